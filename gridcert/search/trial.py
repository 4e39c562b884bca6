"""One choice of regions with its grids, and the conditions that need no metric."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from gridcert.measuring.grid import Grid, along_flow
from gridcert.proof.check import INVARIANCE, REGULARITY, contraction, kept_part, shape
from gridcert.proof.prover import Prover
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.domain import Domain, Region, build_domains
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.task import Task
from gridcert.support.budget import stage

Conditions = Sequence[Callable[[Domain], Iterable[Claim]]]
_FEW_SAMPLES = 300
_CELLS_OF_A_HUNT = 20_000  # in the plane, a proof with so many takes about as long as a hunt


def _without_metric(domain: Domain) -> list[Claim]:
    """A proof shows these goals along with `flow`, so only a quick run tests them apart."""
    claim = along_flow(domain)
    return [claim] if claim.options else []


class Trial:
    """Tests the hypotheses of `proof/check.py` on samples, and then with the prover.

    A quick run hunts between the samples in place of most proofs. Within bounds in the plane, a
    proof mostly costs less than either, so every run tries a short one first.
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
        self._proves_first = all(d.dimension <= 2 and d.mode.bounds for d in self.domains)
        self._on_samples: dict[tuple[Conditions, int], Unproved | None] = {}

    @cached_property
    def grids(self) -> list[Grid]:
        return [self._grid(domain) for domain in self.domains]

    def _grid(self, domain: Domain) -> Grid:
        task, hunted = self.task, self.task.quick and not self._proves_first
        count, known = task.problem.settings.samples, task.reference.points(domain)
        return Grid(domain, count, known, task.starts_sparse, hunted)

    @property
    def samples(self) -> int:
        return sum(len(grid.points) for grid in self.grids)

    @property
    def prover(self) -> Prover:
        return self.task.provers.of(self.task.problem.system, self.regions)

    @stage("proving regularity")
    def irregular(self) -> Unproved | None:
        """The hypotheses without which no metric is worth looking for."""
        if not self.samples:
            return Unproved(
                "connected", "the region is empty", self.domains[0], self.grids[0].points
            )
        if unproved := self._pointwise(REGULARITY):
            return unproved
        return (self.task.quick and self.on_samples((_without_metric,))) or kept_part(self.prover)

    def not_contracting(
        self, metrics: Sequence[Metric], rate: float, cells: float
    ) -> Unproved | None:
        """`jump` is tried first, as it takes the fewest cells to refute."""
        return self.prover.jump(metrics, cells) or contraction(self.prover, metrics, rate, cells)

    def contracts_cheaply(self, metrics: Sequence[Metric], rate: float) -> bool:
        """Whether a proof with few cells spares a quick run its hunt."""
        return self._proves_first and not self.not_contracting(metrics, rate, _CELLS_OF_A_HUNT)

    @stage("proving invariance")
    def leak(self) -> Unproved | None:
        """The hypotheses that `proved` needs beyond those of `conditional`."""
        return self._pointwise(INVARIANCE) or self.shape_fault()

    def shape_fault(self) -> Unproved | None:
        """Even a quick run proves these: samples cannot tell two close pieces from one."""
        return shape(self.prover)

    def _pointwise(self, group: Conditions) -> Unproved | None:
        if self._proves_first and self.prover.shows_within(group, _CELLS_OF_A_HUNT):
            return None
        if (unproved := self.on_samples(group)) or self.task.quick:
            return unproved
        return self.prover.pointwise(group)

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

    def _grid(self, domain: Domain) -> Grid:
        """Beyond the plane few samples serve, as the tube comes with a metric. A fit adds more."""
        if domain.dimension <= 2 or not self.task.starts_sparse:
            return super()._grid(domain)
        known = self.task.reference.points(domain, _FEW_SAMPLES // 25)
        return Grid(domain, _FEW_SAMPLES, known)

    def on_samples(self, group: Conditions) -> Unproved | None:
        return super().on_samples(group if self.task.quick else ())

    def shape_fault(self) -> Unproved | None:
        return None if self.task.quick else super().shape_fault()
