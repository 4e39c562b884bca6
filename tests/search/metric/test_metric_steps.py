"""Measuring and improving a metric, on linear systems whose best rate is known."""

import math
from dataclasses import replace

import numpy as np
import parts
import pytest

from gridcert.algebra.monomials import up_to
from gridcert.measuring.margins import measure
from gridcert.model.problem import Settings
from gridcert.proof.statement.metric import Metric
from gridcert.search.basis import Basis, Family
from gridcert.search.metric.fitting import SAMPLES_FOR_EACH_TERM, MetricSearch
from gridcert.search.metric.shape import STEP_FACTOR, ShapeSearch
from gridcert.search.metric.target import Target
from gridcert.search.metric.weight import WeightSearch

# Its eigenvalues are -1 and -2, but it stretches lengths at first.
SHEARED = ["1e4", "6 * z - y", "-2 * z"]


def target(ceiling, jump_margin=1e-3):
    return Target(ceiling, 1.0, jump_margin, tolerance=1e-4, smoothing=1e-3)


def basis(grid, degree):
    return Basis(Family(up_to(degree, [degree] + [0] * (grid.domain.size - 1))), grid.points)


def test_the_identity_is_measured():
    grid = parts.grid(["1", "0"], ["-1", "y / 2"])
    found = measure([Metric.identity(grid.domain)], [grid])
    assert found.valid
    expected = {"metric": 1, "flow": 0, "jump": math.log(4), "overshoot": math.inf}
    assert found.least == pytest.approx(expected)


def test_a_stretching_jump_is_what_stands_in_the_way():
    grid = parts.grid(["1", "0"], ["-1", "y^3"])
    found = measure([Metric.identity(grid.domain)], [grid])
    assert not found.valid and found.unproved().condition == "jump"
    assert found.least["jump"] == pytest.approx(-math.log(9), abs=0.01)


@pytest.mark.parametrize("jump_margin", [0.01, 0.5])
def test_the_weight_spreads_a_jumps_contraction_over_the_flow(jump_margin):
    """Squared lengths fall by 4 in a period of 2, less what the jump must keep."""
    grid = parts.grid(["1", "0"], ["-1", "y / 2"])
    search = WeightSearch([grid], [basis(grid, 1)], parts.solver())
    found = measure(search.improve([Metric.identity(grid.domain)], target(1, jump_margin)), [grid])
    assert found.rate == pytest.approx((math.log(4) - jump_margin) / 4, abs=2e-3)
    assert found.least["jump"] == pytest.approx(jump_margin, abs=2e-3)


def test_shape_steps_rise_from_the_logarithmic_norm_to_the_slowest_eigenvalue():
    # So quick a first state gives the flow nearly the same direction everywhere.
    grid = parts.grid(SHEARED, count=100)
    search = ShapeSearch([grid], [basis(grid, 0)], parts.solver())
    found = measure([Metric.identity(grid.domain)], [grid])
    assert found.rate == pytest.approx(-np.linalg.eigvalsh([[-1, 3], [3, -2]])[-1], abs=1e-3)
    for _ in range(8):
        found = measure(search.improve(found.metrics, found.rate, target(1)), [grid])
    assert found.valid and 0.97 < found.rate < 1.001


def test_a_floor_keeps_the_shape_from_becoming_singular():
    """With no jump to pay at, a P that grows along the flow buys any rate."""

    def least_eigenvalue(floor):
        grid = parts.grid(["1", "0"], count=300)
        search = ShapeSearch([grid], [basis(grid, 8)], parts.solver())
        found = measure([Metric.identity(grid.domain)], [grid])
        for _ in range(10):
            wanted = replace(target(20), least_shape=floor)
            found = measure(search.improve(found.metrics, found.rate, wanted), [grid])
        return found.least["metric"]

    assert least_eigenvalue(0) < 0.01 and least_eigenvalue(0.6) > 0.6 / STEP_FACTOR / 2


def test_the_search_reaches_the_floquet_rate_and_no_more():
    grid, exact = parts.grid(["1", "-y * (1 + x)"], ["-1", "y / 2"]), 1 + math.log(2) / 2
    search = MetricSearch([grid], Settings(samples=300), parts.solver())
    found = search.find(target(2 * exact), 0.99 * exact)
    assert found.valid and 0.99 * exact <= found.rate <= exact


def test_a_grid_grows_to_the_density_that_a_later_round_asks_for():
    grid = parts.grid(["1", "-y * (1 + x)"], ["-1", "y / 2"], count=100)
    search, counts = MetricSearch([grid], Settings(degree=4), parts.solver()), []
    for density in (0.25, 1.0):
        search.find(replace(target(2), density=density), 0.5)
        counts.append(grid.count)
    assert counts == [15 * SAMPLES_FOR_EACH_TERM / 4, 15 * SAMPLES_FOR_EACH_TERM]
