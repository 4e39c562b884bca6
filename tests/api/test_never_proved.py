"""False claims, each of which must be refused for the right reason."""

import math

import pytest
from systems import WHEEL, clocked, ring
from truth import CRITICAL_SLOPE, wheel_rate

import gridcert


def refused(config, overrides=None):
    """The result, and its failures by condition."""
    result = gridcert.certify(config, overrides=overrides, jobs=1)
    assert result.verdict in ("conditional", "not_proved")
    return result, {failure.condition: failure for failure in result.failures}


def test_a_rate_just_above_the_floquet_rate():
    result, failures = refused(WHEEL, {"search.rate": 1.0001 * wheel_rate()})
    assert (result.verdict, result.rate, result.certificate) == ("not_proved", None, None)
    assert "Floquet rate" in failures["flow"].message


@pytest.mark.slow
def test_a_slope_too_flat():
    _, failures = refused(WHEEL, {"gamma": 0.99 * CRITICAL_SLOPE})
    assert "landing" in failures


def test_a_range_that_reaches_below_the_critical_slope():
    overrides = {"gamma": {"min": 0.06, "max": 0.12}, "search.rate": 0.1, "search.degree": 2}
    _, failures = refused(WHEEL, overrides)
    slope = failures["cycle"].point["gamma"]
    assert 0.06 <= slope < CRITICAL_SLOPE
    assert f"gamma = {slope:.6g}" in failures["cycle"].message


def test_a_leak():
    result, failures = refused(WHEEL, {"region.bounds.omega": [0.1, 2]})
    assert result.verdict == "conditional"
    assert failures["inflow"].point["omega"] == pytest.approx(2, abs=1e-3)


def test_a_region_that_misses_the_cycle():
    _, failures = refused(ring(inner=1.2))
    assert math.hypot(*failures["inflow"].point.values()) == pytest.approx(1.2, abs=1e-3)


TWO_CYCLES = "(1 - r2) * (r2 - 2.25) * (r2 - 4) / 10"  # stable at r = 1 and r = 2


def test_two_cycles_in_one_ring():
    result, failures = refused(ring(TWO_CYCLES, 0.9, 2.1), {"search.degree": 4})
    assert result.verdict == "not_proved"
    assert "flow" in failures


def test_two_cycles_in_two_rings():
    config = ring(TWO_CYCLES, 0.9, 2.1)
    config["region"]["where"].append("(r2 - 1.2) * (r2 - 3.6) >= 0")
    result, failures = refused(config, {"search.rate": 0.1})
    assert (result.verdict, list(failures)) == ("conditional", ["connected"])


def spike(*centre, width):
    return "exp(-({}) / {}^2)".format(" + ".join(f"({each})^2" for each in centre), width)


def test_an_equilibrium_far_narrower_than_the_grid():
    config = clocked()
    hole = f"(1 - {spike('t - 0.4321', 'y - 0.5678', width=1e-6)})"
    config["system"]["flow"] = [hole, f"-y * {hole}"]
    assert gridcert.certify(config, quick=True, jobs=1).verdict == "sampled"
    _, failures = refused(config)
    assert failures["moving"].point == pytest.approx({"t": 0.4321, "y": 0.5678}, abs=1e-4)


def test_a_leak_far_narrower_than_the_grid():
    config = clocked()
    config["region"]["where"] = [f"y <= 0.9 - {spike('t - 0.4321', width=1e-6)} / 10"]
    _, failures = refused(config)
    assert failures["inflow"].point["t"] == pytest.approx(0.4321, abs=1e-5)


def starting(flow, start, *jumps):
    return {
        "system": {"states": ["x", "y", "z"][: len(flow)], "flow": flow},
        "jumps": list(jumps),
        "region": {"find": "tube", "start": start},
    }


STARTS = {
    "falls": starting(
        ["y", "9.81 * sin(x)"], [-0.3, 0.2], {"guard": "x - 0.47", "reset": [-0.31, "0.7 * y"]}
    ),
    "stops": starting(["y", "-x - y"], [1, 0]),
    "blows up": starting(["1 + x^2", "-y"], [0, 1]),
    "chatters": starting([1, 0], [0, 1], {"guard": "x - y", "reset": [0, "y / 2"]}),
    "never settles": starting(["10 * (y - x)", "x * (28 - z) - y", "x * y - 8 * z / 3"], [1, 1, 1]),
}


@pytest.mark.slow
@pytest.mark.parametrize("fate", STARTS)
def test_a_start_that_finds_no_cycle(fate):
    result, failures = refused(STARTS[fate])
    assert (result.verdict, result.period) == ("not_proved", None)
    assert fate in failures["cycle"].message


def test_a_ball_that_comes_to_rest_chatters():
    _, failures = refused(starting(["y", -10], [1, 0], {"guard": "-x", "reset": [0, "-y / 2"]}))
    assert "chatters" in failures["cycle"].message
