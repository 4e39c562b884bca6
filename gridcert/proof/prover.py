"""The whole proof: every condition, on every domain."""

import math
import weakref
from collections.abc import Iterable, Sequence

from gridcert import conditions
from gridcert.budget import Budget
from gridcert.conditions import Claim
from gridcert.domain import Domain
from gridcert.metric import Metric
from gridcert.obstacle import Obstacle
from gridcert.proof.connected import prove_connected
from gridcert.proof.subdivision import Cover
from gridcert.proof.walls import Walls
from gridcert.proof.workers import Workers


class Prover:
    """Each method proves a group of conditions, and returns None or the first obstacle.

    `regular` and `contracting` make a result `conditional`. With `trapping` it is `proved`.
    `allowance` bounds the cells of one claim, and `cells` counts all those visited.
    """

    def __init__(self, domains: Sequence[Domain], budget: Budget) -> None:
        self.domains, self.budget, self.cells = domains, budget, 0
        self._workers = Workers(budget.jobs)
        weakref.finalize(self, self._workers.close)

    def regular(self, allowance: float = math.inf) -> Obstacle | None:
        return self._settle((c for d in self.domains for c in conditions.regularity(d)), allowance)

    def contracting(
        self, metrics: Sequence[Metric], rate: float, allowance: float = math.inf
    ) -> Obstacle | None:
        if not 0 < rate < math.inf:
            raise ValueError("only a positive rate shows convergence")
        claims = (c for d in self.domains for c in conditions.contraction(d, metrics, rate))
        return self._settle(claims, allowance)

    def trapping(self, allowance: float = math.inf) -> Obstacle | None:
        claims = (c for d in self.domains for c in conditions.invariance(d))
        return self._settle(claims, allowance) or self.connected()

    def connected(self) -> Obstacle | None:
        walls = [Walls(domain) for domain in self.domains]
        obstacle = prove_connected(walls, self.budget)
        self.cells += sum(each.visited for each in walls)
        return obstacle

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
