"""Where the samples lie, and the dynamics at them."""

import numpy as np
import parts
import pytest
from numpy.testing import assert_allclose

from gridcert.measuring.grid import Grid, annihilator


@pytest.mark.parametrize("size", [2, 3, 6])
def test_an_annihilator_is_an_orthonormal_basis_across_the_flow(size):
    random = np.random.default_rng(size).normal(size=(20, size))
    field = np.vstack([random, 1e-9 * random, np.eye(size), -np.eye(size)])
    along = field / np.linalg.norm(field, axis=1, keepdims=True)
    E = annihilator(field)
    assert E.shape == (len(field), size, size - 1)
    assert_allclose(E @ E.mT, np.eye(size) - along[:, :, None] * along[:, None], atol=1e-14)


def test_samples_fill_a_ring_and_both_its_circles():
    points = parts.grid(["-y", "x"], where=["x^2 + y^2 >= 0.25", "x^2 + y^2 <= 0.81"]).points
    radii, angles = np.hypot(*points.T), np.arctan2(*points.T)
    assert [radii.min(), radii.max()] == pytest.approx([0.5, 0.9], abs=1e-3)
    for radius in (0.5, 0.9):
        on_circle = angles[np.abs(radii - radius) < 1e-3]
        assert np.histogram(on_circle, 4, (-np.pi, np.pi))[0].all()


def test_samples_stop_at_a_curved_guard_and_know_where_it_leads():
    grid = parts.grid(["1", "-y^3"], ["-0.5", "y^2 / 2"], guard="x - 0.5 + y^2 / 4")
    x, y = grid.flow.site.points.T
    assert (x - 0.5 + y**2 / 4).max() < 1e-3
    assert_allclose(grid.flow.A[:, 1, 1], -3 * y**2, atol=1e-3)
    (jump,) = grid.jumps
    x, y = jump.before.points.T
    assert np.ptp(y) > 1.9
    assert_allclose(x, 0.5 - y**2 / 4, atol=1e-3)
    assert_allclose(jump.after.points[:, 1], y**2 / 2, atol=1e-3)
    assert_allclose(jump.G[:, 1, 1], y, atol=1e-3)


def test_tightening_reaches_the_cached_dynamics():
    grid, point = parts.grid(["1", "-y"]), np.array([[0.123, 0.456]])
    before = len(grid.flow.A)
    grid.add(point)
    assert len(grid.flow.A) == before + len(grid.added)
    distances = np.linalg.norm(grid.added - point, axis=1)
    assert distances.min() == 0 and 0 < distances.max() < 0.1


def test_growing_brings_new_points():
    grid = parts.grid(["1", "-y"], count=100)
    before = len(np.unique(grid.points, axis=0))
    grid.grow(400)
    assert len(np.unique(grid.points, axis=0)) >= before + 300


def test_a_grid_for_a_hunt_has_fewer_samples_inside_and_more_on_the_boundary():
    def counts(hunted):
        grid = Grid(parts.domain(["1", "-y"]), None, parts.first_axis(2), True, hunted)
        on_boundary = np.abs(grid.points).max(axis=1) > 1 - 1e-9
        return (~on_boundary).sum(), on_boundary.sum()

    (inner, boundary), (hunted_inner, hunted_boundary) = counts(False), counts(True)
    assert hunted_inner < inner / 2 and hunted_boundary > 1.5 * boundary
