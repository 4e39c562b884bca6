"""Each step in shaping a tube, on cycles whose neighbours are known."""

import math
from functools import cache

import numpy as np
import parts
import pytest
from numpy.testing import assert_allclose

from gridcert.search.tube.centre_curve import centre_curves_of, smoothed, state_scales
from gridcert.search.tube.ellipses import Ellipses
from gridcert.search.tube.margin import margin_used
from gridcert.search.tube.normal_form import NormalForm
from gridcert.search.tube.reach import Reach
from gridcert.search.tube.transverse_chart import Ball, elliptic
from gridcert.support.budget import Budget

SYSTEMS = {
    "ring": (["x * (1 - x^2 - y^2) - y", "y * (1 - x^2 - y^2) + x"], None, [1, 0]),
    "linear": (["1", "-y"], ["0", "y / 2"], [0, 0]),
    "quadratic": (["1", "y^2 - y"], ["0", "y / (2 - y)"], [0, 0]),
    "turning": (["1", "2 * z - y", "-2 * y - z"], ["0", "y / 2", "z / 2"], [0, 0, 0]),
}


@cache
def shaped(name):
    flow, reset, start = SYSTEMS[name]
    cycle = parts.cycle(flow, reset, start=start)
    (curve,), (jump,) = centre_curves_of(cycle, 1)
    return cycle, curve, jump


def straight(name, radius, degree=3):
    return elliptic(shaped(name)[1], np.full((1, 1, 1), radius), degree)


def test_the_centre_curve_follows_the_cycle_beyond_both_ends():
    cycle, curve, _ = shaped("ring")
    assert_allclose(state_scales(cycle, 0), 2, rtol=1e-3)
    assert_allclose(curve.times[[curve.entry, curve.exit]], [0, 2 * np.pi], atol=1e-7)
    assert curve.times[0] < 0 and curve.times[-1] > 2 * np.pi
    z = curve.states @ [1, 1j]
    assert_allclose(z, z[curve.entry] * np.exp(1j * curve.times), atol=1e-7)


@pytest.mark.parametrize(
    ("name", "multipliers"),
    [("ring", [math.exp(-4 * math.pi)]), ("turning", np.exp([-1 - 2j, -1 + 2j]) / 2)],
)
def test_the_sections_carry_the_multipliers(name, multipliers):
    _, curve, jump = shaped(name)
    period = np.linalg.multi_dot([jump, *curve.steps[curve.entry : curve.exit][::-1]])
    assert_allclose(np.sort_complex(np.linalg.eigvals(period)), multipliers, rtol=1e-4)


def test_reach_ends_at_a_singularity():
    reach = Reach(parts.system(["1", "sqrt(1.25 - x)"]).modes[0], [])
    state, scale = np.array([1.0, 0.0]), np.ones(2)
    assert 0.2 < reach.time(state, scale, 1) <= 0.25
    assert reach.time(state, scale, -1) == np.inf


def test_a_balls_points_give_the_slopes_of_a_cubic():
    ball = Ball(2, 3)
    (u, v), (a, b) = ball.points.T, ball.points[ball.rim].T
    assert_allclose(np.hypot(a, b), 1)
    assert_allclose(ball.slopes @ (u**2 * v - v), [2 * a * b, a**2 - 1], atol=1e-9)


def test_a_chart_sees_the_flow_and_the_jump():
    chart = straight("linear", 0.1)
    curve, u, (speed, drift) = chart.centre_curve, chart.ball.points[:, 0], chart.motion
    assert_allclose(speed, 1, atol=1e-4)
    assert_allclose(drift[..., 0], -np.outer(curve.slowness, u), atol=1e-4)
    s, landed = chart.landing(chart).T
    assert_allclose(s, curve.s[curve.entry], atol=1e-6)
    assert_allclose(landed, u / 2, atol=1e-6)


def test_the_margin_used_grows_with_the_quadratic_term():
    """At radius r the inflow falls by the share r, and the local rate by 2 r. The jump's slope
    is 2 / (2 - r)^2. Of the decay 1 + ln 2, a half may be lost."""
    wanted = 0.5 + math.log(2)
    narrow, wide = (margin_used([straight("quadratic", r)], [], wanted) for r in (0.05, 0.1))
    assert wide.parts["the rate"] == pytest.approx((0.2 - 2 * math.log(0.95)) / 0.5, rel=0.01)
    inflow = "the flow through its boundary"
    assert wide.parts[inflow] == pytest.approx(2 * narrow.parts[inflow], rel=1e-3)
    too_wide = margin_used([straight("quadratic", 0.3)], [], wanted)
    assert too_wide.worst > 1 and too_wide.limit == "the rate"


def test_ellipses_are_round_under_a_rotation_and_the_flow_enters_them():
    _, curve, jump = shaped("turning")
    ellipses = Ellipses([curve], [jump], 1.0)
    (axes,) = ellipses.design(np.zeros(4)).axes
    lengths = np.linalg.svd(axes, compute_uv=False)
    assert_allclose(lengths[:, 0], lengths[:, 1], rtol=1e-3)
    (axes,) = ellipses.design(ellipses.best_choice(Budget())).axes
    steps = np.linalg.solve(axes[1:], curve.steps @ axes[:-1])[: curve.exit]
    across_jump = np.linalg.solve(axes[curve.entry], jump @ axes[curve.exit])
    assert np.linalg.norm([*steps, across_jump], 2, axis=(1, 2)).max() < 1


def test_the_normal_form_approaches_the_exact_linearisation():
    """With y = w / (1 + w) = w - w^2 + ..., the flow is w' = -w and the jump halves w."""
    charts = [straight("quadratic", 0.1, degree=2)]
    normal_form = NormalForm(charts)
    for _ in range(10):
        charts = normal_form.improve(charts)
    assert_allclose(charts[0].spline.coefficients[3:-3, 2, 1], -(0.1**2), rtol=0.05)


def test_a_spline_that_its_nodes_leave_open_is_a_numerical_breakdown():
    with pytest.raises(np.linalg.LinAlgError, match="no spline fits"):
        smoothed(np.array([-1.0, 1.0]), np.zeros(2), 64)
