"""Strides by the validated integrator, of patches of a section."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import variable
from gridcert.algebra.matrices import objects
from gridcert.algebra.system import HybridSystem, Phase
from gridcert.proof.basin.claims import Section
from gridcert.proof.basin.frames import Frame
from gridcert.proof.basin.steering import choices
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.evaluation import enclose, on_cells
from gridcert.proof.enclosure.taylor import Taylor, lower_bound
from gridcert.proof.flow.integrator import Destination, Integrator
from gridcert.proof.flow.maps import image, sets_of
from gridcert.proof.flow.sets import Form
from gridcert.proof.flow.steering.pace import Hints
from gridcert.proof.kernel.rows import Rows, product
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


def is_within(mode: Phase, states: Sequence[Taylor]) -> Rows:
    """Beyond a switch, the flow of a mode is not the one that was typed."""
    return product(lower_bound(each) > 0 for each in enclose(mode.holds, mode.variables, states))


class Strides:
    """Sets of one form, up to `home`, and in a frame's coordinates there.

    The states of `system` end in the ranges' coordinates.
    """

    def __init__(self, system: HybridSystem, route: Route, form: Form) -> None:
        ranges, self.system = len(system.ranges), system.with_ranges_as_states()
        home, self.hints = route.home.with_states(ranges), route.hints.with_states([0] * ranges)
        target = Destination(home.mode, home.level(self.system))
        homing = choices.homing(self.system, home)
        self.integrator = Integrator(self.system, target, form, self.hints, homing)
        equations = self.integrator.equations
        y = route.frame.coordinates(list(home.others(objects(equations.states))))
        self.in_frame = image(equations, y, form, np.ones(len(y)))


class PatchEnclosures:
    """A stride from patches in a frame. Each is enclosed once, and remembered.

    A patch is `overlap` times as wide as its cell, which must be exact in floating point.
    """

    def __init__(self, system: HybridSystem, route: Route, frame: Frame, overlap: float) -> None:
        form = choices.patch_form(len(frame.origin) + len(system.ranges))
        self._strides, self.space = Strides(system, route, form), form.space
        self._mode, self._size = route.section.mode, len(route.frame.origin) + len(system.ranges)
        section, y = route.section, [variable(k) for k in range(self.space.dimension)]
        states = enclose(frame.states(y), y, on_cells(len(y), self.space.order))
        states.insert(section.axis, self.space.constant(section.value, section.thickness))
        valid = is_within(self._strides.system.modes[self._mode], states)
        self._patch = sets_of(states, valid, form, self._strides.hints.scales_of(self._mode))
        self.overlap, self._known = overlap, dict[bytes, Array]()

    def __call__(self, cells: Cells, budget: Budget) -> Enclosed:
        keys, size = [each.tobytes() for each in cells.rows.T], self._size
        new = np.array([k for k, key in enumerate(keys) if key not in self._known], int)

        def enclose_part(part: slice) -> None:
            patches = Cells(cells.centres[new[part]], cells.radii[new[part]] * self.overlap)
            starts = self._patch(patches.rows)
            ends, log = self._strides.integrator.stride(self._mode, starts, budget)
            ends = self._strides.in_frame(ends.rows)
            rows = [ends.coefficients.reshape(-1, len(ends)), ends.errors, log.blame]
            self._known.update(zip([keys[k] for k in new[part]], np.vstack(rows).T, strict=True))

        in_parts(enclose_part, len(new), choices.PATCHES_AT_ONCE, budget, "enclosing patches")
        ends = np.cumsum([size * len(self.space.terms), size, self.space.dimension])
        table = np.array([self._known[key] for key in keys]).reshape(len(keys), ends[-1])
        return Enclosed(*np.split(table, ends[:-1], axis=1))
