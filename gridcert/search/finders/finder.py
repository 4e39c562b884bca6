"""One value of `region.find`: where its regions come from, and what to try when one fails."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridcert.certificates.widening import SHARES, widened
from gridcert.model.problem import Problem
from gridcert.proof.prover import Provers
from gridcert.proof.statement.box import Box
from gridcert.proof.statement.domain import Domain, build_domains
from gridcert.search.claims import Fitter
from gridcert.search.hint import Hint
from gridcert.search.loop import refine
from gridcert.search.metric.families import metric_families
from gridcert.search.reference import Reference, simulate_reference
from gridcert.search.task import Step, Steps, Task
from gridcert.search.trial import Trial
from gridcert.search.tuning import loop as tuning
from gridcert.support.budget import Budget

_log = logging.getLogger(__name__)
_TOO_MANY_STATES = (
    "A proof over bounds in %d states is unlikely to end in time, as its cells multiply with each "
    'state. Try find = "tube" or "pushes", which take up to 16.'
)


class Finder(ABC):
    """Making one raises InputError if the problem does not suit it."""

    needs_cycle = True  # to start from
    typed_domains: Sequence[Domain] = ()  # in which the cycle should lie

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @property
    @abstractmethod
    def preset(self) -> tuning.Preset: ...

    def reference(self, provers: Provers, budget: Budget) -> Reference:
        return simulate_reference(self.problem, self.typed_domains, budget)

    @abstractmethod
    def steps(self, task: Task) -> Iterator[Step]: ...


class FinderInBounds(Finder):
    """Widens the typed regions less, for as long as the widening is what stands in the way."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.typed_domains = build_domains(problem.system, widened(problem.system))
        metric_families(
            self.typed_domains, problem.settings
        )  # refuses too large a metric, before any work

    @property
    def preset(self) -> tuning.Preset:
        dimension = max(domain.dimension for domain in self.typed_domains)
        if dimension != 3:
            return tuning.PLANAR if dimension < 3 else tuning.LARGE
        planar = all(domain.size < 3 for domain in self.typed_domains)
        return tuning.PLANAR_WITH_RANGE if planar else tuning.THREE_STATES

    def steps(self, task: Task) -> Iterator[Step]:
        size = max(domain.size for domain in self.typed_domains)
        if size > tuning.MOST_STATES_IN_BOUNDS and not task.quick:
            _log.warning(_TOO_MANY_STATES, size)
        if task.hint:
            yield self._from_hint(task, task.hint) or Step()
            return
        system, last = task.problem.system, (yield from self.within(task, self.typed_domains))
        for share in SHARES[1:]:
            if last.fails("widening"):
                last = yield from self.within(task, build_domains(system, widened(system, share)))

    @abstractmethod
    def within(self, task: Task, boxes: Sequence[Domain]) -> Steps: ...

    def _from_hint(self, task: Task, hint: Hint) -> Step | None:
        """A certificate near the hint, if it is about as good as the hint promises."""
        regions = hint.regions(self.typed_domains, has_barriers=task.problem.find is not None)
        has_cycle = task.reference.cycles and not task.reference.outside
        if not (regions and has_cycle and (trial := self.near(task, regions))):
            return None
        fitter = Fitter(trial)
        steps = list(refine(trial, fitter, fitter.hinted(hint)))
        found = steps[-1].certificate
        good = task.problem.settings.rate or fitter.kept_share * hint.tightness * task.best_rate
        if found is None or found.verdict == "conditional" or found.rate < good:
            return None
        return replace(steps[-1], rounds=sum(step.rounds for step in steps))

    @abstractmethod
    def near(self, task: Task, regions: Sequence[Box]) -> Trial | None:
        """These regions, or nearby ones, if they meet the conditions that need no metric."""
