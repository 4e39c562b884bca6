"""The hypotheses that carry the guarantee from the core to a basin."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from gridcert.algebra.expression import ZERO, Expr, number, substitute, variable
from gridcert.algebra.system import HybridSystem
from gridcert.proof.basin.claims import Basin, CoreCell, Section
from gridcert.proof.basin.cycle import CycleBounds, CycleEnclosure
from gridcert.proof.basin.fans import Fan
from gridcert.proof.basin.follower import Follower
from gridcert.proof.basin.pushes import PushEnclosures
from gridcert.proof.basin.returns import PatchEnclosures, Route
from gridcert.proof.basin.steering import choices
from gridcert.proof.basin.tree import Numbered
from gridcert.proof.enclosure.cells import Cells, first_cells, settles_all
from gridcert.proof.enclosure.evaluation import Enclosure
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.unproved import Unreached
from gridcert.proof.steering.splits import benefit
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

# Another machine rounds a little differently, so what fails is halved this often before it counts.
_HALVINGS = 6
_MOST_RETRIES = 20_000
_MOST_CORE_CELLS = 50_000
# A patch is so much wider than its cell. An image needs room, as it can land anywhere.
_SNUG, _ROOMY = 1 + 2**-6, 1.375


class BasinProver:
    """Each hypothesis returns None if it holds. Enclosures are kept, so none is proved twice."""

    def __init__(self, system: HybridSystem, domains: Sequence[Domain], budget: Budget) -> None:
        self._system, self._domains, self.budget, self.cells = system, domains, budget, 0
        self.cycle_enclosure = lru_cache(1)(partial(CycleEnclosure, system))
        self._patches = lru_cache(2)(partial(PatchEnclosures, system))
        self._pushes = lru_cache(1)(partial(PushEnclosures, system))

    def push_enclosures(self, basin: Basin) -> PushEnclosures:
        """Raises ValueError if they start on the cycle, and that cannot be enclosed."""
        route = Route(basin.section, basin.home, basin.core.frame, basin.hints)
        if (bounds := self._bounds(basin)) is None and basin.cycle:
            raise ValueError("the cycle is not enclosed")
        return self._pushes(route, bounds)

    def _bounds(self, basin: Basin) -> CycleBounds | None:
        if basin.cycle is None:
            return None
        return self.cycle_enclosure(basin.section, basin.hints)(basin.cycle, self.budget).bounds

    def patch_enclosures(self, basin: Basin) -> list[PatchEnclosures]:
        """The window's, and the stones'."""
        assert basin.window and basin.stones
        route = Route(basin.home, basin.home, basin.stones.frame, basin.hints)
        return [
            self._patches(replace(route, section=basin.section), basin.window.frame, _SNUG),
            self._patches(route, basin.stones.frame, _ROOMY),
        ]

    def followers(self, basin: Basin) -> list[Follower]:
        """The window's, and the stones'."""
        assert basin.window and basin.stones
        legs = list(zip((basin.window, basin.stones), self.patch_enclosures(basin), strict=True))
        return [Follower(each, basin.core, self.budget) for each in (legs, legs[1:])]

    def core_cell(self, section: Section, core: CoreCell) -> Unreached | None:
        y = [variable(k) for k in range(len(core.frame.origin) + len(self._system.ranges))]
        states = core.frame.states(y)
        states.insert(section.axis, number(section.value))
        if self._lie_in_core(states, y, self._domains[core.region], core.near):
            return None
        return Unreached("core_cell", section.mode, np.array(section.point))

    def point(self, section: Section) -> Unreached | None:
        """It lies in K and in its mode, and the flow passes it in the section's direction.

        Each range is at its middle.
        """
        y, states = variable(0), [*map(number, section.point), *[ZERO] * len(self._system.ranges)]
        states[section.axis] += y * section.thickness
        mode = self._system.with_ranges_as_states().modes[section.mode]
        values = dict(zip(mode.variables, states, strict=True))
        speed = substitute([mode.flow[section.axis] * section.direction, *mode.holds], values)
        for domain in (each for each in self._domains if each.region.mode == section.mode):
            for near in choices.places_near(domain, section.point):
                if self._lie_in_core(states, [y], domain, near, speed):
                    return None
        return Unreached("point", section.mode, np.array(section.point))

    def _lie_in_core(
        self,
        states: Sequence[Expr],
        y: Sequence[Expr],
        domain: Domain,
        near: float,
        positive: Sequence[Expr] = (),
    ) -> bool:
        """For all y in the cube."""
        required, one_of = domain.margins_of(states, near)
        margins, count = Enclosure([*positive, *required, *one_of], y, 2), -len(one_of)
        visited = self.cells

        def classify(cells: Cells) -> tuple[Array, Array, Array]:
            self.budget.check()
            self.cells += len(cells)
            bounds = margins(cells)
            inside = (bounds.low[:count] > 0).all(axis=0) & (bounds.low[count:] > 0).any(axis=0)
            return np.asarray(inside), np.asarray((bounds.centre[:count] < 0).any(0)), cells.radii

        def is_affordable() -> bool:
            return self.cells - visited < _MOST_CORE_CELLS

        return settles_all(first_cells(len(y)), 1024, classify, is_affordable)

    def cycle(self, basin: Basin) -> Unreached | None:
        """The box lies in K, so its starts tend to the cycle. They keep coming back to the box."""
        if basin.cycle and (
            self.core_cell(basin.section, basin.cycle.box) or not self._bounds(basin)
        ):
            return Unreached("cycle_box", basin.section.mode, np.array(basin.section.point))
        return None

    def pushes(self, basin: Basin) -> Unreached | None:
        follow = self.push_enclosures(basin)
        left: list[tuple[Fan, Cells]] = [
            (f, f.pieces.tree.cells[f.pieces.claimed]) for f in basin.fans
        ]
        for halvings in range(_HALVINGS + 1):
            pieces = [fan.pieces_at(cells) for fan, cells in left]
            self.cells += sum(map(len, pieces))
            follow.all_the_way(
                [each for own in pieces for each in own], basin.push_strides, self.budget
            )
            masks = [
                [not follow.arrives(each, basin.push_strides) for each in own] for own in pieces
            ]
            missed = [(f, c[np.array(m)]) for (f, c), m in zip(left, masks, strict=True) if any(m)]
            if not missed:
                return None
            if halvings == _HALVINGS or sum(len(cells) for _, cells in missed) > _MOST_RETRIES:
                break
            left = []
            for fan, cells in missed:
                blame = np.array([follow.setbacks[each].blame for each in fan.pieces_at(cells)])
                if not cells.at_limit(gain := benefit(cells, blame)).any():
                    cells = cells.halved(gain.argmax(axis=1))
                left.append((fan, cells))
        fan, cells = missed[0]
        mode, state = follow.middle_of(fan.pieces_at(cells[:1])[0], self.budget)
        return Unreached("push", mode, state[: len(self._system.modes[mode].states)])

    def cell_sets(self, basin: Basin) -> Unreached | None:
        """A cell leans only on stones with lower numbers, so one pass in any order will do."""
        if not (basin.window and basin.stones):
            return None
        sets = (basin.window, basin.section), (basin.stones, basin.home)
        for follower, (each, section) in zip(self.followers(basin), sets, strict=True):
            missed = self._missed(follower, each.cells, basin.stones.cells)
            if len(missed):
                others = (
                    each.frame.origin
                    + np.array(each.frame.matrix) @ missed.centres[0, : len(each.frame.origin)]
                )
                return Unreached(
                    "return", section.mode, np.insert(others, section.axis, section.value)
                )
        return None

    def _missed(self, follower: Follower, claims: Numbered, stones: Numbered) -> Cells:
        """The parts of these cells that are not shown to keep to their numbers."""
        cells, most = claims.tree.cells[claims.claimed], claims.numbers[claims.claimed]
        for halvings in range(_HALVINGS + 1):
            self.cells += len(cells)
            strides, stretch = follower.on_all_cores(cells, most, stones, self.budget)
            missed = ~(strides <= most)
            cells, most = cells[missed], most[missed]
            if not 0 < len(cells) < _MOST_RETRIES or halvings == _HALVINGS:
                break
            axes = (stretch[missed] + cells.radii).argmax(axis=1)
            cells, most = cells.halved(axes), np.repeat(most, 2)
        return cells
