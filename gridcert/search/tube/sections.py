"""The planes across one arc at its nodes, and how a displacement ξ within them moves.

A section has the normal n, with n·f = 1, and the frame E. The projection Π drops the part of a
vector along the flow, and gives the rest in that frame.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.ndimage import gaussian_filter1d

from gridcert.search.tube.clock import Clock
from gridcert.search.tube.splines import LeastSquares, nodes_of, values_at
from gridcert.search.tube.stretch import Stretch
from gridcert.simulation.variation import transitions
from gridcert.support.arrays import Array

# An uneven speed across a section has the weight 1. These weigh the section's lean; a lean at an
# end, which stands for the motion beyond that end; and any miss of n·f = 1.
_LEAN, _LEAN_AT_END, _FIRMNESS = 0.25, 0.7, 30.0
_STIFFEST = 30  # e-folds in a radian. A faster rate counts as this, to keep the fit well posed
_NUDGE = 1e-6  # of the scales, for second derivatives


def running_products(steps: Array) -> Array:
    """Of the first 0, 1, 2… of some rotations, which act in turn."""
    products, stride = np.concatenate([np.eye(steps.shape[1])[None], steps]), 1
    while stride < len(products):
        products[stride:], stride = products[stride:] @ products[:-stride], 2 * stride
    return products


def frames_across(normals: Array, first: Array | None) -> Array:
    """(nodes, n) -> (nodes, n, n - 1): orthonormal, each the least rotation of the one before.

    `first` has a unit normal, and then a frame across it, that go before them all.
    """
    unit = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    first = np.column_stack([unit[0], null_space(unit[:1])]) if first is None else first
    before = np.vstack([first[:, 0], unit[:-1]])
    mean = (before + unit) / (1 + (before * unit).sum(axis=1, keepdims=True))
    turns = np.eye(len(first)) - mean[:, :, None] * (before + unit)[:, None]
    turns += 2 * unit[:, :, None] * before[:, None]
    return np.asarray(running_products(turns)[1:] @ first[:, 1:])


class Passage(NamedTuple):
    """From the section at an arc's end, through its jump, to that at the next one's start."""

    slope: Array  # (m₊, m)
    bends: Array  # (m, m₊, m): the change of that slope along each axis
    delays: Array  # (2, m): in s, at which a displacement leaves, and at which it lands


class Sections:
    def __init__(self, stretch: Stretch, clock: Clock, pieces: int) -> None:
        self.stretch, self.clock, self.pieces = stretch, clock, pieces
        self.s, duration = nodes_of(pieces), stretch.arc.duration
        self.entry = round((clock.entry + 1) / 2 * (len(self.s) - 1))
        self.exit = len(self.s) - 1 - self.entry
        self.times, self.slowness = (duration * clock.shares(self.s, k) for k in (0, 1))
        self.states = stretch.states_at(self.times)
        self.scales = stretch.scales_at(self.states)
        self._f, self._A = stretch.flow.field(self.states), stretch.flow.jacobian(self.states)
        self.speeds = np.linalg.norm(self._f / self.scales, axis=1)

    def lay(self, like: Sections | None) -> None:
        """Chooses the sections. They resemble those of a nearby arc, if one is given."""
        size, scales = self.states.shape[1], self.scales
        if self.stretch.is_forced:  # all the states of a section share one time, and keep abreast
            normals, self._unevenness = np.eye(size)[-1] + 0 * scales, 0 * scales
        else:
            normals, self._unevenness = self._leaning()
        frames = frames_across(normals * scales, like.first if like else None)
        first = normals[0] * scales[0]
        self.first: Array = np.column_stack([first / np.linalg.norm(first), frames[0]])
        self.normals, self.frames = normals, frames * scales[:, :, None]
        self._dual = frames.mT / scales[:, None]
        self.projections = self._dual - (self._dual @ self._f[..., None]) * normals[:, None]
        scale, stretch = self.stretch.scale, self.stretch
        whole = transitions(stretch.flow, stretch.states_at, self.times, scale)
        self.steps = (self.projections[1:] * scale) @ whole @ (self.frames[:-1] / scale[:, None])

    def _leaning(self) -> tuple[Array, Array]:
        """n, and `ṅ + Aᵀn`, which is the gradient of log(ds/dt) within a section.

        The unknown spline is n in scaled states times the speed, which varies far less than n does.
        """
        scales, identity = self.scales, np.eye(self.states.shape[1])
        radian = (self.slowness / self.clock.radians_in_s)[:, None, None]
        speed = self.speeds[:, None]
        along, units = self._f / scales / speed, scales * speed
        A = self._A * scales[:, None] / scales[:, :, None]
        A -= np.gradient(np.log(units), self.times, axis=0, edge_order=2)[:, None] * identity
        L, slope = A.mT * radian, 1 / self.clock.radians_in_s  # of the spline, in each radian
        weight = np.linalg.inv(identity + L @ L.mT / _STIFFEST**2)
        P = L.mT @ weight @ L + _LEAN * identity
        firmness = _FIRMNESS * (np.einsum("kii->k", P) + (self.clock.pieces * slope) ** 2)[:, None]
        P += firmness[..., None] * along[:, :, None] * along[:, None]
        P[[0, -1]] += _LEAN_AT_END * len(P) / self.clock.radians * identity
        pieces = self.clock.pieces // (1 if self.clock.is_stiff else 4)
        fit = LeastSquares(pieces, P, L.mT @ weight * slope, weight * slope**2)
        controls = fit.solve((fit.values.T @ (firmness * along)).ravel()).reshape(-1, len(identity))
        values, slopes = (values_at(self.s, controls, k) for k in (0, 1))
        units = units * (values * along).sum(axis=1, keepdims=True)
        unevenness = (np.einsum("kij,kj->ki", L, values) + slopes * slope) / radian[:, 0]
        return values / units, unevenness / units

    def blurred(self, values: Array, radians: float) -> Array:
        """Along the nodes, by a bell curve of this width."""
        width = radians / self.clock.radians_in_s * len(self.s) / 2
        return np.asarray(gaussian_filter1d(values, width, axis=0, mode="nearest"))

    def nonlinear(self) -> tuple[Array, Array, Array]:
        """In each unit of time: Π A E, which is the slope of the flow but for the frame's turning;
        the (nodes, m, m, m) change of that slope along each axis; and the speed's gradient."""
        E, (count, size, across) = self.frames, self.frames.shape
        nudged = (self.states[:, None] + _NUDGE * E.mT).reshape(-1, size)
        H = self.stretch.flow.jacobian(nudged).reshape(count, across, size, size) - self._A[:, None]
        slope, b = self.projections @ self._A @ E, np.einsum("ki,kij->kj", self._unevenness, E)
        bends = self.projections[:, None] @ np.nan_to_num(H / _NUDGE) @ E[:, None]
        bends -= slope[:, None] * b[:, :, None, None] + slope.mT[..., None] * b[:, None, None]
        return slope, bends, b

    def passage(self, after: Sections) -> Passage:
        E, flow, event = self.frames[self.exit], self.stretch.flow, self.stretch.event
        normal, centre = after.normals[after.entry], after.states[after.entry]
        f, A = self._f[self.exit], self._A[self.exit]
        is_seam = event.jump is None
        z = self.normals[self.exit] if is_seam else event.slopes.at(self.states[self.exit])[0]
        delay = -z @ E / (z @ f)

        def slope(shift: Array) -> tuple[Array, Array]:
            """To first order in the shift: on to the guard, the reset, and back to the section."""
            state, moving = self.states[self.exit] + E @ shift + delay @ shift * f, E
            if not is_seam:
                moving = event.derivative(state, flow.field.at(state)) @ (E + delay @ shift * A @ E)
                state = event.reset.at(state)
            late = normal @ (state - centre)
            moving = moving - late * after._A[after.entry] @ moving
            velocity = after.stretch.flow.field.at(state - late * after._f[after.entry])
            lag = normal @ moving / (normal @ velocity)
            return after._dual[after.entry] @ (moving - np.outer(velocity, lag)), lag

        middle, lag = slope(np.zeros(E.shape[1]))
        bends = [slope(shift)[0] - middle for shift in _NUDGE * np.eye(E.shape[1])]
        delays = np.array([delay / self.slowness[self.exit], lag / after.slowness[after.entry]])
        bent = np.reshape(bends, (E.shape[1], *middle.shape)) / _NUDGE
        return Passage(middle, np.nan_to_num(bent), delays)


def passages_of(chain: Sequence[Sections]) -> list[Passage]:
    return [a.passage(b) for a, b in zip(chain, [*chain[1:], chain[0]], strict=True)]
