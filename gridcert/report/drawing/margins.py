"""How much room a certificate's metric leaves, sampled for a picture. Nothing here is rigorous."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from matplotlib.path import Path
from scipy.spatial import KDTree

from gridcert.algebra.floats.function import Function
from gridcert.certificates.coordinates import CoordinateMap
from gridcert.measuring import margins
from gridcert.measuring.grid import FlowSamples, JumpSamples, Site
from gridcert.report.drawing.scene import Scene
from gridcert.support.arrays import Array

HIDDEN_SAMPLES = 16  # behind each point of a projection


@dataclass(frozen=True)
class Sheet:
    """The flow margin on a grid, and the samples that refinement added, in a panel's axes."""

    x: Array
    y: Array
    known: Array  # (len(y), len(x)), and NaN outside the region
    added: Array  # (N, 2)

    @cached_property
    def margin(self) -> Array:
        """Gaps take the nearest value, so that colour reaches the edge of the region."""
        values, found = self.known.copy(), np.isfinite(self.known)
        if found.any():
            nearest = KDTree(np.argwhere(found)).query(np.argwhere(~found))[1]
            values[~found] = values[found][nearest]
        return values

    @property
    def least(self) -> tuple[float, float, float] | None:
        """The thinnest margin, and its place."""
        if np.isnan(self.known).all():
            return None
        row, column = np.unravel_index(np.nanargmin(self.known), self.known.shape)
        return float(self.known[row, column]), float(self.x[column]), float(self.y[row])


@dataclass
class Panel:
    """One map of the flow margin."""

    labels: tuple[str, str, str]  # the two axes, and the title
    sheets: list[Sheet] = field(default_factory=list)
    outlines: list[Path] = field(default_factory=list)  # none, or one to clip each sheet
    first_grid: list[Array] = field(default_factory=list)
    dividers: list[float] = field(default_factory=list)  # places on the x axis where sheets meet
    window: dict[str, tuple[float, float]] = field(default_factory=dict)  # `xlim` and `ylim`


def flow_margins(scene: Scene, mapping: CoordinateMap, points: Array) -> Array:
    """(N, d) -> (N,): the local rate of contraction less the certified rate. NaN outside K."""
    domain, result = mapping.domain, np.full(len(points), np.nan)
    metric, rows = scene.contents.metrics[domain.index], np.flatnonzero(mapping.in_k(points))
    table = np.vstack([domain.field_jacobian, domain.field])
    values = Function(table, domain.coordinates)(points[rows])
    usable = np.isfinite(values).all(axis=(1, 2)) & values[:, -1].any(axis=1)
    if usable.any():
        rows, A, flow = rows[usable], values[usable, :-1], values[usable, -1]
        samples = FlowSamples(Site(domain, points[rows], flow), A, np.zeros(len(rows)))
        with np.errstate(all="ignore"):
            least, rates = margins.flow_margins(metric, samples)
        # Where a sampled W is not positive definite, it shows no contraction at all.
        result[rows] = np.where(least > 0, rates, 0)
    return result - scene.certificate.rate


def jump_margins(scene: Scene, jump: JumpSamples) -> Array:
    """(N,): the least share by which the jump shortens a transverse distance."""
    with np.errstate(all="ignore"):
        return -np.expm1(-margins.jump_margins(scene.contents.metrics, jump) / 2)
