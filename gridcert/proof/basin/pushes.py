"""Pieces of pushes, followed stride after stride until they are in the core cell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridcert.algebra.system import HybridSystem
from gridcert.proof.basin.cycle import CycleBounds
from gridcert.proof.basin.fans import Piece
from gridcert.proof.basin.pushed import PushedStarts, Track
from gridcert.proof.basin.returns import Route, Strides
from gridcert.proof.basin.steering import choices
from gridcert.proof.enclosure.taylor import lower_bound, upper_bound
from gridcert.proof.flow.sets import SetModels, Sets
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import product
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.threads import in_parts


class Setback(NamedTuple):
    """Why a piece was given up. It only steers."""

    blame: Array  # for each of its axes
    unmet: str = ""  # the requirement that could not be shown


class _Flight(NamedTuple):
    strides: int
    tracks: list[Track]  # those that have not arrived
    blame: Array


class _Stridden(NamedTuple):
    has_arrived: bool
    track: Track | None  # if it is worth following further
    setback: Setback


class PushEnclosures:
    """The route's frame is the core cell's. What has been shown of a piece is remembered."""

    def __init__(self, system: HybridSystem, route: Route, bounds: CycleBounds | None) -> None:
        assert system.section is not None
        self._axes, size = (
            1 + system.section.at_any_phase + len(system.ranges),
            len(route.frame.origin),
        )
        scales = route.home.others(route.hints.scales_of(route.home.mode))
        self._form = choices.push_form(route.frame.matrix / scales[:, None], self._axes)
        self._home, self._strides = route.home.mode, Strides(system, route, self._form)
        self._starts = PushedStarts(self._strides, self._form, route.section, bounds)
        seen, self._size = SetModels(self._form, size + len(system.ranges)), size
        y = seen.around(seen.errors)[:size]
        self._in_core = Kernel([product((lower_bound(e) > -1) & (upper_bound(e) < 1) for e in y)])
        self._arrived: dict[Piece, int] = {}
        self._underway: dict[Piece, _Flight] = {}
        self.setbacks: dict[Piece, Setback] = {}

    def strides_of(self, piece: Piece) -> int | None:
        """After which all its starts have been in the core cell, if that has been shown."""
        return self._arrived.get(piece)

    def arrives(self, piece: Piece, most: int) -> bool:
        return self._arrived.get(piece, most + 1) <= most

    def age_of(self, piece: Piece) -> int:
        """The strides that it has taken, if it is under way."""
        return self._underway[piece].strides if piece in self._underway else 0

    def all_the_way(self, pieces: Sequence[Piece], most: int, budget: Budget) -> None:
        """Each ends up as arrived within so many strides, or with a setback."""
        left = [each for each in dict.fromkeys(pieces) if not self.arrives(each, most)]
        for piece in left:
            self.forget(piece)
        with budget.bar("following pushes", total=len(left)) as bar:
            while left:
                count = choices.PIECES_AT_ONCE * budget.jobs
                self.advance(left[:count], most, budget.quietly())
                going = [each for each in left[:count] if each in self._underway]
                bar.update(len(left[:count]) - len(going))
                left = going + left[count:]

    def forget(self, piece: Piece) -> None:
        for table in (self._arrived, self._underway, self.setbacks):
            table.pop(piece, None)

    def advance(self, pieces: Sequence[Piece], most: int, budget: Budget) -> None:
        """One more stride of each of these distinct pieces. One that has had `most` is given up."""
        new, none = [each for each in pieces if each not in self._underway], np.zeros(self._axes)
        for piece, tracks in self._starts.tracks(new, budget):
            if tracks and most > 0:
                self._underway[piece] = _Flight(0, tracks, none)
            else:
                self.setbacks[piece] = Setback(none)
        pieces = [each for each in pieces if each in self._underway]
        tracks = [track for each in pieces for track in self._underway[each].tracks]
        results = iter(self._stridden(tracks, budget))
        for piece in pieces:
            flight = self._underway.pop(piece)
            left = [each for each in [next(results) for _ in flight.tracks] if not each.has_arrived]
            going, strides = [each.track for each in left if each.track], flight.strides + 1
            blame = flight.blame + sum(each.setback.blame for each in left)
            if not left:
                self._arrived[piece] = strides
            elif len(going) == len(left) and strides < most:
                self._underway[piece] = _Flight(strides, going, blame)
            else:
                self.setbacks[piece] = Setback(blame, max(each.setback.unmet for each in left))

    def _stridden(self, tracks: Sequence[Track], budget: Budget) -> list[_Stridden]:
        found: dict[int, _Stridden] = {}

        def follow_part(part: slice) -> None:
            places = range(len(tracks))[part]
            for mode in sorted({tracks[k].mode for k in places}):
                own = [k for k in places if tracks[k].mode == mode]
                found.update(zip(own, self._stride([tracks[k] for k in own], budget), strict=True))

        in_parts(follow_part, len(tracks), choices.PIECES_AT_ONCE, budget, "following pushes")
        return [found[k] for k in range(len(tracks))]

    def _stride(self, tracks: Sequence[Track], budget: Budget) -> list[_Stridden]:
        """For tracks of one mode."""
        mode, rows, short = tracks[0].mode, [e.rows for e in tracks], [e.short for e in tracks]
        starts = Sets(self._form, len(self._strides.system.modes[mode].states), np.array(rows).T)
        sets, log = self._strides.integrator.stride(mode, starts, budget, np.array(short).T)
        seen, none = self._strides.in_frame(sets.rows), np.zeros_like(short[0])
        arrived = sets.known & (self._in_core(seen.rows)[0] == 1)
        hopeful = sets.known & choices.may_fit_core(seen, self._size)
        return [
            _Stridden(
                bool(arrived[k]),
                Track(self._home, sets.rows[:, k].copy(), none) if hopeful[k] else None,
                Setback(log.blame[:, k], log.unmet[k]),
            )
            for k in range(len(tracks))
        ]

    def middle_of(self, piece: Piece, budget: Budget) -> tuple[int, Array]:
        """The mode and about the state of its middle start, for a message."""
        mode = self._starts.mode_of(piece.leg)
        before = self._starts.unpushed(piece.leg, [piece], budget).coefficients[:, 0, 0]
        size = piece.near / 2 + piece.far / 2
        return mode, choices.pushed(self._strides.system.modes[mode], piece.push, before, size)
