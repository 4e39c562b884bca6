"""What a row keeps of its cycle."""

from collections import defaultdict

import numpy as np

from gridcert.algebra.system import CLOCK
from gridcert.results.sweep import AFTER_JUMP, AT_PEAKS, EACH_PERIOD, Orbit
from gridcert.simulation.continuation import Foothold
from gridcert.simulation.course import as_arrays
from gridcert.simulation.cycle import Cycle
from gridcert.support.arrays import Array

_MOST_PEAKS = 64
_NOISE = 1e-7  # of a state's size. One that moves less is constant


def _peaks(values: Array) -> list[float]:
    """The local maxima over one period, whose last value repeats the first."""
    values = values[:-1]
    is_peak = (values > np.roll(values, 1)) & (values >= np.roll(values, -1))
    is_constant = np.ptp(values) <= _NOISE * np.abs(values).max()
    if is_constant or not 0 < is_peak.sum() <= _MOST_PEAKS:
        return [float(values.max())]
    return list(values[is_peak].tolist())


def _returns(cycle: Cycle) -> tuple[str, dict[str, list[float]]]:
    system, arcs = cycle.system, cycle.arcs
    numbers = [arc.event.transition.number if arc.event else None for arc in arcs]
    if system.period:
        section = EACH_PERIOD
        chosen = [arc for arc in arcs if arc.following()[1][-1] < arc.states[-1, -1] / 2]
    elif any(arc.ends_in_typed_jump for arc in arcs):
        first = min(number for number in numbers if number is not None)
        section = AFTER_JUMP.format(first)
        chosen = [arc for arc, number in zip(arcs, numbers, strict=True) if number == first]
    else:
        arrays = as_arrays(system, arcs)
        columns = zip(arrays.state_names, arrays.states.T, strict=True)
        return AT_PEAKS, {name: _peaks(x) for name, x in columns if np.isfinite(x).all()}
    returns = defaultdict(list)
    for mode, state in (arc.following() for arc in chosen):
        for name, value in zip(system.modes[mode].states, state.tolist(), strict=True):
            if not (system.period and name == CLOCK):
                returns[name].append(value)
    return section, dict(returns)


def orbit_of(cycle: Cycle) -> Orbit:
    foothold, arrays = Foothold.on(cycle.system, cycle.arcs), as_arrays(cycle.system, cycle.arcs)
    spans = {
        name: (float(np.nanmin(values)), float(np.nanmax(values)))
        for name, values in zip(arrays.state_names, arrays.states.T, strict=True)
        if np.isfinite(values).any()
    }
    section, returns = _returns(cycle)
    return Orbit(
        multipliers=[(each.real, each.imag) for each in cycle.multipliers.tolist()],
        section=section,
        returns=returns,
        spans=spans,
        events=sum(arc.jump is not None for arc in cycle.arcs),
        mode=foothold.mode,
        state=foothold.state,
        latched=list(cycle.system.latched),
    )
