"""Each step in shaping a tube, on cycles whose neighbours are known."""

import math
from functools import cache

import numpy as np
import parts
import pytest
from numpy.testing import assert_allclose

from gridcert.algebra.floats.splines import control_weights
from gridcert.algebra.spline import Spline
from gridcert.search.tube.builder import TubeBuilder
from gridcert.search.tube.clock import Clock
from gridcert.search.tube.family import CycleFamily
from gridcert.search.tube.linear_tube import LinearTube
from gridcert.search.tube.lyapunov import first_demands, shapes_of
from gridcert.search.tube.margins import Caution
from gridcert.search.tube.normal_form import NormalForm
from gridcert.search.tube.sections import frames_across, passages_of
from gridcert.search.tube.splines import LeastSquares, fitted, nodes_of, values_at, with_pieces
from gridcert.search.tube.tube import Brief, Tube
from gridcert.search.tube.weight import Ledger
from gridcert.support.budget import Budget

SYSTEMS = {
    "ring": (["x * (1 - x^2 - y^2) - y", "y * (1 - x^2 - y^2) + x"], None, [1, 0]),
    "linear": (["1", "-y"], ["0", "y / 2"], [0, 0]),
    "quadratic": (["1", "y^2 - y"], ["0", "y / (2 - y)"], [0, 0]),
    "turning": (["1", "2 * z - y", "-2 * y - z"], ["0", "y / 2", "z / 2"], [0, 0, 0]),
}


DECAY = 1 + math.log(2)  # the Floquet rate of all but the ring


@cache
def cycle_of(name):
    flow, reset, start = SYSTEMS[name]
    return parts.cycle(flow, reset, start=start)


@cache
def linear_tube_of(name):
    cycle = cycle_of(name)
    return LinearTube(CycleFamily(cycle.system, cycle, Budget()), DECAY / 2, DECAY, Budget())


def tube_of(name, charts):
    parts = cycle_of(name).system, linear_tube_of(name), DECAY / 2, DECAY
    return Tube(Brief(*parts, False, Caution(1, None), Budget()), charts)


def straight(name, radius):
    """The tube |y| <= radius."""
    (chart,) = linear_tube_of(name).charts()
    controls = chart.coefficients.copy()
    controls[:, 1] = [0, radius]
    return tube_of(name, [Spline(chart.terms, controls)])


def test_a_fit_reproduces_a_quintic_and_so_does_its_subdivision():
    s = np.linspace(-1, 1, 37)
    controls = fitted(nodes_of(8) ** 5, 8)
    assert_allclose(values_at(s, controls), s**5, atol=1e-12)
    assert_allclose(values_at(s, with_pieces(controls, 32), 1), 5 * s**4, atol=1e-10)


def test_the_banded_normal_equations_are_the_dense_ones():
    rng, s = np.random.default_rng(0), nodes_of(4)
    L = rng.normal(size=(len(s), 3, 6))
    whole = L.mT @ L + np.eye(6)
    rows = np.stack([np.kron(control_weights(s, 4, k).toarray(), np.eye(3)) for k in (0, 1)])
    rows = rows.reshape(2, len(s), 3, -1).swapaxes(0, 1).reshape(len(s), 6, -1)
    right = rng.normal(size=rows.shape[2])
    banded = LeastSquares(4, whole[:, :3, :3], whole[:, :3, 3:], whole[:, 3:, 3:]).solve(right)
    assert_allclose((rows.mT @ whole @ rows).sum(axis=0) @ banded, right, atol=1e-7)


def test_frames_are_orthonormal_across_their_normals_and_do_not_twist():
    angles = np.linspace(0, 3, 50)
    normals = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    frames = frames_across(2 * normals, None)
    assert_allclose(frames.mT @ frames, np.broadcast_to(np.eye(2), (50, 2, 2)), atol=1e-12)
    assert_allclose(np.einsum("ki,kij->kj", normals, frames), 0, atol=1e-12)
    assert_allclose(np.ptp(frames[:, 2], axis=0), 0, atol=1e-12)


def test_the_centre_follows_the_cycle_beyond_both_ends():
    (sections,) = linear_tube_of("ring").chain
    assert_allclose(sections.stretch.scale, 2, rtol=0.05)
    assert_allclose(sections.times[[sections.entry, sections.exit]], [0, 2 * np.pi], atol=1e-6)
    assert sections.times[0] < 0 and sections.times[-1] > 2 * np.pi
    z = sections.states @ [1, 1j]
    assert_allclose(z, z[sections.entry] * np.exp(1j * sections.times), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "multipliers"),
    [("ring", [math.exp(-4 * math.pi)]), ("turning", np.exp([-1 - 2j, -1 + 2j]) / 2)],
)
def test_the_sections_carry_the_multipliers(name, multipliers):
    (each,) = chain = linear_tube_of(name).chain
    steps = each.steps[each.entry : each.exit][::-1]
    period = np.linalg.multi_dot([passages_of(chain)[0].slope, *steps])
    assert_allclose(np.sort_complex(np.linalg.eigvals(period)), multipliers, rtol=1e-4)


def test_the_clock_stops_short_of_a_singularity():
    cycle = parts.cycle(["1", "-y * sqrt(1.01 - x)"], ["0", "y / 2"], start=[0, 0])
    clock = Clock(CycleFamily(cycle.system, cycle, Budget()).middle[0])
    assert 1 < clock.shares(np.ones(1))[0] < 1.01
    assert (clock.shares(nodes_of(64), 1) > 0).all()


def test_the_flow_and_the_jump_shrink_the_ellipsoids_by_what_is_demanded():
    (each,) = chain = linear_tube_of("turning").chain
    (passage,) = passages = passages_of(chain)
    (demands,) = first_demands(chain, passages, DECAY / 2, DECAY)
    (shapes,) = shapes_of(chain, passages, [demands])
    roots = np.linalg.cholesky(shapes).mT
    gains = np.linalg.norm(roots[1:] @ each.steps @ np.linalg.inv(roots[:-1]), 2, axis=(1, 2))
    assert (np.log(gains) < -demands.growths).all()
    jump = roots[each.entry] @ passage.slope @ np.linalg.inv(roots[each.exit])
    assert np.log(np.linalg.norm(jump, 2)) < -demands.at_jump
    assert demands.growths[each.entry : each.exit].sum() + demands.at_jump > DECAY / 2


def test_the_margins_of_a_linear_system_are_its_decays():
    (margins,) = straight("linear", 0.1).margins(1)
    assert_allclose(margins.contraction / margins.slowness, 1, rtol=1e-2)
    assert_allclose([margins.gain, margins.landing], 0.5, rtol=1e-5)
    assert_allclose([*margins.spreads, margins.unevenness], 0, atol=1e-6)


def test_the_margins_fall_with_the_quadratic_term():
    """At radius r the inflow falls by the share r, and the local rate by 2 r. The jump's slope
    is 2 / (2 - r)^2."""
    tube = straight("quadratic", 0.1)
    (margins,) = tube.margins(1)
    assert_allclose(margins.inflow / margins.slowness, 0.9, rtol=1e-2)
    assert_allclose(margins.contraction / margins.slowness, 0.8, rtol=1e-2)
    assert_allclose([margins.gain, margins.landing], [2 / 1.9**2, 1 / 1.9], rtol=1e-5)
    truth = 0.8 - math.log(2 / 1.9**2)
    assert 0.9 * truth < Ledger(tube.gauges, [margins], DECAY).best_rate() < truth


def test_the_widest_tube_keeps_its_rate():
    """The rate at radius r is 1 - 2 r + log((2 - r)^2 / 2), and half of the decay at r = 0.275."""
    tube = straight("quadratic", 1)
    width, cause = tube.widest(0.01)
    assert cause == "the rate" and 0.2 < width < 0.275
    assert tube.metrics(width)[1] >= DECAY / 2


def test_the_normal_form_approaches_the_exact_linearisation():
    """With y = w / (1 + w) = w - w^2 + ..., the flow is w' = -w and the jump halves w."""
    tube, normal_form = straight("quadratic", 0.1), NormalForm(2)
    for _ in range(10):
        tube = tube_of("quadratic", normal_form.improved(tube.gauges, tube.charts, 1))
    assert_allclose(tube.charts[0].coefficients[3:-3, 2, 1], -(0.1**2), rtol=0.05)


def test_the_normal_form_widens_a_tube():
    cycle = cycle_of("quadratic")
    builder = TubeBuilder(cycle.system, cycle, (DECAY / 2, DECAY), 1, False, Budget())
    tube, width, _ = builder.build()
    rim = tube.gauges[0].points(np.zeros(1), np.array([[-width], [width]]))[0, :, 0]
    ends = (
        tube.charts[0].terms.values(rim.T).T
        @ values_at(np.zeros(1), tube.charts[0].coefficients)[0]
    )
    assert tube.is_curved and np.ptp(ends[:, 1]) > 2 * 0.275
