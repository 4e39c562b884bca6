"""That lengths in the metric and in the user's states differ by a bounded factor.

A length is taken across the flow: at right angles to it, or with forcing at one time.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from gridcert.algebra.expression import ONE, ZERO, Expr, as_expr, build
from gridcert.algebra.matrices import objects
from gridcert.proof.statement.claim import Claim, on_region
from gridcert.proof.statement.contraction import metric_matrix
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.goal import Goal, positive
from gridcert.proof.statement.metric import Metric
from gridcert.support.arrays import Array


@dataclass(frozen=True)
class Overshoot:
    """A length in the states, over that in the metric, is `exp(floor)` times 1 to `constant`."""

    constant: float
    floor: float
    slow: float = 0.0  # a speed, for `across`


def across(vectors: Array, flow: Array, is_forced: bool, slow: float) -> Array:
    """Columns less a multiple of the flow, which is one column. The clock is the last state.

    Any multiple bounds their length across the flow. With `slow` at zero, this one is exact.
    But a slow flow can turn too sharply for cells to follow.
    """
    if is_forced:
        return np.asarray(vectors - flow @ vectors[..., -1:, :])
    return np.asarray(vectors - flow @ ((flow.mT @ vectors) / (flow.mT @ flow + slow * slow)))


def _exceeds(matrix: Array, log_factor: Expr, other: Array, in_logs: bool) -> Goal:
    if not (in_logs and len(matrix) == 1):
        # On the smaller side, a steep exponential needs only a rough bound from above.
        return Goal("overshoot", "W", matrix - other * build("exp", -log_factor))
    return positive(
        "overshoot", "W", build("log", matrix[0, 0]) - build("log", other[0, 0]) + log_factor
    )


def overshoot(domain: Domain, metrics: Sequence[Metric], bound: Overshoot) -> Iterator[Claim]:
    """Each goal bounds something from above, so a metric's small eigenvalues need no accuracy."""
    if domain.size == 1:
        return
    if domain.mode.sliding:  # a displacement off the surface may grow as it snaps back
        yield on_region("overshoot", "W", domain, goals=[positive("overshoot", "W", -ONE)])
    metric, is_forced = metrics[domain.index], bool(domain.system.period)
    P, log_scale = metric.matrix(domain), metric.log_scale(domain) - as_expr(bound.floor) * 2
    # The constant is read and printed as a decimal, which may lie below the nearest double.
    below = as_expr((Fraction(bound.constant) - Fraction(math.ulp(bound.constant))) ** 2)
    axes = objects([ZERO, ONE])[np.eye(domain.size, dtype=int)][: domain.size - is_forced]
    inverse = np.stack([domain.chart.pull_back(axis) for axis in axes], axis=1)
    # Logarithms suit a steep weight, but not the small differences in a tube's lengths.
    options, in_logs = [], domain.pieces == 1
    for E in domain.annihilators(domain.field):
        S, covectors = metric_matrix(E, P), inverse.T @ E
        vectors = across(
            domain.chart.jacobian @ (P @ E), domain.flow[:, None], is_forced, bound.slow
        )
        short = _exceeds(S, log_scale, covectors.T @ covectors, in_logs)
        long = _exceeds(S * below, -log_scale, vectors.T @ vectors, in_logs)
        options.append((Goal("moving", "the flow", E.ravel()), short, long))
    claim = on_region("overshoot", "W", domain)
    yield replace(claim, options=tuple(options), preference=tuple(domain.field[: len(options)]))
