"""Naming the way in which a branch of cycles ends. It rests on floating point, and is no proof."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridcert.results.sweep import BRANCH_POINT, CYCLE_LOST, FOLD, GRAZING, PERIOD_DOUBLING, TORUS
from gridcert.simulation.branch import (
    ClosedOrbit,
    End,
    attractor,
    follow_branch,
    is_near,
    is_physical,
    moved,
)
from gridcert.simulation.continuation import Family
from gridcert.simulation.course import smooth_times

# At a branch's end, what vanishes there has shrunk to a few percent, even as a square root.
_SHRUNK = 0.2
_NEAR_CIRCLE = 0.6  # the least modulus of a multiplier that is about to cross
_REAL = 1e-3  # the most that rounding gives the imaginary part of a double multiplier
_TOUCHING = 0.02  # of a guard's range along an arc
_UNCHANGED = 1.1  # the factor in period and extent within which an orbit is the same one
_LEAP = 8  # times the last step, to get clear of the end
_MOST_LEAPS = 6


class Bifurcation(NamedTuple):
    kind: str
    inside: float  # shares of the way
    beyond: float
    multiplier: complex | None  # the largest, just inside


def _clearances(orbit: ClosedOrbit) -> dict[int, float]:
    """For each jump, how far the orbit is from meeting its guard at a tangent. Zero is touching."""
    simulator, found = orbit.tracer, dict[int, float]()
    for arc in orbit.arcs:
        states, scale = arc.at(smooth_times(arc, 1000)), orbit.scale_in(arc.mode)
        for number, event in enumerate(simulator.events):
            if event.source != arc.mode or not is_physical(event):
                continue
            level = event.guard(states)
            turns = np.flatnonzero(np.diff(level)[1:] * np.diff(level)[:-1] < 0) + 1
            turns = turns[(event.when(states[turns]) > 0).all(axis=1)]
            gaps = [found.get(number, 1.0), *(np.abs(level[turns]) / np.ptp(level))]
            if number == arc.jump:
                normal = event.slopes.at(states[-1])[0] * scale
                velocity = simulator.flows[arc.mode].field.at(states[-1]) / scale
                gaps.append((normal @ velocity) ** 2 / (normal @ normal) / (velocity @ velocity))
            found[number] = float(np.nanmin(gaps))
    return found


def _grazes(end: End) -> bool:
    first, last = _clearances(end.first), _clearances(end.last)
    return any(gap < min(_TOUCHING, _SHRUNK * first.get(jump, 1.0)) for jump, gap in last.items())


def _largest(orbit: ClosedOrbit) -> complex | None:
    return next(map(complex, orbit.exact_derivative.multipliers), None)


def _crossing(family: Family, end: End) -> str | None:
    """By where a multiplier reaches the unit circle, if one does."""
    last, inside = end.last, _largest(end.last)
    is_slowing = end.repelling or last.exact_derivative.decay < _SHRUNK * end.fastest_decay
    if inside is None or abs(inside) < _NEAR_CIRCLE or not is_slowing:
        return None
    multiplier = (end.repelling and _largest(end.repelling)) or inside
    if abs(multiplier.imag) > _REAL:
        return TORUS
    # Seen from the longer orbit, a doubling is a multiplier of +1 at which its halves merge.
    if multiplier.real < 0 or last.limp < min(_SHRUNK * end.first.limp, _SHRUNK**2):
        return PERIOD_DOUBLING
    # So is it where the cycle shrinks into an equilibrium, which is no fold.
    if last.size_against(end.first) < _SHRUNK:
        return CYCLE_LOST
    # Beyond a fold there is no orbit. Where a symmetry breaks, there is one that repels.
    return BRANCH_POINT if moved(family, _clear_of(end), last) else FOLD


def _clear_of(end: End) -> float:
    return end.last.share + _LEAP * (end.beyond - end.last.share)


def _leap(family: Family, end: End) -> ClosedOrbit | None:
    """The same cycle just beyond the end, where its events may come in another order."""
    last = end.last
    there = attractor(family, min(_clear_of(end), 1.0), last.foothold, last.tracer.budget)
    return there if there and is_near(there, last, _UNCHANGED) else None


def first_bifurcation(family: Family, orbit: ClosedOrbit) -> Bifurcation | None:
    """On the way from the orbit to the share 1."""
    for _ in range(_MOST_LEAPS):
        if (end := follow_branch(family, orbit)) is None:
            return None
        kind = _crossing(family, end) or (GRAZING if _grazes(end) else None)
        if kind is None:
            if (there := _leap(family, end)) and there.events == end.last.events:
                orbit = there
                continue
            kind = GRAZING if there else CYCLE_LOST
        return Bifurcation(kind, end.last.share, end.beyond, _largest(end.last))
    return None
