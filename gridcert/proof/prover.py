"""The conditions of the theorem, proved a group at a time on every domain."""

import math
import weakref
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from gridcert.proof.covering.boundary import Boundary
from gridcert.proof.covering.connected import prove_behind_guards, prove_connected
from gridcert.proof.covering.subdivision import Cover
from gridcert.proof.covering.tolerance import Widening
from gridcert.proof.covering.workers import Workers
from gridcert.proof.statement import conditions
from gridcert.proof.statement.conditions import Claim
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.unproved import Unproved
from gridcert.support.budget import Budget


class Prover:
    """Each method proves a group of conditions, and returns None or the first unproved.

    `allowance` bounds the cells of one claim, and `cells` counts all those visited. The groups
    that are about the regions alone are tried once, and then give the same answer.
    """

    def __init__(self, domains: Sequence[Domain], budget: Budget) -> None:
        self.domains, self.budget, self.cells = domains, budget, 0
        self._answers: dict[str, Unproved | None] = {}
        self._workers = Workers(budget.jobs)
        weakref.finalize(self, self._workers.close)

    def regular(self, allowance: float = math.inf) -> Unproved | None:
        """`defined`, `moving`, `crossing` and `cut_off`."""
        claims = (c for d in self.domains for c in conditions.regularity(d))
        return self._once("regular", lambda: self._settle(claims, allowance) or self.cut_off())

    def contracting(
        self, metrics: Sequence[Metric], rate: float, allowance: float = math.inf
    ) -> Unproved | None:
        """`metric`, `flow` and `jump`."""
        if not 0 < rate < math.inf:
            raise ValueError("only a positive rate shows convergence")
        # The rate is read and printed as a decimal, which may lie above the nearest double.
        above = Fraction(rate) + Fraction(math.ulp(rate))
        claims = (c for d in self.domains for c in conditions.contraction(d, metrics, above))
        return self._settle(claims, allowance)

    def trapping(self, allowance: float = math.inf) -> Unproved | None:
        """`inflow`, `landing`, `connected` and `widening`."""
        claims = (c for d in self.domains for c in conditions.invariance(d))
        return self._once(
            "trapping",
            lambda: self._settle(claims, allowance) or self.connected() or self.widening(),
        )

    def connected(self) -> Unproved | None:
        walls = [Boundary(domain) for domain in self.domains]
        unproved = prove_connected(walls, self.budget)
        self.cells += sum(each.visited for each in walls)
        return unproved

    def cut_off(self) -> Unproved | None:
        for domain in self.domains:
            if domain.is_given and domain.exits:
                region, kept = Boundary(domain, with_exits=False), Boundary(domain)
                unproved = prove_behind_guards(region, kept, self.budget)
                self.cells += region.visited + kept.visited
                if unproved:
                    return unproved
        return None

    def widening(self) -> Unproved | None:
        for domain in self.domains:
            if not domain.is_segment:
                widening = Widening(domain)
                unproved = widening.prove_tiny(self.budget)
                self.cells += widening.visited
                if unproved:
                    return unproved
        return None

    def _once(self, group: str, prove: Callable[[], Unproved | None]) -> Unproved | None:
        if group not in self._answers:
            self._answers[group] = prove()
        return self._answers[group]

    def _settle(self, claims: Iterable[Claim], allowance: float) -> Unproved | None:
        for claim in claims:
            cover = Cover(claim, self.budget, allowance)
            try:
                unproved = cover.run(self._workers)
            finally:
                self.cells += cover.visited
            if unproved:
                return unproved
        return None
