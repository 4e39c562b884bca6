"""The states and parameters at which a translation is compared with JAX."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import Expr, variable
from gridcert.algebra.floats.function import Function, to_float
from gridcert.algebra.floats.ranges import with_fixed_ranges
from gridcert.algebra.system import HybridSystem, Phase, Range
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.limits import MAX_RANGES
from gridcert.support.threads import one_thread_each

_POINTS = 256  # of each kind
# Powers of ten, for a point's distance from the motion as a share of the motion's size.
_NEAR, _FAR = (-5.0, -0.5), (-3.0, 1.5)
# The integrator's steps: enough for a few turns of most cycles, in a twentieth of a second.
_STEPS, _STEPS_AN_ARC = 40, 6


class Probes(NamedTuple):
    states: Array  # (N, states)
    parameters: Array  # (N, parameters)
    inside: Array  # (N,): the point is in the region, or where a tube may well reach


class Prober:
    """It finds the states once, and they serve every point of a sweep."""

    def __init__(self, system: HybridSystem) -> None:
        self._system, self._random = system, np.random.default_rng(0)
        self._shares = self._random.uniform(size=(3 * _POINTS, MAX_RANGES))
        self._states = cache(self._states_of)

    def probes(self, index: int, ranges: Sequence[Range], parameters: Sequence[Expr]) -> Probes:
        """For the typed mode of this index: points of its region, and then points around that.

        `parameters` are the values of all of them, in terms of these ranges.
        """
        states, inside = self._states(index)
        values = Function(parameters, [variable(each.name) for each in ranges])(self._in(ranges))
        if self._system.period:  # a function takes the time as its last parameter
            states, values = states[:, :-1], np.hstack([values, states[:, -1:]])
        return Probes(states, values, inside)

    def _in(self, ranges: Sequence[Range]) -> Array:
        lows = [to_float(each.low) for each in ranges]
        highs = [to_float(each.high) for each in ranges]
        shares = self._shares[:, : len(ranges)]
        return (1 - shares) * lows + shares * highs

    def _states_of(self, index: int) -> tuple[Array, Array]:
        assert self._system.typed is not None
        mode, ranges = self._system.typed.modes[index], self._in(self._system.ranges)[: 2 * _POINTS]
        states, inside = self._in_bounds(mode, ranges) if mode.bounds else self._on_motion(mode)
        # A reset or a search leaves the region.
        states = np.concatenate([states, self._scattered(states[:_POINTS], _FAR)])
        return states, np.concatenate([inside, np.zeros(_POINTS, bool)])

    def _in_bounds(self, mode: Phase, ranges: Array) -> tuple[Array, Array]:
        low, high = Function(mode.bounds, self._system.parameters)(ranges).transpose(2, 0, 1)
        shares = self._random.uniform(size=low.shape)
        shares[::4] = self._random.beta(0.3, 0.3, shares[::4].shape).clip(1e-6, 1 - 1e-6)  # edges
        states = (1 - shares) * low + shares * high
        edges = Function(
            [each.value for each in mode.where], [*mode.variables, *self._system.parameters]
        )
        return states, np.sum(edges(np.hstack([states, ranges])) <= 0, axis=1) == 0

    def _on_motion(self, mode: Phase) -> tuple[Array, Array]:
        visited = [state for k in self._system.named(mode.name) for state in self._motion[k]]
        size = len(mode.states)
        centres = self._random.choice(np.array(visited or [np.zeros(size)]), 2 * _POINTS)
        states = self._scattered(centres, _NEAR if visited else _FAR)
        return states, np.full(len(states), bool(visited))

    def _scattered(self, centres: Array, decades: tuple[float, float]) -> Array:
        sizes = abs(centres).max(axis=0)
        sizes = np.tile(np.where(sizes > 0, sizes, 1.0), (len(centres), 1))
        sizes[::3] = sizes.max()  # a state that stays small may still have a wide tube
        distances = 10 ** self._random.uniform(*decades, (len(centres), 1))
        with np.errstate(over="ignore"):
            return centres + sizes * distances * self._random.normal(size=centres.shape)

    @cached_property
    def _motion(self) -> list[list[Array]]:
        """For each mode, states that the start leads to."""
        from gridcert.simulation.cycle import given_start
        from gridcert.simulation.trajectory import ROUGH, NoCycle, Tracer

        visited: list[list[Array]] = [[] for _ in self._system.modes]
        system = with_fixed_ranges(self._system)
        simulator, here = Tracer(system, Budget()), given_start(system)
        # Why a motion ends is for the simulation to report.
        ends = suppress(NoCycle, ArithmeticError, ValueError)
        with ends, np.errstate(all="ignore"), one_thread_each():
            while here and simulator.steps < _STEPS and np.isfinite(here[1]).all():
                visited[here[0]].append(here[1])
                arc = simulator.arc(*here, _STEPS_AN_ARC, tolerance=ROUGH)
                visited[arc.mode].extend(arc.at(arc.finer_times(4)))
                here = arc.following()
        return visited
