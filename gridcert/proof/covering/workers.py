"""Sharing a long proof's cells among cores. NumPy's steps here are too short for threads."""

from __future__ import annotations

import pickle
import time
from concurrent.futures import BrokenExecutor, Future
from functools import lru_cache
from typing import Any

import numpy as np

from gridcert.proof.covering.judge import Judge
from gridcert.proof.enclosure.judgement import Judgement
from gridcert.support.arrays import Array

_WORTH_STARTING = 0.15  # seconds for one batch: then many more are likely to follow
_FEWEST_FOR_ONE = 100  # cells
_MOST_PROCESSES = 8  # each holds a few hundred megabytes


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Judge:
    return Judge(*pickle.loads(packed))


def _judge_packed(packed: bytes, centres: Array, radii: Array) -> Judgement:
    return _unpacked(packed)(centres, radii)


def _warm_up() -> None:
    """Running this makes a process import the prover."""


class Workers:
    """Helper processes, started once the work proves long. They change no result, only its time."""

    def __init__(self, jobs: int) -> None:
        self.jobs = min(jobs, _MOST_PROCESSES)
        self._slowest = 0.0
        self._processes: list[tuple[Any, Future[None]]] | None = None
        self._packed: tuple[Judge, bytes] | None = None

    def close(self) -> None:
        for process, _ in self._processes or []:
            process.shutdown(wait=False, kill_workers=True)
        self._processes = []

    def _ready(self) -> list[Any]:
        if self._processes is None and self._slowest > _WORTH_STARTING and self.jobs > 1:
            from gridcert.support.worker_process import worker_process

            self._processes = []
            for _ in range(self.jobs - 1):
                process = worker_process()
                self._processes.append((process, process.submit(_warm_up)))
        return [each for each, started in self._processes or [] if started.done()]

    def _send(self, judge: Judge, shares: list[tuple[Array, Array]]) -> list[Future[Judgement]]:
        """Hands the first few shares to helpers. Whatever cannot be sent is judged here."""
        try:
            ready = self._ready()[: len(shares)]
            if ready and (self._packed is None or self._packed[0] is not judge):
                self._packed = judge, pickle.dumps((judge.claim, judge.order))
            packed = self._packed[1] if self._packed else b""
            return [
                p.submit(_judge_packed, packed, *share)
                for p, share in zip(ready, shares, strict=False)
            ]
        except (BrokenExecutor, OSError, RecursionError, AssertionError):  # the last: in a daemon
            self.close()
            return []

    def judge(self, judge: Judge, centres: Array, radii: Array) -> Judgement:
        started = time.monotonic()
        count = max(1, min(self.jobs, len(centres) // _FEWEST_FOR_ONE))
        shares = [(centres[k::count], radii[k::count]) for k in range(count)]
        sent = self._send(judge, shares[:-1])
        own = [judge(*share) for share in shares[len(sent) :]]
        parts = [
            judge(*share) if future.exception() else future.result()
            for future, share in zip(sent, shares, strict=False)
        ]
        self._slowest = max(self._slowest, time.monotonic() - started)
        position = np.argsort(
            np.concatenate([np.arange(k, len(centres), count) for k in range(count)])
        )
        fields = {name: [getattr(part, name) for part in parts + own] for name in vars(own[0])}
        return Judgement(
            **{name: np.concatenate(values)[position] for name, values in fields.items()}
        )
