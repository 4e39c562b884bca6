"""Waves and transients that do not repeat with the period, and the period that would fit."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from gridcert.algebra.expression import ZERO, Expr, substitute, walk
from gridcert.algebra.identities import as_constant, variables_of
from gridcert.algebra.system import HybridSystem
from gridcert.model.forcing.pulses import held_after_the_end, suspects_in
from gridcert.model.forcing.signals import (
    ROUNDING,
    TIME,
    WAVES,
    Samples,
    Signals,
    formulas,
)
from gridcert.model.render import abridged
from gridcert.support.arrays import Array

_LATER_PERIODS = (1, 2, 3, 7, 31, 211, 1009, 10007)  # a slow square wave is flat over the first few
_MOST_TURNS = 100  # of one wave, in a period that is offered for several
_AS_A_PULSE = "If it is meant to start again in each period, put it in if(t < PERIOD, ..., 0)."


class _NextPeriod:
    """What becomes of each part if the suspects run on for a period, and the ramps start again.

    Its sign is 1 if it repeats, -1 if it repeats upside down, and otherwise 0.
    """

    def __init__(self, signals: Signals, suspects: Sequence[Expr], samples: Samples) -> None:
        self._signals, self._samples, self._suspects = signals, samples, suspects
        self.signs: dict[Expr, int] = {}
        self._detuned = set[Expr]()  # the parts with a wave whose turns in a period vary
        for each in signals.nodes:
            self.signs[each] = 1 if each.constant else self._sign(each)

    def _sign(self, part: Expr) -> int:
        signs = [self.signs[arg] for arg in part.args]
        if part not in self._suspects and all(sign == 1 for sign in signs):
            return 1
        if part in self._suspects and part.op not in WAVES:
            return 0
        if part.op == "mul" and ZERO in part.args:
            return 1
        if self._detuned.intersection(part.args) or self._is_detuned(part):
            self._detuned.add(part)
            return 0
        if part not in self._signals.with_states and part not in self._suspects:
            # One part that does not repeat can be made up for only by another.
            return (
                0 if signs.count(1) == len(signs) - 1 and 0 in signs else self._sampled_sign(part)
            )
        if part in self._suspects:
            half_turns = self.advance(part) / math.pi
            whole = np.round(half_turns)
            fits = (abs(half_turns - whole) < ROUNDING).all() and np.ptp(whole) == 0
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
        allowed = ROUNDING * (np.ptp(finite, axis=1) + 1e-3 * abs(finite).max(axis=1))[:, None]
        for count in _LATER_PERIODS:
            moved = substitute(self._suspects, {TIME: TIME + self._samples.period * count})
            (shifted,) = substitute([part], dict(zip(self._suspects, moved, strict=True)))
            later, is_near = self._samples(shifted), partial(np.isclose, rtol=0, equal_nan=True)
            signs = {s for s in signs if is_near(later, s**count * now, atol=count * allowed).all()}
        return max(signs, default=0) if np.ptp(finite) else 0

    def _is_detuned(self, part: Expr) -> bool:
        """Whether it is a wave whose advance depends on a range.

        Samples could miss the values at which the wave does not fit, so this is decided exactly.
        """
        if part not in self._suspects:
            return False
        if (step := self._step(part)) is None:
            return not variables_of(part).isdisjoint(self._samples.ranges)
        return as_constant(step) is None

    def advance(self, wave: Expr) -> Array:
        """Of its angle in one period. NaN unless that is the same at all times and states."""
        step = self._step(wave)
        return np.array([[np.nan]]) if step is None else self._samples(step)

    def _step(self, wave: Expr) -> Expr | None:
        angle, ramps = wave.args[0], self._signals.open_ramps
        kept = {e: e for e in walk([angle]) if self.signs.get(e) == 1 and e not in ramps}
        (later,) = substitute([angle], kept | {TIME: TIME + self._samples.period})
        return as_constant(later - angle, self._samples.ranges)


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
    if not np.allclose(np.array(ratios, float) * turns[0], turns, rtol=ROUNDING, atol=0):
        return "No period fits all of the frequencies. Round their ratio."
    fitting = period / turns[0] * math.lcm(*(each.denominator for each in ratios))
    return (
        f'The period that fits is {fitting:.6g}: write period = "{_short(fitting)}". If a '
        'frequency w is swept or has a range, write the period with it, as "2 * pi / w".'
    )


def chopped(system: HybridSystem, samples: Samples) -> str | None:
    """A function is left alone if a switch on the time cuts it off by the end of the period."""
    culprits, turns = dict[Expr, bool](), list[float]()  # each with whether t switches its formula
    for formula in dict.fromkeys(formulas(system)):
        last = held_after_the_end(formula, samples)[formula]
        signals = Signals([last], samples)
        suspects = suspects_in(last, signals, samples)
        after = _NextPeriod(signals, suspects, samples)
        if after.signs[last] != 1:
            culprits |= {each: last is not formula for each in suspects if after.signs[each] != 1}
        turns += [
            abs(after.advance(each)[0, 0]) / math.tau if each.op in WAVES else math.nan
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
