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
from gridcert.search.tube.builder import FEW_STATES
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.native.lanes import LANES

_UNTRIED, _PROMISING = 0, -1  # in place of a piece's strides


class Pushes(NamedTuple):
    ends: tuple[tuple[float, ...], ...]  # as `Basin.pushes`
    strides: int
    unfinished: list[int]  # the states whose pushes were still growing when time ran out


# No push is sought beyond so many times a state's scale, its size, or the median scale.
_LONGEST_PUSH = 8.0
# A scan tries so many starts along a push, and ends at the first that fails.
_PUSH_SAMPLES = 64
# Each scan looks where the last one ended. There are more while even the nearest start fails.
_PUSH_SCANS, _MOST_PUSH_SCANS = 2, 8
# A start that comes within this share of the scales from the cycle counts, as the proof will tell.
_PUSH_ARRIVAL = 0.02
# The scans may take the first share of the pushes' time. Once they have used the second share of
# that, they are not refined.
_SCAN_SHARE, _SLOW_SCAN = 0.3, 0.1


def simulated_pushes(returns: Returns, section: Section, scales: Array, budget: Budget) -> Array:
    """(2 n,): each state's push down, and then each one's up. They err on the long side."""
    point, size = np.array(section.point), len(scales)
    longest = _LONGEST_PUSH * np.maximum(np.maximum(scales, np.abs(point)), np.median(scales))
    directions = np.vstack([-np.eye(size), np.eye(size)])
    low, high = np.zeros(2 * size), np.tile(longest, 2)
    shares = np.linspace(0, 1, _PUSH_SAMPLES + 1)
    roughly, scanning = returns.arriving_within(_PUSH_ARRIVAL), budget.part(_SCAN_SHARE)
    with suppress(OutOfTime):
        for scan in range(_MOST_PUSH_SCANS):
            is_slow = scan > 0 and scanning.elapsed > _SLOW_SCAN * scanning.seconds
            # The median scale may be in another state's units, and far too long for any start.
            rows = np.flatnonzero((low == 0) | (scan < _PUSH_SCANS and not is_slow))
            if not len(rows):
                break
            spread = np.where(low[rows, None] == 0, shares**3, shares)
            lengths = low[rows, None] + (high - low)[rows, None] * spread
            starts = (point + lengths[:, 1:, None] * directions[rows, None]).reshape(-1, size)
            strides = roughly.orbits(section.mode, starts, scanning).strides
            last = returns.unbroken(strides.reshape(len(rows), -1)).sum(axis=1)
            ends = np.stack([last, np.minimum(last + 1, _PUSH_SAMPLES)], axis=1)
            low[rows], high[rows] = np.take_along_axis(lengths, ends, axis=1).T
    return np.asarray(high * directions.sum(axis=1))


class _Cutting(NamedTuple):
    """How a push is cut into pieces."""

    first_pieces: tuple[float, ...]  # their ends, in shares of a push's simulated length
    parts: int  # that a failed piece is cut into
    trial_strides: int  # that a piece must survive, before it is followed all the way


# In one round, the tried part of a push and the number of pieces may each grow by this factor.
_PUSH_GROWTH = 4.0
# After a success the next piece is so much longer: at first, and once a piece has failed.
_BOLD_GROWTH, _PIECE_GROWTH = 2.0, 1.3
# A push has few undecided pieces, as those beyond a start that fails are wasted. In all it has at
# most the second number.
_OPEN_PIECES, _MOST_PIECES = 48, 20_000
# A piece below this share of its distance from the cycle is not worth its strides.
_SHORTEST_PIECE = 1e-3
# A piece may be shorter by this factor if proved ones lie beyond it, as they would be lost too.
_IN_GAP = 0.03
# On the cycle a state may be this small against its push, and need pieces of that size there.
_NEAREST_GAP = 1e-12


class _Push:
    """One direction of one state, in shares of its simulated length.

    `ends` run outwards, and `strides` has one for each piece.
    """

    def __init__(self, state: int, length: float, cutting: _Cutting) -> None:
        self.state, self.length, self._parts = state, length, cutting.parts
        self.ends = np.array([0.0, *cutting.first_pieces])
        self.strides = np.full(len(cutting.first_pieces), _UNTRIED)
        self._next_piece, self._farthest = self.ends[-1] - self.ends[-2], 1.0
        self._growth = _BOLD_GROWTH

    @property
    def proved(self) -> int:
        """How many pieces are, from zero on."""
        return int(np.logical_and.accumulate((self.strides > 0) & (self.strides < NEVER)).sum())

    @property
    def is_finished(self) -> bool:
        return self.ends[self.proved] >= self._farthest or len(self.strides) >= _MOST_PIECES

    def rows(self, pieces: Array) -> Array:
        pairs = np.sort(self.length * np.array([self.ends[pieces], self.ends[pieces + 1]]), axis=0)
        return np.vstack([np.full(len(pieces), self.state), pairs]).T

    def undecided(self) -> Array:
        """After adding some at the far end, as long as those that last succeeded there."""
        room = _OPEN_PIECES - np.count_nonzero(self.strides <= _UNTRIED)
        reach = min(_PUSH_GROWTH * self.ends[-1], self._farthest)
        count = math.ceil((reach - self.ends[-1]) / self._next_piece)
        if min(count, room) > 0 and self.strides.any() and len(self.strides) < _MOST_PIECES:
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
            self._growth = _PIECE_GROWTH if has_failed else self._growth
            change = 1 / self._parts if has_failed else self._growth
            self._next_piece = change * lengths[outermost]
        is_good = (self.strides != _UNTRIED) & (self.strides < NEVER)
        is_gap = np.logical_or.accumulate(is_good[::-1])[::-1]
        nearest = np.where(is_gap, _NEAREST_GAP, _SHORTEST_PIECE)
        distances = np.maximum(self.ends[1:], nearest)
        is_short = lengths < _SHORTEST_PIECE * distances * np.where(is_gap, _IN_GAP, 1)
        is_hopeless = (self.strides == NEVER) & (is_short | (len(lengths) >= _MOST_PIECES))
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
    undecided = [each.undecided()[:_OPEN_PIECES] for each in pushes]
    shares = np.concatenate([each.ends[own] for each, own in zip(pushes, undecided, strict=True)])
    is_chosen = np.argsort(shares, kind="stable").argsort() < count
    return [own[part] for own, part in zip(undecided, _split(is_chosen, undecided), strict=True)]


def _split(values: Array, like: Sequence[Array]) -> list[Array]:
    return np.split(values, np.cumsum(list(map(len, like)))[:-1])


# With few states, a round takes as long for many pieces as for one.
_WITH_FEW_STATES = _Cutting((1 / 512, 1 / 128, *(k / 32 for k in range(1, 9))), 3, 0)
# With many, each piece takes dozens of dear strides. But if it fails, it nearly always fails early.
_WITH_MANY_STATES = _Cutting((1 / 64, 1 / 24, 1 / 12), 2, 4)


class _Search:
    def __init__(self, follow: PushEnclosures, lengths: Array, budget: Budget) -> None:
        size, self._follow, self._budget = len(lengths) // 2, follow, budget
        self.cutting = _WITH_FEW_STATES if size <= FEW_STATES else _WITH_MANY_STATES
        self.pushes = [
            _Push(k % size, each, self.cutting) for k, each in enumerate(lengths.tolist())
        ]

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
        """The nearest pieces, once each has survived a trial, if trials are held."""
        while True:
            nearest = _nearest(self.pushes, count)
            pairs = zip(self.pushes, nearest, strict=True)
            untried = [own[push.strides[own] == _UNTRIED] for push, own in pairs]
            if not (
                self.cutting.trial_strides and any(map(len, untried)) and self._budget.remaining > 0
            ):
                return nearest
            self.attempt(untried, self.cutting.trial_strides, is_trial=True)


def proved_pushes(follow: PushEnclosures, lengths: Array, most: int, budget: Budget) -> Pushes:
    """As much of the simulated pushes as the time allows."""
    search, size, block = _Search(follow, lengths, budget), len(lengths) // 2, LANES * budget.jobs
    pushes, count = search.pushes, len(search.cutting.first_pieces) * len(lengths)
    while budget.remaining > 0:
        began = budget.elapsed
        # Part of a block takes the kernel as long as all of it.
        chosen = search.worth_following(max(round(count / block), 1) * block)
        if not (followed := sum(map(len, chosen))):
            break
        search.attempt(chosen, most)
        # The pieces that are under way at the time limit are lost, so a round may take only half.
        affordable = budget.remaining / 2 / (budget.elapsed - began + 1e-9)
        count = max(int(followed * min(affordable, _PUSH_GROWTH)), len(pushes))
    ends = [(each.length * each.ends[: each.proved + 1] + 0.0).tolist() for each in pushes]
    needed = max(each.strides[: each.proved].max(initial=0) for each in pushes)
    pairs = zip(ends[:size], ends[size:], strict=True)
    unfinished = sorted({each.state for each in pushes if not each.is_finished})
    return Pushes(tuple((*down[:0:-1], *up) for down, up in pairs), int(needed), unfinished)
