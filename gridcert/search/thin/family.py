"""The cycle at several values of the ranges, with its arcs lined up."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import brentq

from gridcert.algebra.floats.ranges import parameters_at, with_fixed_ranges
from gridcert.algebra.system import HybridSystem
from gridcert.search.tuning import thin as tuning
from gridcert.simulation.cycle import Cycle
from gridcert.simulation.settling import find_cycle
from gridcert.simulation.trajectory import Arc, NoCycle
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget


class Lost(Exception):
    def __init__(self, error: NoCycle, parameters: dict[str, float]) -> None:
        self.error, self.parameters = error, parameters


class CycleFamily:
    def __init__(self, system: HybridSystem, middle: Cycle, budget: Budget) -> None:
        self._system, self._budget = system, budget
        self._known = {(0.0,) * len(system.ranges): middle}
        self.middle = middle

    def on_grid(self, degree: int) -> dict[tuple[float, ...], Cycle]:
        """At Chebyshev's points, each from the nearest that is known."""
        line = np.sin(np.pi * np.linspace(-0.5, 0.5, degree + 1)).round(14).tolist()
        grid = sorted(product(line, repeat=len(self._system.ranges)), key=np.linalg.norm)
        for place in grid:
            if place not in self._known:
                nearest = min(self._known, key=lambda each: np.abs(np.subtract(each, place)).sum())
                self._known[place] = self._from(self._known[nearest], np.array(place))
        return {place: self._known[place] for place in grid}

    def _from(self, nearby: Cycle, fractions: Array) -> Cycle:
        parameters = parameters_at(self._system, ((fractions + 1) / 2).tolist())
        arc = max(nearby.arcs, key=lambda each: each.duration)
        start = arc.mode, arc.at(np.array([arc.duration / 2]))[0]
        try:
            cycle = find_cycle(with_fixed_ranges(self._system, parameters), *start, self._budget)
            return replace(cycle, arcs=_lined_up(cycle.arcs, nearby.arcs, self.middle.arcs[0]))
        except NoCycle as error:
            raise Lost(error, parameters) from None


def _lined_up(arcs: Sequence[Arc], pattern: Sequence[Arc], first: Arc) -> tuple[Arc, ...]:
    turns = [(*arcs[k:], *arcs[:k]) for k in range(len(arcs))]
    jumps = [(each.mode, each.jump) for each in pattern]
    alike = [turn for turn in turns if [(each.mode, each.jump) for each in turn] == jumps]
    if not alike:
        error = NoCycle(
            "passes other jumps or switches than nearby", arcs[0].mode, arcs[0].states[0]
        )
        error.remedy = "One tube cannot hold both cycles. Split the range there."
        raise error
    if first.jump is None:
        return (_from_section(arcs[0], pattern[0], first),)
    return min(
        alike, key=lambda turn: float(np.abs(turn[0].states[0] - pattern[0].states[0]).sum())
    )


def _from_section(arc: Arc, nearby: Arc, first: Arc) -> Arc:
    """A smooth cycle, begun where it passes the section on which the first one begins."""
    assert first.event is not None
    level, times = first.event.guard, arc.finer_times(tuning.LOOKS_IN_STEP)

    def around(shifted: Array) -> Array:
        return arc.at(shifted % arc.duration)

    times = np.append(times[:-1], times[:2] + arc.duration)
    states = around(times)
    values = level(states)
    rises = np.flatnonzero((values[:-1] <= 0) & (values[1:] > 0))
    if not len(rises):
        error = NoCycle("moves too far over the range for one tube", arc.mode, arc.states[0])
        error.remedy = "Split the range."
        raise error
    scale = np.ptp(states, axis=0) + tuning.TINY
    k = rises[np.abs((states[rises] - nearby.states[0]) / scale).sum(axis=1).argmin()]
    begin = brentq(
        lambda t: float(level.at(around(np.array([t]))[0])),
        *times[k : k + 2],
        xtol=tuning.TINY,
        rtol=1e-15,
    )
    own = np.linspace(0, arc.duration, len(arc.times))
    return replace(arc, times=own, states=around(own + begin), at=lambda t: around(t + begin))
