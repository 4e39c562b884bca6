"""Events at a fixed time that `t` never reaches, as it goes back to 0 first."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import ZERO, Expr
from gridcert.algebra.identities import variables_of
from gridcert.algebra.switches import KINKS
from gridcert.algebra.system import HybridSystem
from gridcert.model.forcing.signals import (
    FINE_TIMES,
    JUST_AFTER,
    TIME,
    TIMES,
    Samples,
    Signals,
    formulas,
)
from gridcert.model.render import abridged
from gridcert.support.arrays import Array

_JUST_BEFORE, _LONG_AFTER = 1 - 1e-9, 1e6  # of the period


class _Event(NamedTuple):
    level: Expr  # which passes zero
    may_be_last: bool | Array  # whether it may do so as the period ends, by value of the ranges


def _deciding_ramps(levels: Sequence[Expr], signals: Signals) -> list[Expr]:
    """The plain ramps that are levels, or their factors or branches: `max(x - 1, t - 50)`."""
    reached, found = set(levels), []
    for each in (each for each in reversed(signals.nodes) if each in reached):
        if signals.is_plain_ramp(each):
            found.append(each)
        elif each.op in ("neg", "mul", "div", "switch"):
            reached.update(each.args[each.op == "switch" :])
    return found[::-1]


def _events(system: HybridSystem, signals: Signals, samples: Samples) -> Iterator[_Event]:
    """Only a kink, a jump, or a step down to 0 may come at the very end of the period."""
    levels = [e for j in system.jumps for e in (j.guard, *(each.value for each in j.when))]
    levels += [each.margin for mode in system.modes for each in mode.require]
    levels += [each.margin for jump in system.jumps for each in jump.require]
    switches = [each for each in signals.nodes if each.op == "switch"]
    levels += [each.args[0] for each in switches if not signals.is_plain_ramp(each.args[0])]
    yield from (_Event(each, True) for each in _deciding_ramps(levels, signals))
    for each in switches:
        if signals.is_plain_ramp(level := each.args[0]):
            is_above = samples(level, np.array([JUST_AFTER])) > 0
            ends_at_zero = np.where(is_above, each.args[1] is ZERO, each.args[2] is ZERO)
            yield _Event(level, each.data in KINKS or ends_at_zero)


def _where(fails: Array | np.bool_) -> str:
    return "" if fails.all() else " for some values of the ranges"


def never_reached(system: HybridSystem, samples: Samples) -> str | None:
    """An event at a fixed time after the period's end, to which t never comes."""
    signals = Signals(list(formulas(system)), samples)
    for level, may_be_last in _events(system, signals, samples):
        before, after = (
            np.sign(samples(level, np.linspace(1 - _JUST_BEFORE, latest, 4 * TIMES + 1)))
            for latest in (_JUST_BEFORE, JUST_AFTER)
        )
        within = np.where(may_be_last, after, before)
        later = np.sign(samples(level, np.geomspace(JUST_AFTER, _LONG_AFTER, 4 * TIMES)))
        is_late = (np.ptp(within, axis=1) == 0) & (within[:, :1] * later < 0).any(axis=1)
        if is_late.any():
            return (
                f"{abridged(level)} changes sign only after the period's end{_where(is_late)}, "
                "when the time has gone back to 0. Give a longer period, or remove this one-off "
                "event."
            )
    return None


def never_fires(system: HybridSystem, samples: Samples) -> str | None:
    """A jump at a fixed time, whose guard does not rise through zero while its `when` holds."""

    def is_timed(value: Expr) -> bool:
        return TIME in variables_of(value) and not samples.states_of(value)

    shares = np.linspace(1 - _JUST_BEFORE, JUST_AFTER, FINE_TIMES)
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
