"""A basin's certificate against simulation, which shares no arithmetic with the prover."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridcert import Certificate
from gridcert.algebra.floats.function import Function
from gridcert.certificates.certificate import contents_of
from gridcert.certificates.on_section import on_section, states_in
from gridcert.measuring.push_starts import PushStarts
from gridcert.measuring.returns import Returns, ensemble_to
from gridcert.proof.basin.claims import Basin
from gridcert.simulation.ensemble import FINE
from gridcert.simulation.settling import find_cycle
from gridcert.simulation.trajectory import NoCycle
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, available_cores

FINE_SCAN = np.geomspace(1e-5, 1, 2000)  # starts along a push, in shares of its cap
_MOST_DOUBTS = 300  # any more count as failing
_PATIENCE = 3  # with a stride, since the prover follows longer ones than a simulation does


def basin_of(certificate: Certificate) -> Basin:
    basin = contents_of(certificate).basin
    assert basin is not None
    return basin


def _returns(certificate: Certificate, precisely: bool = False) -> Returns:
    system, basin = contents_of(certificate).problem.system, basin_of(certificate)
    returns = Returns.to_section_of(system, basin)
    if precisely:
        patient = replace(basin.hints, stride=_PATIENCE * basin.hints.stride)
        returns.ensemble = ensemble_to(system, basin.section, patient, FINE)
    return returns


def _strides(returns: Returns, starts: Array) -> Array:
    """(N, n) -> (N,), for starts in the section's mode. Negative if it does not converge."""
    with np.errstate(all="ignore"):
        return returns.orbits(returns.section.mode, starts, Budget(jobs=available_cores())).strides


def next_on_section(certificate: Certificate, mode: int, start: Array) -> Array:
    """NaN if it never gets there."""
    system, basin = contents_of(certificate).problem.system, basin_of(certificate)
    ensemble = ensemble_to(system, basin.section, basin.hints, FINE)
    with np.errstate(all="ignore"):
        end = ensemble.to_section(mode, start[None], Budget())[0]
    return on_section(basin.section, basin.section.others(end))


def proved_starts(certificate: Certificate, count: int) -> Array:
    """A tenth are pushes. Of the rest, half are spread by volume, and half are cells' corners."""
    basin, rng = basin_of(certificate), np.random.default_rng(0)
    ends = np.array(list(basin.pushes(contents_of(certificate).problem.system).values()))
    size = len(ends)
    has_cells = basin.window and len(basin.window.cells.claimed)
    states = np.arange(count // 10 if has_cells else count) % size
    lengths = rng.uniform(*ends[states].T)
    lengths[: 2 * size] = ends.T.ravel()
    pushed = basin.section.point + np.eye(size)[states] * lengths[:, None]
    if not (basin.window and has_cells):
        return np.asarray(pushed)
    cells, half = basin.window.cells.tree.cells[basin.window.cells.claimed], len(pushed) * 9 // 2
    volumes = cells.radii.prod(axis=1)
    spread = cells[rng.choice(len(cells), half, p=volumes / volumes.sum())]
    any_cells = cells[rng.integers(len(cells), size=count - len(pushed) - half)]
    points = np.vstack(
        [
            spread.centres + spread.radii * rng.uniform(-1, 1, spread.radii.shape),
            any_cells.centres + any_cells.radii * rng.choice([-1, 1], any_cells.radii.shape),
        ]
    )
    return np.vstack([pushed, on_section(basin.section, states_in(basin.window.frame, points))])


def failing_pushes(certificate: Certificate, count: int) -> int:
    """Of so many, of any kind, that fall or break a requirement. Half are at the ends of a push."""
    system, basin = contents_of(certificate).problem.system, basin_of(certificate)
    starts, rng, returns = (
        PushStarts(system, basin),
        np.random.default_rng(0),
        _returns(certificate, True),
    )
    values = np.linspace(-1, 1, 9)  # of each range, as each has its own cycle to simulate
    chosen = [(name, leg) for name, legs in basin.legs_by_push(system).items() for leg in legs]
    each, failing, ends = -(-count // len(chosen)), 0, basin.pushes(system)
    for name, leg in chosen:
        phases = rng.uniform(-1.02, 1.02, (each, int(starts.at_any_phase))).clip(-1, 1)
        before = starts.unpushed(
            leg, np.hstack([phases, rng.choice(values, (each, len(system.ranges)))])
        )
        sizes = rng.uniform(*ends[name], each)
        sizes[::2] = rng.choice(ends[name], len(sizes[::2]))
        pushed = before + sizes[:, None] * starts.directions(leg, name, before)
        with np.errstate(all="ignore"):
            orbits = returns.orbits(starts.modes[leg], pushed, Budget(jobs=available_cores()))
        failing += int((orbits.strides < 0).sum())
    return failing


def failing_starts(certificate: Certificate, count: int) -> int:
    """Of so many proved ones. One at the basin's edge, or very far out, may need more care."""
    starts = proved_starts(certificate, count)
    for precisely in (False, True):
        if len(starts):
            starts = starts[_strides(_returns(certificate, precisely), starts) < 0]
    mode = basin_of(certificate).section.mode
    settled = sum(settles(certificate, each, mode) for each in starts[:_MOST_DOUBTS])
    return len(starts) - settled


def settles(certificate: Certificate, start: Array, mode: int) -> bool:
    """By SciPy, with no limit on a stride's steps. It must be the same cycle."""
    system, section = contents_of(certificate).problem.system, basin_of(certificate).section
    try:
        cycle = find_cycle(system, mode, start, Budget())
    except NoCycle:
        return False
    own = find_cycle(system, section.mode, np.array(section.point), Budget())
    extents = (np.ptp(each.points(section.mode), axis=0) for each in (cycle, own))
    return math.isclose(cycle.period, own.period, rel_tol=1e-6) and np.allclose(*extents, rtol=1e-2)


def true_pushes(certificate: Certificate, caps: Sequence[float], scan: Array = FINE_SCAN) -> Array:
    """(n, 2): down and up, to the first start that fails, or to each state's cap."""
    point, size = np.array(basin_of(certificate).section.point), len(caps)
    lengths = np.outer(caps, [-1, 1])[..., None] * scan
    starts = point + lengths[..., None] * np.eye(size)[:, None, None]
    returns = _returns(certificate)
    strides = _strides(returns, starts.reshape(-1, size)).reshape(lengths.shape)
    mode = contents_of(certificate).problem.system.modes[returns.section.mode]
    flows = Function(mode.flow, mode.variables)(starts.reshape(-1, size)).reshape(starts.shape)
    # Where the flow turns right round, an equilibrium lies between two starts.
    flows /= np.linalg.norm(flows, axis=-1, keepdims=True)
    strides[..., 1:][(flows[..., 1:, :] * flows[..., :-1, :]).sum(axis=-1) < -0.99] = -1
    first_bad = returns.unbroken(strides).sum(axis=2, keepdims=True)
    return np.take_along_axis(lengths, first_bad.clip(max=len(scan) - 1), axis=2)[..., 0]
