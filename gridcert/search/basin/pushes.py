"""How far each state can be pushed: first in simulation, and then in pieces that are proved."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gridcert.certificates.on_section import Returns
from gridcert.proof.basin.claims import Section
from gridcert.proof.basin.returns import PushEnclosures
from gridcert.proof.basin.tree import NEVER
from gridcert.search.tuning import basin as tuning
from gridcert.search.tuning.thin import FEW_STATES
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.native.lanes import LANES

_UNTRIED, _PROMISING = 0, -1  # in place of a piece's strides


class Pushes(NamedTuple):
    ends: tuple[tuple[float, ...], ...]  # as `Basin.pushes`
    strides: int
    unfinished: list[int]  # the states whose pushes were still growing when time ran out


def simulated_pushes(returns: Returns, section: Section, scales: Array, budget: Budget) -> Array:
    """(2 n,): each state's push down, and then each one's up. They err on the long side."""
    point, size = np.array(section.point), len(scales)
    longest = tuning.LONGEST_PUSH * np.maximum(np.maximum(scales, np.abs(point)), np.median(scales))
    directions = np.vstack([-np.eye(size), np.eye(size)])
    low, high = np.zeros(2 * size), np.tile(longest, 2)
    shares = np.linspace(0, 1, tuning.PUSH_SAMPLES + 1)
    roughly, scanning = returns.arriving_within(tuning.PUSH_ARRIVAL), budget.part(tuning.SCAN_SHARE)
    with suppress(OutOfTime):
        for scan in range(tuning.MOST_PUSH_SCANS):
            is_slow = scan > 0 and scanning.elapsed > tuning.SLOW_SCAN * scanning.seconds
            # The median scale may be in another state's units, and far too long for any start.
            rows = np.flatnonzero((low == 0) | (scan < tuning.PUSH_SCANS and not is_slow))
            if not len(rows):
                break
            spread = np.where(low[rows, None] == 0, shares**3, shares)
            lengths = low[rows, None] + (high - low)[rows, None] * spread
            starts = (point + lengths[:, 1:, None] * directions[rows, None]).reshape(-1, size)
            strides = roughly.orbits(section.mode, starts, scanning).strides
            last = returns.unbroken(strides.reshape(len(rows), -1)).sum(axis=1)
            ends = np.stack([last, np.minimum(last + 1, tuning.PUSH_SAMPLES)], axis=1)
            low[rows], high[rows] = np.take_along_axis(lengths, ends, axis=1).T
    return np.asarray(high * directions.sum(axis=1))


class _Push:
    """One direction of one state, in shares of its simulated length.

    `ends` run outwards, and `strides` has one for each piece.
    """

    def __init__(self, state: int, length: float, plan: tuning.PushPlan) -> None:
        self.state, self.length, self._parts = state, length, plan.parts
        self.ends = np.array([0.0, *plan.first_pieces])
        self.strides = np.full(len(plan.first_pieces), _UNTRIED)
        self._next_piece, self._farthest = self.ends[-1] - self.ends[-2], 1.0
        self._growth = tuning.BOLD_GROWTH

    @property
    def proved(self) -> int:
        """How many pieces are, from zero on."""
        return int(np.logical_and.accumulate((self.strides > 0) & (self.strides < NEVER)).sum())

    @property
    def is_finished(self) -> bool:
        return self.ends[self.proved] >= self._farthest or len(self.strides) >= tuning.MOST_PIECES

    def rows(self, pieces: Array) -> Array:
        pairs = np.sort(self.length * np.array([self.ends[pieces], self.ends[pieces + 1]]), axis=0)
        return np.vstack([np.full(len(pieces), self.state), pairs]).T

    def undecided(self) -> Array:
        """After adding some at the far end, as long as those that last succeeded there."""
        room = tuning.OPEN_PIECES - np.count_nonzero(self.strides <= _UNTRIED)
        reach = min(tuning.PUSH_GROWTH * self.ends[-1], self._farthest)
        count = math.ceil((reach - self.ends[-1]) / self._next_piece)
        if min(count, room) > 0 and self.strides.any() and len(self.strides) < tuning.MOST_PIECES:
            added = np.linspace(self.ends[-1], reach, count + 1)[1 : room + 1]
            self.ends = np.append(self.ends, added)
            self.strides = np.append(self.strides, np.full(len(added), _UNTRIED))
        return np.flatnonzero(self.strides <= _UNTRIED)

    def record(self, pieces: Array, strides: Array) -> None:
        """A piece that failed is cut up. If it is too short for that, the push ends there."""
        is_news = (self.strides[pieces] == _UNTRIED) | (strides == NEVER)
        self.strides[pieces], lengths = strides, np.diff(self.ends)
        outermost = np.flatnonzero(self.strides != _UNTRIED)[-1]
        if outermost in pieces[is_news]:
            has_failed = self.strides[outermost] == NEVER
            self._growth = tuning.PIECE_GROWTH if has_failed else self._growth
            change = 1 / self._parts if has_failed else self._growth
            self._next_piece = change * lengths[outermost]
        is_good = (self.strides != _UNTRIED) & (self.strides < NEVER)
        is_gap = np.logical_or.accumulate(is_good[::-1])[::-1]
        nearest = np.where(is_gap, tuning.NEAREST_GAP, tuning.SHORTEST_PIECE)
        distances = np.maximum(self.ends[1:], nearest)
        is_short = lengths < tuning.SHORTEST_PIECE * distances * np.where(is_gap, tuning.IN_GAP, 1)
        is_hopeless = (self.strides == NEVER) & (is_short | (len(lengths) >= tuning.MOST_PIECES))
        if is_hopeless.any():
            kept = is_hopeless.argmax()
            self.ends, self.strides = self.ends[: kept + 1], self.strides[:kept]
            self._farthest = self.ends[-1]
        failed = np.flatnonzero(self.strides == NEVER)
        parts = np.linspace(self.ends[failed], self.ends[failed + 1], self._parts + 1)
        places = np.repeat(failed + 1, self._parts - 1)
        self.strides[failed] = _UNTRIED
        self.ends = np.insert(self.ends, places, parts[1:-1].T.ravel())
        self.strides = np.insert(self.strides, places, _UNTRIED)


def _nearest(pushes: Sequence[_Push], count: int) -> list[Array]:
    """So many undecided pieces, chosen so that every push reaches the same share of its length."""
    undecided = [each.undecided()[: tuning.OPEN_PIECES] for each in pushes]
    shares = np.concatenate([each.ends[own] for each, own in zip(pushes, undecided, strict=True)])
    is_chosen = np.argsort(shares, kind="stable").argsort() < count
    return [own[part] for own, part in zip(undecided, _split(is_chosen, undecided), strict=True)]


def _split(values: Array, like: Sequence[Array]) -> list[Array]:
    return np.split(values, np.cumsum(list(map(len, like)))[:-1])


class _Search:
    def __init__(self, follow: PushEnclosures, lengths: Array, budget: Budget) -> None:
        size, self._follow, self._budget = len(lengths) // 2, follow, budget
        self.plan = tuning.WITH_FEW_STATES if size <= FEW_STATES else tuning.WITH_MANY_STATES
        self.pushes = [_Push(k % size, each, self.plan) for k, each in enumerate(lengths.tolist())]

    def attempt(self, chosen: Sequence[Array], strides: int, is_trial: bool = False) -> None:
        rows = np.vstack(list(map(_Push.rows, self.pushes, chosen)))
        with suppress(OutOfTime):  # what has arrived by then counts
            self._follow(rows, strides, self._budget)
        found = self._follow.known(rows, strides)
        if is_trial:
            is_underway = [tuple(row) in self._follow.underway for row in rows.tolist()]
            found[np.array(is_underway) & (found == NEVER)] = _PROMISING
        for push, pieces, own in zip(self.pushes, chosen, _split(found, chosen), strict=True):
            if len(pieces):
                push.record(pieces, own)

    def worth_following(self, count: int) -> list[Array]:
        """The nearest pieces, once each has survived a trial, if the plan has any."""
        while True:
            nearest = _nearest(self.pushes, count)
            pairs = zip(self.pushes, nearest, strict=True)
            untried = [own[push.strides[own] == _UNTRIED] for push, own in pairs]
            if not (
                self.plan.trial_strides and any(map(len, untried)) and self._budget.remaining > 0
            ):
                return nearest
            self.attempt(untried, self.plan.trial_strides, is_trial=True)


def proved_pushes(follow: PushEnclosures, lengths: Array, most: int, budget: Budget) -> Pushes:
    """As much of the simulated pushes as the time allows."""
    search, size, block = _Search(follow, lengths, budget), len(lengths) // 2, LANES * budget.jobs
    pushes, count = search.pushes, len(search.plan.first_pieces) * len(lengths)
    while budget.remaining > 0:
        began = budget.elapsed
        # Part of a block takes the kernel as long as all of it.
        chosen = search.worth_following(max(round(count / block), 1) * block)
        if not (followed := sum(map(len, chosen))):
            break
        search.attempt(chosen, most)
        affordable = tuning.ROUND_SHARE * budget.remaining / (budget.elapsed - began + 1e-9)
        count = max(int(followed * min(affordable, tuning.ROUND_GROWTH)), len(pushes))
    ends = [(each.length * each.ends[: each.proved + 1] + 0.0).tolist() for each in pushes]
    needed = max(each.strides[: each.proved].max(initial=0) for each in pushes)
    pairs = zip(ends[:size], ends[size:], strict=True)
    unfinished = sorted({each.state for each in pushes if not each.is_finished})
    return Pushes(tuple((*down[:0:-1], *up) for down, up in pairs), int(needed), unfinished)
