"""One run of the search: from a problem to a result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridcert.certificates.certificate import contents_of
from gridcert.certificates.widening import SHARES, notes_on_padding, widened
from gridcert.model.problem import Problem
from gridcert.proof.check import Checker
from gridcert.proof.statement.domain import Domain, build_domains
from gridcert.proof.statement.unproved import Unproved
from gridcert.results import advice
from gridcert.results.result import Failure, ResultData
from gridcert.search.loop import Attempt, Run
from gridcert.search.metric.families import metric_families
from gridcert.search.reference import simulate_reference
from gridcert.search.solving.solvers import Solver
from gridcert.search.strategies import given_region, largest_region, tube
from gridcert.search.tube.reach import NotSmooth
from gridcert.support.budget import Budget, OutOfTime, available_cores
from gridcert.support.errors import InputError
from gridcert.support.threads import one_thread_each


def certify_problem(problem: Problem, quick: bool, progress: bool, jobs: int | None) -> ResultData:
    settings = problem.settings
    if settings.formulation == "paper" and problem.system.find == "tube":
        raise InputError(
            'search.formulation: "paper" needs a polynomial W in the states, which a tube has not. '
            'Use "reduced".'
        )
    if problem.system.find == "tube" and any(len(m.states) == 1 for m in problem.system.modes):
        raise InputError(
            'region.find: a mode with one state has no room for a tube. Use "largest", with bounds.'
        )
    budget = Budget(settings.time_limit, progress, jobs or available_cores())
    run = Run(problem, budget, Solver(settings.solver, budget), Checker(budget), quick)
    with one_thread_each(), np.errstate(all="ignore"):
        try:
            failures = _pursue(run)
        except OutOfTime:
            failures = [advice.out_of_time(run.stage, settings.time_limit, "`search.time_limit`")]
        except NotSmooth as error:
            failures = [advice.not_smooth(problem.system, error.mode, error.state)]
        except np.linalg.LinAlgError:
            failures = [advice.breakdown(run.stage)]
    if run.best is None and run.solver.trouble:
        failures = advice.with_solver(failures, run.solver.trouble, run.solver.always_failed)
    best = run.best
    if best:
        run.notes += notes_on_padding(problem.system, contents_of(best).regions)
    return ResultData(
        name=problem.system.name,
        verdict=best.verdict if best else "not_proved",
        rate=best.rate if best else None,
        certificate=best,
        failures=() if best and best.verdict != "conditional" else tuple(failures),
        _cycle=run.reference.slowest,
        statistics=run.statistics | {"cells": run.checker.cells, "seconds": budget.elapsed},
        notes=(*problem.notes, *run.notes),
    )


def _pursue(run: Run) -> list[Failure]:
    system = run.problem.system
    domains = build_domains(system, [] if system.find == "tube" else widened(system))
    if domains:
        metric_families(domains, run.problem.settings)  # refuses a metric that is too large
    run.reference = simulate_reference(system, domains, run.budget)
    lost = []
    if run.reference.lost:
        parameters, error = run.reference.lost
        lost = [advice.from_simulation(system, error, parameters)]
    if system.find and not lost and not run.reference.cycles:
        return [
            Failure("connected", None, None, "the region is empty. Check its bounds and `where`.")
        ]
    if system.find and lost:
        return lost
    cycle, wanted = run.reference.slowest, run.problem.settings.rate
    if cycle and wanted and wanted >= cycle.floquet_rate and not run.reference.outside:
        return [advice.beyond_floquet(cycle, wanted)]
    if run.reference.outside:
        run.notes.append("The simulated cycle does not stay within the region.")
    all_unproved = tube(run) if system.find == "tube" else _in_boxes(run, domains)
    return [*map(advice.from_unproved, all_unproved), *lost]


def _in_boxes(run: Run, domains: Sequence[Domain]) -> list[Unproved]:
    """Widens the user's regions less, for as long as the widening is what stands in the way."""
    system = run.problem.system
    for share in SHARES:
        if share != SHARES[0]:
            domains = build_domains(system, widened(system, share))
        if system.find == "largest":
            all_unproved = largest_region(run, domains)
        else:
            all_unproved = given_region(run, Attempt(run, [domain.region for domain in domains]))
        if all(each.condition != "widening" for each in all_unproved):
            break
    return all_unproved
