"""The families of metrics to try, from the cheapest up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gridcert.domain import Domain
from gridcert.metric import entry_basis
from gridcert.model.monomials import Monomials, up_to
from gridcert.model.system import Settings
from gridcert.region import Leg
from gridcert.search.basis import Family

# Degrees of the weight and of P.
_WEIGHTED = ((2, 0), (4, 1), (6, 2), (8, 2), (11, 3), (14, 4), (18, 5))
_WEIGHTED_ACROSS_TUBE = ((0, 0), (1, 0), (2, 0))
_PLAIN = (2, 4, 6, 8, 10, 12)
_SHAPE_DEGREE_ALONG_TUBE = 2
_MOST_WEIGHT_TERMS = 330
_MOST_SHAPE_UNKNOWNS = 260


@dataclass(frozen=True)
class Rung:
    """A family for each domain's weight and P. None leaves that part out."""

    degree: int
    weights: list[Family] | None
    shapes: list[Family] | None


def terms_for(
    domain: Domain, degree: int, chosen: int | Mapping[str, int] | None = None
) -> Monomials:
    names = [*domain.mode.states, *(each.name for each in domain.system.ranges)]
    if isinstance(chosen, Mapping) and not domain.is_leg:
        return up_to(degree, [chosen.get(name, degree) for name in names])
    # A metric changes less over a parameter's range than over a state's.
    parameter_degree = degree if chosen is not None else (degree + 1) // 2
    return up_to(degree, [degree] * domain.size + [parameter_degree] * len(domain.system.ranges))


def _weighted(domains: Sequence[Domain], degree: int, of_shape: int, settings: Settings) -> Rung:
    weights, shapes = [], []
    for domain in domains:
        if isinstance(domain.region, Leg):
            across = domain.size - 1
            weights.append(
                Family(up_to(degree, [0] + [degree] * across), domain.region.chart.pieces)
            )
            along = _SHAPE_DEGREE_ALONG_TUBE * bool(of_shape)
            shapes.append(Family(up_to(of_shape + bool(along), [along] + [of_shape] * across)))
        else:
            weights.append(Family(terms_for(domain, degree, settings.degree)))
            shapes.append(Family(terms_for(domain, of_shape, settings.degree)))
    # In the plane the weight alone can be any metric. A tube is shaped for P to be the identity.
    if all(domain.size <= 2 for domain in domains) or (domains[0].is_leg and not of_shape):
        return Rung(degree, weights, None)
    if of_shape and _shape_unknowns(domains, shapes) > _MOST_SHAPE_UNKNOWNS:
        return _weighted(domains, degree, of_shape - 1, settings)
    return Rung(degree, weights, shapes)


def _shape_unknowns(domains: Sequence[Domain], shapes: Sequence[Family]) -> int:
    return max(len(entry_basis(d)) * family.size for d, family in zip(domains, shapes, strict=True))


def ladder(domains: Sequence[Domain], settings: Settings) -> list[Rung]:
    chosen = settings.degree
    fixed = max(chosen.values()) if isinstance(chosen, Mapping) else chosen
    if settings.formulation == "paper" or settings.metric == "polynomial":
        degrees = _PLAIN if fixed is None else [fixed]
        families = [[Family(terms_for(d, degree, chosen)) for d in domains] for degree in degrees]
        return [
            Rung(degree, None, shapes)
            for degree, shapes in zip(degrees, families, strict=True)
            if degree == degrees[0] or _shape_unknowns(domains, shapes) <= 2 * _MOST_SHAPE_UNKNOWNS
        ]
    if fixed is not None:
        return [_weighted(domains, fixed, min(fixed, max(1, fixed // 2)), settings)]
    steps = _WEIGHTED_ACROSS_TUBE if domains[0].is_leg else _WEIGHTED
    rungs = [_weighted(domains, *step, settings) for step in steps]
    return rungs[:1] + [
        rung for rung in rungs[1:] if all(f.size <= _MOST_WEIGHT_TERMS for f in rung.weights or [])
    ]
