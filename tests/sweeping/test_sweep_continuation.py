"""Following the cycle from a config's own values, checked by simulation and by closed forms."""

import math
from pathlib import Path

import pytest

import gridcert
from gridcert.model.config import read_problem
from gridcert.support.budget import Budget
from gridcert.sweeping import continuation
from gridcert.sweeping.continuation import followed

CONFIGS = Path(__file__).parents[2] / "configs"
COMPASS = read_problem(CONFIGS / "sweeps" / "compass_slopes.toml", {"sweep": None}).config
# The unit circle around (a, b) attracts only what starts within 1.02 of its centre.
RING = read_problem(
    {
        "system": {"states": ["x", "y"], "flow": ["pull * u - v", "pull * v + u"]},
        "parameters": {"a": 1, "b": 0, "c": 1},
        "definitions": {
            "u": "x - a",
            "v": "y - b",
            "s": "u^2 + v^2",
            "pull": "5 * c * (1 - s) * (1.04 - s)",
        },
        "region": {"find": "tube", "start": [1.9, 0]},
    }
).config


def follow(config, point):
    """The point's config, with its start on the cycle if that could be followed."""
    return followed(config, point, Budget())[0].config


def start_of(config):
    return {name: float(value) for name, value in config["region"]["start"].items()}


@pytest.mark.slow
@pytest.mark.parametrize("degrees", ["2", "4.2"])
def test_one_start_serves_slopes_at_which_it_falls(degrees):
    point = {"degrees": degrees}
    assert gridcert.simulate(COMPASS, overrides=point).period is None
    config = follow(COMPASS, point)
    gait = gridcert.simulate(config).to_dict()
    assert gait["repeats"] == 1
    start = start_of(config)
    assert abs(start["stance"] + start["swing"] - 2 * math.radians(float(degrees))) > 0.01


def test_a_start_does_not_depend_on_what_came_before():
    point = {"degrees": "2.4", "hip_mass": "12"}
    continuation._routes.cache_clear()
    alone = follow(COMPASS, point)
    continuation._routes.cache_clear()
    follow(COMPASS, {"degrees": "2.5", "hip_mass": "11.5"})
    assert follow(COMPASS, point) == alone != read_problem(COMPASS, point).config


def test_steps_are_halved_where_the_basin_is_narrow():
    config = follow(RING, {"a": "0.86", "b": "0.05", "search.degree": "2"})
    x, y = start_of(config).values()
    assert math.hypot(x - 0.86, y - 0.05) == pytest.approx(1, abs=1e-6)


def test_the_start_may_move_to_another_mode():
    config = read_problem(CONFIGS / "two_mode_wheel.toml").config
    point = {"gamma": "0.2"}
    rising, falling = read_problem(follow(config, point)).system.modes
    assert rising.start is None
    assert falling.start is not None


@pytest.mark.parametrize(
    "point",
    [{"region.start": "[1.5, 0]"}, {"region.start.0": "1.5"}, {"definitions.pull": "-1"}],
    ids=["own start", "own entry", "no cycle"],
)
def test_the_written_start_stays(point):
    assert follow(RING, point) == read_problem(RING, point).config
