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
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime


class Pushes(NamedTuple):
    ends: tuple[tuple[float, ...], ...]  # as `Basin.pushes`
    strides: int


def simulated_pushes(returns: Returns, section: Section, scales: Array, budget: Budget) -> Array:
    """(2 n,): each state's push down, and then each one's up. They err on the long side."""
    point, size = np.array(section.point), len(scales)
    longest = tuning.LONGEST_PUSH * np.maximum(np.maximum(scales, np.abs(point)), np.median(scales))
    directions = np.vstack([-np.eye(size), np.eye(size)])
    low, high, shares = (
        np.zeros(2 * size),
        np.tile(longest, 2),
        np.linspace(0, 1, tuning.PUSH_SAMPLES + 1),
    )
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

    `ends` run outwards, and `strides` has one for each piece: zero until it is tried.
    """

    def __init__(self, state: int, length: float, first: Sequence[float]) -> None:
        """`first` has the ends of the pieces to start with."""
        self.state, self.length = state, length
        self.ends, self.strides = np.array([0.0, *first]), np.zeros(len(first), int)
        self._next_piece, self._farthest = self.ends[-1] - self.ends[-2], 1.0
        self._growth = tuning.BOLD_GROWTH

    @property
    def proved(self) -> int:
        """How many pieces are, from zero on."""
        return int(np.logical_and.accumulate((self.strides > 0) & (self.strides < NEVER)).sum())

    def rows(self, pieces: Array) -> Array:
        pairs = np.sort(self.length * np.array([self.ends[pieces], self.ends[pieces + 1]]), axis=0)
        return np.vstack([np.full(len(pieces), self.state), pairs]).T

    def untried(self) -> Array:
        """After adding some at the far end, as long as those that last succeeded there."""
        room = tuning.OPEN_PIECES - np.count_nonzero(self.strides == 0)
        reach = min(tuning.PUSH_GROWTH * self.ends[-1], self._farthest)
        count = math.ceil((reach - self.ends[-1]) / self._next_piece)
        if min(count, room) > 0 and self.strides.any() and len(self.strides) < tuning.MOST_PIECES:
            added = np.linspace(self.ends[-1], reach, count + 1)[1 : room + 1]
            self.ends = np.append(self.ends, added)
            self.strides = np.append(self.strides, np.zeros(len(added), int))
        return np.flatnonzero(self.strides == 0)

    def record(self, pieces: Array, strides: Array) -> None:
        """A piece that failed is cut up. If it is too short for that, the push ends there."""
        self.strides[pieces], lengths = strides, np.diff(self.ends)
        outermost = np.flatnonzero(self.strides)[-1]
        if outermost in pieces:
            has_failed = self.strides[outermost] == NEVER
            self._growth = tuning.PIECE_GROWTH if has_failed else self._growth
            change = 1 / tuning.PARTS_OF_PIECE if has_failed else self._growth
            self._next_piece = change * lengths[outermost]
        distances = np.maximum(self.ends[1:], tuning.SHORTEST_PIECE)
        is_proved = (self.strides > 0) & (self.strides < NEVER)
        is_gap = np.logical_or.accumulate(is_proved[::-1])[::-1]
        is_short = lengths < tuning.SHORTEST_PIECE * distances * np.where(is_gap, tuning.IN_GAP, 1)
        is_hopeless = (self.strides == NEVER) & (is_short | (len(lengths) >= tuning.MOST_PIECES))
        if is_hopeless.any():
            kept = is_hopeless.argmax()
            self.ends, self.strides = self.ends[: kept + 1], self.strides[:kept]
            self._farthest = self.ends[-1]
        failed = np.flatnonzero(self.strides == NEVER)
        parts = np.linspace(self.ends[failed], self.ends[failed + 1], tuning.PARTS_OF_PIECE + 1)
        places = np.repeat(failed + 1, tuning.PARTS_OF_PIECE - 1)
        self.strides[failed] = 0
        self.ends = np.insert(self.ends, places, parts[1:-1].T.ravel())
        self.strides = np.insert(self.strides, places, 0)


def _nearest(pushes: Sequence[_Push], count: int) -> list[Array]:
    """About so many untried pieces, so that every push reaches the same share of its length."""
    untried = [each.untried()[: tuning.OPEN_PIECES] for each in pushes]
    shares = [each.ends[own] for each, own in zip(pushes, untried, strict=True)]
    farthest = np.sort(np.concatenate(shares))[:count].max(initial=0)
    return [own[share <= farthest] for own, share in zip(untried, shares, strict=True)]


def proved_pushes(follow: PushEnclosures, lengths: Array, most: int, budget: Budget) -> Pushes:
    """As much of the simulated pushes as the time allows."""
    size = len(lengths) // 2
    first = tuning.FIRST_PIECES[size > tuning.FEW_STATES]
    count = len(first) * len(lengths)
    pushes = [_Push(k % size, length, first) for k, length in enumerate(lengths.tolist())]
    while budget.remaining > 0 and any(map(len, chosen := _nearest(pushes, count))):
        rows, began = np.vstack(list(map(_Push.rows, pushes, chosen))), budget.elapsed
        with suppress(OutOfTime):  # what has arrived by then counts
            follow(rows, most, budget)
        strides = np.split(follow.known(rows, most), np.cumsum(list(map(len, chosen))))
        for each, pieces, own in zip(pushes, chosen, strides, strict=False):
            if len(pieces):
                each.record(pieces, own)
        affordable = tuning.ROUND_SHARE * budget.remaining / (budget.elapsed - began + 1e-9)
        count = max(int(len(rows) * min(affordable, tuning.ROUND_GROWTH)), len(pushes))
    ends = [(each.length * each.ends[: each.proved + 1] + 0.0).tolist() for each in pushes]
    needed = max(each.strides[: each.proved].max(initial=0) for each in pushes)
    pairs = zip(ends[:size], ends[size:], strict=True)
    return Pushes(tuple((*down[:0:-1], *up) for down, up in pairs), int(needed))
