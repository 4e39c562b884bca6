"""One choice of regions with its grids, and the conditions that need no metric."""

from collections.abc import Callable, Iterable, Sequence

from gridcert.measuring.grid import Grid, along_flow
from gridcert.proof.prover import Prover
from gridcert.proof.statement import conditions
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.domain import Domain, Region, build_domains
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.task import Task
from gridcert.support.budget import stage

Conditions = Sequence[Callable[[Domain], Iterable[Claim]]]
_REGULARITY: Conditions = (conditions.defined, conditions.moving, conditions.crossing)
INVARIANCE: Conditions = (conditions.inflow, conditions.landing, conditions.no_cycle_left_out)


def _without_metric(domain: Domain) -> list[Claim]:
    """A proof shows these goals along with `flow`, so only a quick run tests them apart."""
    claim = along_flow(domain)
    return [claim] if claim.options else []


class Trial:
    """Samples come first, as they are quick. What the prover shows, it will not show again.

    A quick run hunts between the samples in place of most proofs.
    `notes` go with any certificate for these regions.
    """

    can_narrow = False  # whether a narrower region is the better remedy for a thin margin

    def __init__(
        self,
        task: Task,
        regions: Sequence[Region],
        notes: Sequence[str] = (),
        domains: Sequence[Domain] = (),
    ) -> None:
        """`domains` are those of the regions, if they have been built."""
        self.task, self.regions, self.notes = task, regions, notes
        self.domains = domains or build_domains(task.problem.system, regions)
        count, sparse = task.problem.settings.samples, task.starts_sparse
        self.grids = [
            Grid(domain, count, task.reference.points(domain), sparse, task.quick)
            for domain in self.domains
        ]
        self._on_samples: dict[tuple[Conditions, int], Unproved | None] = {}

    @property
    def samples(self) -> int:
        return sum(len(grid.points) for grid in self.grids)

    @property
    def prover(self) -> Prover:
        return self.task.provers.of(self.task.problem.system, self.regions)

    @stage("proving regularity")
    def irregular(self) -> Unproved | None:
        """`defined`, `moving`, `crossing` and `cut_off`."""
        if not self.samples:
            return Unproved(
                "connected", "the region is empty", self.domains[0], self.grids[0].points
            )
        if unproved := self.on_samples(_REGULARITY):
            return unproved
        prove = self.prover
        if self.task.quick:
            return (
                self.on_samples((_without_metric,)) or prove.behind_guards() or prove.true_start()
            )
        return prove.defined() or prove.moving() or prove.crossing() or prove.behind_guards()

    def not_contracting(
        self, metrics: Sequence[Metric], rate: float, cells: float
    ) -> Unproved | None:
        """`jump`, `metric` and `flow`."""
        return self.prover.jump(metrics, cells) or self.prover.flow(metrics, rate, cells)

    @stage("proving invariance")
    def leak(self) -> Unproved | None:
        """`inflow`, `landing`, `connected` and `widening`."""
        if unproved := self.on_samples(INVARIANCE):
            return unproved
        prove = self.prover
        if self.task.quick:
            return self.shape_fault()
        return prove.inflow() or prove.landing() or prove.no_cycle_left_out() or self.shape_fault()

    def shape_fault(self) -> Unproved | None:
        """Even a quick run proves these: samples cannot tell two close pieces from one."""
        return self.prover.connected() or self.prover.widening()

    def on_samples(self, group: Conditions) -> Unproved | None:
        self.task.budget.check()
        return self.first_fault(group)

    def first_fault(self, group: Conditions) -> Unproved | None:
        """On the samples, even when time is up."""
        seen = group, self.samples
        if seen not in self._on_samples:
            hunts = self.task.quick
            found = (grid.check(each(grid.domain), hunts) for grid in self.grids for each in group)
            self._on_samples[seen] = next(filter(None, found), None)
        return self._on_samples[seen]


class TubeTrial(Trial):
    """A tube was tested on samples as it was built, and is one piece by its making."""

    can_narrow = True

    def on_samples(self, group: Conditions) -> Unproved | None:
        return super().on_samples(group if self.task.quick else ())

    def shape_fault(self) -> Unproved | None:
        return None if self.task.quick else super().shape_fault()
