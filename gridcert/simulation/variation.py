"""How small differences between trajectories grow along arcs.

The steps here are not the trajectory's: a state that is zero on the cycle costs the integrator
nothing, however wildly its neighbours move. No choice here depends on the units of the states.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from gridcert.simulation import tuning
from gridcert.simulation.events import Flow
from gridcert.simulation.scales import arc_scales, spectral_bound
from gridcert.simulation.trajectory import Arc, Simulator
from gridcert.support.arrays import Array

_GAUSS = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6
_RADAU = np.array([0.4 - np.sqrt(6) / 10, 0.4 + np.sqrt(6) / 10, 1])
_RADAU_WEIGHTS = (np.vander(_RADAU, 4)[:, :-1] / [3, 2, 1]) @ np.linalg.inv(np.vander(_RADAU))
_TAYLOR_GROUPS = 1 / np.cumprod([1.0, *range(1, tuning.TAYLOR_TERMS)]).reshape(-1, 4)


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
        return self.matrix * math.exp(min(self.log_size, tuning.LARGEST_EXPONENT))

    @cached_property
    def _eigenvalues(self) -> Array:
        values = np.linalg.eigvals(np.nan_to_num(self.matrix)).astype(complex)
        values = values[np.argsort(-np.abs(values), kind="stable")][:-1]  # the flow's own is zero
        values[np.abs(values) < tuning.ROUNDING * spectral_bound(self.matrix)] = 0
        return values

    @property
    def multipliers(self) -> Array:
        """Without the trivial one, the largest first."""
        return self._eigenvalues * math.exp(min(self.log_size, tuning.LARGEST_EXPONENT))

    @property
    def decay(self) -> float:
        """-ln |largest multiplier|, even where that multiplier underflows."""
        largest = np.abs(self._eigenvalues).max(initial=0.0)
        return -(math.log(largest) + self.log_size) if largest else math.inf

    def agrees_with(self, other: ReturnMap) -> bool:
        apart = np.abs(self.multipliers[:, None] - other.multipliers)
        return bool((apart.min(axis=1, initial=np.inf) <= tuning.AGREEMENT).all()) and math.isclose(
            self.decay, other.decay, rel_tol=tuning.AGREEMENT, abs_tol=tuning.ROUNDING
        )


def _exponents(early: Array, late: Array, steps: Array) -> Array:
    h = steps[:, None, None]
    early, late = h * early, h * late
    return (early + late) / 2 + np.sqrt(3) / 12 * (late @ early - early @ late)


def transitions(early: Array, late: Array, steps: Array) -> Array:
    """Transition matrices by the fourth-order Magnus rule, from A at each step's Gauss points."""
    return expm(_exponents(early, late, steps))


def gauss_times(times: Array) -> tuple[Array, Array]:
    return times[:-1] + _GAUSS[0] * np.diff(times), times[:-1] + _GAUSS[1] * np.diff(times)


def _short_exponentials(exponents: Array) -> Array:
    """SciPy's `expm` scales by a norm, and so loses digits if the states differ in size."""
    small = exponents / 2**tuning.SQUARINGS
    powers = [np.broadcast_to(np.eye(small.shape[1]), small.shape), small, small @ small]
    powers.append(powers[2] @ small)
    # In groups of four terms, which takes half the products of Horner's rule.
    fourth, (*groups, result) = powers[3] @ small, np.tensordot(_TAYLOR_GROUPS, powers, 1)
    for group in reversed(groups):
        result = group + fourth @ result
    return np.linalg.matrix_power(result, 2**tuning.SQUARINGS)


def _most_steps(arc: Arc) -> int:
    return tuning.MOST_ENTRIES // max(arc.states.shape[1], 3) ** 2


def _is_too_stiff(flow: Flow, arc: Arc) -> bool:
    """For steps in which nothing decays much."""
    if len(arc.times) < tuning.FEWEST_VARIATION_STEPS:
        return False
    e_folds = spectral_bound(flow.jacobian(arc.states[1:])) @ np.diff(arc.times)
    return bool(e_folds > tuning.LONGEST_STEP * tuning.MOST_SHORT_STEPS)


def _mesh(flow: Flow, arc: Arc, is_stiff: bool) -> Array:
    """Times between which the Jacobian changes little, and nothing grows or decays much."""
    if is_stiff:
        return np.union1d(arc.times, np.linspace(0, arc.duration, tuning.FEWEST_VARIATION_STEPS))
    times = np.union1d(
        arc.finer_times(tuning.PARTS_OF_STEP),
        np.linspace(0, arc.duration, tuning.FEWEST_VARIATION_STEPS + 1),
    )
    starts, lengths = times[:-1], np.diff(times)
    # Simpson's rule and Gauss's differ by about the error of either.
    nodes, weights = np.array([0, 0.5, 1, *_GAUSS]), np.array([1, 4, 1, -3, -3]) / 6
    for _ in range(tuning.MOST_BISECTIONS):
        if not 0 < len(starts) < _most_steps(arc) / 2 - len(times):
            break
        A = flow.jacobian(arc.at((starts + lengths * nodes[:, None]).ravel()))
        A = A.reshape(len(nodes), len(starts), *A.shape[1:]) * lengths[:, None, None]
        split = np.abs(weights @ np.einsum("pkii->pk", A)) > tuning.TRACE_ERROR
        split |= ~np.isfinite(A).all(axis=(0, 2, 3))
        is_long = np.abs(A[1]).sum(axis=2).max(axis=1) > tuning.LONGEST_STEP
        if is_long.any():  # by a norm, which is quick but may overstate it
            split[is_long] |= spectral_bound(A[1, is_long]) > tuning.LONGEST_STEP
        middles = starts[split] + lengths[split] / 2
        times = np.union1d(times, middles)
        starts, lengths = np.append(starts[split], middles), np.tile(lengths[split] / 2, 2)
    return times


def _product(steps: Array) -> tuple[Array, float]:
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


def implicit_steps(flow: Flow, states_at: Callable[[Array], Array], times: Array) -> Array:
    """Transition matrices by Radau's rule of three stages, which damps what it cannot follow."""
    lengths = np.diff(times)
    A = np.stack([flow.jacobian(states_at(times[:-1] + at * lengths)) for at in _RADAU], axis=1)
    size = A.shape[-1]
    stages = np.einsum("k,ij,kjab->kiajb", lengths, _RADAU_WEIGHTS, A).reshape(-1, *[3 * size] * 2)
    return np.linalg.solve(np.eye(3 * size) - stages, np.tile(np.eye(size), (3, 1)))[:, -size:]


def _across_plane(
    early: Array, late: Array, times: Array, velocities: Array
) -> tuple[Array, float]:
    """By Liouville's formula: the area between the flow and a displacement follows the trace."""
    first, last = velocities[[0, -1]] @ [[0.0, 1.0], [-1.0, 0.0]]
    growth = np.einsum("kii,k->", early + late, np.diff(times)) / 2
    return np.outer(last, first) / (last @ last), float(growth)


def _across_arc(
    flow: Flow, arc: Arc, times: Array, scale: Array, is_stiff: bool
) -> tuple[Array, float]:
    """The part along the flow is removed at every step. It has no effect on the result, but its
    rounding would swamp a multiplier below 1e-10."""
    assert arc.event is not None
    if not arc.duration:  # it landed on its guard
        return arc.event.derivative(arc.states[-1], flow.field.at(arc.states[-1])), 0.0
    states, count = arc.at(np.concatenate([*gauss_times(times), times])), len(times) - 1
    early, late = np.split(flow.jacobian(states[: 2 * count]), 2)
    velocities = flow.field(states[2 * count :])
    scaled = velocities / scale
    scaled /= np.abs(scaled).max(axis=1, keepdims=True)
    covectors = scaled / scale / (velocities / scale * scaled).sum(axis=1, keepdims=True)
    steps = np.eye(len(scale)) - velocities[..., None] * covectors[:, None]
    if is_stiff and len(scale) == 2:
        matrix, log_size = _across_plane(early, late, times, velocities)
    elif is_stiff:
        matrix, log_size = _product(steps[1:] @ implicit_steps(flow, arc.at, times))
    else:
        steps[1:] = steps[1:] @ _short_exponentials(_exponents(early, late, np.diff(times)))
        matrix, log_size = _product(steps)
    return arc.event.derivative(arc.states[-1], velocities[-1]) @ matrix, log_size


def return_map(simulator: Simulator, arcs: Sequence[Arc], checked: bool = True) -> ReturnMap:
    """If `checked`, the steps are halved until the multipliers no longer change."""
    flows = [simulator.flows[arc.mode] for arc in arcs]
    modes = [simulator.system.modes[arc.mode] for arc in arcs]
    if any(mode.sliding and len(mode.states) == 2 for mode in modes):  # all slide along one path
        return ReturnMap(np.zeros([len(modes[0].states)] * 2), 0.0)
    stiff = list(map(_is_too_stiff, flows, arcs))
    meshes = list(map(_mesh, flows, arcs, stiff))
    # On a scale finer than it was integrated to, a state's errors would pass for the flow.
    scales = [
        np.maximum(scale, simulator.resolution(arc.mode))
        for scale, arc in zip(arc_scales(simulator, arcs), arcs, strict=True)
    ]
    coarser = None
    while True:
        simulator.budget.check()
        matrix, log_size = np.eye(len(scales[0])), 0.0
        for part, log_part in map(_across_arc, flows, arcs, meshes, scales, stiff):
            matrix, log_both = _product((part @ matrix)[None])
            log_size += log_part + log_both
        found = ReturnMap(matrix, log_size)
        if not (checked and found.is_finite) or (coarser and found.agrees_with(coarser)):
            return found
        if any(2 * len(times) > _most_steps(arc) for times, arc in zip(meshes, arcs, strict=True)):
            return found
        coarser, meshes = found, [np.union1d(t, (t[:-1] + t[1:]) / 2) for t in meshes]
