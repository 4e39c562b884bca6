"""The claims that are still to come. They are begun early, so that no core waits for Python."""

import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from gridcert.proof.covering.judge import Judge
from gridcert.proof.covering.subdivision import Cover
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.domain import Domain
from gridcert.support.budget import Budget

Claims = Callable[[Domain], Iterable[Claim]]
_WORTH_BEGINNING = 100_000_000  # work in hand that lasts while a large kernel is recorded
_TIME_TO_WAKE = 2e-4  # seconds, in which helpers need Python's lock
_SECONDS_AHEAD = 1.0  # in all. They are lost if an earlier claim fails


class Item(NamedTuple):
    claims: Claims
    domain: Domain
    budget: Budget
    allowance: float  # of cells, for each claim


class Agenda:
    """It proves nothing. What is expected changes only when a cover takes its steps."""

    def __init__(self, expected: Iterable[Item] = ()) -> None:
        self._seconds_left = _SECONDS_AHEAD
        self._waiting = dict.fromkeys(expected)
        self._begun: dict[Item, list[Cover]] = {}
        self._under_way: list[Cover] = []

    def covers(self, item: Item) -> Iterable[Cover]:
        """One for each of its claims. They may be under way, or over."""
        self._waiting.pop(item, None)
        return self._begun.pop(item, None) or (
            Cover(Judge(claim), item.budget, item.allowance) for claim in item.claims(item.domain)
        )

    def work_ahead(self, current: Cover) -> None:
        """While other threads run a batch of the claim whose turn it is."""
        if self._seconds_left <= 0:
            return
        started = time.monotonic()
        self._under_way = [each for each in self._under_way if each is not current and each.step()]
        while self._waiting and _work_in_hand(current, *self._under_way) > _WORTH_BEGINNING:
            time.sleep(_TIME_TO_WAKE)
            self._begin(next(iter(self._waiting)))
        self._seconds_left -= time.monotonic() - started

    def close(self) -> None:
        for cover in self._under_way:
            cover.close()

    def _begin(self, item: Item) -> None:
        try:
            covers = list(self.covers(item))
            for cover in covers:
                cover.judge.record()
        except ValueError:  # if the proof gets that far, it will meet it again
            return
        self._begun[item] = covers
        self._under_way += covers
        for cover in covers:
            cover.step()


def _work_in_hand(*covers: Cover) -> int:
    return sum(cover.work_in_hand for cover in covers)
