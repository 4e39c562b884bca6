"""Descent between the samples, against minima that are known in closed form."""

import numpy as np
import parts
import pytest
from numpy.testing import assert_allclose

from gridcert.measuring.hunt import hunt
from gridcert.proof.statement import conditions
from gridcert.proof.statement.metric import Metric
from gridcert.search.metric.dips import MetricHunt
from gridcert.support.guesses.sampling import lattice, project, project_with_rows


def dips_of(margins, dimension=2, settle=lambda points: points, count=400):
    samples = settle(lattice(count, dimension))
    values = margins(samples)
    assert (values > 0).all()  # so whatever is found lies between the samples
    return hunt(margins, settle, samples, values, np.ones(dimension))


def bowl(points, centre, depth):
    return ((points - centre) ** 2).sum(axis=1, keepdims=True) - depth


def onto_ball(points):
    return points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1)


@pytest.mark.parametrize(("dimension", "depth"), [(1, 1e-7), (2, 1e-4), (3, 1e-3), (6, 0.02)])
def test_the_foot_of_a_bowl(dimension, depth):
    centre = np.linspace(0.3137, -0.4, dimension)
    (dips,) = dips_of(lambda points: bowl(points, centre, depth), dimension)
    assert dips.depth == pytest.approx(depth, rel=0.05)
    assert_allclose(dips.points[0], centre, atol=0.2 * depth**0.5)


def test_a_bowl_that_stays_above_zero_has_no_dip():
    (dips,) = dips_of(lambda points: bowl(points, [0.3, -0.4], -1e-6))
    assert (dips.points.shape, dips.depth) == ((0, 2), 0)


def test_a_corner_of_the_cube():
    (dips,) = dips_of(lambda points: 2.99 - points @ [[1], [-1], [1]], 3)
    assert_allclose(dips.points[0], [1, -1, 1])


def test_a_descent_slides_along_a_curved_edge():
    normal = np.array([2, -1, 2]) / 3
    (dips,) = dips_of(lambda points: 0.999 - points @ normal[:, None], 3, onto_ball)
    assert dips.depth == pytest.approx(0.001, rel=0.05)
    assert_allclose(dips.points[0], normal, atol=0.01)


def test_each_dip_is_reported_with_the_deepest_first():
    def two_bowls(points):
        return np.minimum(bowl(points, [0.5, 0.5], 1e-4), bowl(points, [-0.5, 0.1], 2e-4))

    (dips,) = dips_of(two_bowls)
    assert_allclose(dips.points[0], [-0.5, 0.1], atol=0.005)
    assert np.linalg.norm(dips.points - 0.5, axis=1).min() < 0.01


def test_a_tiny_level_margin_does_not_hide_the_dip_of_another():
    def margins(points):
        return np.hstack([np.full((len(points), 1), 1e-9), 1e6 * bowl(points, [0.3, 0.2], 1e-4)])

    level, dipping = dips_of(margins)
    assert (level.depth, dipping.depth) == (0, pytest.approx(100, rel=0.05))


def test_a_crowd_of_small_margins_does_not_take_every_start():
    """On the left, each valley nearly touches zero. The ditch on the right is gentler."""

    def margins(points):
        x, y = points.T[..., None]
        valleys = np.where(np.sin(400 * y) > 0, 1e-30, 1)
        return np.where(x < 0.5, valleys, (x - 0.7123) ** 2 + (y - 0.3) ** 2 / 1e4 - 1e-8)

    (dips,) = dips_of(margins, count=8000)
    assert dips.points[0, 0] == pytest.approx(0.7123, abs=2e-4)


def test_projected_points_know_their_seeds():
    def circle(points):
        return (points**2).sum(axis=1, keepdims=True) - 0.25

    seeds = np.vstack([[np.nan, 0], lattice(30, 2, 1)])
    points, rows = project_with_rows(circle, seeds, 2)
    assert sorted(rows) == list(range(1, 31))
    assert_allclose(points, onto_ball(1e9 * seeds[rows]) / 2, atol=1e-5)
    assert_allclose(points, project(circle, seeds, 2))


# Each fails only within 1e-3 of one point.
@pytest.mark.parametrize(
    ("condition", "flow", "reset", "region", "place"),
    [
        ("inflow", ["1", "-y * ((x - 0.3)^2 - 1e-6)"], ["-0.9", "y / 2"], {}, (0, 0.3)),
        (
            "inflow",
            ["x * (1e-6 - (y - 0.3)^2)", "y * (1e-6 - (y - 0.3)^2)"],
            None,
            {"where": ["x^2 + y^2 <= 0.81"]},
            (1, 0.3),
        ),
        ("landing", ["1", "-y"], ["-0.9", "1.00001 - 10 * (y - 0.3)^2 / 20"], {}, (1, 0.3)),
    ],
)
def test_a_leak_between_the_samples(condition, flow, reset, region, place):
    grid = parts.grid(flow, reset, **region)
    claims = list(getattr(conditions, condition)(grid.domain))
    assert grid.check(claims) is None
    unproved = grid.check(claims, hunts=True)
    assert unproved.condition == condition
    assert unproved.points[0, place[0]] == pytest.approx(place[1], abs=5e-3)


def test_a_metric_misses_its_rate_by_the_depth_of_the_dip():
    """Along y = 0 the identity contracts at 1 + (x - 0.3)², and faster elsewhere."""
    grid = parts.grid(["1000", "-y * (1 + (x - 0.3)^2) - y^3"], ["-1", "y / 2"], count=100)
    metrics = [Metric.identity(grid.domain)]
    ((unproved, depth),) = MetricHunt(metrics, 1.001, None).faults(grid)
    assert (unproved.condition, depth) == ("flow", pytest.approx(0.001, rel=0.05))
    assert_allclose(unproved.points[0], [0.3, 0], atol=0.01)
    assert not list(MetricHunt(metrics, 0.999, None).faults(grid))


def test_a_jump_that_stretches_between_the_samples():
    """The reset's slope is 1.0001 - (y - 0.3)² / 2."""
    grid = parts.grid(["1", "0"], ["-1", "1.0001 * (y - 0.3) - (y - 0.3)^3 / 6"])
    faults = MetricHunt([Metric.identity(grid.domain)], -1, None).faults(grid)
    ((unproved, depth),) = faults
    assert (unproved.condition, depth) == ("jump", pytest.approx(2e-4, rel=0.05))
    assert unproved.points[0, 1] == pytest.approx(0.3, abs=0.005)
