"""The region as the user gave it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from gridcert.proof.check import INVARIANCE
from gridcert.proof.prover import Provers
from gridcert.proof.statement import conditions
from gridcert.proof.statement.box import Box
from gridcert.proof.statement.domain import Domain
from gridcert.search.claims import Fitter
from gridcert.search.finders.finder import FinderInBounds
from gridcert.search.loop import refine
from gridcert.search.reference import Reference
from gridcert.search.task import Step, Steps, Task
from gridcert.search.trial import Trial
from gridcert.search.tuning import loop as tuning
from gridcert.support.budget import Budget, OutOfTime


class GivenRegion(FinderInBounds):
    """Contraction alone is worth a verdict here, so it is sought even if the region leaks."""

    needs_cycle = False

    def reference(self, provers: Provers, budget: Budget) -> Reference:
        """A pole can make the simulation crawl, and then settles the verdict without it."""
        share = min(tuning.SECONDS_BEFORE_POLES / max(budget.remaining, 1e-9), 1)
        with suppress(OutOfTime):
            return super().reference(provers, budget.part(share))
        prover = provers.of(self.problem.system, [box.region for box in self.typed_domains])
        if prover.pointwise([conditions.defined]):
            return Reference()
        return super().reference(provers, budget)

    def within(self, task: Task, boxes: Sequence[Domain]) -> Steps:
        trial = Trial(task, [box.region for box in boxes], domains=boxes)
        try:
            last = yield from _searched(trial)
        except OutOfTime:
            if seen := trial.first_fault(INVARIANCE):
                yield Step(faults=[seen])
            raise
        yield last
        return last

    def near(self, task: Task, regions: Sequence[Box]) -> Trial | None:
        trial = Trial(task, regions, domains=self.typed_domains)
        return None if trial.irregular() or trial.leak() else trial


def _searched(trial: Trial) -> Steps:
    if unproved := trial.irregular():
        return Step(unproved=[unproved], statistics={"samples": trial.samples})
    fitter = Fitter(trial)
    for step in refine(trial, fitter, fitter.first()):
        # `sampled` means all the conditions, so it must wait for the rest.
        yield replace(step, certificate=None) if trial.task.quick else step
    is_proved = step.certificate is not None and step.certificate.verdict == "proved"
    leak = None if is_proved else trial.leak()
    return Step(unproved=[leak, *step.unproved]) if leak else replace(step, rounds=0)
