"""The conditions of the theorem, proved a group at a time on every domain."""

import math
import weakref
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from gridcert import conditions
from gridcert.budget import Budget
from gridcert.conditions import Claim
from gridcert.domain import Domain
from gridcert.metric import Metric
from gridcert.obstacle import Obstacle
from gridcert.proof.connected import prove_behind_guards, prove_connected
from gridcert.proof.subdivision import Cover
from gridcert.proof.tolerance import Widening
from gridcert.proof.walls import Walls
from gridcert.proof.workers import Workers


class Prover:
    """Each method proves a group of conditions, and returns None or the first obstacle.

    `allowance` bounds the cells of one claim, and `cells` counts all those visited. The groups
    that are about the regions alone are tried once, and then give the same answer.
    """

    def __init__(self, domains: Sequence[Domain], budget: Budget) -> None:
        self.domains, self.budget, self.cells = domains, budget, 0
        self._answers: dict[str, Obstacle | None] = {}
        self._workers = Workers(budget.jobs)
        weakref.finalize(self, self._workers.close)

    def regular(self, allowance: float = math.inf) -> Obstacle | None:
        """`defined`, `moving`, `crossing` and `cut_off`."""
        claims = (c for d in self.domains for c in conditions.regularity(d))
        return self._once("regular", lambda: self._settle(claims, allowance) or self.cut_off())

    def contracting(
        self, metrics: Sequence[Metric], rate: float, allowance: float = math.inf
    ) -> Obstacle | None:
        """`metric`, `flow` and `jump`."""
        if not 0 < rate < math.inf:
            raise ValueError("only a positive rate shows convergence")
        # The rate is read and printed as a decimal, which may lie above the nearest double.
        above = Fraction(rate) + Fraction(math.ulp(rate))
        claims = (c for d in self.domains for c in conditions.contraction(d, metrics, above))
        return self._settle(claims, allowance)

    def trapping(self, allowance: float = math.inf) -> Obstacle | None:
        """`inflow`, `landing`, `connected` and `widening`."""
        claims = (c for d in self.domains for c in conditions.invariance(d))
        return self._once(
            "trapping",
            lambda: self._settle(claims, allowance) or self.connected() or self.widening(),
        )

    def connected(self) -> Obstacle | None:
        walls = [Walls(domain) for domain in self.domains]
        obstacle = prove_connected(walls, self.budget)
        self.cells += sum(each.visited for each in walls)
        return obstacle

    def cut_off(self) -> Obstacle | None:
        for domain in self.domains:
            if domain.is_given and domain.exits:
                region, kept = Walls(domain, with_exits=False), Walls(domain)
                obstacle = prove_behind_guards(region, kept, self.budget)
                self.cells += region.visited + kept.visited
                if obstacle:
                    return obstacle
        return None

    def widening(self) -> Obstacle | None:
        for domain in self.domains:
            if not domain.is_leg:
                widening = Widening(domain)
                obstacle = widening.prove_tiny(self.budget)
                self.cells += widening.visited
                if obstacle:
                    return obstacle
        return None

    def _once(self, group: str, prove: Callable[[], Obstacle | None]) -> Obstacle | None:
        if group not in self._answers:
            self._answers[group] = prove()
        return self._answers[group]

    def _settle(self, claims: Iterable[Claim], allowance: float) -> Obstacle | None:
        for claim in claims:
            cover = Cover(claim, self.budget, allowance)
            try:
                obstacle = cover.run(self._workers)
            finally:
                self.cells += cover.visited
            if obstacle:
                return obstacle
        return None
