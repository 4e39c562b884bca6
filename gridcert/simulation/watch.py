"""Which jump fires first within a step, and whether the step was short enough to tell.

By Descartes' rule, a polynomial has no more roots than its Bernstein coefficients have changes of
sign. So if a guard's values at the nodes show as many, no root hides between two nodes.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import Expr, power, walk
from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import Phase
from gridcert.simulation.events import Event
from gridcert.simulation.polynomials import StepBasis, along_nodes, moved
from gridcert.simulation.rounding import FACTORS, factors, rounding_errors
from gridcert.support.arrays import Array

NO_EVENT = -1
_RESOLVED = 1e-2  # of a pulse's signal, for the tail of its series
_AMPLIFIED = 1e3  # about what Bernstein's coefficients make of rounding errors in the values
_ON_GUARD = 1e-12  # of a guard's largest value in the step
_MOST_ROOT_STEPS = 60  # only a multiple root takes more than a few


def _pulses(roots: Sequence[Expr]) -> Iterator[Expr]:
    """A pulse such as exp(-1e4 x²) may look flat at every node. These show it from afar."""
    for each in walk(roots, into_constants=False):
        if each.op in ("exp", "tanh", "atan") and not each.constant:
            yield 1 / (power(each.args[0], 2) + 9)
        elif each.op == "div" and not each.args[1].constant:
            yield 1 / each.args[1]


def _sign_changes(values: Array, blur: Array) -> Array:
    """Along the first axis. To reach zero, or to leave it, counts as half of one."""
    signs = (values > blur).astype(np.int8) - (values < -blur)
    return np.asarray(np.abs(signs[1:] - signs[:-1]).sum(axis=0))


def rising_root(
    level: Callable[[Array], Array], ends: Array, values: Array, tolerance: float
) -> Array:
    """Between (2, N) ends, with values that are <= 0 and > 0. Anderson and Björck's method."""
    (far, near), (low, high) = ends, values
    for _ in range(_MOST_ROOT_STEPS):
        step = np.where(high != low, high * (near - far) / (high - low), 0)
        if not (np.abs(step) > tolerance * np.abs(near)).any():
            return np.asarray(near - step)
        value = level(near - step)
        crossed, damping = (value > 0) != (high > 0), 1 - value / high
        low = np.where(crossed, high, low * np.where(damping > 0, damping, 0.5))
        far, near, high = np.where(crossed, near, far), near - step, value
    return np.asarray(near)


class Sight(NamedTuple):
    is_clear: Array  # (N,): nothing can have passed between the nodes
    rises: Array  # (3, crossings): the node before each, its start, and its guard
    levels: Array  # (nodes + 1, N, guards)


class GuardWatch:
    """Over the events of one mode."""

    def __init__(self, mode: Phase, events: Sequence[Event], basis: StepBasis) -> None:
        self.events, self._basis, x = events, basis, mode.variables
        self.guards = guards = list(dict.fromkeys(each.transition.guard for each in events))
        self._guard_of = [guards.index(each.transition.guard) for each in events]
        self._levels = Function(guards, x)
        self._signals = Function([*guards, *dict.fromkeys(_pulses([*guards, *mode.flow]))], x)
        self._rounding = Function(rounding_errors(guards), [*x, *FACTORS])
        self._factors = factors(len(basis.shares))[:, None]

    def look(self, points: Array, is_new: Array, is_passed: Array) -> Sight:
        """From the (nodes + 1, N, n) states of a step.

        A start that `is_new` fires at once if it is on a guard and rising, unless that guard
        `is_passed` already. That is an (N, guards) mask.
        """
        signals = self._signals(points.reshape(-1, points.shape[2])).reshape(*points.shape[:2], -1)
        levels, pulses = signals[..., : len(self.guards)], signals[..., len(self.guards) :]
        is_clear = np.ones(points.shape[1], bool)
        if pulses.size:
            tails = np.abs(along_nodes(self._basis.tail, pulses)).max(axis=0)
            is_clear = ~(tails > _RESOLVED * np.abs(pulses).max(axis=0)).any(axis=1)
        hulls = along_nodes(self._basis.bernstein, levels)
        is_apart = (hulls.min(axis=0) > 0) & ~is_new[:, None] | (hulls.max(axis=0) < 0)
        rows = np.flatnonzero(~is_apart.all(axis=1))
        if not len(rows):
            return Sight(is_clear, np.empty((3, 0), int), levels)
        own, blur = levels[:, rows], self._blur(points[:, rows], levels[:, rows])
        is_hidden = _sign_changes(hulls[:, rows], blur) > _sign_changes(own, blur)
        is_hidden |= (own[0] <= 0) & np.isnan(own).any(axis=0)  # it may fire, and then be undefined
        is_clear[rows] &= ~is_hidden.any(axis=1)
        is_on = np.logical_and.accumulate(np.abs(own) <= blur) & is_new[rows, None]
        levels[:, rows] = own = np.where(is_on, np.where(is_passed[rows], np.nan, 0), own)
        node, row, guard = np.nonzero((own[:-1] <= 0) & (own[1:] > 0))
        return Sight(is_clear, np.array([node, rows[row], guard]), levels)

    def _blur(self, points: Array, levels: Array) -> Array:
        """(N, guards): so near to zero, a guard has no sign."""
        nudged = np.concatenate([points, self._factors.repeat(points.shape[1], axis=1)], axis=2)
        errors = self._rounding(nudged.reshape(-1, nudged.shape[2])).reshape(levels.shape)
        return np.asarray(np.fmax.reduce(_AMPLIFIED * abs(errors) + _ON_GUARD * abs(levels)))

    def first_events(
        self, sight: Sight, rises: Array, states: Array, coefficients: Array, tolerance: float
    ) -> tuple[Array, Array, Array, Array]:
        """The starts that meet an event in these rises; and its index, share and state for each."""
        node, row, guard = rises
        starts, paths, nodes = states[row], coefficients[:, row], np.array([node, node + 1])

        def level(shares: Array) -> Array:
            return self._levels(starts + moved(paths, shares))[np.arange(len(row)), guard]

        ends, values = self._basis.shares[nodes], sight.levels[nodes, row, guard]
        shares = np.where(values[0] == 0, ends[0], rising_root(level, ends, values, tolerance))
        there, fired = starts + moved(paths, shares), np.full(len(row), NO_EVENT)
        for index in reversed(range(len(self.events))):
            own, event = np.flatnonzero(guard == self._guard_of[index]), self.events[index]
            if len(own) and event.transition.when:
                own = own[(event.when(there[own]) > 0).all(axis=1)]
            fired[own] = index
        order = np.lexsort([fired, shares, row])
        order = order[fired[order] != NO_EVENT]
        first = order[np.diff(row[order], prepend=-1) > 0]
        return row[first], fired[first], shares[first], there[first]
