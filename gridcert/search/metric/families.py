"""The families of metrics to try, from the cheapest up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.algebra.monomials import Monomials, up_to
from gridcert.model.problem import Settings
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.metric import entry_basis
from gridcert.proof.statement.tube import Segment
from gridcert.search.basis import Family
from gridcert.support import limits
from gridcert.support.errors import InputError

# Degrees of the weight and of P.
_WEIGHTED = ((2, 0), (4, 1), (6, 2), (8, 2), (11, 3), (14, 4), (18, 5))
_WEIGHTED_ACROSS_TUBE = ((0, 0), (1, 0), (2, 0))
_PLAIN = (2, 4, 6, 8, 10, 12)
_SHAPE_DEGREE_ALONG_TUBE = 2
_MOST_WEIGHT_TERMS = 330
_MOST_SHAPE_UNKNOWNS = 260
_TOO_LARGE = (
    f"search.degree: the metric would have over {limits.MAX_UNKNOWNS:,} coefficients in a mode, or "
    f"its terms times `search.samples` would exceed {limits.MAX_SAMPLES_TIMES_TERMS:,}. "
    "Lower either."
)


@dataclass(frozen=True)
class Rung:
    """A family for each domain's weight and P. None leaves that part out."""

    degree: int
    weights: list[Family] | None
    shapes: list[Family] | None


def term_count(total: int, highest: Sequence[int]) -> int:
    """The size of `up_to(total, highest)`, without building it."""
    by_degree = np.ones(1)
    for each in highest:
        by_degree = np.convolve(by_degree, np.ones(each + 1))[: total + 1]
    return int(by_degree.sum())


def _within_limit(total: int, highest: Sequence[int]) -> Monomials:
    if term_count(total, highest) > limits.MAX_UNKNOWNS:
        raise InputError(_TOO_LARGE)
    return up_to(total, highest)


def terms_for(
    domain: Domain, degree: int, chosen: int | Mapping[str, int] | None = None
) -> Monomials:
    ranges = [each.name for each in domain.system.ranges]
    if isinstance(chosen, Mapping) and not domain.is_segment:
        return _within_limit(
            degree, [chosen.get(name, degree) for name in (*domain.mode.states, *ranges)]
        )
    # A metric changes less over a parameter's range than over a state's.
    parameter_degree = degree if chosen is not None else (degree + 1) // 2
    return _within_limit(degree, [degree] * domain.size + [parameter_degree] * len(ranges))


def _weighted(domains: Sequence[Domain], degree: int, of_shape: int, settings: Settings) -> Rung:
    weights, shapes = [], []
    for domain in domains:
        if isinstance(domain.region, Segment):
            across = domain.size - 1
            weights.append(
                Family(_within_limit(degree, [0] + [degree] * across), domain.region.chart.pieces)
            )
            along = _SHAPE_DEGREE_ALONG_TUBE * bool(of_shape)
            shapes.append(Family(up_to(of_shape + bool(along), [along] + [of_shape] * across)))
        else:
            weights.append(Family(terms_for(domain, degree, settings.degree)))
            shapes.append(Family(terms_for(domain, of_shape, settings.degree)))
    # In the plane the weight alone can be any metric. A tube is shaped for P to be the identity.
    if all(domain.size <= 2 for domain in domains) or (domains[0].is_segment and not of_shape):
        return Rung(degree, weights, None)
    if of_shape and _shape_unknowns(domains, shapes) > _MOST_SHAPE_UNKNOWNS:
        return _weighted(domains, degree, of_shape - 1, settings)
    return Rung(degree, weights, shapes)


def _shape_unknowns(domains: Sequence[Domain], shapes: Sequence[Family]) -> int:
    return sum(len(entry_basis(d)) * family.size for d, family in zip(domains, shapes, strict=True))


def _modest(degrees: Sequence[int], domains: Sequence[Domain]) -> list[int]:
    """The first degree, and those others that are not sure to have too many terms."""
    size = max(domain.dimension - domain.is_segment for domain in domains)
    return [
        d for d in degrees if d == degrees[0] or term_count(d, [d] * size) <= limits.MAX_UNKNOWNS
    ]


def _fits(domains: Sequence[Domain], rung: Rung, samples: int | None) -> bool:
    """Whether the search can hold it in memory, and a certificate can store it."""
    sizes = [(family, 1) for family in rung.weights or []]
    sizes += [(f, len(entry_basis(d))) for d, f in zip(domains, rung.shapes or [], strict=False)]
    return all(
        family.size * outputs <= limits.MAX_UNKNOWNS
        and (family.pieces or family.size * (samples or 0) <= limits.MAX_SAMPLES_TIMES_TERMS)
        for family, outputs in sizes
    )


def ladder(domains: Sequence[Domain], settings: Settings) -> list[Rung]:
    rungs = [rung for rung in _rungs(domains, settings) if _fits(domains, rung, settings.samples)]
    if not rungs:
        raise InputError(_TOO_LARGE)
    return rungs


def _rungs(domains: Sequence[Domain], settings: Settings) -> list[Rung]:
    chosen = settings.degree
    fixed = max(chosen.values()) if isinstance(chosen, Mapping) else chosen
    if settings.formulation == "paper" or settings.metric == "polynomial":
        degrees = _modest(_PLAIN, domains) if fixed is None else [fixed]
        families = [[Family(terms_for(d, degree, chosen)) for d in domains] for degree in degrees]
        return [
            Rung(degree, None, shapes)
            for degree, shapes in zip(degrees, families, strict=True)
            if degree == degrees[0] or _shape_unknowns(domains, shapes) <= 2 * _MOST_SHAPE_UNKNOWNS
        ]
    if fixed is not None:
        return [_weighted(domains, fixed, min(fixed, max(1, fixed // 2)), settings)]
    steps = _WEIGHTED_ACROSS_TUBE if domains[0].is_segment else _WEIGHTED
    modest = _modest([degree for degree, _ in steps], domains)
    rungs = [_weighted(domains, *step, settings) for step in steps[: len(modest)]]
    return rungs[:1] + [
        rung for rung in rungs[1:] if all(f.size <= _MOST_WEIGHT_TERMS for f in rung.weights or [])
    ]
