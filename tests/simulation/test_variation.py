"""Transition matrices and return maps, against closed forms."""

import math

import numpy as np
import parts
import pytest
from numpy.testing import assert_allclose

from gridcert.simulation.variation import ReturnMap, return_map, transitions


def test_transitions_are_of_seventh_order_where_the_matrices_do_not_commute():
    """Euler's equation x'' = 2 x / t^2 has the solutions t^2 and 1 / t. Here z is the time."""
    (flow,) = parts.simulator(["y", "2 * x / z^2", "1"]).flows

    def fundamental(t):
        return np.array([[t**2, 1 / t], [2 * t, -1 / t**2]])

    def error(count):
        times = np.linspace(1, 2, count + 1)
        steps = transitions(flow, lambda t: np.outer(t, [0, 0, 1]), times, np.ones(3))
        product = np.linalg.multi_dot(steps[::-1])[:2, :2]
        return np.abs(product @ fundamental(1) - fundamental(2)).max()

    assert error(16) < 1e-10
    assert error(8) / error(16) == pytest.approx(128, rel=0.15)


def test_the_return_map_allows_for_the_time_of_arrival():
    """It takes (x, y) to (0, y exp(x - 1) / 2)."""
    simulator = parts.simulator(["1", "-y"], ["0", "y / 2"])
    found = return_map(simulator, [simulator.arc(0, np.array([0.0, 3.0]), 500)], {0: np.ones(2)})
    assert_allclose(found.slope, np.array([[0, 0], [3, 1]]) / (2 * math.e), atol=1e-9)
    assert_allclose(found.multipliers, [0.5 / math.e])


def test_the_decay_outlives_a_multiplier_that_underflows():
    found = ReturnMap(np.diag([0, 0.5]), -2000)
    assert found.multipliers.tolist() == [0]
    assert found.decay == pytest.approx(2000 + math.log(2))
