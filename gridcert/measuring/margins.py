"""What a metric achieves at the samples."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from gridcert.algebra.floats.splines import with_slopes
from gridcert.algebra.spline import Spline
from gridcert.measuring.grid import FlowSamples, Grid, JumpSamples, Site
from gridcert.measuring.numerics import LEAST_EIGENVALUE
from gridcert.measuring.small_matrices import eigen, least_eigenvalue
from gridcert.measuring.stretch import log_lengths
from gridcert.proof.statement.contraction import flow_matrix, metric_matrix
from gridcert.proof.statement.metric import Metric, entry_basis
from gridcert.proof.statement.unproved import Unproved
from gridcert.support.arrays import Array

# A reset that forgets everything, or a singular P, would give a program an infinite logarithm.
LARGEST_LOG = 60.0
_Result = TypeVar("_Result")
_REQUIRED = ("metric", "jump", "overshoot")


def _for_latest_shapes(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Remembers one answer for each set of samples, as P often stays while the weight changes."""
    latest: WeakKeyDictionary[object, tuple[object, _Result]] = WeakKeyDictionary()

    def remembered(samples: object, *shapes: Spline) -> _Result:
        if samples not in latest or latest[samples][0] != shapes:
            latest[samples] = shapes, function(samples, *shapes)
        return latest[samples][1]

    return remembered


def _rate_of(spline: Spline, site: Site) -> Array:
    slopes = with_slopes(spline, site.domain.size)(site.points)[:, 1:]
    return np.asarray(np.einsum("nko,nk->no", slopes, site.field))


def _matrices(shape: Spline, site: Site) -> Array:
    return np.tensordot(shape.at(site.points), entry_basis(site.domain), 1)


def shape_at(metric: Metric, site: Site) -> Array:
    """P."""
    return _matrices(metric.shape, site)


def log_speed(site: Site) -> Array:
    return np.log(np.einsum("ni,ni->n", site.field, site.field))


def log_scale(metric: Metric, site: Site) -> Array:
    weight = metric.weight.at(site.points)[:, 0] if metric.weight else 0.0
    return weight + metric.speed_power * log_speed(site)


def log_scale_rate(metric: Metric, samples: FlowSamples) -> Array:
    weight = _rate_of(metric.weight, samples.site)[:, 0] if metric.weight else 0.0
    return weight + metric.speed_power * samples.log_speed_rate


def whitener(matrices: Array, floor: float = LEAST_EIGENVALUE) -> Array:
    """C with Cᵀ M C = I, once M's eigenvalues are raised to a share of their median."""
    if matrices.shape[1] == 1:
        values, vectors = matrices[:, 0], np.ones_like(matrices)
    else:
        values, vectors = eigen(matrices)
    return vectors / np.sqrt(np.maximum(values, floor * np.median(np.abs(values))))[:, None]


@_for_latest_shapes
def _on_flow(samples: FlowSamples, shape: Spline) -> tuple[Array, Array]:
    """(N,) twice: P's least eigenvalue across the flow, and twice the rate that it gives alone."""
    site = samples.site
    P, P_rate = (
        _matrices(shape, site),
        np.tensordot(_rate_of(shape, site), entry_basis(site.domain), 1),
    )
    across = metric_matrix(site.E, P)
    rates = flow_matrix(site.E @ whitener(across), samples.A, P, P_rate, 0.0)
    return least_eigenvalue(across), least_eigenvalue(rates)


@_for_latest_shapes
def _on_jump(jump: JumpSamples, before: Spline, after: Spline) -> Array:
    pulled = jump.pulled @ whitener(metric_matrix(jump.after.E, _matrices(after, jump.after)))
    growth = -least_eigenvalue(-metric_matrix(pulled, _matrices(before, jump.before)))
    return -np.log(np.maximum(growth, np.exp(-LARGEST_LOG)))


@_for_latest_shapes
def _lengths(samples: FlowSamples, shape: Spline) -> Sequence[Array]:
    return log_lengths(samples.site, _matrices(shape, samples.site))


def shape_lengths(metric: Metric, samples: FlowSamples) -> Sequence[Array]:
    """(N,) twice: the logarithms of the least and greatest length, in the states, of P's unit."""
    return _lengths(samples, metric.shape)


def lengths(metric: Metric, samples: FlowSamples) -> Array:
    """(2, N): the same for W."""
    return np.array(shape_lengths(metric, samples)) + log_scale(metric, samples.site) / 2


@np.errstate(all="ignore")
def length_range(
    metrics: Sequence[Metric], grids: Sequence[Grid]
) -> tuple[float, float, Unproved | None]:
    """The extremes of those over all samples, and where they are farthest from the median."""
    samples = flows_of(grids)
    found = [lengths(metrics[each.site.domain.index], each) for each in samples]
    if not samples:
        return 0.0, 0.0, None
    every = np.hstack(found)
    apart = [np.abs(each - np.median(every)).max(axis=0) for each in found]
    index = int(np.argmax([each.max() for each in apart]))
    site = samples[index].site
    place = Unproved("overshoot", "W", site.domain, site.points[[apart[index].argmax()]])
    return float(every.min()), float(every.max()), place


def shape_rates(metric: Metric, samples: FlowSamples) -> Array:
    """(N,): twice the rate that P would give alone."""
    return _on_flow(samples, metric.shape)[1]


def shape_jump_margins(metrics: Sequence[Metric], jump: JumpSamples) -> Array:
    """(N,): minus the logarithm of the most that a squared length grows, under P alone."""
    return _on_jump(jump, *(metrics[each.domain.index].shape for each in (jump.before, jump.after)))


def log_scale_step(metrics: Sequence[Metric], jump: JumpSamples) -> Array:
    before, after = metrics[jump.before.domain.index], metrics[jump.after.domain.index]
    return log_scale(after, jump.after) - log_scale(before, jump.before)


def flow_margins(metric: Metric, samples: FlowSamples) -> tuple[Array, Array]:
    """(N,) twice: P's least eigenvalue across the flow, and the local rate of contraction."""
    definite, rates = _on_flow(samples, metric.shape)
    return definite, (rates + log_scale_rate(metric, samples)) / 2


def jump_margins(metrics: Sequence[Metric], jump: JumpSamples) -> Array:
    """(N,): minus the logarithm of the most that a squared length grows."""
    return shape_jump_margins(metrics, jump) + log_scale_step(metrics, jump)


def flows_of(grids: Sequence[Grid]) -> list[FlowSamples]:
    """The samples with something to contract: a single state has no transverse direction."""
    return [grid.flow for grid in grids if grid.domain.size > 1 and len(grid.flow.A)]


def jumps_of(grids: Sequence[Grid]) -> list[JumpSamples]:
    return [jump for grid in grids for jump in grid.jumps]


@dataclass(frozen=True)
class Candidate:
    """Metrics, with the least value over the samples of each condition, and where it is taken."""

    metrics: tuple[Metric, ...]
    least: dict[str, float]  # "metric": an eigenvalue of P; "flow": the rate; the others: margins
    worst: dict[str, Unproved]

    @property
    def valid(self) -> bool:
        return all(self.least[condition] > 0 for condition in _REQUIRED)

    @property
    def shortfall(self) -> float:
        """By how much the jumps and the overshoot miss their margins, in logarithms."""
        return -min(self.least["jump"], 0) - min(self.least["overshoot"], 0)

    @property
    def rate(self) -> float:
        return self.least["flow"]

    def beats(self, other: Candidate | None) -> bool:
        return other is None or self._rank > other._rank

    @property
    def _rank(self) -> tuple[bool, bool, float, float]:
        return self.valid, self.least["metric"] > 0, -self.shortfall, self.rate

    def unproved(self) -> Unproved:
        """What most stands in the way of a higher rate."""
        return self.worst[next((c for c in _REQUIRED if not self.least[c] > 0), "flow")]


def measure(metrics: Sequence[Metric], grids: Sequence[Grid], spread: float = np.inf) -> Candidate:
    """`spread` is the logarithm of the overshoot that is allowed on the samples."""
    least = dict.fromkeys(("flow", *_REQUIRED), np.inf)
    worst: dict[str, Unproved] = {}

    def note(condition: str, subject: str, site: Site, values: Array) -> None:
        values = np.nan_to_num(values, nan=-np.inf)
        if values.min() < least[condition]:
            least[condition] = float(values.min())
            worst[condition] = Unproved(
                condition, subject, site.domain, site.points[[values.argmin()]]
            )

    with np.errstate(all="ignore"):
        for samples in flows_of(grids):
            definite, rates = flow_margins(metrics[samples.site.domain.index], samples)
            note("metric", "W", samples.site, definite)
            note("flow", "W", samples.site, rates)
        for jump in jumps_of(grids):
            note("jump", jump.exit.guard.level.name, jump.before, jump_margins(metrics, jump))
    if spread < np.inf and least["metric"] > 0:
        low, high, place = length_range(metrics, grids)
        if place:
            least["overshoot"], worst["overshoot"] = spread - (high - low), place
    return Candidate(tuple(metrics), least, worst)
