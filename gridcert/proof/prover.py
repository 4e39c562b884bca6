"""Each hypothesis of the theorem, proved on every domain."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import wraps
from typing import Any

from gridcert.algebra.spline import Spline
from gridcert.algebra.system import HybridSystem
from gridcert.proof.basin.prover import BasinProver
from gridcert.proof.covering.agenda import Agenda, Claims, Item
from gridcert.proof.covering.boundary import Boundary
from gridcert.proof.covering.connected import prove_behind_guards, prove_connected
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


def _flow_of(metrics: Sequence[Metric], rate: float) -> Claims:
    return _OnMetrics(_flow, metrics, (rate,))


def _jump_of(metrics: Sequence[Metric]) -> Claims:
    return _OnMetrics(conditions.jump, metrics)


def _overshoot_of(metrics: Sequence[Metric], bound: Overshoot | None) -> Claims:
    return _OnMetrics(overshoot, metrics, (bound,)) if bound else lambda _: ()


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
        self._answers: dict[_Hypothesis | Claims, Unproved | None] = {}
        self._proved: set[tuple[Claims, Domain]] = set()
        self._agenda = Agenda()
        self.beyond = BasinProver(domains[0].system, domains, budget)

    @contextmanager
    def expecting(
        self, metrics: Sequence[Metric], rate: float, bound: Overshoot | None, cells: float
    ) -> Iterator[None]:
        """Names the dearest claims to come, so that other cores need not wait for them."""
        on_metrics = [_flow_of(metrics, rate), _jump_of(metrics), _overshoot_of(metrics, bound)]
        coming: list[tuple[Claims, float]] = [(each, cells) for each in on_metrics]
        coming += [(each, self.allowance) for each in (conditions.inflow, conditions.landing)]
        items = (item for each in coming for item in self._unproved(*each, self.domains))
        try:
            with closing(Agenda(items)) as self._agenda:
                yield
        finally:
            self._agenda = Agenda()

    def pointwise(self, hypotheses: Sequence[Claims]) -> Unproved | None:
        """These are about the regions alone, so the first answer for each stands."""
        for claims in hypotheses:
            if claims not in self._answers:
                self._answers[claims] = self._settle(claims, self.allowance)
            if self._answers[claims]:
                return self._answers[claims]
        return None

    def shows_within(self, hypotheses: Sequence[Claims], cells: float) -> bool:
        """Whether each is proved with so many cells. If not, more cells may still prove it."""
        return not any(self._settle(claims, cells) for claims in hypotheses)

    @_once
    def behind_guards(self) -> Unproved | None:
        """A region that was found promises nothing about what it leaves out."""
        for domain in self.domains:
            if domain.region.is_given and domain.exits:
                region, kept = Boundary(domain, with_exits=False), Boundary(domain)
                unproved = prove_behind_guards(region, kept, self.budget)
                self.cells += region.visited + kept.visited
                if unproved:
                    return unproved
        return None

    def jump(self, metrics: Sequence[Metric], cells: float = math.inf) -> Unproved | None:
        return self._settle(_jump_of(metrics), cells)

    def flow(
        self, metrics: Sequence[Metric], rate: float, cells: float = math.inf
    ) -> Unproved | None:
        return self._settle(_flow_of(metrics, rate), cells)

    def overshoot(
        self, metrics: Sequence[Metric], bound: Overshoot | None, cells: float = math.inf
    ) -> Unproved | None:
        return self._settle(_overshoot_of(metrics, bound), cells)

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

    def _unproved(self, claims: Claims, cells: float, domains: Sequence[Domain]) -> list[Item]:
        """What a search has proved stands, in `check` and when a basin is added."""
        left = [each for each in domains if (claims, each) not in self._proved]
        return [Item(claims, each, self.budget, cells) for each in left]

    def _settle(self, claims: Claims, cells: float, only: Sequence[Domain] = ()) -> Unproved | None:
        for item in self._unproved(claims, cells, only or self.domains):
            for cover in self._agenda.covers(item):
                try:
                    if unproved := cover.run(self._agenda.work_ahead):
                        return unproved
                finally:
                    self.cells += cover.visited
            self._proved.add((claims, item.domain))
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
