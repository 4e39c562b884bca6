"""The descent on squared shortfalls, against minima found by hand."""

import numpy as np
from numpy.testing import assert_allclose

from gridcert.search.largest.penalties import Demand, least_shortfall

UP, DOWN = Demand(np.ones((1, 1))), Demand(-np.ones((1, 1)))


def test_a_demand_has_a_factor_for_each_sign():
    demand, x = Demand(np.eye(2), np.ones((2, 2)), 3, -5), np.array([2.0, -1.0])
    assert demand.values(x).tolist() == [1 + 6, 1 + 5]
    assert demand.rows(x).tolist() == [[4, 1], [1, -4]]


def test_opposed_demands_meet_at_their_weighted_mean():
    found = least_shortfall([(UP, 2.0, 3.0), (DOWN, 1.0, 1.0)], np.zeros(1), ridge=1.0)
    assert_allclose(found, (3 * 2 - 1) / (3 + 1 + 1))


def test_a_demand_that_is_met_does_not_pull():
    found = least_shortfall([(UP, 2.0, 1.0), (UP, 1.0, 1.0)], np.zeros(1), ridge=1e-9)
    assert_allclose(found, 2)
