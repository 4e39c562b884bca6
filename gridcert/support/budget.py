"""The time that a run may take, the cores that it may use, and the progress that it shows."""

import copy
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

from gridcert.support.progress import LogSchedule, progress_bar

_GRACE = 2.0  # seconds. Code that watches its own budget ends first, and keeps what it has found
_enforced: ContextVar["Budget | None"] = ContextVar("enforced", default=None)


class OutOfTime(Exception):
    """The time limit has passed. Caught by `certify` and `verify`, which report it."""


def check_deadline() -> None:
    """For the loops that all long work passes through, which are handed no budget."""
    if (budget := _enforced.get()) and budget.remaining < -_GRACE:
        raise OutOfTime


@contextmanager
def stage(doing: str) -> Iterator[None]:
    """Notes on any exception what was being done, for `stage_of`. It also serves as a decorator."""
    try:
        yield
    except Exception as error:
        vars(error).setdefault("stage", doing)
        raise


def stage_of(error: Exception) -> str:
    return str(vars(error)["stage"])


def available_cores() -> int:
    """Those that the process may run on, or fewer if its container has a quota."""
    from loky import cpu_count

    try:
        return int(cpu_count())
    except (OSError, ValueError):  # the quota cannot be read
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )


class Budget:
    def __init__(self, seconds: float = math.inf, progress: bool = False, jobs: int = 1) -> None:
        self.started = time.monotonic()
        self.seconds, self.progress, self.jobs = seconds, progress, jobs
        self._schedule = LogSchedule()  # shared, as a run may have hundreds of bars

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return self.seconds - self.elapsed

    def part(self, share: float) -> "Budget":
        """A budget that ends once this share of the remaining time has passed."""
        part = Budget(share * self.remaining, self.progress, self.jobs)
        part._schedule = self._schedule
        return part

    def endless(self) -> "Budget":
        """One with the same cores and progress, and no limit."""
        endless = copy.copy(self)
        endless.seconds = math.inf
        return endless

    def quietly(self) -> "Budget":
        """One with the same clock that shows no progress, for work within a bar."""
        quiet = copy.copy(self)
        quiet.progress = False
        return quiet

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Within this, `check_deadline` raises soon after the budget has ended."""
        token = _enforced.set(self)
        try:
            yield
        finally:
            _enforced.reset(token)

    def bar(self, description: str, **options: Any) -> Any:
        """A progress bar on stderr that appears only if the work takes a while."""
        return progress_bar(description, self.progress, self._schedule, delay=1, **options)


class HasBudget(Protocol):
    budget: Budget


@contextmanager
def held_to(budget: Budget, worker: HasBudget) -> Iterator[None]:
    """Gives the worker this budget for a while, and then its own again."""
    own, worker.budget = worker.budget, budget
    try:
        yield
    finally:
        worker.budget = own
