"""Strides by the validated integrator: of patches of the section, and of pushes off it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import variable
from gridcert.algebra.matrices import objects
from gridcert.algebra.system import HybridSystem
from gridcert.proof.basin.claims import Frame, Section
from gridcert.proof.basin.steering import choices
from gridcert.proof.basin.tree import NEVER
from gridcert.proof.enclosure.cells import Cells, hull
from gridcert.proof.enclosure.evaluation import enclose, on_cells
from gridcert.proof.enclosure.taylor import Taylor, lower_bound, upper_bound
from gridcert.proof.flow.equations import Equations
from gridcert.proof.flow.integrator import Destination, Integrator
from gridcert.proof.flow.maps import SetMap, image
from gridcert.proof.flow.sets import Form, SetModels, carried
from gridcert.proof.flow.steering.pace import Hints
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import Rows, as_rows, inputs, product
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.threads import in_parts


@dataclass(frozen=True)
class Route:
    """Where strides start and end."""

    section: Section
    home: Section
    frame: Frame  # on `home`
    hints: Hints


class Enclosed(NamedTuple):
    """One row for each patch."""

    coefficients: Array  # of each coordinate in turn
    errors: Array  # NaN if the stride is not known
    blame: Array  # for each of the patch's axes. It only steers


class _Strides:
    """Sets of one form, from a section to `home`, in a frame's coordinates there."""

    def __init__(self, system: HybridSystem, route: Route, form: Form) -> None:
        self._route, self._form, self.space = route, form, form.space
        self._mode, home, hints = system.modes[route.section.mode], route.home, route.hints
        target = Destination(home.mode, home.level(system))
        self._integrator = Integrator(system, target, form, hints, choices.homing(system, home))
        equations = self._integrator.equations
        y = route.frame.coordinates(list(home.others(objects(equations.states))))
        self._in_frame = image(equations, list(y), self._form, np.ones(len(y)))

    def _starts(self, states: Sequence[Taylor], *tests: Rows) -> SetMap:
        none, scales = [[self.space.constant(0.0)]] * len(states), self._route.hints.scales_of
        # Beyond a switch, the flow of this mode is not the one that was typed.
        sides = enclose(self._mode.holds, self._mode.variables, states)
        valid = product([as_rows(1), *tests, *(lower_bound(each) > 0 for each in sides)])
        outputs = carried(states, none, [as_rows(0)], valid, self._form)
        return SetMap(outputs, self._form, scales(self._route.section.mode))


class PatchEnclosures(_Strides):
    """A stride from patches in a frame. Each is enclosed once, and remembered.

    A patch is `overlap` times as wide as its cell, which must be exact in floating point.
    """

    def __init__(self, system: HybridSystem, route: Route, frame: Frame, overlap: float) -> None:
        super().__init__(system, route, choices.patch_form(len(frame.origin)))
        section, y = route.section, [variable(k) for k in range(self.space.dimension)]
        states = enclose(list(frame.states(y)), y, on_cells(len(y), self.space.order))
        states.insert(section.axis, self.space.constant(section.value, section.thickness))
        self._patch, self.overlap, self._known = self._starts(states), overlap, dict[bytes, Array]()

    def __call__(self, cells: Cells, budget: Budget) -> Enclosed:
        keys, size = [each.tobytes() for each in cells.rows.T], len(self._route.frame.origin)
        new = np.array([k for k, key in enumerate(keys) if key not in self._known], int)

        def enclose_part(part: slice) -> None:
            patches = Cells(cells.centres[new[part]], cells.radii[new[part]] * self.overlap)
            starts = self._patch(patches.rows)
            ends, log = self._integrator.stride(self._route.section.mode, starts, budget)
            ends = self._in_frame(ends.rows)
            rows = [ends.coefficients.reshape(-1, len(ends)), ends.errors, log.blame]
            self._known.update(zip([keys[k] for k in new[part]], np.vstack(rows).T, strict=True))

        in_parts(enclose_part, len(new), choices.PATCHES_AT_ONCE, budget, "enclosing patches")
        ends = np.cumsum([size * len(self.space.terms), size, self.space.dimension])
        table = np.array([self._known[key] for key in keys]).reshape(len(keys), ends[-1])
        return Enclosed(*np.split(table, ends[:-1], axis=1))


class PushEnclosures(_Strides):
    """Pieces of pushes, followed stride after stride. The frame is the core cell's."""

    def __init__(self, system: HybridSystem, route: Route) -> None:
        scales = route.home.others(route.hints.scales_of(route.home.mode))
        super().__init__(system, route, choices.push_form(route.frame.matrix / scales[:, None]))
        (push,), line, section = on_cells(1, self.space.order), self.space, route.section
        point = [
            line.constant(x, section.thickness * (k == section.axis))
            for k, x in enumerate(section.point)
        ]
        along = inputs(len(point), 2)
        pushed = [x + push * line.constant(e) for x, e in zip(point, along, strict=True)]
        equations = Equations(system, section.mode, None)
        self._piece = self._starts(pushed, equations.crosses_no_guard(point, pushed))
        sets = SetModels(self._form, len(route.frame.origin))
        y = sets.around(sets.errors)
        self._in_core = Kernel([product((lower_bound(e) > -1) & (upper_bound(e) < 1) for e in y)])
        self._known: dict[tuple[float, ...], int] = {}
        self.underway: set[tuple[float, ...]] = set()  # when their strides ran out. It only steers

    def __call__(self, pieces: Array, most: int, budget: Budget) -> Array:
        """For rows of (state, low, high): strides that take them into the core cell, or NEVER."""
        new = pieces[self.known(pieces, NEVER) == NEVER]

        def follow_part(part: slice) -> None:
            self._follow(new[part], most, budget)

        in_parts(follow_part, len(new), choices.PIECES_AT_ONCE, budget, "following pushes")
        return self.known(pieces, most)

    def known(self, pieces: Array, most: int) -> Array:
        """The same, as far as it has been shown already."""
        strides = np.array([self._known.get(tuple(each), NEVER) for each in pieces.tolist()], int)
        return np.where(strides <= most, strides, NEVER)

    def _follow(self, pieces: Array, most: int, budget: Budget) -> None:
        along = np.eye(len(self._route.section.point))[:, pieces[:, 0].astype(int)]
        sets = self._piece(np.vstack([hull(pieces[:, 1:2], pieces[:, 2:3]).rows, along]))
        for count in range(1, most + 1):
            mode = (self._route.section if count == 1 else self._route.home).mode
            sets, _ = self._integrator.stride(mode, sets, budget)
            sets, pieces = sets[sets.known], pieces[sets.known]
            if not len(pieces):
                break
            seen = self._in_frame(sets.rows)
            arrived = self._in_core(seen.rows)[0] == 1
            self._known.update((tuple(each), count) for each in pieces[arrived].tolist())
            hopeful = ~arrived & choices.may_fit_core(seen)
            sets, pieces = sets[hopeful], pieces[hopeful]
        self.underway.update(map(tuple, pieces.tolist()))
