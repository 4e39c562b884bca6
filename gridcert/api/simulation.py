"""`simulate`: the cycle that a config's start settles on. It proves nothing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gridcert.algebra.floats.ranges import with_fixed_ranges
from gridcert.api.simulated import Simulation
from gridcert.certificates.widening import widened
from gridcert.model.config import ReadTooLate, Source, read_problem
from gridcert.model.problem import Problem
from gridcert.proof.statement.domain import build_domains
from gridcert.results import advice
from gridcert.results.idle_jumps import notes_on_idle_jumps
from gridcert.results.result import cycle_of
from gridcert.search.reference import simulate_reference
from gridcert.simulation.course import Start, follow, read_start, require_duration
from gridcert.simulation.cycle import Cycle, given_start
from gridcert.simulation.settling import find_cycle
from gridcert.simulation.trajectory import NoCycle
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.errors import InputError
from gridcert.support.threads import one_thread_each


def simulate(
    config: Source,
    *,
    overrides: Mapping[str, Any] | None = None,
    start: Start | None = None,
    mode: str | None = None,
    duration: float | None = None,
) -> Simulation:
    """Follow `region.start`, or else points of the region, to a cycle.

    `config` and `overrides` are as for `certify`. Uncertain parameters are at their middles.

    `start` is a state to follow instead, in `mode`: a dict by name, or numbers in order. The way
    from there is the result's `trajectory`. It lasts for `duration`, or else until it has settled.
    """
    require_duration(duration)
    if mode is not None and start is None:
        raise InputError("mode: it is that of the start. Give a start too, or remove it.")
    budget = Budget()
    try:
        problem = read_problem(config, overrides, purpose="simulate", budget=budget)
    except ReadTooLate as error:
        late = advice.out_of_time("reading the model", budget.seconds, "`search.time_limit`")
        return Simulation(error.name, None, (late,))
    with one_thread_each():
        found = _simulate(problem, start, mode, duration, budget)
    notes = (*problem.notes, *notes_on_idle_jumps(cycle_of(found)), *found.notes)
    return replace(found, notes=notes, _labels=problem.labels)


def _simulate(
    problem: Problem, start: Start | None, mode: str | None, duration: float | None, budget: Budget
) -> Simulation:
    system = with_fixed_ranges(problem.system)
    first = given_start(system) if start is None else read_start(system, start, mode)
    if duration and first is None:
        raise InputError("duration: there is no start to follow. Give one, or `region.start`.")
    try:
        fixed = replace(problem, system=system)
        cycle = _any_cycle(fixed, budget) if first is None else find_cycle(system, *first, budget)
        found = Simulation(system.name, cycle)
    except NoCycle as error:
        found = Simulation(system.name, None, (advice.from_simulation(system, error, {}),))
    except OutOfTime:
        late = advice.out_of_time("simulating", budget.seconds, "`search.time_limit`")
        found = Simulation(system.name, None, (late,))
    if first is None or (start is None and duration is None):
        return found
    course = follow(system, first, duration, cycle_of(found), budget)
    notes = (f"The trajectory ends early: {course.cut_short}.",) if course.cut_short else ()
    return replace(found, notes=notes, _course=course)


def _any_cycle(problem: Problem, budget: Budget) -> Cycle:
    boxes = build_domains(problem.system, widened(problem.system))
    reference = simulate_reference(problem, boxes, budget)
    if reference.lost:
        raise reference.lost[1]
    if reference.slowest is None:
        raise InputError(
            "region.start: missing, and the region has no points to start from. Give a start."
        )
    return reference.slowest
