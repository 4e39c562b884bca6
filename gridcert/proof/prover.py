"""Each hypothesis of the theorem, proved on every domain."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from functools import partial, wraps
from typing import Any

from gridcert.algebra.spline import Spline
from gridcert.algebra.system import HybridSystem
from gridcert.proof.basin.prover import BasinProver
from gridcert.proof.covering.boundary import Boundary
from gridcert.proof.covering.connected import prove_behind_guards, prove_connected
from gridcert.proof.covering.subdivision import Cover
from gridcert.proof.covering.widening import Widening
from gridcert.proof.statement import conditions
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.domain import Domain, Region, build_domains, check_layout
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.overshoot import Overshoot, overshoot
from gridcert.proof.statement.unproved import Unproved
from gridcert.support.budget import Budget

_FEW_CELLS = 2000
_Hypothesis = Callable[[Any], Unproved | None]
_Claims = Callable[[Domain], Iterable[Claim]]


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
        # Metrics, each with a rate, an overshoot, or None for `jump`.
        self._proved: set[Hashable] = set()
        self.beyond = BasinProver(domains[0].system, domains, budget)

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
        return self._settle_once(partial(conditions.jump, metrics=metrics), metrics, None, cells)

    def flow(
        self, metrics: Sequence[Metric], rate: float, cells: float = math.inf
    ) -> Unproved | None:
        if not 0 < rate < math.inf:
            raise ValueError("only a positive rate shows convergence")
        # The rate is read and printed as a decimal, which may lie above the nearest double.
        above = Fraction(rate) + Fraction(math.ulp(rate))
        claims = partial(conditions.flow, metrics=metrics, rate=above)
        return self._settle_once(claims, metrics, rate, cells)

    def overshoot(
        self, metrics: Sequence[Metric], bound: Overshoot | None, cells: float = math.inf
    ) -> Unproved | None:
        if bound is None:
            return None
        claims = partial(overshoot, metrics=metrics, bound=bound)
        return self._settle_once(claims, metrics, bound, cells)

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
        if all(domain.is_linked_by_form for domain in self.domains):
            return None
        boundaries = [Boundary(domain) for domain in self.domains]
        unproved = prove_connected(boundaries, self.budget)
        self.cells += sum(each.visited for each in boundaries)
        return unproved

    @_once
    def true_start(self) -> Unproved | None:
        """One domain is enough. A sliding one never shows it, as its surface has no inside."""
        for domain in self.domains:
            if not (unproved := self._settle(conditions.true_start, _FEW_CELLS, [domain])):
                break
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

    def _settle_once(
        self, claims: _Claims, metrics: Sequence[Metric], figure: Hashable, cells: float
    ) -> Unproved | None:
        """What was proved of these metrics stands, when a basin is added to their certificate."""
        subject = tuple(map(_by_value, metrics)), figure
        if subject not in self._proved:
            if unproved := self._settle(claims, cells):
                return unproved
            self._proved.add(subject)
        return None

    def _settle(
        self, claims: _Claims, cells: float, only: Sequence[Domain] = ()
    ) -> Unproved | None:
        for domain in only or self.domains:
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
        latest = self._latest and self._latest[1]
        return self._earlier_cells + (latest.cells + latest.beyond.cells if latest else 0)


def _by_value(stored: Region | Metric) -> Hashable:
    """Equal for it and its copy in a file. Splines themselves compare by identity."""
    return tuple(
        (tuple(part.terms.index), part.coefficients.shape, part.coefficients.tobytes())
        if isinstance(part, Spline)
        else part
        for part in vars(stored).values()
    )
