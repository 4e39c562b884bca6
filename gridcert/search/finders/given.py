"""The region as the user gave it."""

from collections.abc import Sequence
from dataclasses import replace

from gridcert.proof.statement.domain import Domain
from gridcert.search.claims import Fitter
from gridcert.search.finders.finder import FinderInBounds
from gridcert.search.loop import refine
from gridcert.search.task import Step, Steps, Task
from gridcert.search.trial import INVARIANCE, Trial


class GivenRegion(FinderInBounds):
    """Contraction alone is worth a verdict here, so it is sought even if the region leaks."""

    needs_cycle = False

    def within(self, task: Task, boxes: Sequence[Domain]) -> Steps:
        trial = Trial(task, [box.region for box in boxes])
        if seen := trial.on_samples(INVARIANCE):
            yield Step(faults=[seen])
        if unproved := trial.irregular():
            last = Step(unproved=[unproved], statistics={"samples": trial.samples})
        else:
            fitter = Fitter(trial)
            for step in refine(trial, fitter, fitter.first()):
                # `sampled` means all the conditions, so it must wait for the rest.
                yield replace(step, certificate=None) if task.quick else step
            leak = trial.leak()
            last = Step(unproved=[leak, *step.unproved]) if leak else replace(step, rounds=0)
        yield last
        return last
