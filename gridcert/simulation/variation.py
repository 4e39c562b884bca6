"""How small differences between trajectories grow along arcs.

The steps here are not the trajectory's: a state that is zero on the cycle costs the integrator
nothing, however wildly its neighbours move. No choice here depends on the units of the states.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridcert.simulation.events import Flow
from gridcert.simulation.polynomials import radau_rule
from gridcert.simulation.scales import spectral_bound
from gridcert.simulation.simulator import Simulator
from gridcert.simulation.trajectory import Arc
from gridcert.support.arrays import Array

_NODES, _WEIGHTS = radau_rule(4)
_MOST_ENTRIES = 4_000_000  # in the transition matrices of one cycle, which bounds the time
_STEPS_AT_ONCE = 512  # which bounds the memory
_AGREEMENT = 1e-7  # of two results, of which the finer is a hundred times as accurate
_ROUNDING = 1e-12  # of a multiplier, relative to the matrix. A smaller one counts as zero
_LARGEST_EXPONENT = 700  # just short of overflow


@dataclass(frozen=True)
class ReturnMap:
    """The derivative of the state after the last event in the first: `matrix * e^log_size`."""

    matrix: Array
    log_size: float

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.matrix).all())

    @property
    def slope(self) -> Array:
        return self.matrix * math.exp(min(self.log_size, _LARGEST_EXPONENT))

    @cached_property
    def _eigenvalues(self) -> Array:
        values = np.linalg.eigvals(np.nan_to_num(self.matrix)).astype(complex)
        values = values[np.argsort(-np.abs(values), kind="stable")][:-1]  # the flow's own is zero
        values[np.abs(values) < _ROUNDING * spectral_bound(self.matrix)] = 0
        return values

    @property
    def multipliers(self) -> Array:
        """Without the trivial one, the largest first."""
        return self._eigenvalues * math.exp(min(self.log_size, _LARGEST_EXPONENT))

    @property
    def decay(self) -> float:
        """-ln |largest multiplier|, even where that multiplier underflows."""
        largest = np.abs(self._eigenvalues).max(initial=0.0)
        return -(math.log(largest) + self.log_size) if largest else math.inf

    def agrees_with(self, other: ReturnMap) -> bool:
        apart = np.abs(self.multipliers[:, None] - other.multipliers).min(axis=1, initial=np.inf)
        is_as_fast = math.isclose(self.decay, other.decay, rel_tol=_AGREEMENT, abs_tol=_ROUNDING)
        return is_as_fast and bool((apart <= _AGREEMENT).all())


def _slopes(flow: Flow, states_at: Callable[[Array], Array], times: Array) -> Array:
    """(steps, nodes, n, n): the Jacobian at each step's nodes, times the step's length."""
    lengths = np.diff(times)[:, None]
    A = flow.jacobian(states_at((times[:-1, None] + lengths * _NODES).ravel()))
    return np.asarray(A.reshape(len(lengths), -1, *A.shape[1:]) * lengths[..., None, None])


def transitions(
    flow: Flow, states_at: Callable[[Array], Array], times: Array, scale: Array
) -> Array:
    """From each time to the next, in scaled states. Radau's rule damps what it cannot follow."""
    size, found = len(scale), []
    identity, first = np.eye(len(_NODES) * size), np.tile(np.eye(size), (len(_NODES), 1))
    for k in range(0, len(times) - 1, _STEPS_AT_ONCE):
        A = _slopes(flow, states_at, times[k : k + _STEPS_AT_ONCE + 1]) * (scale / scale[:, None])
        stages = _WEIGHTS[:, None, :, None] * A.swapaxes(1, 2)[:, None]
        found.append(np.linalg.solve(identity - stages.reshape(-1, *identity.shape), first))
    return np.concatenate([each[:, -size:] for each in found])


def product(steps: Array) -> tuple[Array, float]:
    """Of matrices that act in turn: at unit size, and the logarithm of its size."""
    log_size = 0.0
    while True:
        sizes = np.abs(steps).max(axis=(1, 2))
        sizes[~(sizes > 0)] = 1
        steps, log_size = steps / sizes[:, None, None], log_size + float(np.log(sizes).sum())
        if len(steps) == 1:
            return steps[0], log_size
        paired = len(steps) // 2 * 2
        steps = np.concatenate([steps[1:paired:2] @ steps[:paired:2], steps[paired:]])


def _across_arc(flow: Flow, arc: Arc, parts: int, scale: Array) -> tuple[Array, float]:
    """The part along the flow is removed at every step. It has no effect on the result, but its
    rounding would swamp a multiplier below 1e-10."""
    assert arc.event is not None
    at_event = arc.event.derivative(arc.states[-1], flow.field.at(arc.states[-1]))
    if not arc.duration:  # it landed on its guard
        return at_event, 0.0
    times, scale = arc.finer_times(parts), np.where(scale > 0, scale, 1)
    along = flow.field(arc.at(times)) / scale
    if len(scale) == 2:  # by Liouville's formula, the area with the flow follows the trace
        first, last = along[[0, -1]] @ [[0.0, 1.0], [-1.0, 0.0]]
        growth = np.einsum("kjii,j->", _slopes(flow, arc.at, times), _WEIGHTS[-1])
        matrix, log_size = np.outer(last, first) / (last @ last), float(growth)
    else:
        along /= np.abs(along).max(axis=1, keepdims=True)
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        steps = np.eye(len(scale)) - along[..., None] * along[:, None]
        steps[1:] = steps[1:] @ transitions(flow, arc.at, times, scale)
        matrix, log_size = product(steps)
    return at_event @ (matrix * (scale[:, None] / scale)), log_size


def return_map(
    simulator: Simulator, arcs: Sequence[Arc], scales: Mapping[int, Array], parts: int = 1
) -> ReturnMap:
    """With so many steps between each two of an arc's times."""
    modes = [simulator.system.modes[arc.mode] for arc in arcs]
    if any(mode.sliding and len(mode.states) == 2 for mode in modes):  # all slide along one path
        return ReturnMap(np.zeros([len(modes[0].states)] * 2), 0.0)
    matrix, log_size = np.eye(len(modes[0].states)), 0.0
    for arc in arcs:
        part, log_part = _across_arc(simulator.flows[arc.mode], arc, parts, scales[arc.mode])
        matrix, log_both = product((part @ matrix)[None])
        log_size += log_part + log_both
    return ReturnMap(matrix, log_size)


def refined(
    found: ReturnMap, with_parts: Callable[[int], ReturnMap], arcs: Sequence[Arc]
) -> ReturnMap:
    """The steps are halved until the multipliers no longer change."""
    entries, parts = sum(len(arc.times) * max(arc.states.shape[1], 3) ** 2 for arc in arcs), 2
    while found.is_finite and parts * entries < _MOST_ENTRIES:
        coarser, found, parts = found, with_parts(parts), 2 * parts
        if found.agrees_with(coarser):
            break
    return found


def monodromy(simulator: Simulator, arcs: Sequence[Arc], scales: Mapping[int, Array]) -> Array:
    """The state one period later, differentiated in the first state."""

    def with_parts(parts: int) -> ReturnMap:
        matrix = np.eye(arcs[0].states.shape[1])
        for arc in arcs:
            assert arc.event is not None
            flow, (mode, landed), end = simulator.flows[arc.mode], arc.following(), arc.states[-1]
            scale = np.where(scales[arc.mode] > 0, scales[arc.mode], 1)
            along, log_size = product(transitions(flow, arc.at, arc.finer_times(parts), scale))
            before, after = flow.field.at(end), simulator.flows[mode].field.at(landed)
            # A neighbour meets the event earlier or later, and flows on for the difference.
            normal = arc.event.slopes.at(end)[0]
            saltation = arc.event.derivative(end, before) + np.outer(
                after, normal / (normal @ before)
            )
            matrix = saltation @ (along * (scale[:, None] / scale)) @ matrix * np.exp(log_size)
        return ReturnMap(matrix, 0.0)

    return refined(with_parts(1), with_parts, arcs).matrix
