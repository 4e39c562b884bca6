"""The method: search on a grid, prove, tighten the grid where the proof fails, and again."""

import math
from collections.abc import Sequence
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
from gridcert.search.metric.dips import MetricHunt
from gridcert.search.overshoot import bound_for, overshoot_of
from gridcert.search.task import Step, Steps
from gridcert.search.trial import Trial
from gridcert.search.tuning import loop as tuning
from gridcert.support.budget import OutOfTime, stage


def refine(trial: Trial, fitter: Fitter, fit: Fit | Unproved) -> Steps:
    """Yields each round. The last has the best certificate, unless no metric could be proved."""
    test, best = _hunt if trial.task.quick else _prove, Step()
    while True:
        step = test(trial, fitter, fit) if isinstance(fit, Fit) else _failed(trial, [fit])
        yield step
        best = max(step, best, key=_rate)
        if not (isinstance(fit, Fit) and step.unproved and _can_be_mended(trial, fit, step)):
            break
        for unproved in step.unproved:
            trial.grids[unproved.domain.index].add(unproved.points)
        fit = fitter.again(fit, step.unproved[0])
        if isinstance(fit, Fit) and _rate(best) >= fitter.kept_share * fit.rate:
            break
    if best.certificate and (best is not step or step.unproved):  # a hunt hoped for better in vain
        step = replace(best, unproved=(), rounds=0)
        yield step
    return step


def _rate(step: Step) -> float:
    return step.certificate.rate if step.certificate else 0.0


@stage("proving contraction")
def _prove(trial: Trial, fitter: Fitter, fit: Fit) -> Step:
    """Proves contraction, and then an overshoot. `check` adds the rest, and gives the verdict.

    The trial's prover keeps what it has shown, so `check` proves neither a second time.
    """
    before = trial.prover.cells
    if unproved := trial.not_contracting(fit.candidate.metrics, fit.rate, fit.terms.cells):
        return _failed(trial, [unproved])
    bound = overshoot_of(trial, fit, trial.prover.cells - before)
    if isinstance(bound, Unproved):
        return _failed(trial, [bound])
    saved = as_saved(_sampled(trial, fit, bound))
    ruling = check(statement_of(saved), trial.task.provers, fit.terms.cells)
    if ruling.verdict == "not_proved":
        if not isinstance(ruling.unproved, Unproved):
            raise OutOfTime
        return _failed(trial, [ruling.unproved])
    certificate = CertificateData(ruling.verdict, saved.rate, contents_of(saved))
    return _succeeded(trial, fitter, fit, certificate)


@stage("looking between the samples")
def _hunt(trial: Trial, fitter: Fitter, fit: Fit) -> Step:
    """What a quick run has for a proof. It claims a rate that the worst point found supports.

    If that gives up much, the step has the worst points as well, for another round.
    """
    metrics, most = fit.candidate.metrics, trial.task.problem.settings.overshoot
    if not most and trial.contracts_cheaply(metrics, fit.rate):
        return _succeeded(trial, fitter, fit, _sampled(trial, fit, None))
    # The roomiest bound is the one that `verify` is likeliest to prove.
    bound = bound_for(metrics, trial.grids, math.log(most), False, most) if most else None
    hunt = MetricHunt(metrics, fitter.needed(fit), bound)
    faults: list[tuple[Unproved, float]] = []
    for grid in trial.grids:
        trial.task.budget.check()
        faults += hunt.faults(grid)
    unproved = [each for each, _ in faults]
    if others := [each for each in unproved if each.condition != "flow"]:
        return _failed(trial, others + [each for each in unproved if each.condition == "flow"])
    kept = fitter.lowered(fit, hunt.rate - max(depth for _, depth in faults)) if faults else fit
    if kept is None:
        return _failed(trial, unproved)
    step = _succeeded(trial, fitter, kept, _sampled(trial, kept, bound))
    return step if kept.rate >= fitter.kept_share * fit.rate else replace(step, unproved=unproved)


def _sampled(trial: Trial, fit: Fit, bound: Overshoot | None) -> CertificateData:
    added = [grid.added for grid in trial.grids]
    contents = Contents(trial.task.problem, trial.regions, fit.candidate.metrics, added)
    return CertificateData("sampled", fit.rate, replace(contents, overshoot=bound))


def _failed(trial: Trial, unproved: Sequence[Unproved]) -> Step:
    return Step(unproved=unproved, rounds=1, statistics={"samples": trial.samples})


def _succeeded(trial: Trial, fitter: Fitter, fit: Fit, certificate: CertificateData) -> Step:
    margins = {"flow": fit.candidate.rate - fit.rate, "jump": fit.candidate.least["jump"]}
    statistics = {
        "samples": trial.samples,
        "degree": fitter.search.degree,
        "lowest_degree": fitter.search.lowest_degree,
        "margins": {name: value for name, value in margins.items() if math.isfinite(value)},
    }
    return Step(certificate, (), 1, statistics, trial.notes)


def _can_be_mended(trial: Trial, fit: Fit, step: Step) -> bool:
    """Whether another metric is worth a round."""
    unproved = step.unproved[0]
    if (
        unproved.condition not in ("metric", "flow", "jump", "overshoot")
        or fit.terms.round + 1 == tuning.MOST_ROUNDS
    ):
        return False
    if fit.terms.is_given:  # it was made with the region, so a narrower region is the remedy
        return False
    if unproved.how == "violated":
        return True
    spent = unproved.how == "costly" and fit.terms.margin == tuning.LARGEST_MARGIN
    return not (spent or trial.can_narrow)
