"""The method: search on a grid, prove, tighten the grid where the proof fails, and again."""

import math
from dataclasses import replace

from gridcert.certificates.certificate import (
    CertificateData,
    Contents,
    as_saved,
    contents_of,
    statement_of,
)
from gridcert.proof.check import check
from gridcert.proof.statement.overshoot import Overshoot
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.claims import Fit, Fitter
from gridcert.search.overshoot import bound_for, bound_if_affordable, proved_bound
from gridcert.search.task import Step, Steps
from gridcert.search.trial import Trial
from gridcert.search.tuning import loop as tuning
from gridcert.support.budget import OutOfTime, stage


def refine(trial: Trial, fitter: Fitter, fit: Fit | Unproved) -> Steps:
    """Yields each round. The last has a certificate, unless no metric could be proved."""
    while isinstance(fit, Fit):
        step = _prove(trial, fitter, fit)
        yield step
        if step.certificate or not _can_be_mended(trial, fit, step.unproved[0]):
            return step
        (unproved,) = step.unproved
        trial.grids[unproved.domain.index].add(unproved.points)
        fit = fitter.again(fit, unproved)
    step = Step(unproved=[fit], rounds=1, statistics={"samples": trial.samples})
    yield step
    return step


@stage("proving contraction")
def _prove(trial: Trial, fitter: Fitter, fit: Fit) -> Step:
    """A quick run proves nothing, and its certificate says `sampled`."""
    added, metrics = [grid.added for grid in trial.grids], fit.candidate.metrics
    contents = Contents(trial.task.problem, trial.regions, metrics, added)
    step = Step(rounds=1, statistics={"samples": trial.samples})
    bound = _overshoot(trial, fit)
    if isinstance(bound, Unproved):
        return replace(step, unproved=[bound])
    certificate = CertificateData("sampled", fit.rate, replace(contents, overshoot=bound))
    if not trial.task.quick:
        saved = as_saved(certificate)
        outcome = check(statement_of(saved), trial.task.provers, fit.terms.cells)
        if outcome.verdict == "not_proved":
            if not isinstance(outcome.unproved, Unproved):
                raise OutOfTime
            return replace(step, unproved=[outcome.unproved])
        certificate = CertificateData(outcome.verdict, saved.rate, contents_of(saved))
    margins = {"flow": fit.candidate.rate - fit.rate, "jump": fit.candidate.least["jump"]}
    statistics = {
        "samples": trial.samples,
        "degree": fitter.search.degree,
        "lowest_degree": fitter.search.lowest_degree,
        "margins": {name: value for name, value in margins.items() if math.isfinite(value)},
    }
    return Step(certificate, (), 1, statistics | dict(trial.statistics), trial.notes)


def _overshoot(trial: Trial, fit: Fit) -> Overshoot | Unproved | None:
    """Only for a metric that contracts. Unless one was asked for, a claim can do without it."""
    metrics, most = fit.candidate.metrics, trial.task.problem.settings.overshoot
    if trial.task.quick:  # the roomiest, which `verify` is likeliest to prove
        return bound_for(metrics, trial.grids, math.log(most), False, most) if most else None
    before = trial.prover.cells
    if unproved := trial.not_contracting(metrics, fit.rate, fit.terms.cells):
        return unproved
    cells = max(tuning.OVERSHOOT_WORK * (trial.prover.cells - before), tuning.OVERSHOOT_CELLS)
    if most:
        return proved_bound(trial, fit, fit.terms.cells, most) or fit.candidate.unproved()
    return bound_if_affordable(trial, fit, cells)


def _can_be_mended(trial: Trial, fit: Fit, unproved: Unproved) -> bool:
    """Whether another metric is worth a round."""
    if (
        unproved.condition not in ("metric", "flow", "jump", "overshoot")
        or fit.terms.round + 1 == tuning.MOST_ROUNDS
    ):
        return False
    if unproved.how == "violated":
        return True
    spent = unproved.how == "costly" and fit.terms.margin == tuning.LARGEST_MARGIN
    return not (spent or trial.can_narrow)
