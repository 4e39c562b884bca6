"""Slow starts, told apart from falls. Each cycle passes the section x = 0.5 at y = 0."""

import numpy as np
import pytest

from gridcert.measuring.returns import Returns
from gridcert.model.config import read_problem
from gridcert.proof.basin.claims import Section
from gridcert.proof.flow.steering.pace import Hints
from gridcert.simulation.fates import CONVERGES, FALLS, UNDECIDED
from gridcert.support.budget import Budget, OutOfTime


def fates_of(flow, reset, starts, budget, others=()):
    states = ["x", "y", "a", "b", "c"][: len(flow)]
    config = {
        "system": {"states": states, "flow": flow},
        "jumps": [{"guard": "x - 1", "reset": [0, reset, 0, 0, 0][: len(flow)]}, *others],
        "region": {"find": "tube", "start": [0] * len(flow)},
    }
    section = Section(0, 0, 1, (0.5, 0.0, 0.0, 0.0, 0.0)[: len(flow)])
    returns = Returns(read_problem(config).system, section, Hints(((0,) * len(flow),), 1.0))
    return returns.fates(np.array(starts, float), budget).tolist()


def fate(flow, reset, start, seconds=60, others=()):
    (found,) = fates_of(flow, reset, [start], Budget(seconds), others)
    return found


@pytest.mark.parametrize(
    ("flow", "reset", "start", "expected"),
    [
        (["1 / (1 + y^2)", 0], "y / 2", [1000], CONVERGES),  # a stride of a million periods
        (["1 - y", "-y / (10 + y)"], "y", [300], CONVERGES),  # it first goes the wrong way
        ([1, 0], "y - tanh(5 * y) / 10", [30], CONVERGES),  # three hundred strides
        (["1 / (1 + y^2)", 0, "9 * b", "-9 * a"], "y / 2", [20, 1, 0], CONVERGES),  # and it spins
        # For a long time it only drifts towards the cycle, at constant speeds.
        (["1 - 5*tanh(y)^2 + a", "-tanh(4*y)", "9*b", "-9*a"], "y", [13, 0.1, 0], CONVERGES),
        (["1 - y^2", 0], "y / 2", [2], FALLS),  # runs away
        (["1 - y^2", "y * (y - 1)"], "y / 2", [2], FALLS),  # blows up
        (["1 - y^2", "y * tanh(y - 1)"], "y / 2", [2], FALLS),  # grows exponentially
        (["1 - 4 * x * y", 0], "y / 2", [1], FALLS),  # comes to rest
        (["1 - 4 * x * y", 0, "9 * b", "-9 * a"], "y / 2", [1, 1, 0], FALLS),  # swings for ever
        ([1, "-y * exp(-y^2)"], "y", [5], UNDECIDED),  # it creeps
        ([1, "-y * (y - 1) * (y - 2)"], "y", [1.5], FALLS),  # joins another cycle
    ],
)
def test_a_start_falls_only_if_it_is_seen_to(flow, reset, start, expected):
    assert fate(flow, reset, start) == expected


def test_a_start_that_is_still_going_when_time_is_up_is_undecided():
    assert fate(["1 - y^2", 0], "y / 2", [2], seconds=0) == UNDECIDED


def test_a_start_whose_reset_skips_a_guard_is_undecided():
    tripping = [{"guard": "y - 3 - 9 * x"}]
    assert fate([1, 0], "y / 2", [5], others=tripping) == CONVERGES
    assert fate([1, 0], "y / 2", [7], others=tripping) == UNDECIDED


class Steps(Budget):
    """A budget of the integrator's steps, which is the same on any machine."""

    def __init__(self, count):
        super().__init__()
        self.left = count

    def check(self):
        self.left -= 1
        if self.left < 0:
            raise OutOfTime


def test_a_start_that_tumbles_falls_though_it_nears_some_guard_by_chance():
    """a, b and c are Lorenz's, and never come to any of the guards around them."""
    flow = ["1 - 4 * x * y", 0, "10 * (b - a)", "a * (28 - c) - b", "a * b - 8 * c / 3"]
    guards = [{"guard": f"cos({k}) * a + sin({k}) * c + sin({2 * k}) * b - 500"} for k in range(12)]
    starts = [[1, k, 1, 20] for k in range(1, 17)]
    assert fates_of(flow, "y / 2", starts, Steps(10_000), guards) == [FALLS] * len(starts)


def test_a_long_flight_that_has_only_just_turned_back_does_not_fall():
    """x recedes until y has run out, and then returns slowly. No speed drifts steadily."""
    flow = ["1 - 5 * tanh(y)^2 + a", "-tanh(20 * y)", "9 * b", "-9 * a"]
    assert fate(flow, "y / 2", [6, 0.1, 0]) == CONVERGES
