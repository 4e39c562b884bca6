"""One run: simulate, let the finder for the kind of region search, and keep its best step."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridcert.certificates.certificate import contents_of
from gridcert.certificates.widening import notes_on_padding
from gridcert.measuring.estimates import estimates
from gridcert.model.config import ReadTooLate
from gridcert.model.problem import Problem
from gridcert.proof.kernel.machine import load_in_background
from gridcert.proof.prover import Provers
from gridcert.results import advice
from gridcert.results.idle_jumps import notes_on_idle_jumps
from gridcert.results.result import Failure, ResultData
from gridcert.search.finders.finder import Finder
from gridcert.search.finders.given import GivenRegion
from gridcert.search.hint import Hint
from gridcert.search.reference import Reference, known_reference
from gridcert.search.solving.solvers import Solver
from gridcert.search.task import Step, Task
from gridcert.search.tube.family import Lost
from gridcert.search.tube.stretch import NotSmooth
from gridcert.search.tuning import loop as tuning
from gridcert.simulation.cycle import Cycle
from gridcert.support.budget import Budget, OutOfTime, available_cores, stage, stage_of
from gridcert.support.threads import one_thread_each

_OUTSIDE = "The simulated cycle does not stay within the region."
_CUT_SHORT = "Time ran out while {}. A longer `search.time_limit` may prove more."


def certify_config(
    read: Callable[[Budget], Problem], quick: bool, progress: bool, jobs: int | None
) -> tuple[ResultData, Mapping[str, str]]:
    """The result, and the config's labels. Reading the config counts against its time limit."""
    budget = Budget(progress=progress, jobs=jobs or available_cores())
    try:
        problem = read(budget)
    except ReadTooLate as error:
        late = advice.out_of_time("reading the model", budget.seconds, "`search.time_limit`")
        work = {"rounds": 0, "samples": 0, "cells": 0, "seconds": budget.elapsed}
        return ResultData(error.name, "not_proved", failures=(late,), statistics=work), {}
    return certify_problem(problem, quick, budget), problem.labels


def certify_problem(
    problem: Problem,
    quick: bool,
    budget: Budget,
    cycle: Cycle | None = None,
    hint: Hint | None = None,
) -> ResultData:
    """A sweep may know the `cycle` that the start settles on. If it has a `hint`, only the hint's
    region is tried, and a failure says nothing about the problem."""
    load_in_background()
    system, settings = problem.system, problem.settings
    solver, reference, steps = Solver(settings.solver, budget), Reference(), list[Step]()
    cut_short: list[str] = []
    with one_thread_each(), np.errstate(all="ignore"):
        finder = _finder_for(problem)
        preset = replace(finder.preset, cells=finder.preset.cells * max(1, settings.effort))
        provers = Provers(budget, tuning.REGION_CELLS * preset.cells)
        try:
            with stage("simulating"), budget.enforced():
                known = cycle and known_reference(problem, finder.typed_domains, cycle)
                reference = known or finder.reference(provers, budget)
                if latches := reference.latches:  # a proof needs other modes, and their cycle
                    finder = _finder_for(problem := problem.with_latches(latches))
                    system, reference = problem.system, finder.reference(provers, budget)
            if not (failures := _reasons_not_to_search(finder, reference)):
                with stage("searching"), budget.enforced():
                    task = Task(problem, quick, reference, preset, budget, solver, provers, hint)
                    steps.extend(finder.steps(task))
                failures = [
                    *map(advice.from_unproved, steps[-1].unproved),
                    *_lost(problem, reference),
                ]
        except OutOfTime as error:
            cut_short = [_CUT_SHORT.format(stage_of(error))]
            late = advice.out_of_time(stage_of(error), settings.time_limit, "`search.time_limit`")
            faults = [fault for step in steps for fault in step.faults][-1:]
            failures = [*map(advice.from_unproved, faults), *_lost(problem, reference), late]
        except Lost as lost:
            failures = [advice.from_simulation(system, lost.error, lost.parameters)]
        except NotSmooth as error:
            failures = [advice.not_smooth(system, error.mode, error.state)]
        except np.linalg.LinAlgError as error:
            failures = [advice.breakdown(stage_of(error))]
    best = max(steps, key=_rank, default=Step())
    if best.certificate and best.certificate.verdict != "conditional":  # it reports no failures
        best = replace(best, notes=[*best.notes, *cut_short])
    if best.certificate is None and solver.trouble:
        failures = advice.with_solver(failures, solver.trouble, solver.always_failed)
    work = _statistics(steps, best) | {"cells": provers.cells, "seconds": budget.elapsed}
    result = _result(problem, reference, best, failures, work)
    return replace(result, _estimates=estimates(result.certificate, budget))


def _finder_for(problem: Problem) -> Finder:
    """Only the one in use is imported, as a short run spends most of its time on imports."""
    if problem.system.section:
        from gridcert.search.finders.basin import BasinAroundTube

        return BasinAroundTube(problem)
    if problem.find == "tube":
        from gridcert.search.finders.tube import TubeAroundCycle

        return TubeAroundCycle(problem)
    if problem.find == "largest":
        from gridcert.search.finders.largest import LargestRegion

        return LargestRegion(problem)
    return GivenRegion(problem)


def _lost(problem: Problem, reference: Reference) -> list[Failure]:
    if reference.lost is None:
        return []
    parameters, error = reference.lost
    return [advice.from_simulation(problem.system, error, parameters)]


def _reasons_not_to_search(finder: Finder, reference: Reference) -> list[Failure]:
    if finder.needs_cycle and (reference.lost or not reference.cycles):
        empty = "the region is empty. Check its bounds and `where`."
        return _lost(finder.problem, reference) or [Failure("connected", None, None, empty)]
    cycle, wanted = reference.slowest, finder.problem.settings.rate
    if cycle and finder.needs_cycle and (arcs := cycle.simultaneous):
        return [advice.at_once(cycle.system, *arcs)]
    broken = [(c, each) for _, c in reference.cycles for each in c.margins if not each.is_met]
    if broken and (finder.needs_cycle or not reference.outside):
        return [advice.broken_by_cycle(*broken[0])]
    if cycle and wanted and wanted >= cycle.floquet_rate and not reference.outside:
        return [advice.beyond_floquet(cycle, wanted)]
    return []


def _rank(step: Step) -> tuple[bool, float, int]:
    found = step.certificate
    if found is None:
        return False, 0.0, 0
    basin = contents_of(found).basin
    return found.verdict != "conditional", found.rate, 1 + bool(basin.window) if basin else 0


def _statistics(steps: Sequence[Step], best: Step) -> dict[str, Any]:
    samples = [0, *(step.statistics["samples"] for step in steps if step.statistics)]
    totals = {"rounds": sum(step.rounds for step in steps), "samples": samples[-1]}
    return totals | dict(best.statistics) if best.certificate else totals


def _result(
    problem: Problem,
    reference: Reference,
    best: Step,
    failures: Iterable[Failure],
    statistics: dict[str, Any],
) -> ResultData:
    found, notes = best.certificate, [*problem.notes, *[_OUTSIDE] * reference.outside]
    notes += notes_on_idle_jumps(reference.slowest)
    if found:
        notes += [*best.notes, *notes_on_padding(problem.system, contents_of(found).regions)]
    return ResultData(
        name=problem.system.name,
        verdict=found.verdict if found else "not_proved",
        rate=found.rate if found else None,
        certificate=found,
        failures=() if found and found.verdict != "conditional" else tuple(failures),
        statistics=statistics,
        notes=tuple(notes),
        _cycle=reference.slowest,
    )
