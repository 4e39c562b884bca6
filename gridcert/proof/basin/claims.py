"""What a certificate claims beyond its core: that some cells of a section, and pushes, reach it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridcert.algebra.constants import enclose_constant
from gridcert.algebra.expression import Expr
from gridcert.algebra.system import HybridSystem, Phase, TypedSection
from gridcert.proof.basin.fans import Fan
from gridcert.proof.basin.frames import Frame, OverRanges
from gridcert.proof.basin.tree import Numbered
from gridcert.proof.flow.steering.pace import Hints
from gridcert.proof.statement.domain import Region
from gridcert.support.arrays import Array


@dataclass(frozen=True)
class Section:
    """Where one state of one mode has the value that it has at `point`."""

    mode: int
    axis: int
    direction: int  # 1 if the state rises there, and else -1
    point: tuple[float, ...]  # the cycle's state on it, as simulated
    after_jump: int | None = None  # head for it straight after this jump, forward or back

    @property
    def value(self) -> float:
        return self.point[self.axis]

    @property
    def thickness(self) -> float:
        """Starts this near to the value count as on it, so that a typed decimal is among them."""
        return 8 * math.ulp(self.value) + 1e-40

    def level(self, system: HybridSystem) -> Expr:
        return (system.modes[self.mode].variables[self.axis] - self.value) * self.direction

    def with_states(self, count: int) -> Section:
        """In a system with so many more states, which are zero at its point."""
        return replace(self, point=self.point + (0.0,) * count)

    def others(self, states: Array) -> Array:
        """Along the last axis, all but the section's own state."""
        return np.delete(states, self.axis, axis=-1)


@dataclass(frozen=True, eq=False)
class CellSet:
    """Every start in a cell with the number k reaches the core cell within k strides."""

    frame: Frame
    cells: Numbered
    patches: Numbered  # the nodes with a number: where to enclose a stride, in the same frame


@dataclass(frozen=True)
class CoreCell:
    """The cube of a frame. It lies in the core's region of this index, near `y[0] = near`."""

    frame: Frame
    region: int
    near: float


@dataclass(frozen=True)
class Leg:
    """About how the cycle runs from a jump or a pass of the section, up to the next of either."""

    jump: int | None  # that ends it, if the section does not
    start: OverRanges
    duration: OverRanges


@dataclass(frozen=True)
class CyclePath:
    """A guess at the cycle, whose error the prover bounds. The first leg starts on the section."""

    legs: tuple[Leg, ...]
    box: CoreCell  # on the section: so small that all its starts stay near the legs
    laps: int  # within which those starts are all back in the box
    halvings: int  # of each range, before they are followed

    def modes(self, system: HybridSystem, section: Section) -> list[int]:
        """Of the legs. Raises ValueError unless they join up, and end on the section."""
        modes = [section.mode]
        for leg in self.legs:
            joins = {k: (jump.source, jump.target) for k, jump in enumerate(system.jumps)}
            source, target = (
                (section.mode,) * 2 if leg.jump is None else joins.get(leg.jump, (-1, -1))
            )
            size, ranges = len(system.modes[modes[-1]].states), len(system.ranges)
            if source != modes[-1]:
                raise ValueError("a leg of the cycle does not lead to the next")
            if not (leg.start.has_shape(ranges, size) and leg.duration.has_shape(ranges, 1)):
                raise ValueError("a leg of the cycle does not match its mode's states")
            modes.append(target)
        if not self.legs or self.legs[-1].jump is not None:
            raise ValueError("the cycle's legs do not end on the section")
        return modes[:-1]


@dataclass(frozen=True, eq=False)
class Basin:
    """Every stride ends on `home`, a section on which the return map is as plain as can be."""

    section: Section  # the user's
    home: Section
    core: CoreCell  # on `home`
    hints: Hints
    fans: tuple[Fan, ...] = ()  # the pushes
    push_strides: int = 0  # that any of them needs
    window: CellSet | None = None  # on `section`. Its cells hold for all values of the ranges
    stones: CellSet | None = None  # on `home`: stepping stones from the window to the core
    cycle: CyclePath | None = None  # where the pushes start, unless at the section's point

    def pushed_modes(self, system: HybridSystem) -> list[int]:
        """The mode of each leg on which pushes start. On the section, that is only the first."""
        assert system.section is not None
        if system.section.at_any_phase and self.cycle:
            return self.cycle.modes(system, self.section)
        return [self.section.mode]

    def legs_by_push(self, system: HybridSystem) -> dict[str, list[int]]:
        """A push of one state alone leaves out the modes that lack that state."""
        found: dict[str, list[int]] = {}
        for leg, mode in enumerate(self.pushed_modes(system)):
            for push in system.modes[mode].pushes:
                found.setdefault(push.name, []).append(leg)
        return found

    def pushes(self, system: HybridSystem) -> dict[str, tuple[float, float]]:
        """How far each push is claimed, down and up, from every start."""
        reach = {(fan.push, fan.leg, fan.side): fan.reach for fan in self.fans}

        def least(name: str, legs: Sequence[int], side: int) -> float:
            return side * min(reach.get((name, leg, side), 0.0) for leg in legs) + 0.0

        legs = self.legs_by_push(system).items()
        return {name: (least(name, own, -1), least(name, own, 1)) for name, own in legs}

    def check_fit(self, system: HybridSystem, regions: Sequence[Region]) -> None:
        """Raises ValueError unless it fits the system, and the section that the user typed."""
        typed, section, home = system.section, self.section, self.home
        if (
            typed is None
            or bool(self.window) != bool(self.stones)
            or (self.window and not typed.with_cells)
            or bool(self.cycle) != bool(typed.at_any_phase or system.ranges)
        ):
            raise ValueError("the basin is not what `region.find` asks for")
        sizes = [len(mode.states) for mode in system.modes]
        for each in (section, home):
            if each.mode not in range(len(sizes)) or len(each.point) != sizes[each.mode]:
                raise ValueError("a section does not match its mode's states")
            if each.axis not in range(len(each.point)) or each.direction not in (-1, 1):
                raise ValueError("a section has no state, or no direction")
        landings = [k for k, jump in enumerate(system.jumps) if jump.target == home.mode]
        if section.after_jump is not None or home.after_jump not in (None, *landings):
            raise ValueError("a section follows a jump that does not lead to it")
        if [*map(len, self.hints.scales)] != sizes:
            raise ValueError("the scales do not match the states")
        box = self.cycle and self.cycle.box
        for cell, on in ((self.core, home), (box, section)):
            if cell and not (
                cell.region in range(len(regions)) and regions[cell.region].mode == on.mode
            ):
                raise ValueError("the core cell does not lie in the core's mode")
        cubes = (self.core, home), (self.stones, home), (self.window, section), (box, section)
        for cube, on in cubes:
            if cube and not cube.frame.spans(len(on.point) - 1, len(system.ranges)):
                raise ValueError("a frame does not span its section")
        if self.stones and self.stones.frame.drift != self.core.frame.drift:
            raise ValueError("the stones do not drift with the core cell")
        if not self._has_section(typed, system.modes[section.mode]):
            raise ValueError("the section is not the one that the config gives")
        if self.window and not self._has_window(typed, self.window.frame):
            raise ValueError("the window is not the one that the config gives")
        self._check_pushes(system, typed)

    def _check_pushes(self, system: HybridSystem, typed: TypedSection) -> None:
        if self.cycle:
            self.cycle.modes(system, self.section)
        legs, axes = self.legs_by_push(system), 1 + typed.at_any_phase + len(system.ranges)
        if not set(typed.named_pushes) <= set(legs):
            raise ValueError("a push has no meaning in the section's mode")
        if len({(fan.push, fan.leg, fan.side) for fan in self.fans}) < len(self.fans):
            raise ValueError("a push is given twice")
        for fan in self.fans:
            if fan.leg not in legs.get(fan.push, ()) or fan.pieces.tree.dimension != axes:
                raise ValueError("a push is not one that the config gives")

    def _has_section(self, typed: TypedSection, mode: Phase) -> bool:
        section = self.section
        value, error = (section.value, 0) if typed.value is None else enclose_constant(typed.value)
        named = typed.mode in (None, mode.name) and typed.state in (None, mode.states[section.axis])
        return named and value == section.value and error <= section.thickness

    def _has_window(self, typed: TypedSection, frame: Frame) -> bool:
        """The claim is about the cells as they are stored, so this need not be exact."""
        bounds, radii = list(typed.window[self.section.mode]), np.diag(frame.matrix)
        del bounds[self.section.axis]
        is_box = frame.drift is None and np.array_equal(np.diag(np.abs(radii)), frame.matrix)
        return is_box and all(
            abs(enclose_constant(end)[0] - middle - side * radius) <= 1e-14 * (abs(middle) + radius)
            for middle, radius, ends in zip(frame.origin, radii, bounds, strict=True)
            for side, end in zip((-1, 1), ends or (), strict=False)
        )
