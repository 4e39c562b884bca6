"""Cutting the pushes into pieces that can be proved, outwards from the cycle.

Each round takes the nearest pieces one stride further. A piece that fails is halved.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from gridcert.measuring.survey import Survey
from gridcert.proof.basin.fans import BY_PRECISION, BY_TIME, Fan, Piece
from gridcert.proof.basin.pushes import PushEnclosures, Setback
from gridcert.proof.basin.steering.choices import PIECES_AT_ONCE
from gridcert.proof.basin.tree import NEVER, Numbered, Tree
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.steering.splits import benefit
from gridcert.support import limits
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.native.lanes import LANES

# The aim is this share of the least simulated fall: for one line of starts, and for a sheet.
_AIM_ON_LINE, _AIM_ON_SHEET = 0.995, 0.97
# A piece is not halved below this share of its size, over the share of the aim that would be lost.
_SHORTEST_PIECE = 5e-5
# A push ends where so many pieces, times that share, have failed within this share of the aim.
_MOST_FAILURES, _NEARBY = 1000, 0.02
_LEAST_RADII = 2.0**-38, 2.0**-12  # along the size, and along the phase or a range
# Beyond the aim, pieces only show in the figure. They stay this coarse, and this far from a fall.
_COARSE_PIECE, _COARSE_RADIUS, _COARSE_AIM = 1 / 24, 2.0**-7, 0.95
# They get as much time as the aim took, or so many seconds, but end at this share of all the time.
_COARSE_SECONDS, _COARSE_END = 10.0, 0.6
_E_FOLDS = 10  # from a push to the core, until a piece has arrived
_AT_STAKE = 0.3  # the share of the time left that the pieces under way may need. They may be lost


class _End:
    """One direction of one push, on all its legs."""

    def __init__(self, aim: float) -> None:
        self.aim = self.reachable = aim  # the second falls where a piece is given up
        self._failures: list[float] = []

    def lost_at(self, size: float) -> float:
        """The share of the aim that is lost if the push ends there."""
        return max(1 - size / self.aim, _NEARBY)

    def is_worth_more(self, size: float) -> bool:
        """After a failure there. Towards the edge of a basin, ever more pieces gain ever less."""
        insort(self._failures, size)
        first = bisect_left(self._failures, size - _NEARBY * self.aim)
        return bisect_right(self._failures, size) - first < _MOST_FAILURES * self.lost_at(size)


@dataclass
class _Leaf:
    fan: _GrowingFan
    node: int
    piece: Piece
    cell: Cells  # its own alone
    survived: float = 0.0  # the most that simulation survives from its places

    @property
    def rank(self) -> tuple[float, float]:
        """The nearest first, so that all pushes reach the same share; and then the smallest.

        A coarse one comes after those, by how much of the figure depends on it.
        """
        near, radii = abs(self.piece.near), self.cell.radii[0]
        if self.is_coarse:
            return 2, -radii[1] * self.fan.duration * (1 - near / max(self.survived, near, 1e-300))
        return near / self.fan.end.aim, float(radii.prod())

    @property
    def is_coarse(self) -> bool:
        """Whether it can add nothing to the push that holds at every phase."""
        return abs(self.piece.near) >= self.fan.end.reachable


@dataclass
class _GrowingFan:
    fan: Fan  # with no piece claimed
    end: _End
    duration: float  # of its leg as a share of the period, or 0 if pushes come at one phase
    places: Array  # of the survey's rays
    safe: Array  # the size that each of those survives
    splits: list[tuple[int, int]] = field(default_factory=list)  # each node with its axis
    proved: list[int] = field(default_factory=list)
    dead_ends: list[tuple[Piece, str]] = field(default_factory=list)

    def leaves(self, first: int, cells: Cells) -> list[_Leaf]:
        pieces = self.fan.pieces_at(cells)
        return [_Leaf(self, first + k, each, cells[k : k + 1]) for k, each in enumerate(pieces)]

    def halves(self, leaf: _Leaf, axis: int) -> list[_Leaf]:
        self.splits.append((leaf.node, axis))
        return self.leaves(2 * len(self.splits) - 1, leaf.cell.halved(np.array([axis])))

    def survived(self, piece: Piece) -> Array:
        """The sizes that simulation survives from its places, and from the nearest beside them."""
        apart = (np.abs(self.places - piece.centres) - piece.radii).max(axis=1, initial=0)
        return np.asarray(self.safe[apart <= 2 * apart.min() + 1e-9])

    def is_cut_off(self, piece: Piece) -> bool:
        """Whether a piece that could not be proved lies before it, at all its phases."""
        return any(
            abs(end.near) <= abs(piece.near)
            and abs(end.centres[0] - piece.centres[0]) <= end.radii[0] - piece.radii[0]
            for end, _ in self.dead_ends
        )

    def finished(self) -> Fan:
        tree = self.fan.pieces.tree
        for parents, axes in _generations(self.splits):
            tree = tree.split(parents, axes)
        numbers = np.full(len(tree), NEVER, np.int16)
        numbers[self.proved] = 0
        fan = replace(self.fan, pieces=Numbered(tree, numbers))
        if not self.duration:  # pieces beyond a gap would only slow `verify`
            is_beyond = fan.size_at((tree.cells.centres - tree.cells.radii)[:, 0]) >= fan.reach
            fan = replace(fan, pieces=Numbered(tree, np.where(is_beyond, NEVER, numbers)))
        stops = [why for end, why in self.dead_ends if abs(end.near) <= fan.reach]
        is_short = fan.reach < self.end.reachable
        return replace(fan, stopped_by=stops[0] if stops else BY_TIME if is_short else "")


def _generations(splits: Sequence[tuple[int, int]]) -> list[Array]:
    """Runs of splits whose nodes all exist before the run, each as (2, N): nodes and axes."""
    runs, nodes = list[list[tuple[int, int]]](), 0
    for count, each in enumerate(splits):
        if each[0] >= nodes:
            runs.append([])
            nodes = 1 + 2 * count
        runs[-1].append(each)
    return [np.array(run).T for run in runs]


def _fans(survey: Survey) -> list[_GrowingFan]:
    found = []
    for name, legs in survey.legs.items():
        for side in (-1, 1):
            rays = survey.of(name, side)
            axes = 1 + len(rays[0].place)
            safe = np.array([ray.safe if ray.scans else ray.size for ray in rays])
            aim = float(safe.min()) * (_AIM_ON_LINE if axes == 1 else _AIM_ON_SHEET)
            end, none = _End(aim), Numbered(Tree.whole(axes), np.full(1, NEVER, np.int16))
            for leg in legs:
                own = np.array([ray.leg == leg for ray in rays])
                longest = _COARSE_AIM * float(safe[own].max()) * survey.starts.at_any_phase
                sizes = (0.0, *[aim][: aim > 0], *[longest][: longest > aim])
                places = np.array([ray.place for ray in rays])[own]
                duration = survey.durations[leg] if survey.starts.at_any_phase else 0.0
                fan = Fan(name, leg, side, sizes, none)
                found.append(_GrowingFan(fan, end, duration, places, safe[own]))
    return found


class _Search:
    def __init__(self, follow: PushEnclosures, survey: Survey, budget: Budget) -> None:
        self._follow, self._budget, self.fans = follow, budget, _fans(survey)
        self._most, self._has_phases = survey.returns.most_strides, survey.starts.at_any_phase
        self._expected, self.strides = 2 + _E_FOLDS / survey.returns.decay, 0
        self._waiting: list[_Leaf] = []
        self._nodes = 0
        for each in self.fans:
            if each.fan.sizes[-1]:
                self._offer(each.leaves(0, each.fan.pieces.tree.cells))

    def _offer(self, leaves: Sequence[_Leaf]) -> None:
        """One that simulation fails in is halved at once, or dropped if it fails all over."""
        for leaf in leaves:
            (near, far), self._nodes = np.abs(leaf.piece[2:4]), self._nodes + 1
            survived = _COARSE_AIM * leaf.fan.survived(leaf.piece)
            if far <= leaf.fan.end.aim or far <= survived.min():
                self._waiting.append(replace(leaf, survived=float(survived.max())))
            elif near < leaf.fan.end.aim:
                self._offer(leaf.fan.halves(leaf, 0))
            elif near < survived.max():
                by_phase = np.ptp(survived.clip(near, far)) > (far - near) / 2
                self._halve(leaf, np.eye(leaf.cell.radii.size)[int(by_phase)])

    def _halve(self, leaf: _Leaf, blame: Array) -> bool:
        """Gives whether it was worth halving."""
        (near, far), radii = np.abs(leaf.piece[2:4]), leaf.cell.radii[0]
        if leaf.is_coarse:
            can = np.append(far - near > _COARSE_PIECE * far, radii[1:] > _COARSE_RADIUS)
        else:
            lost = leaf.fan.end.lost_at(near)
            is_long = (far - near) * lost > _SHORTEST_PIECE * far and radii[0] > _LEAST_RADII[0]
            can = np.append(is_long, radii[1:] > _LEAST_RADII[1])
        if not can.any() or self._nodes > limits.MAX_PUSH_NODES // 2:
            return False
        shares = np.nan_to_num(blame / (blame.sum() + 1e-300))
        gains = np.where(can, benefit(leaf.cell, shares[None])[0], -1)
        self._offer(leaf.fan.halves(leaf, int(gains.argmax())))
        return True

    def _set_back(self, leaf: _Leaf, setback: Setback) -> None:
        has_hope = leaf.is_coarse or leaf.fan.end.is_worth_more(abs(leaf.piece.near))
        if not (has_hope and self._halve(leaf, setback.blame)):
            leaf.fan.dead_ends.append((leaf.piece, setback.unmet or BY_PRECISION))
            leaf.fan.end.reachable = min(leaf.fan.end.reachable, abs(leaf.piece.near))

    def _is_wanted(self, leaf: _Leaf, with_coarse: bool) -> bool:
        if not leaf.is_coarse:
            return True
        return with_coarse and self._has_phases and not leaf.fan.is_cut_off(leaf.piece)

    def run(self) -> None:
        budget, follow, block = self._budget, self._follow, LANES * self._budget.jobs
        count, coarse_until, quickest = block, math.inf, 0.0
        with budget.bar("proving the pushes", total=100) as bar:
            while True:
                if coarse_until == math.inf and all(leaf.is_coarse for leaf in self._waiting):
                    spent = budget.elapsed
                    coarse_until = min(
                        spent + max(spent, _COARSE_SECONDS), _COARSE_END * budget.seconds
                    )
                left = (
                    budget.remaining if coarse_until == math.inf else coarse_until - budget.elapsed
                )
                self._waiting = [e for e in self._waiting if self._is_wanted(e, left > 0)]
                in_time = [
                    leaf
                    for leaf in self._waiting
                    if (self._expected - follow.age_of(leaf.piece)) * quickest < left
                ]
                ranked = sorted(in_time, key=lambda leaf: leaf.rank)
                if not ranked:
                    return
                # Spare lanes of a block cost nothing.
                fine = sum(not leaf.is_coarse for leaf in ranked)
                chosen, began = (
                    ranked[: min(count, -(-fine // block) * block or count)],
                    budget.elapsed,
                )
                bar.update(max(int(100 * min(ranked[0].rank[0], 1)) - bar.n, 0))
                follow.advance([leaf.piece for leaf in chosen], self._most, budget.quietly())
                self._take_stock(chosen)
                each_block = (budget.elapsed - began) / -(-len(chosen) // block)
                if self.strides:  # the first rounds record kernels too
                    quickest = min(quickest or each_block, each_block)
                affordable = _AT_STAKE * left / (self._expected * each_block + 1e-9)
                count = block * int(np.clip(affordable, 1, PIECES_AT_ONCE // LANES))

    def _take_stock(self, chosen: Sequence[_Leaf]) -> None:
        done = set()
        for leaf in chosen:
            if strides := self._follow.strides_of(leaf.piece):
                leaf.fan.proved.append(leaf.node)
                self._expected = self.strides = max(self.strides, strides)
            elif leaf.piece in self._follow.setbacks:
                self._set_back(leaf, self._follow.setbacks[leaf.piece])
            else:
                continue
            done.add(id(leaf))
        self._waiting = [leaf for leaf in self._waiting if id(leaf) not in done]


def proved_pushes(
    follow: PushEnclosures, survey: Survey, budget: Budget
) -> tuple[tuple[Fan, ...], int]:
    """As much of the simulated pushes as the time allows, and the strides that this needs."""
    search = _Search(follow, survey, budget)
    with suppress(OutOfTime):
        search.run()
    return tuple(each.finished() for each in search.fans), search.strides
