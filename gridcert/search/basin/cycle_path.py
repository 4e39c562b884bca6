"""The cycle's legs over the ranges, and the smallest box on it that the prover shows to close."""

import math
from collections.abc import Sequence

import numpy as np

from gridcert.certificates.certificate import Contents
from gridcert.measuring.push_starts import MOST_STEPS, tracer_at
from gridcert.proof.basin.claims import Basin, CyclePath, Leg
from gridcert.proof.basin.prover import BasinProver
from gridcert.search.basin.core_cell import Crossing
from gridcert.search.basin.over_ranges import fit, polynomial_of, sampled
from gridcert.simulation.cycle import Cycle
from gridcert.simulation.shooting import Orbit
from gridcert.simulation.trajectory import Arc, NoCycle
from gridcert.support import limits
from gridcert.support.arrays import Array

_DEGREE_OF_DURATIONS = 3  # any higher would not fit exactly in a piece's polynomial
_FIRST_BOX, _LARGEST_BOX = 1e-7, 0.3  # as shares of the core
_FIRST_LAPS, _MOST_LAPS, _MOST_TRIES = 3, 200, 8


class _Irregular(Exception):
    """At some value of the ranges, the cycle does not run as it does at their middle."""


def _lap(
    core: Contents,
    basin: Basin,
    crossing: Crossing,
    fractions: Array,
    period: float,
    like: Sequence[Arc],
    prover: BasinProver,
) -> Sequence[Arc]:
    """The cycle from the section, with the events of `like`, or else for about the period."""
    section = basin.section
    tracer, passing = tracer_at(core.problem.system, section, fractions, prover.budget)
    mode, start, arcs = section.mode, crossing.centre(fractions), list[Arc]()
    start[section.axis] = section.value
    here = start
    try:
        while len(arcs) < limits.MAX_LEGS:
            arcs.append(arc := tracer.arc(mode, here, MOST_STEPS, passing))
            mode, here = arc.following()[0], arc.after  # type: ignore[assignment]
            is_round = arc.jump is None and sum(each.duration for each in arcs) > 0.98 * period
            if arc.event is None or (len(arcs) == len(like) if like else is_round):
                break
    except NoCycle:
        raise _Irregular from None
    orbit = arcs[-1].event is passing and Orbit(tracer, arcs).closed(np.full(len(start), np.inf))
    if not orbit or [each.jump for each in orbit.arcs] != [each.jump for each in like or arcs]:
        raise _Irregular
    return orbit.arcs


def _legs(
    core: Contents, basin: Basin, crossing: Crossing, period: float, prover: BasinProver
) -> tuple[Leg, ...]:
    middle = _lap(core, basin, crossing, np.zeros(crossing.ranges), period, (), prover)

    def numbers(fractions: Array) -> Array:
        arcs = (
            _lap(core, basin, crossing, fractions, period, middle, prover)
            if fractions.any()
            else middle
        )
        return np.concatenate([np.append(arc.states[0], arc.duration) for arc in arcs])

    scales = [np.append(basin.hints.scales_of(arc.mode), period) for arc in middle]
    points, values, degree = sampled(numbers, crossing.ranges, np.concatenate(scales))
    tables = np.split(values, np.cumsum(list(map(len, scales)))[:-1], axis=1)
    return tuple(
        Leg(
            arc.jump,
            fit(points, each[:, :-1], degree),
            fit(points, each[:, -1:], min(degree, _DEGREE_OF_DURATIONS)),
        )
        for arc, each in zip(middle, tables, strict=True)
    )


def cycle_path(
    core: Contents, basin: Basin, middle: Cycle, prover: BasinProver
) -> CyclePath | None:
    """`middle` is the cycle with each range at its middle."""
    crossing, section = Crossing(core, basin.section), basin.section
    try:
        legs = _legs(core, basin, crossing, middle.period, prover) if crossing.exists else ()
    except _Irregular:
        legs = ()
    if not legs:
        return None
    first, size = legs[0].start, len(section.point) - 1
    drift = polynomial_of(np.array(first.exponents), section.others(np.array(first.coefficients)))
    # A box needs some laps to turn back into itself, where an ellipsoid would need one.
    laps = min(
        2 + math.ceil(2 * math.log(2 * size) / (middle.floquet_rate * middle.period)), _MOST_LAPS
    )
    enclose, share, halvings = prover.cycle_enclosure(section, basin.hints), _FIRST_BOX, 0
    most_halvings = limits.MAX_HALVINGS_OF_RANGES // 2 // crossing.ranges if crossing.ranges else 0
    for attempt in range(_MOST_TRIES):
        allowed = laps if attempt else min(laps, _FIRST_LAPS)
        (box,) = crossing.cells(np.zeros(size), drift, np.array([share]))
        bounds, reach = enclose(path := CyclePath(legs, box, allowed, halvings), prover.budget)
        if bounds:
            return path if prover.core_cell(section, box) is None else None
        # Errors that do not shrink with the box show how large that must be.
        if halvings < most_halvings and not reach * share < math.sqrt(_FIRST_BOX):
            halvings += 1
        elif attempt == 0 and reach < _FIRST_LAPS**2:
            continue  # it may only need more laps
        elif (share := 4 * share * (reach if reach < math.inf else 1e3)) > _LARGEST_BOX:
            break
    return None
