"""The widest tube that looks provable, and then narrower ones until one is."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridcert.model.problem import Problem
from gridcert.proof.statement import conditions
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.claims import Fit, Fitter
from gridcert.search.finders.finder import Finder
from gridcert.search.finders.thin_tube import thin_tube
from gridcert.search.loop import refine
from gridcert.search.task import Step, Steps, Task
from gridcert.search.thin.builder import paces_of
from gridcert.search.trial import Trial, TubeTrial
from gridcert.search.tube.builder import Tube, TubeBuilder
from gridcert.search.tube.cost import expected_work
from gridcert.search.tuning import loop as tuning
from gridcert.search.tuning import thin
from gridcert.support.budget import stage
from gridcert.support.errors import InputError


class _Width(NamedTuple):
    """A share of the widest tube, with a first metric."""

    share: float
    trial: Trial
    fitter: Fitter
    fit: Fit | Unproved


class TubeAroundCycle(Finder):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if problem.settings.formulation == "paper":
            raise InputError(
                'search.formulation: "paper" needs a polynomial W in the states, which a tube has '
                'not. Use "reduced".'
            )

    @property
    def preset(self) -> tuning.Preset:
        states = max(len(mode.states) for mode in self.problem.system.modes)
        return tuning.TUBES[min(max(states, 2), max(tuning.TUBES))]

    def steps(self, task: Task) -> Iterator[Step]:
        wide = (yield from _wide_tube(task)) if _suits_wide_tube(task) else Step()
        good = task.problem.settings.rate or thin.GOOD_SHARE * task.best_rate
        if wide.certificate and wide.certificate.rate >= good:
            return
        last = yield from thin_tube(task)
        if wide.certificate and not last.certificate:
            yield replace(wide, rounds=0)


def _states_of_arcs(task: Task) -> list[int]:
    return [arc.states.shape[1] for arc in task.reference.cycles[0][1].arcs]


@stage("shaping the tube")
def _suits_wide_tube(task: Task) -> bool:
    cycle, sizes = task.reference.cycles[0][1], _states_of_arcs(task)
    if task.problem.system.ranges or min(sizes) == 1 or max(sizes) > thin.MOST_STATES_OF_WIDE_TUBE:
        return False
    if task.best_rate * cycle.period < thin.WEAK_DECAY:
        return False
    return all(pace.e_folds <= thin.STIFF_E_FOLDS for pace in paces_of(cycle))


def _wide_tube(task: Task) -> Steps:
    widest = _widest(task)
    share, cause, last = 1.0, widest.margin_used.limit, Step()
    tries = tuning.MOST_WIDTHS if widest.margin_used.worst <= 1 else 0
    while tries and not last.certificate:
        if last.unproved:
            share, cause = tuning.NARROWING * share, f"the condition `{last.unproved[0].condition}`"
        width, tries = yield from _affordable(task, widest, share, cause, tries)
        if width is None:
            break
        share, trial, fitter, fit = width
        if isinstance(fit, Fit):
            fit = trial.irregular() or trial.leak() or fit
        last = yield from refine(trial, fitter, fit)
    return last


@stage("shaping the tube")
def _widest(task: Task) -> Tube:
    cycle, limit, wanted = task.reference.slowest, task.best_rate, task.problem.settings.rate
    assert cycle is not None
    rate = tuning.TUBE_SHARE * limit
    if wanted:
        rate = min(tuning.TUBE_ABOVE_FIXED_RATE * wanted, (wanted + limit) / 2)
    return TubeBuilder(cycle, rate, task.problem.settings.effort, task.budget).build()


def _affordable(
    task: Task, widest: Tube, share: float, cause: str, tries: int
) -> Generator[Step, None, tuple[_Width | None, int]]:
    """The first width, from this one down, whose proof is not too dear; and the tries left.

    With many states there may be none, as narrowing then saves little.
    """
    previous, uncounted = math.inf, None
    has_many = max(_states_of_arcs(task)) > thin.FEW_STATES
    bargain = tuning.MANY_STATES_BARGAIN if has_many else tuning.BARGAIN
    while True:
        trial = TubeTrial(
            task, widest.segments(share), notes=[f"The tube's width is limited by {cause}."]
        )
        fitter, tries = Fitter(trial), tries - 1
        fit, planar = fitter.first(), max(d.dimension for d in trial.domains) <= 2  # always cheap
        if isinstance(fit, Unproved) or task.quick or planar or tries < tuning.UNCOUNTED_WIDTHS:
            return _Width(share, trial, fitter, fit), tries
        allowed = tuning.TUBE_WORK * task.problem.settings.effort * len(trial.domains)
        in_time = tuning.WORK_IN_A_SECOND * max(task.budget.remaining, 0.01)
        affordable = min(allowed / share**bargain.work_by_width, in_time)
        fit, work = _economised(trial, fitter, fit, affordable, bargain.least_share)
        if uncounted and work < tuning.IMPLAUSIBLY_CHEAP * affordable:
            yield Step(rounds=1)
            return uncounted, tries  # its metric merely dipped between samples
        # Below some width the work stops falling, as thin sections need short cells.
        is_last = not tuning.TOLERATED_WORK * affordable < work < tuning.INTENDED_WORK * previous
        most = min(allowed, in_time) * (tuning.DEAREST_WORK if is_last else tuning.HOPELESS_WORK)
        if (
            has_many
            and (is_last or share < tuning.HOPEFUL_WIDTH)
            and _is_too_dear(trial, work, most)
        ):
            return None, 0
        if is_last:
            return _Width(share, trial, fitter, fit), tries
        yield Step(rounds=1, statistics={"samples": trial.samples})
        counted = work < tuning.COUNTED_WORK * affordable
        previous, uncounted = (
            (work, None) if counted else (math.inf, _Width(share, trial, fitter, fit))
        )
        wanted = (tuning.INTENDED_WORK * affordable / work) ** tuning.WIDTH_BY_WORK
        share *= float(np.clip(wanted, *tuning.NARROWING_FOR_WORK))
        cause = "the work that `search.effort` allows"


@stage("estimating the work")
def _economised(
    trial: Trial, fitter: Fitter, fit: Fit, affordable: float, least_share: float
) -> tuple[Fit, float]:
    """The highest claim that is affordable, or else the lowest; and the work of the lowest."""
    task, highest = trial.task, fit.rate
    least = highest if task.problem.settings.rate else least_share * task.best_rate
    lowest = min(highest, least)
    work = _expected_work(trial, fitter.claiming(fit, lowest), tuning.COUNTED_WORK * affordable)
    for rate in (highest, (lowest + highest) / 2) if work < affordable / 2 else ():
        if _expected_work(trial, fitter.claiming(fit, rate), affordable) <= affordable:
            return fitter.claiming(fit, rate), work
    return fitter.claiming(fit, lowest), work


@stage("estimating the work")
def _is_too_dear(trial: Trial, of_flow: float, most: float) -> bool:
    """With many states, the boundary takes as many cells as the inside."""
    claims = [claim for domain in trial.domains for claim in conditions.inflow(domain)]
    return of_flow + expected_work(claims, most - of_flow, trial.task.budget) > most


def _expected_work(trial: Trial, fit: Fit, most: float) -> float:
    """Of proving `flow`, which outweighs the rest."""
    metrics = fit.candidate.metrics
    claims = [claim for each in trial.domains for claim in conditions.flow(each, metrics, fit.rate)]
    return expected_work(claims, most, trial.task.budget)
