"""The states from which a basin's pushes start, and where a push takes them."""

from functools import cache

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.floats.ranges import parameters_at, with_fixed_ranges
from gridcert.algebra.system import HybridSystem, Transition
from gridcert.certificates.on_section import values_of, with_fractions
from gridcert.proof.basin.claims import Basin, Section
from gridcert.simulation.events import Event
from gridcert.simulation.trajectory import Arc, Tracer
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

MOST_STEPS = 100_000  # in one leg
_INSIDE = 1e-9  # of a leg's time: its ends are moved in by this, to be clear of their guards


def tracer_at(
    system: HybridSystem, section: Section, fractions: Array, budget: Budget
) -> tuple[Tracer, Event]:
    """For one value of the ranges; and the section, as an event that ends its arcs."""
    fixed = with_fixed_ranges(system, parameters_at(system, ((fractions + 1) / 2).tolist()))
    mode, phase = section.mode, fixed.modes[section.mode]
    passing = Transition(mode, mode, section.level(fixed), (), tuple(phase.variables))
    return Tracer(fixed, budget), Event(passing, phase, None)


class PushStarts:
    """A place has the axes of a `Piece`: the phase, if pushes come at any, and then the ranges.

    States end in the ranges' coordinates.
    """

    def __init__(self, system: HybridSystem, basin: Basin) -> None:
        assert system.section is not None
        self._plain, self._basin, self.system = system, basin, system.with_ranges_as_states()
        self.at_any_phase, self.modes = system.section.at_any_phase, basin.pushed_modes(system)
        self._arc, self._direction = cache(self._arc_of), cache(self._direction_of)

    def _arc_of(self, leg: int, fractions: tuple[float, ...]) -> Arc:
        assert self._basin.cycle is not None
        (start,) = values_of(self._basin.cycle.legs[leg].start, np.array([fractions]))
        section = self._basin.section
        if self._basin.cycle.legs[leg - 1].jump is None:
            start[section.axis] = section.value
        tracer, passing = tracer_at(self._plain, section, np.array(fractions), Budget())
        return tracer.arc(self.modes[leg], start, MOST_STEPS, passing)

    def unpushed(self, leg: int, places: Array) -> Array:
        """(N, axes) -> (N, n)."""
        if self._basin.cycle is None:
            return np.tile(self._basin.section.point, (len(places), 1))
        if not self.at_any_phase:
            return np.hstack([values_of(self._basin.cycle.legs[0].start, places), places])
        states = np.empty((len(places), len(self.system.modes[self.modes[leg]].states)))
        for fractions in {tuple(each) for each in places[:, 1:].tolist()}:
            arc, own = self._arc(leg, fractions), (places[:, 1:] == fractions).all(axis=1)
            shares = ((places[own, 0] + 1) / 2).clip(_INSIDE, 1 - _INSIDE)
            states[own] = with_fractions(arc.at(shares * arc.duration), np.array(fractions))
        return states

    def _direction_of(self, mode: int, name: str) -> Function:
        push = self.system.modes[mode].push(name)
        assert push is not None
        return Function(push.direction, self.system.modes[mode].variables)

    def directions(self, leg: int, name: str, states: Array) -> Array:
        return self._direction(self.modes[leg], name)(states)

    def skip_guards(self, mode: int, before: Array, after: Array) -> Array:
        """(N, n) each -> (N,): whether a push carries past zero a typed guard that could fire."""
        skips, x = np.zeros(len(before), bool), self.system.modes[mode].variables
        for jump in self.system.jumps:
            if jump.source == mode and jump.number is not None:
                levels = Function([jump.guard, *(each.value for each in jump.when)], x)
                skips |= (levels(before)[:, 0] < 0) & (levels(after) > 0).all(axis=1)
        return skips
