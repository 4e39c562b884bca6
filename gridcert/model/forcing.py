"""Whether the equations repeat with the period of the forcing.

`t` goes back to 0 as each period ends. That is what a ramp or a duty cycle means. But it would
chop `cos(w * t)` into a signal that nobody typed, unless the wave fits the period.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import ZERO, Expr, rebuilt, substitute, variable, walk
from gridcert.algebra.floats.function import Function, to_float
from gridcert.algebra.identities import as_constant
from gridcert.algebra.switches import KINKS
from gridcert.algebra.system import CLOCK, HybridSystem
from gridcert.model.render import abridged
from gridcert.support.arrays import Array

_TIME = variable(CLOCK)
_WAVES = ("sin", "cos", "tan")
_CURVES = ("exp", "log", "sqrt", "tanh", "atan", "div")  # whose last argument may be a ramp
_ROUNDING = 1e-10  # of a signal's swing: `2 * np.pi` is a whole turn, and 6.2832 is not
_TIMES, _VALUES_OF_RANGES = 64, 8
_LATER_PERIODS = (1, 2, 3, 7, 31, 211, 1009, 10007)  # a slow square wave is flat over the first few
_STEEP = 20  # the argument's change in a period, for an edge at its very start or end
_SHARP = 5  # the same, for a comparator of a ramp and a state
_DIED_AWAY = 10  # a pulse's peak, over its value at the farther end of the period
_JUST_BEFORE, _JUST_AFTER, _LONG_AFTER = 1 - 1e-9, 1 + 1e-9, 1e6  # of the period
_MOST_TURNS = 100  # of one wave, in a period that is offered for several
_AS_A_PULSE = "If it is meant to start again in each period, put it in if(t < PERIOD, ..., 0)."


class _Samples:
    """Expressions of the time and the ranges alone, at times that are spread over one period."""

    def __init__(self, system: HybridSystem, period: Expr) -> None:
        self.period, self.ranges = period, system.parameters
        random, ends = np.random.default_rng(0), [(each.low, each.high) for each in system.ranges]
        low, high = np.reshape([list(map(to_float, pair)) for pair in ends], (-1, 2)).T
        self._values = low + (high - low) * random.uniform(size=(_VALUES_OF_RANGES, len(ends)))
        self._shares = np.sort(random.uniform(size=_TIMES))

    def __call__(self, signal: Expr, shares: Array | None = None) -> Array:
        """(values of the ranges, times). The times are shares of the period."""
        shares = self._shares if shares is None else shares
        times = np.outer(Function(self.period, self.ranges)(self._values), shares)
        points = np.column_stack([times.ravel(), self._values.repeat(len(shares), axis=0)])
        return Function(signal, [_TIME, *self.ranges])(points).reshape(times.shape)


class _Signals:
    """The parts of some expressions, by how they depend on the time."""

    def __init__(self, roots: Sequence[Expr], samples: _Samples) -> None:
        self._samples, self.nodes = samples, walk(roots, into_constants=False)
        self.with_states = set[Expr]()
        self._in_divisors = set(walk(each.args[1] for each in self.nodes if each.op == "div"))
        self.ramps = {_TIME}  # they hold t itself, and not only within a function
        self.suspects: dict[Expr, None] = {}  # the functions of a ramp that must repeat
        for each in self.nodes:
            is_state = each.op == "variable" and each not in (_TIME, *samples.ranges)
            if is_state or self.with_states.intersection(each.args):
                self.with_states.add(each)
            if each.op in _WAVES and each.args[0] in self.ramps:
                self.suspects[each] = None
            elif each.op in _CURVES and each.args[-1] in self.ramps:
                is_plain = self.is_plain_ramp(each.args[-1])
                if not (self._marks_a_moment(each) if is_plain else self._compares(each)):
                    self.suspects[each] = None
            elif self.ramps.intersection(each.args):
                self.ramps.add(each)

    def is_plain_ramp(self, part: Expr) -> bool:
        return part in self.ramps and part not in self.with_states

    def _marks_a_moment(self, curve: Expr) -> bool:
        """Whether it is a pulse, or the smooth edge of a duty cycle: `tanh(50 * (t - 0.3))`."""
        shares = np.arange(-2 * _TIMES, 3 * _TIMES + 1) / _TIMES
        around = self._samples(curve.args[-1], shares)[0]
        if around[0] * around[-1] > 0 and 0 <= shares[abs(around).argmin()] <= 1:
            peak, tail = abs(around).min(), abs(around[(shares >= 0) & (shares <= 1)]).max()
            if curve.op == "exp":
                return bool(around[0] < 0 and tail - peak > math.log(_DIED_AWAY))
            return bool(tail > _DIED_AWAY * peak)
        first, last = self._samples(curve.args[-1], np.array([0, 1]))[0]
        has_edge = first * last < 0 or (first * last == 0 and abs(first + last) > _STEEP)
        return bool(has_edge and self._is_step(curve))

    def _is_step(self, curve: Expr) -> bool:
        """Whether it is a smooth one. An `exp` in a divisor makes the logistic function."""
        return curve.op in ("tanh", "atan") or (curve.op == "exp" and curve in self._in_divisors)

    def _compares(self, curve: Expr) -> bool:
        """Whether it is a smooth comparator of a steep ramp with a state: `tanh(9 * (t - x))`."""
        level, samples = curve.args[-1], self._samples
        first, last = (substitute([level], {_TIME: time})[0] for time in (ZERO, samples.period))
        rise = as_constant(last - first, samples.ranges)
        is_steep = rise is not None and bool((abs(samples(rise)) >= _SHARP).all())
        return self._is_step(curve) and is_steep


def _after_the_end(root: Expr, samples: _Samples) -> Expr:
    """With each switch on a plain ramp held as it is just after the period's end.

    One that compares the ramp with a wave stays, since that wave must repeat too.
    """
    signals, new = _Signals([root], samples), dict[Expr, Expr]()
    for old in signals.nodes:
        is_timed = old.op == "switch" and signals.is_plain_ramp(old.args[0])
        if is_timed and signals.suspects.keys().isdisjoint(walk(old.args[:1])):
            is_above = samples(old.args[0], np.array([_JUST_AFTER]))[0, 0] > 0
            new[old] = new[old.args[1 if is_above else 2]]
        else:
            new[old] = old if old.constant else rebuilt(old, [new[arg] for arg in old.args])
    return new[root]


class _NextPeriod:
    """What becomes of each part if the suspects run on for a period, and the ramps start again.

    Its sign is 1 if it repeats, -1 if it repeats upside down, and otherwise 0.
    """

    def __init__(self, signals: _Signals, suspects: Sequence[Expr], samples: _Samples) -> None:
        self._signals, self._samples, self._suspects = signals, samples, suspects
        self.signs: dict[Expr, int] = {}
        for each in signals.nodes:
            self.signs[each] = 1 if each.constant else self._sign(each)

    def _sign(self, part: Expr) -> int:
        signs = [self.signs[arg] for arg in part.args]
        if part not in self._suspects and all(sign == 1 for sign in signs):
            return 1
        if part in self._suspects and part.op not in _WAVES:
            return 0
        if part.op == "mul" and ZERO in part.args:
            return 1
        if part not in self._signals.with_states and part not in self._suspects:
            # One part that does not repeat can be made up for only by another.
            return (
                0 if signs.count(1) == len(signs) - 1 and 0 in signs else self._sampled_sign(part)
            )
        if part in self._suspects:
            half_turns = self.advance(part) / math.pi
            whole = np.round(half_turns)
            fits = (abs(half_turns - whole) < _ROUNDING).all() and np.ptp(whole) == 0
            return (-1 if whole.flat[0] % 2 and part.op != "tan" else 1) * int(fits)
        if part.op in ("mul", "div", "neg", "sin", "tan", "tanh", "atan"):
            return math.prod(signs)
        if part.op in ("power", "cos"):
            return int(signs[0] ** (part.data or 2))
        if part.op in ("add", "sub"):
            return signs[0] if signs[0] == signs[1] else 0
        is_absolute = part.op == "switch" and part.args[2] is -part.args[1]
        return int(is_absolute and signs == [-1, -1, -1])

    def _sampled_sign(self, part: Expr) -> int:
        """A signal that is flat on the samples may have narrow pulses, and counts as 0."""
        now, signs = self._samples(part), {1, -1}
        finite = np.where(np.isfinite(now), now, 0.0)
        allowed = _ROUNDING * (np.ptp(finite, axis=1) + 1e-3 * abs(finite).max(axis=1))[:, None]
        for count in _LATER_PERIODS:
            moved = substitute(self._suspects, {_TIME: _TIME + self._samples.period * count})
            (shifted,) = substitute([part], dict(zip(self._suspects, moved, strict=True)))
            later, is_near = self._samples(shifted), partial(np.isclose, rtol=0, equal_nan=True)
            signs = {s for s in signs if is_near(later, s**count * now, atol=count * allowed).all()}
        return max(signs, default=0) if np.ptp(finite) else 0

    def advance(self, wave: Expr) -> Array:
        """Of its angle in one period. NaN unless that is the same at all times and states."""
        angle, ramps = wave.args[0], self._signals.ramps
        kept = {e: e for e in walk([angle]) if self.signs.get(e) == 1 and e not in ramps}
        (later,) = substitute([angle], kept | {_TIME: _TIME + self._samples.period})
        step = as_constant(later - angle, self._samples.ranges)
        return np.array([[np.nan]]) if step is None else self._samples(step)


class _Event(NamedTuple):
    level: Expr  # which passes zero
    latest: float  # the share of the period by which it must


def _formulas(system: HybridSystem) -> Iterator[Expr]:
    for mode in system.modes:
        yield from mode.flow
    for jump in system.jumps:
        yield from (jump.guard, *(each.value for each in jump.when), *jump.reset)


def _short(period: float) -> str:
    """As a config would give it."""
    for unit, name in ((1.0, ""), (math.pi, "pi")):
        share = Fraction(period / unit).limit_denominator(1000)
        if share.numerator < 1000 and math.isclose(share * unit, period, rel_tol=1e-14):
            factors = [str(share.numerator), name]
            top = " * ".join(each for each in factors if each not in ("", "1")) or "1"
            return top if share.denominator == 1 else f"{top} / {share.denominator}"
    return repr(float(period))


def _remedy(turns: Sequence[float], period: float) -> str:
    """From the turns that each suspect makes in the period. One that is no steady wave has NaN."""
    if not all(0 < each < math.inf for each in turns):
        return f"No period fits it. {_AS_A_PULSE}"
    ratios = [Fraction(each / turns[0]).limit_denominator(_MOST_TURNS) for each in turns]
    if not np.allclose(np.array(ratios, float) * turns[0], turns, rtol=_ROUNDING, atol=0):
        return f"No period fits all of the frequencies. Round their ratio. {_AS_A_PULSE}"
    fitting = period / turns[0] * math.lcm(*(each.denominator for each in ratios))
    return (
        f'The period that fits is {fitting:.6g}: write period = "{_short(fitting)}". If a '
        f'frequency w is swept or has a range, write the period with it, as "2 * pi / w". '
        f"{_AS_A_PULSE}"
    )


def _events(system: HybridSystem, signals: _Signals, samples: _Samples) -> Iterator[_Event]:
    """Only a kink, a jump, or a step down to 0 may come at the very end of the period."""
    for jump in system.jumps:
        for level in (jump.guard, *(each.value for each in jump.when)):
            if signals.is_plain_ramp(level):
                yield _Event(level, _JUST_AFTER)
    for each in signals.nodes:
        if each.op == "switch" and signals.is_plain_ramp(level := each.args[0]):
            later = each.args[1 if samples(level, np.array([_JUST_AFTER]))[0, 0] > 0 else 2]
            yield _Event(
                level, _JUST_AFTER if each.data in KINKS or later is ZERO else _JUST_BEFORE
            )


def _never_reached(system: HybridSystem, samples: _Samples) -> str | None:
    """An event at a fixed time after the period's end, to which t never comes."""
    signals = _Signals(list(_formulas(system)), samples)
    for level, latest in _events(system, signals, samples):
        within = np.sign(samples(level, np.linspace(1 - _JUST_BEFORE, latest, 4 * _TIMES + 1)))
        later = np.sign(samples(level, np.geomspace(_JUST_AFTER, _LONG_AFTER, 4 * _TIMES)))
        if not np.ptp(within, axis=1).any() and (within[:, :1] * later < 0).any(axis=1).all():
            return (
                f"{abridged(level)} changes sign only after the period's end, when the time has "
                "gone back to 0. Give a longer period, or remove this one-off event."
            )
    return None


def misfit_of(system: HybridSystem) -> str | None:
    """Why the clock's reset would change a typed system's equations, if it would.

    A function is left alone if a switch on the time cuts it off by the end of the period.
    """
    if system.period is None:
        return None
    samples, culprits, turns = _Samples(system, system.period), list[Expr](), list[float]()
    with np.errstate(all="ignore"):
        for formula in dict.fromkeys(_formulas(system)):
            last = _after_the_end(formula, samples)
            signals = _Signals([last], samples)
            suspects = list(signals.suspects)
            after = _NextPeriod(signals, suspects, samples)
            if after.signs[last] != 1:
                culprits += [each for each in suspects if after.signs[each] != 1]
            turns += [
                abs(after.advance(each)[0, 0]) / math.tau if each.op in _WAVES else math.nan
                for each in suspects
            ]
        if not culprits:
            return _never_reached(system, samples)
    period = samples(system.period)[0, 0]
    return (
        f"{abridged(culprits[0])} does not repeat with the period of {period:.6g}, so the time's "
        f"return to 0 would chop it. {_remedy([each for each in turns if each], period)}"
    )
