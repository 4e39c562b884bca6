"""Which functions of the time are pulses or comparators, and so need not repeat with the period."""

import math
from collections.abc import Sequence

import numpy as np

from gridcert.algebra.expression import Expr, rebuilt, substitute, walk
from gridcert.algebra.identities import as_constant
from gridcert.model.forcing.signals import (
    CURVES,
    FINE_TIMES,
    JUST_AFTER,
    WAVES,
    Samples,
    Signals,
)
from gridcert.support.arrays import Array

_SETTLED = 2  # the argument of a smooth step, on either side of its edge
_STEEP = 40  # its change in a period, for an edge that is close to the start or the end
_SHARP = 5  # the same, for a comparator of a ramp and a state
_DIED_AWAY = 10  # a pulse's peak, over its value at an end of the period


def _cut_ends(curve: Expr, is_step: bool, samples: Samples) -> list[bool]:
    """Whether a smooth step or a pulse is still under way at the period's start, and at its end."""
    values = samples(curve.args[-1], np.linspace(0, 1, FINE_TIMES))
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
    root: Expr, cut: Sequence[Expr], others: Sequence[Expr], samples: Samples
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


def smooth_steps(signals: Signals) -> list[Expr]:
    """The curves of a ramp that go from one level to another: tanh, atan and the logistic."""
    divisors = walk(each.args[1] for each in signals.nodes if each.op == "div")
    logistic = set(walk(each for each in divisors if each.op == "add"))
    curves = signals.functions
    return [c for c in curves if c.op in ("tanh", "atan") or (c.op == "exp" and c in logistic)]


def _shapes_a_wave(step: Expr, signals: Signals) -> bool:
    """Whether it scales a wave of the time, or shifts the wave's phase."""
    waves = {each for each in signals.functions if each.op in WAVES}
    with_step, with_wave = {step}, set(waves)
    for each in signals.nodes:
        stepped, waved = ([arg in parts for arg in each.args] for parts in (with_step, with_wave))
        with_step.update([each] if any(stepped) else [])
        with_wave.update([each] if any(waved) else [])
        if each.op in ("mul", "div") and any(map(all, zip(stepped, waved[::-1], strict=True))):
            return True
    return not waves.isdisjoint(with_step)


def _is_soft_start(
    root: Expr, step: Expr, edges: Sequence[Expr], signals: Signals, samples: Samples
) -> bool:
    """Whether a step fades a wave in or out for good. A steep step is the edge of a duty cycle."""
    change = np.ptp(samples(step.args[-1], np.linspace(0, 1, FINE_TIMES)), axis=1)
    is_gentle = bool((change < _STEEP).any())
    return (
        is_gentle
        and _shapes_a_wave(step, signals)
        and not _is_made_up_for(root, [step], edges, samples)
    )


def suspects_in(root: Expr, signals: Signals, samples: Samples) -> list[Expr]:
    """The functions of a ramp that must repeat: all but comparators, and the edges of pulses."""
    curves = [each for each in signals.functions if each.op in CURVES]
    steps, cleared = smooth_steps(signals), set[Expr]()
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
        edges = [each for each in moments if is_step and not any(cuts[each])]
        cleared -= {e for e in edges if _is_soft_start(root, e, moments, signals, samples)}
    return [each for each in signals.functions if each not in cleared]


def held_after_the_end(root: Expr, samples: Samples) -> dict[Expr, Expr]:
    """Each part, with each switch on a plain ramp held as it is just after the period's end.

    One that compares the ramp with a wave stays, since that wave must repeat too. So does one
    that closes the ramp of a function: `cos(abs(2 * t - 1))`.
    """
    signals = Signals([root], samples)
    suspects = set(suspects_in(root, signals, samples))
    new = {each: each for each in signals.nodes if each.constant}
    for old in (each for each in signals.nodes if not each.constant):
        args = [new[arg] for arg in old.args]
        if old.op in (*WAVES, *CURVES) and signals.is_closed_ramp(old.args[-1]):
            args[-1] = old.args[-1]
        new[old] = rebuilt(old, args)
        is_timed = old.op == "switch" and signals.is_plain_ramp(old.args[0])
        if is_timed and suspects.isdisjoint(walk(old.args[:1])):
            is_above = samples(old.args[0], np.array([JUST_AFTER])) > 0
            if is_above.all() or not is_above.any():
                new[old] = new[old.args[1 if is_above.all() else 2]]
    return new
