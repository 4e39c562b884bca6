"""Each hypothesis of the theorem, proved on every domain."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from functools import wraps
from typing import Any

from gridcert.algebra.spline import Spline
from gridcert.algebra.system import HybridSystem
from gridcert.proof.covering.boundary import Boundary
from gridcert.proof.covering.connected import prove_behind_guards, prove_connected
from gridcert.proof.covering.subdivision import Cover
from gridcert.proof.covering.widening import Widening
from gridcert.proof.statement import conditions
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.domain import Domain, Region, build_domains, check_layout
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.unproved import Unproved
from gridcert.support.budget import Budget

_Hypothesis = Callable[[Any], Unproved | None]


def _once(hypothesis: _Hypothesis) -> _Hypothesis:
    """It is about the regions alone, so a prover's first answer stands."""

    @wraps(hypothesis)
    def remembered(prover: "Prover") -> Unproved | None:
        if hypothesis not in prover._answers:
            prover._answers[hypothesis] = hypothesis(prover)
        return prover._answers[hypothesis]

    return remembered


class Prover:
    """Each method returns None if its hypothesis holds, or else where it was not shown.

    `allowance` bounds the cells of one claim about the regions. `cells` counts all those visited.
    """

    def __init__(self, domains: Sequence[Domain], budget: Budget, allowance: float = math.inf):
        self.domains, self.budget, self.allowance, self.cells = domains, budget, allowance, 0
        self._answers: dict[_Hypothesis, Unproved | None] = {}

    @_once
    def defined(self) -> Unproved | None:
        return self._settle(conditions.defined, self.allowance)

    @_once
    def moving(self) -> Unproved | None:
        return self._settle(conditions.moving, self.allowance)

    @_once
    def crossing(self) -> Unproved | None:
        return self._settle(conditions.crossing, self.allowance)

    @_once
    def behind_guards(self) -> Unproved | None:
        """A region that was found promises nothing about what it leaves out."""
        for domain in self.domains:
            if domain.system.find is None and domain.exits:
                region, kept = Boundary(domain, with_exits=False), Boundary(domain)
                unproved = prove_behind_guards(region, kept, self.budget)
                self.cells += region.visited + kept.visited
                if unproved:
                    return unproved
        return None

    def jump(self, metrics: Sequence[Metric], cells: float = math.inf) -> Unproved | None:
        return self._settle(lambda domain: conditions.jump(domain, metrics), cells)

    def flow(
        self, metrics: Sequence[Metric], rate: float, cells: float = math.inf
    ) -> Unproved | None:
        if not 0 < rate < math.inf:
            raise ValueError("only a positive rate shows convergence")
        # The rate is read and printed as a decimal, which may lie above the nearest double.
        above = Fraction(rate) + Fraction(math.ulp(rate))
        return self._settle(lambda domain: conditions.flow(domain, metrics, above), cells)

    @_once
    def inflow(self) -> Unproved | None:
        return self._settle(conditions.inflow, self.allowance)

    @_once
    def landing(self) -> Unproved | None:
        return self._settle(conditions.landing, self.allowance)

    @_once
    def no_cycle_left_out(self) -> Unproved | None:
        return self._settle(conditions.no_cycle_left_out, self.allowance)

    @_once
    def connected(self) -> Unproved | None:
        boundaries = [Boundary(domain) for domain in self.domains]
        unproved = prove_connected(boundaries, self.budget)
        self.cells += sum(each.visited for each in boundaries)
        return unproved

    @_once
    def widening(self) -> Unproved | None:
        for domain in self.domains:
            if typed := domain.typed_region():
                widening = Widening(domain, typed)
                unproved = widening.prove_tiny(self.budget)
                self.cells += widening.visited
                if unproved:
                    return unproved
        return None

    def _settle(self, claims: Callable[[Domain], Iterable[Claim]], cells: float) -> Unproved | None:
        for domain in self.domains:
            for claim in claims(domain):
                cover = Cover(claim, self.budget, cells)
                try:
                    if unproved := cover.run():
                        return unproved
                finally:
                    self.cells += cover.visited
        return None


class Provers:
    """Keeps the prover of the latest regions. So what a search has shown is not proved twice."""

    def __init__(self, budget: Budget, allowance: float = math.inf) -> None:
        self._budget, self._allowance, self._earlier_cells = budget, allowance, 0
        self._latest: tuple[Hashable, Prover] | None = None

    def of(self, system: HybridSystem, regions: Sequence[Region]) -> Prover:
        subject = system, tuple(map(_by_value, regions))
        if self._latest is None or self._latest[0] != subject:
            check_layout(system, regions)
            self._earlier_cells = self.cells
            prover = Prover(build_domains(system, regions), self._budget, self._allowance)
            self._latest = subject, prover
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
