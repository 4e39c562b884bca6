"""Whether the equations repeat with the period of the forcing.

`t` goes back to 0 as each period ends. That is what a ramp or a duty cycle means. But it would
chop `cos(w * t)` into a signal that nobody typed, unless the wave fits the period. It would also
repeat a soft start, drop a late event, and spoil a time that a state has stored.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import ZERO, Expr, rebuilt, substitute, variable, walk
from gridcert.algebra.floats.function import Function, to_float
from gridcert.algebra.identities import as_constant, is_zero, variables_of
from gridcert.algebra.switches import KINKS
from gridcert.algebra.system import CLOCK, HybridSystem
from gridcert.model.render import abridged
from gridcert.support.arrays import Array

_TIME = variable(CLOCK)
_WAVES = ("sin", "cos", "tan")
_CURVES = ("exp", "log", "sqrt", "tanh", "atan", "div")  # whose last argument may be a ramp
_ROUNDING = 1e-10  # of a signal's swing: `2 * np.pi` is a whole turn, and 6.2832 is not
_TIMES, _FINE_TIMES, _VALUES_WITHIN_RANGES = 64, 4099, 16
_LATER_PERIODS = (1, 2, 3, 7, 31, 211, 1009, 10007)  # a slow square wave is flat over the first few
_SETTLED = 2  # the argument of a smooth step, on either side of its edge
_STEEP = 40  # its change in a period, for an edge that is close to the start or the end
_SHARP = 5  # the same, for a comparator of a ramp and a state
_DIED_AWAY = 10  # a pulse's peak, over its value at an end of the period
_ENDS = np.array([1e-14, 1 - 1e-14])  # of the period, clear of any switch at those times
_JUST_BEFORE, _JUST_AFTER, _LONG_AFTER = 1 - 1e-9, 1 + 1e-9, 1e6  # of the period
_MOST_TURNS = 100  # of one wave, in a period that is offered for several
_AS_A_PULSE = "If it is meant to start again in each period, put it in if(t < PERIOD, ..., 0)."


class _Samples:
    """Expressions at times that are spread over one period, and at values all over the ranges."""

    def __init__(self, system: HybridSystem, period: Expr) -> None:
        self.period, self.ranges = period, system.parameters
        random = np.random.default_rng(0)
        ends = [(to_float(each.low), to_float(each.high)) for each in system.ranges]
        low, high = np.reshape(ends, (-1, 2)).T
        within = random.uniform(low, high, size=(_VALUES_WITHIN_RANGES if ends else 0, len(ends)))
        self._values = np.vstack([within, list(product(*ends))])
        self.shares = np.sort(random.uniform(size=_TIMES))

    def __call__(self, signal: Expr, shares: Array | None = None) -> Array:
        """(values of the ranges, times). The times are shares of the period. States are random."""
        shares = self.shares if shares is None else shares
        times = np.outer(Function(self.period, self.ranges)(self._values), shares)
        states = sorted(self.states_of(signal), key=lambda each: each.data)
        x = np.sinh(3 * np.random.default_rng(0).normal(size=(times.size, len(states))))
        points = np.column_stack([times.ravel(), self._values.repeat(len(shares), axis=0), x])
        return Function(signal, [_TIME, *self.ranges, *states])(points).reshape(times.shape)

    def states_of(self, signal: Expr) -> set[Expr]:
        return variables_of(signal) - {_TIME, *self.ranges}

    def at(self, signal: Expr, share: int) -> Expr:
        return substitute([signal], {_TIME: self.period * share})[0]


class _Signals:
    """The parts of some expressions, by how they depend on the time."""

    def __init__(self, roots: Sequence[Expr], samples: _Samples) -> None:
        self._samples, self.nodes = samples, walk(roots, into_constants=False)
        self.with_states = set[Expr]()
        self.ramps = {_TIME}  # they hold t itself, and not only within a function
        self.open_ramps = {_TIME}  # those that the return to 0 may change
        self.functions: list[Expr] = []  # the waves and the curves of an open ramp
        self._with_functions = set[Expr]()
        for each in self.nodes:
            is_state = each.op == "variable" and each not in (_TIME, *samples.ranges)
            if is_state or self.with_states.intersection(each.args):
                self.with_states.add(each)
            if self._with_functions.intersection(each.args):
                self._with_functions.add(each)
            if each.op in (*_WAVES, *_CURVES) and each.args[-1] in self.ramps:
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
        return bool((abs(values[:, 0] - values[:, 1]) <= _ROUNDING * np.ptp(values, axis=1)).all())

    def _cancels(self, ramp: Expr) -> bool:
        """The same for one with states, which samples would not settle: `x * t * (1 - t)`."""
        at = partial(self._samples.at, ramp)
        return ramp not in self._with_functions and is_zero(at(1) - at(0))


def _after_the_end(root: Expr, samples: _Samples) -> Expr:
    """With each switch on a plain ramp held as it is just after the period's end.

    One that compares the ramp with a wave stays, since that wave must repeat too. So does one
    that closes the ramp of a function: `cos(abs(2 * t - 1))`.
    """
    signals = _Signals([root], samples)
    suspects = set(_suspects(root, signals, samples))
    new = {each: each for each in signals.nodes if each.constant}
    for old in (each for each in signals.nodes if not each.constant):
        args = [new[arg] for arg in old.args]
        if old.op in (*_WAVES, *_CURVES) and signals.is_closed_ramp(old.args[-1]):
            args[-1] = old.args[-1]
        new[old] = rebuilt(old, args)
        is_timed = old.op == "switch" and signals.is_plain_ramp(old.args[0])
        if is_timed and suspects.isdisjoint(walk(old.args[:1])):
            is_above = samples(old.args[0], np.array([_JUST_AFTER])) > 0
            if is_above.all() or not is_above.any():
                new[old] = new[old.args[1 if is_above.all() else 2]]
    return new[root]


def _cut_ends(curve: Expr, is_step: bool, samples: _Samples) -> list[bool]:
    """Whether a smooth step or a pulse is still under way at the period's start, and at its end."""
    values = samples(curve.args[-1], np.linspace(0, 1, _FINE_TIMES))
    ends, sizes = values[:, [0, -1]], abs(values)
    passes_zero = ((values.min(axis=1) < 0) & (values.max(axis=1) > 0))[:, None]
    if is_step:
        is_steep = np.ptp(values, axis=1, keepdims=True) >= _STEEP
        is_over = (abs(ends) >= _SETTLED) | (is_steep & (ends != 0) & passes_zero)
        is_over &= passes_zero | ~is_over[:, ::-1]
    elif curve.op == "exp":
        is_over = values.max(axis=1, keepdims=True) - ends >= math.log(_DIED_AWAY)
    else:
        is_over = (abs(ends) > _DIED_AWAY * sizes.min(axis=1, keepdims=True)) & ~passes_zero
    return [not each.all() for each in is_over.T]


def _is_made_up_for(
    root: Expr, cut: Sequence[Expr], others: Sequence[Expr], samples: _Samples
) -> bool:
    """Whether the other curves undo what the cut ones do, over the period or over all time.

    `tanh(50 * t)` alone is a soft start. Less `tanh(50 * (t - 0.3))`, it is the edge of a pulse.
    """

    def held(cut_at: int, others_at: int) -> Array:
        shares = dict.fromkeys(others, others_at) | dict.fromkeys(cut, cut_at)
        ramps = {each.args[-1]: samples.at(each.args[-1], at) for each, at in shares.items()}
        return samples(substitute([root], ramps)[0])

    for early, late in ((0, 1), (-2, 3)):
        first, last = held(early, early), held(late, late)
        effect = np.maximum(abs(held(late, early) - first), abs(held(early, late) - last))
        if (_DIED_AWAY * np.nansum(abs(last - first), axis=1) < np.nansum(effect, axis=1)).all():
            return True
    return False


def _suspects(root: Expr, signals: _Signals, samples: _Samples) -> list[Expr]:
    """The functions of a ramp that must repeat: all but comparators, and the edges of pulses."""
    divisors = walk(each.args[1] for each in signals.nodes if each.op == "div")
    logistic = set(walk(each for each in divisors if each.op == "add"))
    curves = [each for each in signals.functions if each.op in _CURVES]
    steps = {c for c in curves if c.op in ("tanh", "atan") or (c.op == "exp" and c in logistic)}
    cleared = set[Expr]()
    for comparator in steps:  # of a steep ramp with a state: `tanh(9 * (t - x))`
        if (level := comparator.args[-1]) in signals.with_states:
            rise = as_constant(samples.at(level, 1) - samples.at(level, 0), samples.ranges)
            if rise is not None and (abs(samples(rise)) >= _SHARP).all():
                cleared.add(comparator)
    for is_step in (True, False):
        kind = [c for c in curves if signals.is_plain_ramp(c.args[-1]) and (c in steps) == is_step]
        cuts = {each: _cut_ends(each, is_step, samples) for each in kind}
        moments = [each for each in kind if not all(cuts[each])]
        cleared.update(each for each in moments if not any(cuts[each]))
        for end in (0, 1):
            cut = [each for each in moments if cuts[each][end]]
            if cut and _is_made_up_for(root, cut, moments, samples):
                cleared.update(cut)
    return [each for each in signals.functions if each not in cleared]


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
        angle, ramps = wave.args[0], self._signals.open_ramps
        kept = {e: e for e in walk([angle]) if self.signs.get(e) == 1 and e not in ramps}
        (later,) = substitute([angle], kept | {_TIME: _TIME + self._samples.period})
        step = as_constant(later - angle, self._samples.ranges)
        return np.array([[np.nan]]) if step is None else self._samples(step)


class _Event(NamedTuple):
    level: Expr  # which passes zero
    may_be_last: bool | Array  # whether it may do so as the period ends, by value of the ranges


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


def _fitting_period(turns: Sequence[float], period: float) -> str:
    """From the turns that each suspect makes in the period. One that is no steady wave has NaN."""
    if not all(0 < each < math.inf for each in turns):
        return "No period fits it."
    ratios = [Fraction(each / turns[0]).limit_denominator(_MOST_TURNS) for each in turns]
    if not np.allclose(np.array(ratios, float) * turns[0], turns, rtol=_ROUNDING, atol=0):
        return "No period fits all of the frequencies. Round their ratio."
    fitting = period / turns[0] * math.lcm(*(each.denominator for each in ratios))
    return (
        f'The period that fits is {fitting:.6g}: write period = "{_short(fitting)}". If a '
        'frequency w is swept or has a range, write the period with it, as "2 * pi / w".'
    )


def _chopped(system: HybridSystem, samples: _Samples) -> str | None:
    """A function is left alone if a switch on the time cuts it off by the end of the period."""
    culprits, turns = dict[Expr, bool](), list[float]()  # each with whether t switches its formula
    for formula in dict.fromkeys(_formulas(system)):
        last = _after_the_end(formula, samples)
        signals = _Signals([last], samples)
        suspects = _suspects(last, signals, samples)
        after = _NextPeriod(signals, suspects, samples)
        if after.signs[last] != 1:
            culprits |= {each: last is not formula for each in suspects if after.signs[each] != 1}
        turns += [
            abs(after.advance(each)[0, 0]) / math.tau if each.op in _WAVES else math.nan
            for each in suspects
        ]
    for culprit, is_switched in culprits.items():
        period = samples(samples.period)[0, 0]
        remedies = [_fitting_period([each for each in turns if each], period), _AS_A_PULSE]
        return (
            f"{abridged(culprit)} does not repeat with the period of {period:.6g}, so the time's "
            f"return to 0 would chop it. {' '.join(remedies[::-1] if is_switched else remedies)}"
        )
    return None


def _deciding_ramps(levels: Sequence[Expr], signals: _Signals) -> list[Expr]:
    """The plain ramps that are levels, or their factors or branches: `max(x - 1, t - 50)`."""
    reached, found = set(levels), []
    for each in (each for each in reversed(signals.nodes) if each in reached):
        if signals.is_plain_ramp(each):
            found.append(each)
        elif each.op in ("neg", "mul", "div", "switch"):
            reached.update(each.args[each.op == "switch" :])
    return found[::-1]


def _events(system: HybridSystem, signals: _Signals, samples: _Samples) -> Iterator[_Event]:
    """Only a kink, a jump, or a step down to 0 may come at the very end of the period."""
    levels = [e for j in system.jumps for e in (j.guard, *(each.value for each in j.when))]
    switches = [each for each in signals.nodes if each.op == "switch"]
    levels += [each.args[0] for each in switches if not signals.is_plain_ramp(each.args[0])]
    yield from (_Event(each, True) for each in _deciding_ramps(levels, signals))
    for each in switches:
        if signals.is_plain_ramp(level := each.args[0]):
            is_above = samples(level, np.array([_JUST_AFTER])) > 0
            ends_at_zero = np.where(is_above, each.args[1] is ZERO, each.args[2] is ZERO)
            yield _Event(level, each.data in KINKS or ends_at_zero)


def _never_reached(system: HybridSystem, samples: _Samples) -> str | None:
    """An event at a fixed time after the period's end, to which t never comes."""
    signals = _Signals(list(_formulas(system)), samples)
    for level, may_be_last in _events(system, signals, samples):
        before, after = (
            np.sign(samples(level, np.linspace(1 - _JUST_BEFORE, latest, 4 * _TIMES + 1)))
            for latest in (_JUST_BEFORE, _JUST_AFTER)
        )
        within = np.where(may_be_last, after, before)
        later = np.sign(samples(level, np.geomspace(_JUST_AFTER, _LONG_AFTER, 4 * _TIMES)))
        is_late = (np.ptp(within, axis=1) == 0) & (within[:, :1] * later < 0).any(axis=1)
        if is_late.any():
            return (
                f"{abridged(level)} changes sign only after the period's end{_where(is_late)}, "
                "when the time has gone back to 0. Give a longer period, or remove this one-off "
                "event."
            )
    return None


def _where(fails: Array | np.bool_) -> str:
    return "" if fails.all() else " for some values of the ranges"


def _never_fires(system: HybridSystem, samples: _Samples) -> str | None:
    """A jump at a fixed time, whose guard does not rise through zero while its `when` holds."""

    def is_timed(value: Expr) -> bool:
        return _TIME in variables_of(value) and not samples.states_of(value)

    shares = np.linspace(1 - _JUST_BEFORE, _JUST_AFTER, _FINE_TIMES)
    for jump in (each for each in system.jumps if is_timed(each.guard)):
        guard = samples(jump.guard, shares)
        fires = (guard[:, :-1] <= 0) & (guard[:, 1:] > 0) & (guard < 0).any(axis=1, keepdims=True)
        crossing = -guard[:, :-1] / np.diff(guard)  # as a share of the step between two samples
        for when in (samples(each.value, shares) for each in jump.when if is_timed(each.value)):
            change = np.diff(when)  # a tie is left to the proof
            fires &= when[:, :-1] + crossing * change >= -abs(change) / 100
        if (is_idle := ~fires.any(axis=1)).any():
            return (
                f"{jump.name} reads only the time, and never rises through zero within the period"
                f"{' while its `when` holds' * bool(jump.when)}{_where(is_idle)}. For a jump at a "
                "time t0, with 0 < t0 <= PERIOD, write t - t0. Or else remove the jump."
            )
    return None


def _times_in(signals: _Signals, stored: set[Expr]) -> dict[Expr, set[Expr]]:
    """For each part: which of t and these states it grows with. A wave or a test passes none on."""
    times: dict[Expr, set[Expr]] = {}
    for each in signals.nodes:
        args = () if each.constant or each.op in _WAVES else each.args[each.op == "switch" :]
        times[each] = ({each} & {_TIME, *stored}).union(*(times[arg] for arg in args))
        if each not in signals.open_ramps:
            times[each].discard(_TIME)
    return times


def _stale_time(system: HybridSystem, samples: _Samples) -> str | None:
    """A time that a reset stores does not go back with t, so `t - stored` is then a period off."""
    signals = _Signals(list(_formulas(system)), samples)

    def holding_times(values: Sequence[tuple[Expr, Expr]], stored: set[Expr]) -> set[Expr]:
        times = _times_in(signals, stored)
        more = {state for state, value in values if times[value] & stored} - stored
        return holding_times(values, stored | more) if more else stored

    modes = system.modes
    resets = [e for j in system.jumps for e in zip(modes[j.target].variables, j.reset, strict=True)]
    flows = [each for mode in modes for each in zip(mode.variables, mode.flow, strict=True)]
    copies = holding_times(resets, {_TIME})
    for part, times in _times_in(signals, holding_times(resets + flows, copies - {_TIME})).items():
        if len(times if _TIME in times else times & copies) > 1:
            name = min(each.data for each in times - {_TIME})
            return (
                f"{abridged(part)} combines two times, but {name} holds one that a reset took from "
                "t, and does not go back to 0 with it. Use a timer: a state whose flow is 1, and "
                "which that jump resets to 0."
            )
    return None


def misfit_of(system: HybridSystem) -> str | None:
    """Why the clock's reset would change a typed system's equations, if it would."""
    if system.period is None:
        return None
    samples, checks = (
        _Samples(system, system.period),
        (_stale_time, _chopped, _never_reached, _never_fires),
    )
    with np.errstate(all="ignore"):
        return next(filter(None, (check(system, samples) for check in checks)), None)
