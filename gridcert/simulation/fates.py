"""What becomes of starts that do not converge soon: a slow return, or a fall.

Time alone cannot tell them apart, as a ball may fly for a hundred periods. So a start has fallen
only once it has blown up, run away, joined another cycle, or moved for many steps without any
drift, either in its speeds or towards an event or the cycle.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.simulation.ensemble import Ensemble
from gridcert.simulation.simulator import Flock
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime

FALLS, UNDECIDED, CONVERGES = range(3)

_SPANS = 6  # that are compared. Noise is seldom monotone over so many
_FIRST_SPAN = 48  # steps. It doubles for as long as a start drifts
_LEAST_DRIFT = 1e-3  # of a speed's swing. The integrator's own drift is less
_GONE = 1e12  # times the cycle's size, or its stride
# Of the scales. A start that has moved, and then comes back so near to itself, has joined a cycle.
_MOVED, _REPEATING = 1e-4, 1e-7


class _Drift:
    """The greatest and the least of each mode's signals, over each start's last spans of steps.

    The signals are the speeds, and then the levels at whose zeros something happens, or a state
    is back at the cycle's.
    """

    def __init__(self, ensemble: Ensemble, count: int) -> None:
        self._ensemble, self._signals = ensemble, cache(self._signals_of)
        self._spans, self._began = np.full(count, _FIRST_SPAN), np.zeros(count)
        self._has_turned = np.zeros(count, bool)
        # For each mode, (spans, starts, signals): the greatest values, and then minus the least.
        self._seen: dict[int, Array] = {}

    def _signals_of(self, mode: int) -> Function:
        system, finish = self._ensemble.system, self._ensemble.finish
        jumps = [jump for jump in system.jumps if jump.source == mode]
        levels = [part for jump in jumps for part in (jump.guard, *jump.typed_when)]
        levels += [finish.level] if mode == finish.mode else []
        phase = system.modes[mode]
        if phase.states == system.modes[finish.mode].states:
            levels += [x - at for x, at in zip(phase.variables, finish.point.tolist(), strict=True)]
        return Function([*phase.flow, *dict.fromkeys(levels)], phase.variables)

    def restart(self, flock: Flock) -> None:
        self._has_turned[flock.starts] = False
        self._begin(flock, _FIRST_SPAN)

    def _begin(self, flock: Flock, span: Array | int) -> None:
        self._spans[flock.starts], self._began[flock.starts] = span, flock.steps
        for seen in self._seen.values():
            seen[:, flock.starts] = np.nan

    def has_ceased(self, mode: int, flock: Flock) -> Array:
        """Takes note of a step. A start is judged when its spans are full."""
        signals, starts = self._signals(mode)(flock.states), flock.starts
        if mode not in self._seen:
            self._seen[mode] = np.full((_SPANS, len(self._spans), 2 * signals.shape[1]), np.nan)
        span = ((flock.steps - self._began[starts]) // self._spans[starts]).astype(int)
        at, ceased = (np.minimum(span, _SPANS - 1), starts), span >= _SPANS
        self._seen[mode][at] = np.fmax(self._seen[mode][at], np.hstack([signals, -signals]))
        if ceased.any():
            due = flock.only(ceased)
            ceased[ceased] = ~self._is_drifting(due.starts)
            self._begin(due, 2 * self._spans[due.starts])
        return ceased

    def _is_drifting(self, starts: Array) -> Array:
        drifting, has_turned = np.zeros((2, len(starts)), bool)
        for mode, seen in self._seen.items():
            highs, lows = np.split(seen[:, starts], 2, axis=2)
            size = len(self._ensemble.system.modes[mode].states)
            swing = np.tile((highs + lows)[..., :size].max(axis=0), 2)
            speeds = np.concatenate([highs[..., :size], lows[..., :size]], axis=2)
            is_steady = np.ptp(np.sign(np.diff(speeds, axis=0)), axis=0) == 0
            drifting |= (is_steady & (np.ptp(speeds, axis=0) > _LEAST_DRIFT * swing)).any(axis=1)
            # A level that it keeps crossing is at the distance zero, and is not neared.
            is_nearer = np.diff(np.maximum(-np.minimum(highs, lows), 0)[..., size:], axis=0) < 0
            drifting |= is_nearer.all(axis=0).any(axis=1)
            has_turned |= is_nearer[_SPANS // 2 :].all(axis=0).any(axis=1)
            # A start that has entered a mode for good, or left one, is still on its way.
            drifting |= np.count_nonzero(np.diff(np.isnan(highs).all(axis=2), axis=0), axis=0) == 1
        # A start may go the wrong way at first, and near a level only in the later spans. A chaotic
        # one often does so by chance, so the approach must then last through the next spans.
        self._has_turned[starts] = has_turned & ~drifting & ~self._has_turned[starts]
        return np.asarray(drifting | self._has_turned[starts])


def fates(
    ensemble: Ensemble, mode: int, starts: Array, is_goal: Callable[[Array], Array], budget: Budget
) -> Array:
    """For (N, n) starts in a mode. Those still going at the end are UNDECIDED."""
    found, drift = np.full(len(starts), FALLS), _Drift(ensemble, len(starts))
    waiting, returns = ensemble.flocks(mode, starts), np.zeros(len(starts), int)
    if mode != ensemble.mode:  # they have no place on the section to be compared with
        starts = np.full((len(starts), len(ensemble.scales[ensemble.mode])), np.inf)
    marks = starts.copy()
    is_ambiguous = any(jump.skips or jump.dead_end for jump in ensemble.system.jumps)

    def is_going(mode: int, flock: Flock) -> Array:
        if is_ambiguous:  # such a jump resets the state to NaN
            found[flock.starts[np.isnan(flock.states).any(axis=1)]] = UNDECIDED
        is_near = np.abs(flock.states).max(axis=1, initial=0) < _GONE * ensemble.size
        is_near &= flock.time < _GONE * ensemble.stride
        return np.asarray(is_near & ~drift.has_ceased(mode, flock))

    def relaunch(flock: Flock) -> None:
        """By Brent's test, a start has joined some cycle if it meets its own earlier state.

        One that has hardly moved at all may as well be creeping.
        """
        since_mark, since_start = (
            (abs(flock.states - each[flock.starts]) / ensemble.scales[ensemble.mode]).max(axis=1)
            for each in (marks, starts)
        )
        arrived, repeats = is_goal(flock.states), since_mark < _REPEATING
        found[flock.starts[repeats & (since_start < _MOVED)]] = UNDECIDED
        found[flock.starts[arrived]] = CONVERGES
        flock = flock.only(~arrived & ~repeats)
        returns[flock.starts] += 1
        marked = flock.only(np.bitwise_count(returns[flock.starts]) == 1)
        marks[marked.starts] = marked.states
        drift.restart(flock)
        if len(flock.starts):
            waiting.setdefault(ensemble.mode, []).append(flock.restarted())

    with np.errstate(all="ignore"), suppress(OutOfTime):
        for flock in ensemble.arrivals(waiting, is_going, budget):
            relaunch(flock)
    for flock in (each for flocks in waiting.values() for each in flocks):
        found[flock.starts] = UNDECIDED
    return found
