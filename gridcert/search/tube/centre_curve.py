"""One arc of the cycle as a curve in s, with the sections across it and their linear dynamics.

Vectors are in scaled states, so that the user's units play no part.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import null_space
from scipy.sparse import bsr_array, csr_array, eye_array, kron, vstack
from scipy.sparse.linalg import splu

from gridcert.algebra.floats.splines import control_weights
from gridcert.measuring.numerics import TINY
from gridcert.search.tube.beyond_ends import extended, time_until_silent
from gridcert.search.tube.reach import LandsOnGuard, NotSmooth, Reach
from gridcert.search.tuning import tube as tuning
from gridcert.simulation.cycle import Cycle
from gridcert.simulation.events import Flow
from gridcert.simulation.trajectory import Arc
from gridcert.simulation.variation import transitions
from gridcert.support.arrays import Array


def state_scales(cycle: Cycle, mode: int) -> Array:
    """Each state's range along the cycle. One that stays constant borrows from the others."""
    arcs = [arc for arc in cycle.arcs if arc.mode == mode]
    states = np.concatenate([arc.at(arc.finer_times(tuning.PARTS_OF_STEP)) for arc in arcs])
    spread, size = np.ptp(states, axis=0), np.abs(states).max(axis=0)
    moves = spread > tuning.LEAST_MOTION * size
    if mode == cycle.arcs[0].mode:  # a state that is still decaying does not close up
        moves &= np.abs(cycle.arcs[-1].following()[1] - states[0]) < tuning.CLOSES_UP * spread
    moves[np.argmax(spread)] = True
    borrowed = np.where(size > tuning.LEAST_SIZE * spread.max(), size, np.median(spread[moves]))
    return np.where(moves, spread, borrowed)


def fitted(weights: csr_array, values: Array) -> Array:
    """The controls of the spline nearest to (N, ...) values."""
    try:
        factors = splu((weights.T @ weights).tocsc())
    except RuntimeError as error:  # SuperLU's word for a singular matrix
        raise np.linalg.LinAlgError("no spline fits along the cycle") from error
    flat = values.reshape(len(values), -1)
    controls = factors.solve(weights.T @ flat)
    controls += factors.solve(
        weights.T @ (flat - weights @ controls)
    )  # the ends are ill conditioned
    return controls.reshape(-1, *values.shape[1:])


def smoothed(s: Array, values: Array, pieces: int) -> Array:
    """The nearest spline's values."""
    weights = control_weights(s, max(pieces, 1))
    return weights @ fitted(weights, values)


def frames_across(normals: Array, first: Array | None = None) -> Array:
    """(nodes, n) -> (nodes, n, n - 1): orthonormal, each the least rotation of the one before.

    `first` has a normal, and then a frame across it, that go before them all.
    """
    unit = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    before, frame = (
        (unit[0], null_space(unit[:1])) if first is None else (first[:, 0], first[:, 1:])
    )
    frames = []
    for after in unit:
        frame = frame - np.outer(before + after, after @ frame) / (1 + before @ after)
        before = after
        frames.append(frame)
    return np.array(frames)


def _block_diagonal(blocks: Array) -> csr_array:
    count = len(blocks)
    return bsr_array((np.ascontiguousarray(blocks), np.arange(count), np.arange(count + 1))).tocsr()


class CentreCurve:
    """Nodes are evenly spaced in s, and closer in time where the dynamics are quick.

    The arc itself runs from node `entry` to node `exit`.
    """

    def __init__(self, arc: Arc, flow: Flow, reach: Reach, scale: Array, refinement: int) -> None:
        self.arc, self.flow, self.scale = arc, flow, scale
        if not arc.duration:
            raise LandsOnGuard(arc.mode, arc.states[0])
        self.room = before, after = self._room_beyond_ends(reach)
        times = self._fine_times()
        # Time slows towards a singularity, so that the same overhang in s stays short of it.
        nearness = 1 / (before + times) + 1 / (after + arc.duration - times)
        pace = np.hypot(self._pace(arc.at(times)), nearness)
        turned = cumulative_trapezoid(pace, times, initial=0)
        wanted = max(tuning.FEWEST_PIECES, tuning.PIECES_IN_RADIAN * turned[-1]) * refinement
        self.pieces = min(2 ** math.ceil(math.log2(wanted)), tuning.MOST_PIECES)
        self.s = np.linspace(-1, 1, tuning.NODES_IN_PIECE * self.pieces + 1)
        self.step = self.s[1] - self.s[0]
        overhang = min(tuning.OVERHANG / turned[-1], tuning.MOST_OVERHANG)
        self.entry = max(1, round(len(self.s) * overhang))
        self.exit = len(self.s) - 1 - self.entry

        # Time must be a smooth function of s, or the curve would not be.
        share = (self.s - self.s[self.entry]) / (self.s[self.exit] - self.s[self.entry])
        rough = -np.log(np.interp(share * turned[-1], turned, pace))
        regular = min(self.room) == np.inf
        joined = tuning.PIECES_IN_CLOCK_PIECE if regular else tuning.PIECES_IN_SINGULAR_CLOCK_PIECE
        slowness = np.exp(smoothed(self.s, rough, self.pieces // refinement // joined))
        clock = smoothed(self.s, cumulative_trapezoid(slowness, self.s, initial=0), self.pieces)
        stretch = arc.duration / (clock[self.exit] - clock[self.entry])
        self.times = (clock - clock[self.entry]) * stretch
        self.slowness = slowness * stretch  # dt/ds
        self.radians = turned[-1] / (self.s[self.exit] - self.s[self.entry])  # in a unit of s
        first, last = max(self.times[0], -before), min(self.times[-1], arc.duration + after)
        self._states_at = extended(arc, flow, scale, first, last)
        self.states = self._states_at(self.times)
        self.velocities = flow.field(self.states) / scale

    def _jacobians(self, states: Array) -> Array:
        return self.flow.jacobian(states) * self.scale / self.scale[:, None]

    def _pace(self, states: Array) -> Array:
        """How quickly the motion, or a disturbance of it, changes: radians in a unit of time."""
        A, f = self._jacobians(states), self.flow.field(states) / self.scale
        speed = np.linalg.norm(f, axis=1)
        turning = np.linalg.norm((A @ f[..., None])[..., 0], axis=1) / speed
        if not (smooth := np.isfinite(A).all(axis=(1, 2))).all():
            raise NotSmooth(self.arc.mode, states[smooth.argmin()])
        pace = np.sqrt(np.abs(np.linalg.eigvals(A)).max(axis=1) ** 2 + turning**2 + speed**2)
        if not np.isfinite(pace).all():
            raise np.linalg.LinAlgError("the motion along the cycle is not finite")
        return np.maximum(pace, 1 / self.arc.duration)

    def _room_beyond_ends(self, reach: Reach) -> list[float]:
        """For how long the system stays smooth before the arc; and after it, with its jump."""
        ends = self.arc.states[[0, -1]]
        horizons = tuning.FORESIGHT / self._pace(ends) * [-1, 1]
        room = [reach.time(x, self.scale, time) for x, time in zip(ends, horizons, strict=True)]
        silent = time_until_silent(self.arc, self.flow)
        if silent < horizons[1] * tuning.OVERHANG / tuning.FORESIGHT:
            room[1] = min(room[1], silent)
        if min(room) < tuning.NEAREST * self.arc.duration:
            raise NotSmooth(self.arc.mode, ends[np.argmin(room)])
        return room

    def _fine_times(self) -> Array:
        times, duration = self.arc.finer_times(tuning.PARTS_OF_STEP), self.arc.duration
        for room, end in zip(self.room, (0, duration), strict=True):
            if room < np.inf:
                gaps = np.geomspace(room, room + duration, tuning.TIMES_NEAR_SINGULARITY)
                times = np.union1d(times, abs(end - gaps + room))
        return times[times <= duration]

    def event_slopes(self, target_scale: Array) -> tuple[Array, Array]:
        """The guard's normal, and the derivative of the state after the jump."""
        event, state = self.arc.event, self.arc.states[-1]
        assert event is not None
        derivative = event.derivative(state, self.flow.field.at(state))
        return event.slopes.at(state)[0] * self.scale, derivative * self.scale / target_scale[
            :, None
        ]

    def lay_sections(self, arrival: Array, guard_normal: Array) -> None:
        """Chooses the sections. The columns of `arrival` span the states that land on the arc."""
        normals, self.speed_gradients = self._normals(arrival, guard_normal)
        self.frames = frames_across(normals)
        along = self.velocities[:, :, None] * normals[:, None]
        self.projections = self.frames.mT @ (np.eye(len(self.scale)) - along)
        whole = transitions(self.flow, self._states_at, self.times, self.scale)
        self.steps = self.projections[1:] @ whole @ self.frames[:-1]

    def _normals(self, arrival: Array, guard_normal: Array) -> tuple[Array, Array]:
        """Covectors n with n·f = 1, and b = ṅ + Aᵀn, the gradient of log(ds/dt) on a section."""
        size, f = len(self.scale), self.velocities
        pace = self.radians / self.slowness
        # Where a singularity slows time, a section must lean as the guard does, or it would cut it.
        own = np.minimum(pace, self._pace(self.states)) if min(self.room) < np.inf else pace
        # The unknown spline is n times the speed, which varies far less than n does.
        speed, A = np.linalg.norm(f, axis=1), self._jacobians(self.states)
        speeding = np.einsum("ki,kij,kj->k", f, A, f) / speed**2
        values, slopes = (
            control_weights(self.s, self.pieces // tuning.PIECES_IN_NORMAL_PIECE, k) for k in (0, 1)
        )
        rates = slopes * (1 / self.slowness[:, None]) - values * speeding[:, None]
        n, turning = (
            kron(each * (1 / speed[:, None]), eye_array(size)).tocsr() for each in (values, rates)
        )
        b = turning + _block_diagonal(A.mT) @ n
        relative = np.sqrt(speed / pace)  # slow stretches are where tubes are thin
        lean = n * np.repeat(relative * pace, size)[:, None]
        lean, mean = lean.tocsr(), len(f) ** -0.5
        shear = np.repeat(mean * tuning.SHEAR * own / pace, size)
        ends = [
            (null_space(guard_normal[None]).T, self.exit),
            (arrival.T / max(np.linalg.norm(arrival, 2), TINY), self.entry),
        ]
        rows = vstack(
            [b * np.repeat(mean * relative, size)[:, None], lean * shear[:, None]]
            + [
                tuning.ALIGNMENT * csr_array(along) @ lean[k * size : (k + 1) * size]
                for along, k in ends
            ]
        )
        fixed = _block_diagonal(f[:, None]) @ n
        firm = tuning.FIRMNESS * (rows**2).sum() / (fixed**2).sum() / self.pieces
        x = splu((rows.T @ rows + firm * fixed.T @ fixed).tocsc()).solve(firm * fixed.sum(axis=0))
        along = (fixed @ x)[:, None]
        return (n @ x).reshape(f.shape) / along, (b @ x).reshape(f.shape) / along


def centre_curves_of(cycle: Cycle, refinement: int) -> tuple[list[CentreCurve], list[Array]]:
    """One curve an arc, and for each the derivative of its jump, from section to section."""
    flows = [Flow(mode) for mode in cycle.system.modes]
    reaches = [
        Reach(mode, [jump.guard for jump in cycle.system.jumps if jump.source == index])
        for index, mode in enumerate(cycle.system.modes)
    ]
    curves = [
        CentreCurve(
            arc, flows[arc.mode], reaches[arc.mode], state_scales(cycle, arc.mode), refinement
        )
        for arc in cycle.arcs
    ]
    following = curves[1:] + curves[:1]
    slopes = [each.event_slopes(after.scale) for each, after in zip(curves, following, strict=True)]
    for index, curve in enumerate(curves):
        curve.lay_sections(slopes[index - 1][1], slopes[index][0])
    jumps = [
        after.projections[after.entry] @ derivative @ curve.frames[curve.exit]
        for curve, after, (_, derivative) in zip(curves, following, slopes, strict=True)
    ]
    return curves, jumps
