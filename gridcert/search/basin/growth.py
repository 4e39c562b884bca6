"""The basin, round by round: finer patches, stepping stones, and then the window's cells."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gridcert.certificates.on_section import coordinates_in, frame_of, with_fractions
from gridcert.measuring.returns import spread_over
from gridcert.proof.basin.claims import Basin, CellSet
from gridcert.proof.basin.follower import Followed, Follower
from gridcert.proof.basin.frames import Frame
from gridcert.proof.basin.prover import BasinProver
from gridcert.proof.basin.tree import NEVER
from gridcert.proof.enclosure.cells import Cells
from gridcert.search.basin.cells import FEWEST_CELLS, GrowingCells, Landings
from gridcert.search.basin.patches import Patches
from gridcert.search.basin.samples import Samples, frame_around
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime


def _distances(points: Array, passes: Array) -> Array:
    return np.min([np.abs(points[:, : len(each)] - each).max(axis=1) for each in passes], axis=0)


# Renumbering and the last check take about so many times as long as the cells first did.
_CHECK_TIME = 3.0
# The search ends once the cells that are left hold less of the basin than this.
_NEGLIGIBLE = 2e-4
# So many nodes in both trees fit in memory, and keep a certificate to a few megabytes.
_MOST_NODES = 6_000_000
# A round splits at least so many patches, and otherwise this share of all.
_FIRST_PATCHES, _PATCH_GROWTH = 48, 0.1
# While the patches seem to lose more than the first share of what is unproved, they may have the
# second share of the time.
_PATCH_SHARES = (1.0, 1.0), (0.5, 0.55), (0.1, 0.35)
# The window waits until the stones miss less than this share of the samples.
_STONES_FIRST = 0.9
# While the stones miss more than the first share of what is left, they may have the second share of
# the window's time.
_STONE_SHARES = (0.5, 1.5), (0.1, 0.4)


class Growth:
    """Its frames, cells and patches come in pairs: first the window's, and then the stones'."""

    def __init__(
        self, bare: Basin, window: Frame, samples: Samples, passes: Array, prover: BasinProver
    ) -> None:
        """`passes` are the cycle's states on the home section."""
        scales = bare.home.others(bare.hints.scales_of(bare.home.mode))
        size, drift = len(scales), bare.core.frame.drift
        later = samples.after[:: 1 + len(samples.after) // len(samples.first)]
        moving = frame_of(np.zeros(size), np.eye(size), drift)
        landings = coordinates_in(moving, np.vstack([samples.first, later]))[:, :size]
        home = replace(frame_around(landings, scales), drift=drift)
        self._ranges = samples.first.shape[1] - size
        self._bare, self._prover, self._frames = bare, prover, (window, home)
        self.is_finished = False  # whether it ended before its time did
        starts = coordinates_in(window, samples.starts)
        first, before, after = (coordinates_in(home, each) for each in samples[1:])
        cycle = coordinates_in(home, bare.home.others(passes))[:, :size]
        core = 1 / np.abs(np.linalg.solve(bare.core.frame.matrix, home.matrix)).sum(axis=1).max()
        stones = GrowingCells(first, Landings(before, cycle, core))
        self._cells = GrowingCells(starts[:, : len(window.origin)]), stones
        empty = (
            CellSet(f, c.cells, c.cells) for f, c in zip(self._frames, self._cells, strict=True)
        )
        enclosures = prover.patch_enclosures(replace(bare, window=next(empty), stones=next(empty)))
        self._patches = [
            Patches(visits, _distances(ends, cycle).clip(core), len(starts), each)
            for visits, ends, each in zip((starts, before), (first, after), enclosures, strict=True)
        ]

    @property
    def _basin(self) -> Basin:
        parts = zip(self._frames, self._cells, self._patches, strict=True)
        window, stones = (CellSet(frame, cells.cells, each.usable) for frame, cells, each in parts)
        return replace(self._bare, window=window, stones=stones)

    def grown(self, budget: Budget) -> Basin:
        """Early cells were proved on patches that have since been split, so all are proved anew."""
        with suppress(OutOfTime):
            self._grow(budget)
            self.is_finished = True
        followers = self._prover.followers(self._basin)
        for index in (1, 0):
            follow = partial(self._follow, followers[index], budget.endless().quietly())
            self._cells[index].renumber(follow, in_turn=bool(index))
        (first, later), (own,) = (each.used for each in followers)
        window, stones = (
            CellSet(frame, cells.cells, each.among(used))
            for frame, cells, each, used in zip(
                self._frames, self._cells, self._patches, (first, later | own), strict=True
            )
        )
        return replace(self._bare, window=window, stones=stones)

    def _grow(self, budget: Budget) -> None:
        """Until little is left to gain, or only the time for the last check."""
        window, quiet, began = self._cells[0], budget.quietly(), budget.elapsed
        patch_seconds = 0.0
        with budget.bar("proving the basin", total=1000) as bar:
            while True:
                to_check = sum(each.seconds_to_check for each in self._cells)
                quiet.seconds, now = budget.seconds - _CHECK_TIME * to_check, quiet.elapsed
                quiet.check()
                left = max(window.weights().sum(), window.missed)
                bar.update(int(1000 * max(1 - left, 0)) - bar.n)
                room = (_MOST_NODES - sum(len(each.cells.tree) for each in self._cells)) // 2
                if left < _NEGLIGIBLE or room < FEWEST_CELLS:
                    return
                if self._wants_patches(left, patch_seconds / max(now - began, 1e-9)):
                    is_finer = self._refine_patches(quiet)
                    patch_seconds += quiet.elapsed - now
                    if is_finer:
                        continue
                if not self._refine_cells(room, left, quiet):
                    return

    def _wants_patches(self, left: float, share_of_time: float) -> bool:
        """Cells gain nothing while the patches lose as much as is left."""
        loss = sum(each.losses.sum() for each in self._patches)
        return any(
            loss > of_left * left and share_of_time < most for of_left, most in _PATCH_SHARES
        )

    def _refine_patches(self, budget: Budget) -> bool:
        losses = np.sort(np.concatenate([each.losses for each in self._patches]))
        count = max(_FIRST_PATCHES, int(_PATCH_GROWTH * len(losses)))
        least = max(losses[-count:][0], 1e-300)
        return sum(each.refine(least, budget) for each in self._patches) > 0

    def _refine_cells(self, room: int, left: float, budget: Budget) -> bool:
        """One tree has a turn, and the other only if that has nothing to split."""
        (window, stones), followers = self._cells, self._prover.followers(self._basin)
        shares = (share for of_left, share in _STONE_SHARES if stones.missed > of_left * left)
        is_behind = stones.seconds < next(shares, 0) * window.seconds
        order = (1, 0) if is_behind or stones.missed > _STONES_FIRST else (0, 1)
        return any(
            self._cells[k].improve(room, partial(self._follow, followers[k], budget)) for k in order
        )

    def _follow(self, follower: Follower, budget: Budget, cells: Cells) -> tuple[Array, Array]:
        self._prover.cells += len(cells)

        def followed(chosen: Cells) -> Followed:
            most = np.full(len(chosen), NEVER - 1)
            return follower.on_all_cores(chosen, most, self._cells[1].cells, budget)

        if not self._ranges or follower.dimension == cells.radii.shape[1]:
            return followed(cells)
        # A cell of the window is dear to refute for all values, so its centre tries a few first.
        strides, stretch = np.zeros(len(cells), np.int16), cells.radii.copy()
        for fractions in spread_over(self._ranges):
            centres = with_fractions(cells.centres, fractions)
            strides = np.maximum(strides, followed(Cells(centres, 0 * centres)).strides)
        hopeful = (strides < NEVER) & cells.radii.any(axis=1)
        strides[hopeful], stretch[hopeful] = followed(cells[hopeful])
        return strides, stretch
