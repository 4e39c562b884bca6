"""The cycle at several values of the ranges, with its arcs lined up."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from gridcert.algebra.floats.ranges import parameters_at, with_fixed_ranges
from gridcert.algebra.monomials import monomials, unit, up_to
from gridcert.algebra.spline import Spline
from gridcert.algebra.system import HybridSystem
from gridcert.search.tube.clock import rates_along
from gridcert.search.tube.stretch import Stretch, as_loop, stretches_of
from gridcert.simulation.continuation import Foothold
from gridcert.simulation.cycle import Cycle
from gridcert.simulation.settling import find_cycle
from gridcert.simulation.trajectory import NoCycle
from gridcert.simulation.watch import rising_root
from gridcert.support import limits
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

Place = tuple[float, ...]  # in the ranges, each of which runs from -1 to 1
_DEGREES = (2, 4, 8, 16)  # each has the points of the one before
_MOST_CYCLES = 130


class Lost(Exception):
    def __init__(self, error: NoCycle, parameters: dict[str, float]) -> None:
        self.error, self.parameters = error, parameters


class CycleFamily:
    def __init__(self, system: HybridSystem, middle: Cycle, budget: Budget) -> None:
        if all(arc.jump is None for arc in middle.arcs):
            # The seam goes where the flow is least stiff, since the tube overlaps itself there.
            (whole,) = stretches_of(middle := as_loop(middle, 0))
            motion, fastest, _ = rates_along(whole, whole.arc.states)
            middle = as_loop(middle, whole.arc.times[np.argmin(fastest / motion)])
        self._system, self._budget, self.centre = system, budget, (0.0,) * len(system.ranges)
        self.middle = stretches_of(middle)
        self._cycles, self._stretches = {self.centre: middle}, {self.centre: self.middle}

    @property
    def degrees(self) -> list[int]:
        """In the ranges: those that a certificate can hold, and that take few enough cycles."""
        count, size = len(self.centre), max(len(each.scale) for each in self.middle)
        most = (
            min(limits.MAX_POLYNOMIAL_TERMS, limits.MAX_POLYNOMIAL_COEFFICIENTS / size) / 6 / size
        )
        few = (each for each in _DEGREES if (each + 1) ** count <= _MOST_CYCLES)
        return ([d for d in few if len(up_to(d, [d] * count)) <= most] or [1]) if count else [0]

    def on_grid(self, degree: int) -> dict[Place, list[Stretch]]:
        """At Chebyshev's points, each from the nearest that is known."""
        line = np.sin(np.pi * np.linspace(-0.5, 0.5, degree + 1)).round(14).tolist()
        grid = sorted(product(line, repeat=len(self.centre)), key=np.linalg.norm)
        for place in (each for each in grid if each not in self._cycles):
            nearest = min(self._cycles, key=lambda each: np.abs(np.subtract(each, place)).sum())
            self._cycles[place] = self._from(self._cycles[nearest], np.array(place))
            self._stretches[place] = stretches_of(self._cycles[place], self.middle)
        return {place: self._stretches[place] for place in grid}

    def _from(self, nearby: Cycle, fractions: Array) -> Cycle:
        parameters = parameters_at(self._system, ((fractions + 1) / 2).tolist())
        system = with_fixed_ranges(self._system, parameters)
        start = Foothold.on(nearby.system, nearby.arcs).start_in(system)
        assert start is not None
        try:
            return self._lined_up(find_cycle(system, *start, self._budget), nearby)
        except NoCycle as error:
            raise Lost(error, parameters) from None

    def _lined_up(self, cycle: Cycle, nearby: Cycle) -> Cycle:
        arcs, first = cycle.arcs, nearby.arcs[0]
        if all(arc.jump is None for arc in (*arcs, first)):
            return self._from_seam(as_loop(cycle, 0), first.states[0])
        jumps = [(each.mode, each.jump) for each in nearby.arcs]
        turns = [(*arcs[k:], *arcs[:k]) for k in range(len(arcs))]
        if alike := [turn for turn in turns if [(each.mode, each.jump) for each in turn] == jumps]:
            gaps = [np.abs(turn[0].states[0] - first.states[0]).sum() for turn in alike]
            return replace(cycle, arcs=alike[int(np.argmin(gaps))])
        error = NoCycle("passes other jumps or switches than nearby", arcs[0].mode, arcs[0].middle)
        error.remedy = "One tube cannot hold both cycles. Split the range there."
        raise error

    def _from_seam(self, cycle: Cycle, near: Array) -> Cycle:
        """A smooth cycle, begun where it passes the plane on which the middle one begins."""
        (middle,), (arc,) = self.middle, cycle.arcs
        seam, times = middle.arc.states[0], arc.finer_times(4)
        scale = middle.scales_at(seam)
        normal, states = middle.flow.field.at(seam) / scale**2, arc.at(times)
        levels = (states - seam) @ normal
        if not len(rises := np.flatnonzero((levels[:-1] <= 0) & (levels[1:] > 0))):
            error = NoCycle("moves too far over the range for one tube", arc.mode, arc.states[0])
            error.remedy = "Split the range."
            raise error
        nearest = int(rises[np.abs((states[rises] - near) / scale).sum(axis=1).argmin()])
        ends = np.array([[nearest], [nearest + 1]])
        (begin,) = rising_root(
            lambda t: (arc.at(t) - seam) @ normal, times[ends], levels[ends], 1e-14
        )
        return as_loop(cycle, begin)


def linear_chart(controls: Mapping[Place, Array], degree: int) -> Spline:
    """From the (controls, n, n) centre and axes at each place. It is polynomial in the ranges."""
    places, tables = np.array(list(controls)), np.array(list(controls.values()))
    size, in_ranges = tables.shape[-1], list[tuple[int, ...]]([()])
    if places.size:
        terms = up_to(degree, [degree] * places.shape[1])
        fit = np.linalg.lstsq(terms.values(places.T).T, tables.reshape(len(places), -1))[0]
        tables, in_ranges = fit.reshape(-1, *tables.shape[1:]), list(terms.index)
    across = [unit(size), *(unit(size, k) for k in range(1, size))]
    exponents = tuple((*first, *last) for last in in_ranges for first in across)
    return Spline(monomials(exponents), np.concatenate(tables, axis=1))
