"""The verdict. Nothing else in gridcert says `proved` or `conditional`."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal

from gridcert.algebra.spline import Spline
from gridcert.algebra.system import HybridSystem
from gridcert.proof.prover import Prover
from gridcert.proof.statement.domain import build_domains, check_layout
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.region import Region
from gridcert.proof.statement.unproved import Unproved
from gridcert.support.budget import Budget, OutOfTime

Verdict = Literal["proved", "conditional", "not_proved"]


@dataclass(frozen=True)
class Statement:
    """What a certificate claims: that the system contracts at this rate, in these regions."""

    system: HybridSystem
    regions: Sequence[Region]
    metrics: Sequence[Metric]  # one for each region
    rate: float


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    unproved: Unproved | None = None  # the first condition that was not shown

    @property
    def out_of_time(self) -> bool:
        return self.verdict != "proved" and self.unproved is None


class Checker:
    """It remembers what it has shown of the latest regions, so that nothing is proved twice."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._earlier_cells = budget, 0
        self._latest: tuple[Hashable, Prover] | None = None

    def check(
        self, statement: Statement, region_cells: float = math.inf, metric_cells: float = math.inf
    ) -> Outcome:
        """Proves the hypotheses of docs/guarantee.md. One claim may take at most so many cells."""
        prover = self.prover(statement.system, statement.regions)
        verdict: Verdict = "not_proved"
        try:
            if unproved := prover.regular(region_cells):
                return Outcome(verdict, unproved)
            if unproved := prover.contracting(statement.metrics, statement.rate, metric_cells):
                return Outcome(verdict, unproved)
            verdict = "conditional"
            if unproved := prover.trapping(region_cells):
                return Outcome(verdict, unproved)
        except OutOfTime:
            return Outcome(verdict)
        return Outcome("proved")

    def prover(self, system: HybridSystem, regions: Sequence[Region]) -> Prover:
        """The search uses it to try regions before it has a metric for them."""
        subject = system, tuple(map(_by_value, regions))
        if self._latest is None or self._latest[0] != subject:
            check_layout(system, regions)
            self._earlier_cells = self.cells
            self._latest = subject, Prover(build_domains(system, regions), self._budget)
        return self._latest[1]

    @property
    def cells(self) -> int:
        """All that were visited."""
        return self._earlier_cells + (self._latest[1].cells if self._latest else 0)


def _by_value(region: Region) -> Hashable:
    """Equal for a region and its copy in a file. Splines themselves compare by identity."""
    return tuple(
        (tuple(part.terms.index), part.coefficients.shape, part.coefficients.tobytes())
        if isinstance(part, Spline)
        else part
        for part in vars(region).values()
    )
