"""The sizes of the families of metrics, against binomial coefficients."""

import math

import numpy as np
import parts
import pytest

from gridcert import InputError
from gridcert.measuring.grid import Grid
from gridcert.model.problem import Settings
from gridcert.search.metric.families import metric_families
from gridcert.search.metric.fitting import MetricSearch
from gridcert.search.solving.solvers import Solver
from gridcert.search.terms import term_count
from gridcert.support.budget import Budget

PLANE, SPACE = ["1", "-y"], ["1", "-y", "-z"]


def families(flow, **settings):
    return metric_families([parts.domain(flow)], Settings(**settings))


def test_terms_are_counted():
    assert term_count(7, [7] * 4) == math.comb(11, 4)
    assert term_count(9, [1, 2, 3]) == 2 * 3 * 4


def test_in_the_plane_only_the_weight_grows():
    found = families(PLANE)
    degrees = [each.degree for each in found]
    assert len(found) > 1 and degrees == sorted(set(degrees))
    assert [each.weights[0].size for each in found] == [math.comb(d + 2, 2) for d in degrees]
    assert all(each.shapes is None for each in found)


def test_the_shape_gets_half_of_a_chosen_degree():
    (family,) = families(SPACE, degree=4)
    assert (family.weights[0].size, family.shapes[0].size) == (math.comb(7, 3), math.comb(5, 3))


def test_each_state_may_have_its_own_degree():
    (family,) = families(PLANE, degree={"x": 1, "y": 3}, metric="polynomial")
    assert family.weights is None
    expected = [[i, j] for i in range(2) for j in range(4 - i)]
    assert sorted(family.shapes[0].terms.exponents.tolist()) == expected


def test_a_huge_family_is_refused():
    with pytest.raises(InputError, match="search.degree"):
        families(SPACE, degree=200)


@pytest.mark.parametrize(
    ("flow", "gaps", "allowed", "skipped"),
    [
        (PLANE, [0.4, 0.2], 0.06, 0),  # a quarter of 0.2 would do
        (PLANE, [0.4, 0.2], 0.04, 1),
        (PLANE, [0.4, 0.2], 1e-9, 2),
        (PLANE, [0.2, 0.4], 1e-9, 0),
        (PLANE, [0.4], 1e-9, 0),
        (SPACE, [0.4, 0.2], 1e-9, 0),
    ],
)
def test_only_weights_that_are_sure_to_fall_short_are_passed_over(flow, gaps, allowed, skipped):
    domain = parts.domain(flow)
    grid = Grid(domain, 50, np.empty((0, domain.dimension)))
    search = MetricSearch([grid], Settings(), Solver("auto", Budget()))
    assert search._next_worth_fitting(1, gaps, allowed) == 2 + skipped
