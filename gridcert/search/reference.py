"""The simulated cycles that guide a search: one, or one for each of several parameter values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from gridcert.algebra.floats.ranges import parameters_at, with_fixed_ranges
from gridcert.algebra.system import HybridSystem
from gridcert.certificates.coordinates import CoordinateMap
from gridcert.certificates.kinds import coordinate_map
from gridcert.model.problem import Find, Problem
from gridcert.proof.statement.domain import Domain
from gridcert.search.kinds import kind_of
from gridcert.simulation.continuation import Foothold
from gridcert.simulation.cycle import Cycle, given_start
from gridcert.simulation.settling import find_cycle
from gridcert.simulation.trajectory import Arc, NoCycle
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

# These run outwards from the middle, so that each cycle starts from a nearby one.
_FRACTIONS_OF_RANGE = (0, -0.5, 0.5, -1, 1)
# The corners double with each range, so only about so many are simulated.
_CORNERS_OF_RANGES = 15


def _fractions(count: int) -> list[Array]:
    """The middle of the ranges first, then points out to their corners."""
    if count == 1:
        return [np.array([each]) for each in _FRACTIONS_OF_RANGE]
    corners = list(product((-1.0, 1.0), repeat=count)) if count else []
    stride = max(1, len(corners) // _CORNERS_OF_RANGES)
    return [np.zeros(count), *map(np.array, corners[::stride])]


# So many points of each arc are among the samples of a box.
_CYCLE_POINTS = 100


@dataclass
class Reference:
    cycles: list[tuple[Array, Cycle]] = field(default_factory=list)  # with their fractions
    lost: tuple[dict[str, float], NoCycle] | None = None  # parameters at which there was none
    outside: bool = False  # whether one of the cycles leaves the region
    hopeless: bool = False  # whether the region holds a closed orbit that does not attract

    @property
    def slowest(self) -> Cycle | None:
        return min((cycle for _, cycle in self.cycles), key=lambda c: c.floquet_rate, default=None)

    @property
    def latches(self) -> list[int]:
        return sorted({number for _, cycle in self.cycles for number in cycle.latches})

    def lies_in(self, boxes: Sequence[Domain]) -> bool:
        maps = [coordinate_map(box) for box in boxes]
        return all(_lies_in(cycle.arcs, maps, fractions) for fractions, cycle in self.cycles)

    def points(self, domain: Domain, count: int = _CYCLE_POINTS) -> Array:
        """The cycles in a domain's coordinates."""
        return kind_of(domain).cycle_points(domain, self.cycles, count)


# An arc's ends may lie on the boundary, so it is tested between these shares, at so many points.
_TEST_SHARES = (0.01, 0.99, 40)


def _lies_in(orbit: Sequence[Arc], maps: Sequence[CoordinateMap], fractions: Array) -> bool:
    def middles(index: int) -> Array:
        arcs = [arc for arc in orbit if arc.mode == index]
        states = [arc.at(arc.duration * np.linspace(*_TEST_SHARES)) for arc in arcs]
        return np.concatenate([np.empty((0, maps[index].domain.size)), *states])

    return all(m.holds(m.coordinates(middles(k), fractions)).all() for k, m in enumerate(maps))


# So many points are drawn from a box, so that some lie in its region.
_START_DRAWS = 2000
# Each mode offers so many starts if the config's does not serve. A region cannot be found without a
# cycle, so a search for one tries more.
_GUESSES, _GUESSES_TO_FIND = 4, 16


def _starts(
    system: HybridSystem,
    maps: Sequence[CoordinateMap],
    fractions: Array,
    nearby: Cycle | None,
    find: Find,
) -> Iterator[tuple[int, Array]]:
    if nearby and (start := Foothold.on(nearby.system, nearby.arcs).start_in(system)):
        yield start
    start = given_start(system)
    if start:
        yield start
    if start and find:
        return  # the start names the cycle that the user wants
    for mode, chart in enumerate(maps):
        points = chart.draw(_START_DRAWS, fractions, np.random.default_rng(0))
        guesses = _GUESSES_TO_FIND if find else _GUESSES
        yield from ((mode, state) for state in chart.states(points[:guesses]))


def known_reference(problem: Problem, boxes: Sequence[Domain], cycle: Cycle) -> Reference | None:
    """From the cycle that the start settles on. None if other cycles must be simulated too."""
    reference = Reference([(np.zeros(0), cycle)])
    return reference if not problem.system.ranges and reference.lies_in(boxes) else None


def simulate_reference(problem: Problem, boxes: Sequence[Domain], budget: Budget) -> Reference:
    """Prefers a cycle that lies in the boxes, if there are any."""
    system = problem.system
    reference, maps = Reference(), [coordinate_map(box) for box in boxes]
    for fractions in _fractions(len(system.ranges)):
        parameters = parameters_at(system, ((fractions + 1) / 2).tolist())
        fixed, found, error = with_fixed_ranges(system, parameters), None, None
        nearest = min(
            reference.cycles, key=lambda each: abs(each[0] - fractions).sum(), default=None
        )
        for mode, state in _starts(fixed, maps, fractions, nearest and nearest[1], problem.find):
            try:
                cycle = find_cycle(fixed, mode, state, budget)
            except NoCycle as failure:
                error = error or failure
                if failure.orbit and not problem.find:
                    reference.hopeless |= _lies_in(failure.orbit, maps, fractions)
                continue
            if _lies_in(cycle.arcs, maps, fractions):
                found = cycle
                break
            found = found or cycle
        if found:
            reference.cycles.append((fractions, replace(found, parameters=parameters)))
            reference.outside |= not _lies_in(found.arcs, maps, fractions)
        elif error and not reference.lost:
            reference.lost = parameters, error
    return reference
