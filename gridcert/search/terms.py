"""Which monomials a polynomial on a domain has, within the limit on its size."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gridcert.algebra.monomials import Monomials, up_to
from gridcert.proof.statement.domain import Domain
from gridcert.support import limits
from gridcert.support.errors import InputError

ChosenDegree = int | Mapping[str, int] | None  # the user's `search.degree`

TOO_LARGE = (
    f"search.degree: the metric would have over {limits.MAX_UNKNOWNS:,} coefficients in a mode, or "
    f"its terms times `search.samples` would exceed {limits.MAX_SAMPLES_TIMES_TERMS:,}. "
    "Lower either."
)


def term_count(total: int, highest: Sequence[int]) -> int:
    """The size of `up_to(total, highest)`, without building it."""
    if min(highest, default=total) >= total:
        return math.comb(total + len(highest), total)
    by_degree = np.ones(1)
    for each in highest:
        by_degree = np.convolve(by_degree, np.ones(each + 1))[: total + 1]
    return int(by_degree.sum())


def within_limit(total: int, highest: Sequence[int]) -> Monomials:
    if term_count(total, highest) > limits.MAX_UNKNOWNS:
        raise InputError(TOO_LARGE)
    return up_to(total, highest)


def terms_for(domain: Domain, degree: int, chosen: ChosenDegree = None) -> Monomials:
    ranges = [each.name for each in domain.system.ranges]
    if isinstance(chosen, Mapping):
        names = (*domain.mode.states, *ranges)
        return within_limit(degree, [chosen.get(name, degree) for name in names])
    # A metric changes less over a parameter's range than over a state's.
    parameter_degree = degree if chosen is not None else (degree + 1) // 2
    return within_limit(degree, [degree] * domain.size + [parameter_degree] * len(ranges))
