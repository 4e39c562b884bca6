"""A failure names its true cause, in words that can be read."""

from dataclasses import replace

import numpy as np
import pytest
from systems import WHEEL, certified, clocked

import gridcert
from gridcert.certificates.certificate import contents_of
from gridcert.proof.statement.unproved import Unproved
from gridcert.results import advice
from gridcert.search.solving.solvers import Solver


def test_a_solver_that_raises_is_blamed_and_not_the_system(monkeypatch):
    def broken(self, program, name):
        raise RuntimeError("licence expired")

    monkeypatch.setattr(Solver, "_attempt", broken)
    result = gridcert.certify(WHEEL, overrides={"search.solver": "scs"}, jobs=1)
    assert [failure.condition for failure in result.failures] == ["solver"]
    assert "scs raised RuntimeError: licence expired" in result.failures[0].message


def test_a_root_whose_edge_is_on_the_cycle_is_named():
    config = clocked("-y + sqrt(t)") | {"region": {"find": "tube", "start": [0.5, 0.5]}}
    (failure,) = gridcert.certify(config, jobs=1).failures
    assert failure.condition == "defined"
    assert failure.point["t"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("how", ["undecided", "costly"])
@pytest.mark.parametrize("condition", ["metric", "flow", "jump", "inflow", "landing"])
def test_a_doubt_is_worded_without_a_double_negative(condition, how):
    (domain,) = contents_of(certified("wheel").certificate).domains
    unproved = Unproved(condition, "the edge", domain, np.zeros((1, 2)))
    doubt = advice.from_unproved(replace(unproved, how=how)).message.split(" at theta")[0]
    assert "open whether" in doubt and " not " not in doubt


def test_jumps_are_named_by_their_keys():
    config = clocked()
    config["jumps"].append({"guard": "t - 0.5", "when": "y > 0"})
    (failure,) = gridcert.certify(config, jobs=1).failures
    assert "the guard of jumps.1" in failure.message
    assert "to jumps.0 at" in repr(gridcert.simulate(clocked()))


@pytest.mark.slow
@pytest.mark.parametrize("speed", ["1e200", "1e-170"])
def test_extreme_speeds_give_a_result(speed):
    config = clocked(bounds=(-1e-150, 1e-150))
    config["system"]["flow"][0] = speed
    result = gridcert.certify(config, overrides={"search.time_limit": 5}, quick=True, jobs=1)
    assert result.verdict == "sampled" or result.failures
