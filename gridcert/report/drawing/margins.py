"""How much room a certificate's metric leaves, sampled for a picture. Nothing here is rigorous."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial import KDTree

from gridcert.algebra.floats.function import Function
from gridcert.algebra.matrices import objects
from gridcert.certificates.coordinates import CoordinateMap
from gridcert.proof.statement.contraction import flow_matrix, metric_matrix
from gridcert.proof.statement.tube import Segment
from gridcert.report.drawing.outline import directions
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.shapes import mesh
from gridcert.report.drawing.view import View
from gridcert.search.grid import JumpSamples, annihilator
from gridcert.search.metric import margins
from gridcert.search.solving.program import least_eigenvalue
from gridcert.support.arrays import Array

_HIDDEN_SAMPLES = 16  # behind each point of a projection
_ALONG, _OUTWARD = 96, 7  # points of a segment


@dataclass(frozen=True)
class Sheet:
    """The flow margin on a grid, and the samples that refinement added, in a panel's axes."""

    x: Array
    y: Array
    margin: Array  # (len(y), len(x))
    added: Array  # (N, 2)


def flow_margins(scene: Scene, chart: CoordinateMap, points: Array) -> Array:
    """(N, d) -> (N,): the local rate of contraction less the certified rate. NaN outside K."""
    domain, result = chart.domain, np.full(len(points), np.nan)
    metric, rows = scene.contents.metrics[domain.index], np.flatnonzero(chart.holds(points))
    matrices = [domain.field_jacobian, metric.matrix(domain), metric.matrix_rate(domain)]
    scale_rate = objects([metric.log_scale_rate(domain)] * domain.size)
    table = np.vstack([*matrices, domain.field, scale_rate])
    values = Function(table, domain.coordinates)(points[rows])
    usable = np.isfinite(values).all(axis=(1, 2)) & values[:, -2].any(axis=1)
    if usable.any():
        A, P, P_rate = np.split(values[usable, :-2], 3, axis=1)
        E, growth = annihilator(values[usable, -2]), values[usable, -1:, :1]
        across = metric_matrix(E, P)
        with np.errstate(all="ignore"):
            rates = least_eigenvalue(
                flow_matrix(E @ margins.whitener(across), A, P, P_rate, growth)
            )
        # Where a sampled W is not positive definite, it shows no contraction at all.
        result[rows[usable]] = np.where(least_eigenvalue(across) > 0, rates / 2, 0)
    return result - scene.certificate.rate


def jump_margins(scene: Scene, jump: JumpSamples) -> Array:
    """(N,): the least share by which the jump shortens a transverse distance."""
    metrics = scene.contents.metrics
    with np.errstate(all="ignore"):
        squared = margins.shape_jump_margins(metrics, jump) + margins.log_scale_step(metrics, jump)
        return -np.expm1(-squared / 2)


def _filled(values: Array) -> Array:
    """Gaps take the nearest value, so that colour reaches the edge of the region."""
    known = np.isfinite(values)
    if known.any():
        values[~known] = values[known][KDTree(np.argwhere(known)).query(np.argwhere(~known))[1]]
    return values


def box_sheet(scene: Scene, view: View, chart: CoordinateMap, limits: Array) -> Sheet:
    """Over a rectangle of states. A projection shows the least margin behind each point."""
    cloud, pair = scene.clouds[chart], list(view.pair)
    count = 48 if view.hidden else 160
    states = np.tile(chart.states(cloud[:1]), (count**2, 1))
    states[:, pair] = mesh(limits[0], limits[1], count)
    seen = chart.coordinates(states, scene.fractions)[:, pair].clip(-1, 1)

    def margins_behind(points: Array) -> Array:
        moved = points.copy()
        moved[..., pair] = seen
        values = flow_margins(scene, chart, moved.reshape(-1, cloud.shape[1]))
        return np.fmin.reduce(values.reshape(-1, len(seen)))

    def nearest_of(points: Array) -> Array:
        return points[KDTree(points[:, pair]).query(seen)[1]]

    # Margins tend to be least on the boundary, with which the cloud ends, and on the cycle.
    half = _HIDDEN_SAMPLES // 2
    fixed = np.vstack([cloud[:half], cloud[-half:]]) if view.hidden else cloud[:1]
    least = margins_behind(np.repeat(fixed[:, None], len(seen), axis=1))
    if view.hidden:
        least = np.where(np.isnan(least), margins_behind(nearest_of(cloud)), least)
        if scene.cycle and len(orbit := scene.cycle.points(chart.domain.region.mode)):
            on_cycle = nearest_of(chart.coordinates(orbit, scene.fractions))
            least = np.fmin(least, margins_behind(on_cycle))
    added = chart.states(scene.contents.added_samples[chart.domain.index])[:, pair]
    x, y = np.linspace(limits[0], limits[1], count).T
    return Sheet(x, y, _filled(least.reshape(count, count)), added)


def segment_sheet(scene: Scene, chart: CoordinateMap, start: float) -> Sheet:
    """Over the time along the cycle, from `start`, and the share of the way out to the wall."""
    domain, segment = chart.domain, chart.domain.region
    assert isinstance(segment, Segment)
    centre = np.outer(np.linspace(segment.entry, 1, 1000), np.eye(1, domain.size))
    centre = centre[np.logical_and.accumulate(chart.holds(centre))]
    speed = Function(domain.field[0], domain.coordinates)(centre)
    clock = start + cumulative_trapezoid(1 / speed, centre[:, 0], initial=0)
    along, outward = np.linspace(segment.entry, centre[-1, 0], _ALONG), np.linspace(0, 1, _OUTWARD)
    least = np.full((_OUTWARD, _ALONG), np.nan)
    if domain.size > 1:
        ways = directions(domain.size - 1, _HIDDEN_SAMPLES) * (1 - 1e-9)
        points = np.empty((len(ways), _OUTWARD, _ALONG, domain.size))
        points[..., 0], points[..., 1:] = along, ways[:, None, None] * outward[:, None, None]
        values = flow_margins(scene, chart, points.reshape(-1, domain.size))
        least = _filled(np.fmin.reduce(values.reshape(points.shape[:3])))
    added = scene.contents.added_samples[domain.index]
    placed = [np.interp(added[:, 0], centre[:, 0], clock), np.linalg.norm(added[:, 1:], axis=1)]
    return Sheet(np.interp(along, centre[:, 0], clock), outward, least, np.transpose(placed))
