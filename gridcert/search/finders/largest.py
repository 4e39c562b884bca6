"""The largest region within the bounds that can be proved."""

from collections.abc import Generator, Sequence

import numpy as np

from gridcert.proof.statement.box import Box
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.claims import Fitter
from gridcert.search.finders.finder import FinderInBounds
from gridcert.search.largest.barrier import BarrierSearch
from gridcert.search.loop import refine
from gridcert.search.task import Step, Steps, Task
from gridcert.search.trial import Trial
from gridcert.search.tuning import loop as tuning
from gridcert.support.budget import stage

_NO_BARRIER = "no polynomial edge parts the cycle from the starts that fail"


class LargestRegion(FinderInBounds):
    """The nearer a region comes to an equilibrium, the harder its metric. So it backs away from
    the singular points until the rate is good."""

    def within(self, task: Task, boxes: Sequence[Domain]) -> Steps:
        settings, last, served = task.problem.settings, None, None
        with stage("looking for the region"):
            search = BarrierSearch(boxes, task.reference, settings.samples, task.solver)
            for clearance in tuning.CLEARANCES:
                if not search.find(clearance, served):
                    continue
                trial = yield from _invariant_region(task, search)
                if isinstance(trial, Unproved):
                    if trial.condition == "widening":
                        last = Step(unproved=[trial])
                        break
                    last = last or Step(unproved=[trial])
                    continue
                fitter = Fitter(trial)
                last = yield from refine(trial, fitter, fitter.first())
                served = search.degree if last.certificate else served
                good = settings.rate or tuning.GOOD_SHARE * task.best_rate
                if last.certificate and last.certificate.rate >= good:
                    break
        last = Step(
            unproved=last.unproved
            if last
            else [Unproved("region", _NO_BARRIER, boxes[0], np.empty(0))]
        )
        yield last
        return last

    def near(self, task: Task, regions: Sequence[Box]) -> Trial | None:
        """A blend of two barriers of unlike shapes may leak a little, and is then mended once."""
        trial = Trial(task, regions)
        if unproved := trial.irregular() or trial.leak():
            guess = [region.barrier for region in regions if region.barrier]
            count = task.problem.settings.samples
            search = BarrierSearch(self.typed_domains, task.reference, count, task.solver, guess)
            if not (len(unproved.points) and search.mend_guess(tuning.CLEARANCES[0], unproved)):
                return None
            trial = Trial(task, search.regions)
            unproved = trial.irregular() or trial.leak()
        return trial if not unproved and task.reference.lies_in(trial.domains) else None


def _invariant_region(task: Task, search: BarrierSearch) -> Generator[Step, None, Trial | Unproved]:
    """Mends the barrier wherever the prover finds fault with it."""
    for mends_left in reversed(range(tuning.MOST_MENDS)):
        trial = Trial(task, search.regions)
        unproved = trial.irregular() or trial.leak()
        if unproved is None:
            return trial
        if unproved.condition == "widening":  # of the user's edges, which no barrier mends
            break
        yield Step(rounds=1, statistics={"samples": trial.samples})
        with stage("mending the region"):
            if not (mends_left and len(unproved.points) and search.mend(unproved)):
                break
    assert unproved is not None
    return unproved
