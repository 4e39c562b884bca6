"""The worst overshoot that simulation shows, which no proved overshoot can be below."""

import numpy as np

import gridcert
from gridcert.certificates.certificate import contents_of
from gridcert.simulation.trajectory import Tracer
from gridcert.simulation.variation import transitions
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

STARTS, _E_FOLDS, _STEPS = 60, 6, 40


def _across(flows: Array) -> Array:
    """(N, n) -> (N, n, n): projections at right angles to the flow."""
    units = flows / np.linalg.norm(flows, axis=1, keepdims=True)
    return np.eye(flows.shape[1]) - units[:, :, None] * units[:, None]


def _worst_from(simulator: Tracer, state: Array, rate: float) -> float:
    mode, elapsed, worst = 0, 0.0, 1.0
    moved = _across(simulator.flows[mode].field(state[None]))[0]
    while rate * elapsed < _E_FOLDS:
        flow, arc = simulator.flows[mode], simulator.arc(mode, state, _STEPS)
        times = arc.finer_times(8)
        steps = transitions(flow, arc.at, times, np.ones(len(state)))
        projections = _across(flow.field(arc.at(times[1:])))
        for step, projection, time in zip(steps, projections, times[1:], strict=True):
            moved = projection @ step @ moved
            worst = max(worst, np.linalg.norm(moved, 2) * np.exp(rate * (elapsed + time)))
        if arc.event:
            moved = arc.event.derivative(arc.states[-1], flow.field.at(arc.states[-1])) @ moved
        (mode, state), elapsed = arc.following(), elapsed + arc.duration
    return worst


def simulated(certificate: gridcert.Certificate, count: int = STARTS) -> float:
    """The most that a displacement across the flow grows against the rate, from random starts."""
    simulator = Tracer(contents_of(certificate).problem.system, Budget())
    return max(_worst_from(simulator, x, certificate.rate) for x in certificate.sample(count))
