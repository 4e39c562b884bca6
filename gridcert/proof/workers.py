"""Judging several batches of cells at once."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from gridcert.arrays import Array
from gridcert.budget import Budget
from gridcert.proof.judge import Judge, Judgement

Batches = list[tuple[Array, Array]]
_libraries = cache(ThreadpoolController)


def one_thread_each() -> AbstractContextManager[Any]:
    """Keeps BLAS to one thread for a while. On matrices this small, more only wait on each other."""
    return _libraries().limit(limits=1)


@contextmanager
def judging(judge: Judge, budget: Budget) -> Iterator[Callable[[Batches], list[Judgement]]]:
    with ThreadPoolExecutor(budget.jobs) as pool:

        def judge_all(batches: Batches) -> list[Judgement]:
            if len(batches) == 1:
                return [judge(*batches[0])]
            return list(pool.map(lambda batch: judge(*batch), batches))

        yield judge_all
