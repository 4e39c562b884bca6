"""Projection onto surfaces, against nearest points in closed form."""

import numpy as np
from numpy.testing import assert_allclose

from gridcert.support.guesses.sampling import lattice, project

SEEDS = 0.4 * lattice(50, 4)


def in_order(points):
    return points[np.argsort(points[:, 3])]


def test_two_planes_are_met_at_the_nearest_point_and_fixed_axes_stay():
    normals, levels = np.array([[1, 2, 0.0], [100, 100, 50]]), np.array([0.1, -10])
    found = project(lambda y: y[:, :3] @ normals.T - levels, SEEDS, 3)
    nearest = SEEDS.copy()
    nearest[:, :3] -= (SEEDS[:, :3] @ normals.T - levels) @ np.linalg.pinv(normals).T
    assert_allclose(in_order(found), in_order(nearest), atol=1e-8)


def test_an_inequality_binds_only_where_it_is_broken():
    found = project(lambda y: y[:, :2] - [0.5, 0], SEEDS, 3, 1)
    nearest = np.column_stack([np.full(50, 0.5), SEEDS[:, 1].clip(0), SEEDS[:, 2:]])
    assert_allclose(in_order(found), in_order(nearest), atol=1e-8)


def test_seeds_that_find_no_zero_are_dropped():
    for constraint in (lambda y: 1 + y[:, :1] ** 2, lambda y: np.nan * y, lambda y: 1 + 0 * y):
        assert project(constraint, SEEDS, 4).shape == (0, 4)
