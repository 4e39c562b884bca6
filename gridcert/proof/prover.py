"""Each hypothesis of the theorem, proved on every domain."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import wraps
from itertools import product
from typing import Any

from gridcert.algebra.spline import Spline
from gridcert.algebra.system import HybridSystem
from gridcert.proof.basin.prover import BasinProver
from gridcert.proof.covering.agenda import Agenda, Claims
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


@dataclass(frozen=True)
class _OnMetrics:
    """The claims of a condition on the metrics. It equals that for their copies in a file."""

    condition: Callable[..., Iterable[Claim]]
    metrics: Sequence[Metric] = field(compare=False)
    figures: tuple[Hashable, ...] = ()
    values: Hashable = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", tuple(map(_by_value, self.metrics)))

    def __call__(self, domain: Domain) -> Iterable[Claim]:
        return self.condition(domain, self.metrics, *self.figures)


def _flow(domain: Domain, metrics: Sequence[Metric], rate: float) -> Iterable[Claim]:
    if not 0 < rate < math.inf:
        raise ValueError("only a positive rate shows convergence")
    # The rate is read and printed as a decimal, which may lie above the nearest double.
    return conditions.flow(domain, metrics, rate=Fraction(rate) + Fraction(math.ulp(rate)))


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
        self._proved: set[_OnMetrics] = set()
        self._agenda = Agenda()
        self.beyond = BasinProver(domains[0].system, domains, budget)

    @contextmanager
    def expecting(
        self, metrics: Sequence[Metric], rate: float, bound: Overshoot | None
    ) -> Iterator[None]:
        """Names the dearest claims to come, so that a second core need not wait for them."""
        coming: list[Claims] = [_OnMetrics(_flow, metrics, (rate,))]
        coming += [_OnMetrics(conditions.jump, metrics)]
        coming += [_OnMetrics(overshoot, metrics, (bound,))] if bound else []
        coming += [conditions.inflow, conditions.landing]
        self._agenda = Agenda(product(coming, self.domains))
        try:
            yield
        finally:
            self._agenda = Agenda()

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
        return self._settle_once(_OnMetrics(conditions.jump, metrics), cells)

    def flow(
        self, metrics: Sequence[Metric], rate: float, cells: float = math.inf
    ) -> Unproved | None:
        return self._settle_once(_OnMetrics(_flow, metrics, (rate,)), cells)

    def overshoot(
        self, metrics: Sequence[Metric], bound: Overshoot | None, cells: float = math.inf
    ) -> Unproved | None:
        if bound is None:
            return None
        return self._settle_once(_OnMetrics(overshoot, metrics, (bound,)), cells)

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

    def _settle_once(self, claims: _OnMetrics, cells: float) -> Unproved | None:
        """What was proved of these metrics stands, when a basin is added to their certificate."""
        if claims not in self._proved:
            if unproved := self._settle(claims, cells):
                return unproved
            self._proved.add(claims)
        return None

    def _settle(self, claims: Claims, cells: float, only: Sequence[Domain] = ()) -> Unproved | None:
        for domain in only or self.domains:
            for judge in self._agenda.judges(claims, domain):
                cover = Cover(judge, self.budget, cells)
                try:
                    if unproved := cover.run(self._agenda.record_next):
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
