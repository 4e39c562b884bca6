"""Ellipsoids `ξᵀ R ξ ≤ 1` along the cycle, which the linearised flow and jumps draw inward.

R solves a periodic Lyapunov equation backwards in time. So each ellipsoid is as large as it can be,
if all that it flows into stays small against the lengths on which the motion bends.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gridcert.algebra.floats.splines import control_weights
from gridcert.search.thin.nodes import Nodes
from gridcert.search.tube.beyond_ends import extended
from gridcert.search.tube.centre_curve import fitted, frames_across
from gridcert.search.tuning import thin as tuning
from gridcert.simulation.events import Flow
from gridcert.simulation.trajectory import Arc
from gridcert.simulation.variation import transitions
from gridcert.support.arrays import Array


class Decay(NamedTuple):
    """The e-folds by which every radius must shrink."""

    in_time: float
    in_radian: float
    at_jump: float


def _of_eigenvalues(symmetric: Array, function: Callable[[Array], Array]) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    return np.asarray(vectors * function(values)[..., None, :] @ vectors.mT)


class Sections:
    """Across one arc, at its nodes, with their linear dynamics. Vectors are in scaled states."""

    def __init__(
        self, arc: Arc, flow: Flow, scale: Array, nodes: Nodes, is_forced: bool, first: Array | None
    ) -> None:
        """`first` is that of a nearby arc, whose frames these then resemble."""
        self.arc, self.flow, self.scale, self.nodes = arc, flow, scale, nodes
        self.times = times = nodes.shares * arc.duration
        path = extended(arc, flow, scale, times[0], times[-1])
        self.states = path(times)
        f, rescaling = flow.field(self.states) / scale, scale / scale[:, None]
        # With forcing, all the states of a section share one time, and so keep abreast.
        normals = np.broadcast_to(np.eye(len(scale))[-1], f.shape) if is_forced else f
        self.frames = frames_across(normals, first)
        self.first = np.column_stack([normals[0] / np.linalg.norm(normals[0]), self.frames[0]])
        along = f[:, :, None] * (normals / (normals * f).sum(axis=1, keepdims=True))[:, None]
        self.projections = self.frames.mT @ (np.eye(len(scale)) - along)
        whole = transitions(flow, path, times, scale)
        self.steps = self.projections[1:] @ whole @ self.frames[:-1]

        # A fast direction is held as narrow as the others, or its ellipses would be long.
        self.radians = nodes.radians * 2 / len(self.steps)  # in one step
        slopes = self.projections @ (flow.jacobian(self.states) * rescaling) @ self.frames
        slopes *= np.gradient(times, edge_order=2)[:, None, None]
        squares = slopes.mT @ slopes + self.radians**2 * np.eye(len(scale) - 1)
        self.prices = _of_eigenvalues(squares, lambda x: np.tanh(np.sqrt(np.abs(x))))
        self.prices /= nodes.lengths[:, None, None] ** 2

    def jump_to(self, following: "Sections") -> Array:
        """From the last node, back to the arc's end, and through its jump."""
        arc, exit = self.arc, self.nodes.exit
        assert arc.event is not None
        slopes = np.eye(len(self.scale))
        if arc.jump is not None:
            slopes = arc.event.derivative(arc.states[-1], self.flow.field.at(arc.states[-1]))
        slopes = slopes * self.scale / following.scale[:, None]
        jump = following.projections[following.nodes.entry] @ slopes @ self.frames[exit]
        for step in self.steps[exit:]:
            jump = jump @ np.linalg.inv(step)
        return np.asarray(jump)

    def _carried(self, roots: Array) -> Array:
        """The same ellipses, with axes that turn as the flow does. Their own would jerk."""
        if np.abs(np.linalg.eigvals(self.steps)).min(initial=1) < tuning.LEAST_CARRIED:
            return roots
        left, _, right = np.linalg.svd(np.linalg.solve(roots[1:], self.steps @ roots[:-1]))
        turns = accumulate(
            left @ right, lambda so_far, turn: turn @ so_far, initial=np.eye(len(roots[0]))
        )
        return np.asarray(roots @ np.array(list(turns)))

    def controls(self, shapes: Array) -> Array:
        """(controls, n, n): the spline of the centre, and of each axis. The fit is relative."""
        axes = self.frames @ self._carried(_of_eigenvalues(shapes, lambda x: np.abs(x) ** -0.5))
        weights = control_weights(self.nodes.s, self.nodes.pieces)
        sizes = np.linalg.norm(axes, axis=(1, 2)) if axes.size else self.nodes.lengths
        values = np.concatenate([self.states[:, None], axes.mT * self.scale], axis=1)
        return fitted((weights * (1 / sizes[:, None])).tocsr(), values / sizes[:, None, None])


def shapes_of(chain: Sequence[Sections], decay: Decay) -> list[Array] | None:
    """R at each node of each arc. None if the cycle does not attract that fast."""
    links = []
    for each, following in zip(chain, [*chain[1:], chain[0]], strict=True):
        growth = decay.in_time * np.diff(each.times) + decay.in_radian * each.radians
        jump = each.jump_to(following) * np.exp(decay.at_jump - growth[each.nodes.exit :].sum())
        links.append((each, each.steps * np.exp(growth)[:, None, None], jump))

    def once_round(shape: Array) -> tuple[list[Array], Array]:
        found = []
        for each, steps, jump in reversed(links):
            halves, shapes = each.prices / 2, np.empty_like(each.prices)
            shapes[-1] = jump.T @ shape @ jump + each.prices[-1] * (
                tuning.JUMP_RADIANS / each.radians
            )
            for k in reversed(range(len(steps))):
                shapes[k] = steps[k].T @ (shapes[k + 1] + halves[k + 1]) @ steps[k] + halves[k]
            found.append(shapes)
            shape = shapes[each.nodes.entry]
        return found[::-1], shape

    period = np.eye(len(chain[0].scale) - 1)
    shape = once_round(0 * period)[1]
    for each, steps, jump in links:
        for step in (*steps[each.nodes.entry :], jump):
            period = step @ period
    for _ in range(tuning.DOUBLINGS):  # the sum over all later periods
        shape, period = shape + period.T @ shape @ period, period @ period
    shapes = once_round(shape)[0]
    return shapes if all(np.isfinite(each).all() for each in shapes) else None
