"""Many starts at once, against closed forms."""

import numpy as np
import pytest
from systems import BALL, ring

from gridcert.model.config import read_problem
from gridcert.simulation.ensemble import Ensemble, Finish
from gridcert.support.budget import Budget

HEIGHT = BALL["system"]["states"][0]


def ensemble(config, level, point, stride):
    system = read_problem(config).system
    finish = Finish(0, level(*system.modes[0].variables), np.array(point, float), None)
    return Ensemble(system, finish, [np.ones(2)], stride, 1e-10)


def test_smooth_return_is_the_logistic_one():
    radii = np.array([0.01, 0.5, 1.0, 2.0])
    flock = ensemble(ring("(1 - r2) / 10"), lambda x, y: y, [1, 0], 2 * np.pi)
    ends = flock.to_section(0, np.outer(radii, [1, 0]), Budget())
    true = (1 + (radii**-2 - 1) * np.exp(-0.4 * np.pi)) ** -0.5
    np.testing.assert_allclose(ends, np.outer(true, [1, 0]), atol=1e-7)


def test_each_start_jumps_at_its_own_time_and_one_that_never_returns_is_nan():
    """From the top at h, the ball leaves the floor at 2 + sqrt(20 h) / 2."""
    heights = np.array([0.1, 0.8, 5.0, -1.0])
    flock = ensemble(BALL, lambda height, speed: -speed, [0.8, 0], 0.8)
    ends = flock.to_section(0, np.outer(heights, [1, 0]), Budget())
    assert ends[:3, 0] == pytest.approx((2 + np.sqrt(20 * heights[:3]) / 2) ** 2 / 20, abs=1e-7)
    assert np.isnan(ends[3]).all()


def test_orbits_count_the_strides_to_the_goal():
    """The speed's error halves at each bounce: 4, 2, 1, 0.5."""
    flock = ensemble(BALL, lambda height, speed: -speed, [0.8, 0], 0.8)
    starts = np.array([[3.2, 0], [0.8, 0], [-1, 0]])
    orbits = flock.orbits(0, starts, lambda x: np.sqrt(20 * x[:, 0]) < 4.6, 10, Budget())
    assert orbits.strides.tolist() == [3, 1, -1]


def test_a_guard_that_is_positive_only_briefly_catches_each_start_that_reaches_it():
    """The ball is caught if it rises to 3, for which it must leave the floor at sqrt(60)."""
    config = BALL | {
        "jumps": [*BALL["jumps"], {"guard": f"{HEIGHT} - 3", "reset": [f"log(-{HEIGHT})", 0]}]
    }
    flock = ensemble(config, lambda height, speed: -speed, [0.8, 0], 0.8)
    speeds = np.sqrt(60) + np.array([-1e-3, -1e-7, 1e-7, 1e-3])
    ends = flock.to_section(0, np.outer(speeds, [0, 1]), Budget())
    assert np.isnan(ends[:, 0]).tolist() == [False, False, True, True]
