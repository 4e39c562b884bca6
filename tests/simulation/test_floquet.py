"""Floquet rates and multipliers against closed forms, whatever the bounds, start and units."""

import math
import re

import numpy as np
import pytest

import gridcert
from experiments.generated_systems import generate

LN2 = math.log(2)


def timed(flows, resets, start=None, bounds=None):
    """x is a clock with a period of 1."""
    states = ["x", "w", "z"][: 1 + len(flows)]
    region = {"find": "tube", "start": start}
    if bounds:
        region = {"bounds": {"x": [0, 1]} | dict.fromkeys(states[1:], bounds)}
    return {
        "system": {"states": states, "flow": ["1", *flows]},
        "jumps": [{"guard": "x - 1", "reset": ["0", *resets]}],
        "region": region,
    }


def ring(gain, start, third=None):
    """The unit circle, with a period of 2 pi. It attracts at twice the gain."""
    growth = f"{gain} * (1 - x^2 - w^2)"
    flow = [f"{growth} * x - w", f"{growth} * w + x", *([third] if third else [])]
    return {
        "system": {"states": ["x", "w", "z"][: len(flow)], "flow": flow},
        "region": {"find": "tube", "start": start},
    }


def in_units(config, units, origins=(0, 0, 0)):
    """The same system, in the states `origin + unit * state`."""
    table = dict(zip(config["system"]["states"], zip(units, origins, strict=False), strict=False))

    def plain(text):
        return re.sub(
            r"\b[xwz]\b", lambda m: "(({2} - {1}) / {0})".format(*table[m[0]], m[0]), text
        )

    def scaled(texts, shift):
        pairs = zip(texts, table.values(), strict=True)
        return [f"{shift * origin} + {unit} * ({plain(str(t))})" for t, (unit, origin) in pairs]

    return {
        "system": config["system"] | {"flow": scaled(config["system"]["flow"], 0)},
        "jumps": [
            {"guard": plain(jump["guard"]), "reset": scaled(jump["reset"], 1)}
            for jump in config.get("jumps", [])
        ],
        "region": {"find": "tube", "start": scaled(config["region"]["start"], 1)},
    }


def check(config, rate, multipliers=None):
    found = gridcert.simulate(config)
    assert found.failures == ()
    assert found.floquet_rate == pytest.approx(rate, rel=1e-7)
    if multipliers is not None:
        np.testing.assert_allclose(np.poly(found.multipliers), np.poly(multipliers), atol=1e-7)
    return found


BOUNDS = [[-110, 1], [-1, 1], [-7, 3000], [-1e9, 1], [-1e-9, 2e-9], [-1e40, 1e40], [0, 1e-60]]
TURNING = ["2 * z - w", "-2 * w - z"], ["w / 2", "z / 2 + w^2 / 10"]
TURNED = np.exp([-1 + 2j, -1 - 2j]) / 2


@pytest.mark.parametrize("bounds", BOUNDS)
def test_the_bounds_play_no_part(bounds):
    check(timed(["-2 * w"], ["w"], bounds=bounds), 2, [math.exp(-2)])
    check(timed(["-w - tanh(w)"], ["w / 2"], bounds=bounds), 2 + LN2)
    check(timed(TURNING[0], ["w / 2", "z / 2"], bounds=bounds), 1 + LN2, TURNED)


@pytest.mark.parametrize("seed", range(3))
def test_the_start_plays_no_part(seed):
    rng = np.random.default_rng(seed)
    start = [rng.random(), *(rng.normal(size=2) * 10 ** rng.uniform(-12, 0, 2)).tolist()]
    check(timed(*TURNING, start), 1 + LN2, TURNED)
    far = 10 ** rng.uniform(0, 16)
    check(timed(["w - w^3"], ["w"], [0, far]), 2)
    check(ring(1, [far, 0]), 2)
    check(ring(1, [0.5, 0, far], "-z / 2"), 0.5)


@pytest.mark.parametrize("far", [1e9, 1e10, 1e12, 1e15])
def test_the_tiny_steps_of_a_distant_start_are_not_taken_for_rest(far):
    check(ring(1, [far, 0]), 2)


@pytest.mark.parametrize("start", [0, 0.5])
@pytest.mark.parametrize(
    ("coefficient", "mean"),
    [
        ("1 + 30 * sin(40 * x)", 1 + 0.75 * (1 - math.cos(40))),
        ("1 + 100 * exp(-((x - 0.37) / 0.002)^2)", 1 + 0.2 * math.sqrt(math.pi)),
        ("1 / (1.00001 - x)", math.log(100_001)),
        ("900 * x", 450),
        ("2000", 2000),
        ("0.001", 0.001),
    ],
)
def test_a_state_that_is_zero_on_the_cycle(coefficient, mean, start):
    check(timed([f"-({coefficient}) * w"], ["w"], [0, start]), mean)


def test_coefficients_that_do_not_commute():
    # In a frame that turns five times a period, the flow is diag(-1, -3).
    c, s = "cos(20 * pi * x)", "sin(20 * pi * x)"
    flows = [f"({c} - 2) * w + ({s} - 10 * pi) * z", f"({s} + 10 * pi) * w - ({c} + 2) * z"]
    check(timed(flows, ["w", "z"], [0, 0, 0]), 1, np.exp([-1, -3]))


@pytest.mark.parametrize(("drive", "start"), [("x^2 + w^2 - 1", 0), ("(x^2 + w^2 - 1)^2", 0.3)])
def test_a_state_that_is_zero_by_cancellation(drive, start):
    check(ring(1, [0.5, 0, start], f"{drive} - z / 2"), 0.5, np.exp([-math.pi, -4 * math.pi]))


@pytest.mark.parametrize("gain", [1e-3, 8])
def test_weak_and_strong_attraction(gain):
    check(ring(gain, [1.02, 0]), 2 * gain)


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_the_units_play_no_part(seed):
    units = 10.0 ** np.random.default_rng(seed).integers(-20, 20, 3)
    check(in_units(timed(*TURNING, [0, 0.3, 0.2]), units), 1 + LN2, TURNED)
    check(in_units(timed(["z - w", "-2 * z"], ["w", "z"], [0, 1, 1]), units), 1, np.exp([-1, -2]))
    check(in_units(ring(1, [0.5, 0, 1], "x * w - z / 2"), units), 0.5)


def test_the_origin_plays_no_part():
    check(in_units(ring(1, [0.5, 0]), [1, 1], [1e5, -3e4]), 2)
    check(in_units(timed(*TURNING, [0, 0.3, 0.2]), [1, 1, 1], [1e4, 5, -300]), 1 + LN2, TURNED)


@pytest.mark.parametrize("seed", [0, 2, 4, 6, 28])
def test_generated_systems(seed):
    system = generate(seed)
    assert check(system.config, system.floquet_rate).period == pytest.approx(system.period, 1e-8)


def test_a_guard_that_is_undefined_soon_after_it_fires():
    config = timed(["-w"], ["w"], [0, 0])
    config["jumps"][0]["guard"] = "0.1 - sqrt(1.01 - x)"
    assert check(config, 1).period == pytest.approx(1)


def test_modes_with_different_numbers_of_states():
    config = {
        "modes": {
            "a": {"states": ["x", "w"], "flow": ["1", "-w"], "region": {"start": [0, 0.3]}},
            "b": {"states": ["x", "w", "z"], "flow": ["1", "-w", "-2 * z"]},
        },
        "jumps": [
            {"from": "a", "to": "b", "guard": "x - 1", "reset": ["0", "w", "w"]},
            {"from": "b", "to": "a", "guard": "x - 1", "reset": ["0", "w + z"]},
        ],
        "region": {"find": "tube"},
    }
    check(config, -math.log(math.exp(-2) + math.exp(-3)) / 2)
