"""The overshoot against closed forms, with twins just either side of each bound."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hand_built import (
    ALLOWANCE,
    briskly,
    clock,
    constant_metric,
    polynomial,
    slab,
    strip,
    tube,
    weighted,
)

from gridcert.proof.check import check
from gridcert.proof.prover import Provers
from gridcert.proof.statement.overshoot import Overshoot, across
from gridcert.support.budget import Budget

FORCED = {
    "system": {"states": ["y"], "flow": ["4 - 4 * y"], "period": 1},
    "region": {"bounds": {"y": [-1, 3]}},
}
# The least and the greatest length, in the states, of a displacement of unit length in the metric.
LENGTHS = {
    # On y = 0 it is along y. At y = 1 the flow is at 45 degrees.
    "slanted flow": (strip(), math.sqrt(0.5), 1),
    "weight": (
        strip("-y", y=(-1e-4, 1e-4), metric=weighted(0.5)),
        1e-4 / math.e**0.25,
        1e-4 * math.e**0.25,
    ),
    "tube": (tube("-y / 1000", rate=1e-4), 0.5, 0.5),
    "two directions": (
        replace(
            slab("-y / 1000", "-z / 1000", rate=1e-4), metric=constant_metric([0, 0, 0, 1, 0, 9], 3)
        ),
        1,
        3,
    ),
    "forcing": (
        replace(
            strip(),
            config=FORCED,
            metric=constant_metric([1, 0, 0], weight=polynomial({(0, 1): -0.1})),
        ),
        2 / math.e**0.05,
        2 * math.e**0.05,
    ),
}


@briskly()
def unproved(case, low, high):
    statement = replace(case.statement, overshoot=Overshoot(high / low, math.log(low)))
    found = check(statement, Provers(Budget(), ALLOWANCE), ALLOWANCE).unproved
    return found and found.condition


@pytest.mark.parametrize("name", LENGTHS)
def test_the_overshoot_is_proved_only_if_both_bounds_hold(name):
    case, low, high = LENGTHS[name]
    assert unproved(case, 0.998 * low, 1.002 * high) is None
    assert unproved(case, 1.002 * low, 1.1 * high) == "overshoot"
    assert unproved(case, 0.9 * low, 0.998 * high) == "overshoot"


def test_a_steep_weight_takes_few_cells_where_the_bounds_have_room():
    """Lengths run from 1 / e^9 to e^9."""
    steep = polynomial({(0, 0, 0): 0, (0, 1, 0): 9, (0, 0, 1): 9})
    case = replace(slab("-y", "-z"), metric=constant_metric([0, 0, 0, 1, 0, 1], 3, weight=steep))
    statement = case.statement
    prover = Provers(Budget(), ALLOWANCE).of(statement.system, statement.regions)
    assert prover.overshoot(statement.metrics, Overshoot(math.exp(20), -10), 1000) is None
    assert prover.overshoot(statement.metrics, Overshoot(math.exp(20), -8.9), ALLOWANCE)


def test_one_state_has_no_displacement_across_the_flow():
    assert unproved(clock("1"), 1, 1) is None


def test_with_forcing_a_displacement_is_taken_at_one_time():
    flow, vector = np.array([[3.0], [1.0]]), np.array([[1.0], [2.0]])
    assert across(vector, flow, True, 0).ravel().tolist() == [-5, 0]
    assert across(vector, flow, False, 0).ravel() == pytest.approx([-0.5, 1.5])
