"""Comparisons of the time with a state that `t` never reaches, as it goes back to 0 first.

The formula cannot tell `heaviside(t - 10 - x)` from a converter's sawtooth comparator. Only the
values that x takes can, so a comparison is judged on the region's bounds, or else on the cycle.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gridcert.algebra.derived.system import derived
from gridcert.algebra.expression import Expr, walk
from gridcert.algebra.floats.function import Function
from gridcert.algebra.floats.ranges import parameters_at, with_fixed_ranges
from gridcert.algebra.system import HybridSystem, Phase, Transition
from gridcert.model.forcing.pulses import held_after_the_end, smooth_steps
from gridcert.model.forcing.signals import TIME, Samples, Signals, times_in
from gridcert.model.render import abridged
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.errors import InputError
from gridcert.support.threads import one_thread_each

_POINTS = 4096  # in the bounds of a mode
_TOUCHING = 1e-6  # of a level's swing. A cycle only comes up to the guard of its jump
_LATER_PERIODS = np.unique(np.geomspace(1, 1e6, 40).round())


def _comparisons(system: HybridSystem, index: int, samples: Samples) -> Iterator[tuple[Expr, Expr]]:
    """The levels in one mode that hold a state and a ramp: as typed, and after the period's end."""
    jumps = [each for each in system.jumps if each.source == index]
    triggers = [e for j in jumps for e in (j.guard, *(each.value for each in j.when))]
    owners: list[Phase | Transition] = [system.modes[index], *jumps]
    triggers += [each.margin for owner in owners for each in owner.require]
    roots = [*system.modes[index].flow, *triggers, *(e for j in jumps for e in j.reset)]
    signals = Signals(roots, samples)
    times = times_in(signals, set())
    levels = [each.args[0] for each in signals.nodes if each.op == "switch"]
    levels += [*triggers, *(each.args[-1] for each in smooth_steps(signals))]
    levels = [e for e in dict.fromkeys(levels) if e in signals.with_states and TIME in times[e]]
    for root in roots if levels else ():
        parts = held_after_the_end(root, samples)
        remaining = set(walk([parts[root]]))
        yield from ((e, parts[e]) for e in levels if parts.get(e) in remaining)


def _in_bounds(system: HybridSystem, mode: Phase, middles: Array) -> Array:
    low, high = Function(mode.bounds, system.parameters).at(middles).T
    shares = np.random.default_rng(0).uniform(size=(_POINTS, len(low)))
    shares[::2] = shares[::2].round()  # a comparator may switch only near a corner
    return np.asarray((1 - shares) * low + shares * high)


def _on_cycle(system: HybridSystem) -> dict[str, Array]:
    """The cycle's states in each typed mode. Why there is no cycle is for the search to report."""
    from gridcert.simulation.cycle import given_start
    from gridcert.simulation.settling import find_cycle
    from gridcert.simulation.trajectory import NoCycle

    with suppress(NoCycle, InputError, ArithmeticError, ValueError), one_thread_each():
        fixed = with_fixed_ranges(derived(system))
        if start := given_start(fixed):
            cycle = find_cycle(fixed, *start, Budget())
            return {
                mode.name: np.vstack([cycle.points(k) for k in fixed.named(mode.name)])
                for mode in system.modes
            }
    return {}


def _is_late(
    level: Function, later_level: Function, points: Array, clock: int, period: float
) -> bool:
    """Whether the level keeps one sign at the points, and loses that sign if the time runs on."""
    now = level(points)
    side = np.sign(now[0])
    if not (side * now > _TOUCHING * np.ptp(now)).all():
        return False
    later = np.repeat(points[None], len(_LATER_PERIODS), axis=0)
    later[..., clock] += period * _LATER_PERIODS[:, None]
    values = later_level(later.reshape(-1, points.shape[1])).reshape(later.shape[:2])
    is_moving = np.diff(values, axis=0) != 0  # a ramp that was made to stop is no late event
    return bool(((side * values[1:] < 0) & is_moving).any())


def never_compared(system: HybridSystem, samples: Samples) -> str | None:
    """Ranges are at their middles."""
    found = [dict(_comparisons(system, k, samples)) for k in range(len(system.modes))]
    if not any(found):
        return None
    middles = np.array([*parameters_at(system, [0.5] * len(system.ranges)).values()])
    period = float(Function(samples.period, system.parameters).at(middles))
    if has_bounds := all(mode.bounds for mode in system.modes):
        states = {mode.name: _in_bounds(system, mode, middles) for mode in system.modes}
    else:
        states = _on_cycle(system)
    late = dict[Expr, bool]()  # a level that several modes share need switch in only one
    for mode, levels in zip(system.modes, found, strict=True):
        if len(visited := states.get(mode.name, ())):
            points = np.hstack([visited, np.tile(middles, (len(visited), 1))])
            for pair in levels.items():
                now, later = (Function(e, [*mode.variables, *system.parameters]) for e in pair)
                is_late = _is_late(now, later, points, len(mode.states) - 1, period)
                late[pair[0]] = late.get(pair[0], True) and is_late
    for level in filter(late.get, late):
        place = "within the bounds" if has_bounds else "on the cycle"
        return (
            f"{abridged(level)} keeps one sign {place}, and would change it only after the "
            "period's end, when the time has gone back to 0. "
            "Give a longer period, or remove this one-off event. If t is a ramp here that starts "
            "again in each period, write min(t, PERIOD) in its place."
        )
    return None
