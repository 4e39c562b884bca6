"""The families of metrics to try, from the cheapest up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gridcert.model.problem import Settings
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.metric import Metric, entry_basis
from gridcert.search.basis import Family
from gridcert.search.kinds import kind_of
from gridcert.search.terms import TOO_LARGE, ChosenDegree, term_count
from gridcert.support import limits
from gridcert.support.errors import InputError


@dataclass(frozen=True)
class MetricFamily:
    """The functions for each domain's weight and P. None leaves that part out."""

    degree: int
    weights: list[Family] | None
    shapes: list[Family] | None

    def holds(self, metrics: Sequence[Metric]) -> bool:
        weights, shapes = [each.weight for each in metrics], [each.shape for each in metrics]
        if self.weights is None and any(each.weight or each.speed_power for each in metrics):
            return False
        if self.shapes is None and any(each.terms.degrees.any() for each in shapes):
            return False
        pairs = [
            *zip(weights, self.weights or [], strict=False),
            *zip(shapes, self.shapes or [], strict=False),
        ]
        return all(not part or part.terms.index.keys() <= f.terms.index.keys() for part, f in pairs)


# These degrees are tried in turn for a W that has no weight.
_PLAIN_DEGREES = (2, 4, 6, 8, 10, 12)


def metric_families(domains: Sequence[Domain], settings: Settings) -> list[MetricFamily]:
    chosen = settings.degree
    fixed = max(chosen.values()) if isinstance(chosen, Mapping) else chosen
    if settings.formulation == "paper" or settings.metric == "polynomial":
        degrees = _modest(_PLAIN_DEGREES, domains) if fixed is None else [fixed]
        families = _plain(domains, degrees, chosen)
    elif fixed is not None:
        families = [_weighted(domains, fixed, min(fixed, max(1, fixed // 2)), chosen)]
    else:
        families = _rising(domains)
    families = [family for family in families if _fits(domains, family, settings.samples)]
    if not families:
        raise InputError(TOO_LARGE)
    return families


# A dense program's work grows as the cube of its unknowns. Only a degree that the user fixes has
# more.
_MOST_WEIGHT_TERMS, _MOST_SHAPE_UNKNOWNS = 330, 260


def _plain(
    domains: Sequence[Domain], degrees: Sequence[int], chosen: ChosenDegree
) -> list[MetricFamily]:
    families: list[MetricFamily] = []
    most = 2 * _MOST_SHAPE_UNKNOWNS  # with no weight, P must do all the work
    for degree in degrees:
        shapes = [kind_of(domain).plain_family(domain, degree, chosen) for domain in domains]
        if not families or _shape_unknowns(domains, shapes) <= most:
            families.append(MetricFamily(degree, None, shapes))
    return families


def _rising(domains: Sequence[Domain]) -> list[MetricFamily]:
    steps = kind_of(domains[0]).degrees
    modest = _modest([degree for degree, _ in steps], domains)
    first, *others = (_weighted(domains, *step, None) for step in steps[: len(modest)])
    return [first] + [
        family
        for family in others
        if all(weight.size <= _MOST_WEIGHT_TERMS for weight in family.weights or [])
    ]


def _weighted(
    domains: Sequence[Domain], degree: int, of_shape: int, chosen: ChosenDegree
) -> MetricFamily:
    pairs = [kind_of(d).weighted_families(d, degree, of_shape, chosen) for d in domains]
    weights, shapes = [weight for weight, _ in pairs], [shape for _, shape in pairs]
    planar = all(domain.size <= 2 for domain in domains)  # the weight alone can then be any metric
    if planar or not (of_shape or kind_of(domains[0]).fits_constant_shape):
        return MetricFamily(degree, weights, None)
    if of_shape and _shape_unknowns(domains, shapes) > _MOST_SHAPE_UNKNOWNS:
        return _weighted(domains, degree, of_shape - 1, chosen)
    return MetricFamily(degree, weights, shapes)


def _shape_unknowns(domains: Sequence[Domain], shapes: Sequence[Family]) -> int:
    return sum(len(entry_basis(d)) * family.size for d, family in zip(domains, shapes, strict=True))


def _modest(degrees: Sequence[int], domains: Sequence[Domain]) -> list[int]:
    """The first degree, and those others that are not sure to have too many terms."""
    size = max(domain.dimension - kind_of(domain).spline_axes for domain in domains)
    return [
        d for d in degrees if d == degrees[0] or term_count(d, [d] * size) <= limits.MAX_UNKNOWNS
    ]


def _fits(domains: Sequence[Domain], family: MetricFamily, samples: int | None) -> bool:
    """Whether the search can hold it in memory, and a certificate can store it."""
    parts = [(weight, 1) for weight in family.weights or []]
    parts += [(f, len(entry_basis(d))) for d, f in zip(domains, family.shapes or [], strict=False)]
    return all(
        part.size * outputs <= limits.MAX_UNKNOWNS
        and (part.pieces or part.size * (samples or 0) <= limits.MAX_SAMPLES_TIMES_TERMS)
        for part, outputs in parts
    )
