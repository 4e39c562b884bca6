"""`simulate`: the cycle that a config's start settles on. It proves nothing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gridcert.budget import Budget, OutOfTime
from gridcert.domain import build_domains
from gridcert.errors import InputError
from gridcert.model.config import Source, read_problem
from gridcert.model.system import Problem
from gridcert.report import advice
from gridcert.report.summary import table
from gridcert.result import Simulation, cycle_of
from gridcert.search.reference import simulate_reference
from gridcert.widening import widened


@dataclass(frozen=True, repr=False, eq=False)
class NotedSimulation(Simulation):
    """`notes` name the inputs that had no effect."""

    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"notes": list(self.notes)}

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *table(("note", note) for note in self.notes)])


def simulate(config: Source, *, overrides: Mapping[str, Any] | None = None) -> NotedSimulation:
    """Follow `region.start`, or else points of the region, to a cycle.

    The arguments are those of `certify`. Uncertain parameters are at the middle of their ranges.
    """
    problem = read_problem(config, overrides, strict=False)
    found = _simulate(problem)
    return NotedSimulation(found.name, cycle_of(found), found.failures, problem.notes)


def _simulate(problem: Problem) -> Simulation:
    system, seconds = problem.system.at(), problem.settings.time_limit
    has_start = any(mode.start for mode in system.modes)
    boxes = [] if has_start else build_domains(system, widened(system))
    try:
        reference = simulate_reference(system, boxes, Budget(seconds))
    except OutOfTime:
        return Simulation(
            system.name, None, (advice.out_of_time("simulating", seconds, "`search.time_limit`"),)
        )
    if reference.lost:
        return Simulation(
            system.name, None, (advice.from_simulation(system, reference.lost[1], {}),)
        )
    if not reference.cycles:
        raise InputError(
            "region.start: missing, and the region has no points to start from. Give a start."
        )
    return Simulation(system.name, reference.slowest)
