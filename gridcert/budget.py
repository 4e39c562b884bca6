"""The time that a run may take, the cores that it may use, and the progress that it shows."""

import math
import os
import time
from typing import Any


class OutOfTime(Exception):
    """The time limit has passed. Caught by `certify` and `verify`, which report it."""


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Budget:
    def __init__(self, seconds: float = math.inf, progress: bool = False, jobs: int = 1) -> None:
        self.started = time.monotonic()
        self.seconds, self.progress, self.jobs = seconds, progress, jobs

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return self.seconds - self.elapsed

    def part(self, share: float) -> "Budget":
        """A budget that ends once this share of the remaining time has passed."""
        return Budget(share * self.remaining, self.progress, self.jobs)

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    def bar(self, description: str, **options: Any) -> Any:
        """A progress bar on stderr that appears only if the work takes a while."""
        from tqdm import tqdm

        return tqdm(desc=description, disable=not self.progress, delay=1, leave=False, **options)
