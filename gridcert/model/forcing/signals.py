"""The parts of a forced system's formulas: how each depends on the time, and its sampled values."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from gridcert.algebra.expression import Expr, substitute, variable, walk
from gridcert.algebra.floats.function import Function, to_float
from gridcert.algebra.identities import is_zero, variables_of
from gridcert.algebra.system import CLOCK, HybridSystem
from gridcert.support.arrays import Array

TIME = variable(CLOCK)
WAVES = ("sin", "cos", "tan")
CURVES = ("exp", "log", "sqrt", "tanh", "atan", "div")  # whose last argument may be a ramp
ROUNDING = 1e-10  # of a signal's swing: `2 * np.pi` is a whole turn, and 6.2832 is not
TIMES, FINE_TIMES, _VALUES_WITHIN_RANGES = 64, 4099, 16
_ENDS = np.array([1e-14, 1 - 1e-14])  # of the period, clear of any switch at those times
JUST_AFTER = 1 + 1e-9  # of the period


class Samples:
    """Expressions at times that are spread over one period, and at values all over the ranges."""

    def __init__(self, system: HybridSystem, period: Expr) -> None:
        self.period, self.ranges = period, system.parameters
        random = np.random.default_rng(0)
        ends = [(to_float(each.low), to_float(each.high)) for each in system.ranges]
        low, high = np.reshape(ends, (-1, 2)).T
        within = random.uniform(low, high, size=(_VALUES_WITHIN_RANGES if ends else 0, len(ends)))
        self._values = np.vstack([within, list(product(*ends))])
        self.shares = np.sort(random.uniform(size=TIMES))

    def __call__(self, signal: Expr, shares: Array | None = None) -> Array:
        """(values of the ranges, times). The times are shares of the period. States are random."""
        shares = self.shares if shares is None else shares
        times = np.outer(Function(self.period, self.ranges)(self._values), shares)
        states = sorted(self.states_of(signal), key=lambda each: each.data)
        x = np.sinh(3 * np.random.default_rng(0).normal(size=(times.size, len(states))))
        points = np.column_stack([times.ravel(), self._values.repeat(len(shares), axis=0), x])
        return Function(signal, [TIME, *self.ranges, *states])(points).reshape(times.shape)

    def states_of(self, signal: Expr) -> set[Expr]:
        return variables_of(signal) - {TIME, *self.ranges}

    def at(self, signal: Expr, share: int) -> Expr:
        return substitute([signal], {TIME: self.period * share})[0]


class Signals:
    """The parts of some expressions, by how they depend on the time."""

    def __init__(self, roots: Sequence[Expr], samples: Samples) -> None:
        self._samples, self.nodes = samples, walk(roots, into_constants=False)
        self.with_states = set[Expr]()
        self.ramps = {TIME}  # they hold t itself, and not only within a function
        self.open_ramps = {TIME}  # those that the return to 0 may change
        self.functions: list[Expr] = []  # the waves and the curves of an open ramp
        self._with_functions = set[Expr]()
        for each in self.nodes:
            is_state = each.op == "variable" and each not in (TIME, *samples.ranges)
            if is_state or self.with_states.intersection(each.args):
                self.with_states.add(each)
            if self._with_functions.intersection(each.args):
                self._with_functions.add(each)
            if each.op in (*WAVES, *CURVES) and each.args[-1] in self.ramps:
                if each.args[-1] in self.open_ramps and not self._cancels(each.args[-1]):
                    self.functions.append(each)
                    self._with_functions.add(each)
            elif self.ramps.intersection(each.args):
                self.ramps.add(each)
                if self.open_ramps.intersection(each.args) and not self._closes(each):
                    self.open_ramps.add(each)

    def is_plain_ramp(self, part: Expr) -> bool:
        return part in self.ramps and part not in self.with_states

    def is_closed_ramp(self, part: Expr) -> bool:
        return part in self.ramps and not (part in self.open_ramps or part in self._with_functions)

    def _closes(self, ramp: Expr) -> bool:
        """Whether it has no states, and ends the period as it began: `abs(2 * t - 1)`."""
        if ramp in self.with_states or ramp in self._with_functions:
            return False
        values = self._samples(ramp, np.append(_ENDS, self._samples.shares))
        return bool((abs(values[:, 0] - values[:, 1]) <= ROUNDING * np.ptp(values, axis=1)).all())

    def _cancels(self, ramp: Expr) -> bool:
        """The same for one with states, which samples would not settle: `x * t * (1 - t)`."""
        at = partial(self._samples.at, ramp)
        return ramp not in self._with_functions and is_zero(at(1) - at(0))


def formulas(system: HybridSystem) -> Iterator[Expr]:
    for mode in system.modes:
        yield from (*mode.flow, *(each.margin for each in mode.require))
        yield from (change for push in mode.pushes for change in push.direction)
    for jump in system.jumps:
        yield from (jump.guard, *(each.value for each in jump.when), *jump.reset)
        yield from (each.margin for each in jump.require)


def times_in(signals: Signals, stored: set[Expr]) -> dict[Expr, set[Expr]]:
    """For each part: which of t and these states it grows with. A wave or a test passes none on."""
    times: dict[Expr, set[Expr]] = {}
    for each in signals.nodes:
        args = () if each.constant or each.op in WAVES else each.args[each.op == "switch" :]
        times[each] = ({each} & {TIME, *stored}).union(*(times[arg] for arg in args))
        if each not in signals.open_ramps:
            times[each].discard(TIME)
    return times
