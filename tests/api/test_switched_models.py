"""Switches, forcing, 0/0s and stiffness in whole runs: closed forms, and planted defects."""

import math
from functools import cache

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import shichi
from systems import CONFIGS, read, short_pushes

import gridcert
from gridcert import Config, Region, System

PUBLISHED = CONFIGS / "published"
LN2 = math.log(2)


def tube(states, flow, start, jumps=(), **system):
    return {
        "system": {"states": states.split(), "flow": flow, **system},
        "jumps": list(jumps),
        "region": {"find": "tube", "start": start},
    }


def sawtooth(dy, reset="y / 2", y=0.1):
    """x is a clock that is reset once a second."""
    return tube("x y", [1, dy], [0.1, y], [{"guard": "x - 1", "reset": [0, reset]}])


def boxed(config, **bounds):
    return config | {"region": {"bounds": bounds}}


def outcome(config, **overrides):
    return gridcert.certify(config, overrides={"search.time_limit": 120} | overrides, jobs=1)


def leaky_clock(x, p):
    return jnp.where(p["t"] < 0.25, 1 - 3 * x, -x)


KINKED = sawtooth("-y * (1 + abs(x - 0.5))")
FORCED = tube("y", ["-y + sin(2 * pi * t)"], [0], period=1)
# Each with its period and its Floquet rate.
KINDS = {
    "kink": (KINKED, 1, 1.25 + LN2),
    "step": (sawtooth("if(0.25 < x < 0.5, -3 * y, -y)"), 1, 1.5 + LN2),
    "kink in a box": (boxed(KINKED, x=[0, 1], y=[-1, 1]), 1, 1.25 + LN2),
    "kink in a reset": (sawtooth("-y", "min(y / 2 + 1, 5)", 1), 1, 1 + LN2),
    "forcing": (FORCED, 1, 1),
    "forcing in a box": (boxed(FORCED, y=[-2, 2]), 1, 1),
    "clocked switch": (tube("y", ["if(t < 0.25, 1 - 3 * y, -y)"], [0], period=1), 1, 1.5),
    "clocked switch in Python": (
        Config(
            system=System(states=["y"], flow=leaky_clock, period=1),
            region=Region(find="tube", start=[0]),
        ),
        1,
        1.5,
    ),
    "removable": (
        sawtooth("-y * sinh((x - 0.5) / 2) / ((x - 0.5) / 2)"),
        1,
        4 * shichi(0.25)[0] + LN2,
    ),
    "reset on its guard": (
        tube(
            "x y z",
            ["x * (1 - x^2 - y^2) - y", "y * (1 - x^2 - y^2) + x", 0],
            [0, 1, 1],
            [{"guard": "y", "reset": ["x", "y", "z / 2 + 1"]}],
        ),
        2 * math.pi,
        LN2 / (2 * math.pi),
    ),
    "decay only at jumps": (sawtooth(0, "y / 2 - y^3", 0.3), 1, LN2),
    "weak attraction": (sawtooth("-y / 1000", "y"), 1, 1e-3),
}


@cache
def certified(kind):
    return outcome(KINDS[kind][0], **{"search.effort": 0.1})


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_proved_below_its_floquet_rate(kind, tmp_path):
    result, (_, period, rate) = certified(kind), KINDS[kind]
    assert result.verdict == "proved", result
    assert (result.period, result.floquet_rate) == pytest.approx((period, rate), rel=1e-5)
    assert 0.4 * rate < result.rate < rate
    again = gridcert.verify(result.certificate.save(tmp_path / "saved.json"), jobs=1)
    assert (again.verdict, again.rate) == ("proved", result.rate)


def test_a_box_with_a_switch_holds_both_of_its_sides():
    certificate = certified("kink in a box").certificate
    points = [[0.2, 0.9], [0.5, 0.9], [0.8, -0.9], [0.8, 1.1]]
    assert certificate.contains(points).tolist() == [True, True, True, False]
    assert np.ptp(certificate.sample(100)[:, 0]) > 0.9


def test_forced_points_have_the_time_last():
    t = certified("forcing").certificate.sample(200)[:, -1]
    assert 0 <= t.min() < 0.1 and 0.9 < t.max() <= 1
    settled = np.imag(np.exp(2j * np.pi * t) / (1 + 2j * np.pi))
    assert certified("forcing").certificate.contains(np.stack([settled, t], axis=1)).all()


@pytest.mark.slow
def test_a_torque_limit_in_python():
    def flow(x, p):
        torque = jnp.clip(3 * x[1], -p["limit"], p["limit"])
        return jnp.array([x[1], torque - x[0] - x[1] / 2])

    system, region = System(states=["x", "v"], flow=flow), Region(find="tube", start=[1, 0])
    result = outcome(Config(system=system, parameters={"limit": 0.5}, region=region))
    assert result.verdict == "proved", result

    def plain(_, x):
        return [x[1], np.clip(3 * x[1], -0.5, 0.5) - x[0] - x[1] / 2]

    path = solve_ivp(plain, [0, 100], [1, 0], events=lambda _, x: x[0], rtol=1e-10, atol=1e-10)
    assert result.period == pytest.approx(path.t_events[0][-1] - path.t_events[0][-3], rel=1e-6)
    assert result.certificate.contains(path.y.T[-100:]).all()


def test_sliding_is_filippovs():
    """With constant friction and a kick, the block sticks from x = 0 until the spring wins at 1."""
    config = tube(
        "x v",
        ["v", "-x - sign(v - 1)"],
        [0, 1],
        [{"guard": "x - 1.5", "reset": [-0.5, 0.5]}],
    )
    # Slipping, it turns about x = 1: from (-0.5, 0.5) up to v = 1, and from (1, 1) to x = 1.5.
    caught = math.asin(1 / math.sqrt(2.5)) - math.asin(0.5 / math.sqrt(2.5))
    result = outcome(config)
    assert result.verdict == "proved", result
    assert result.period == pytest.approx(caught + math.sqrt(1.5) + math.pi / 6)
    assert result.multipliers == pytest.approx([0], abs=1e-9)


def test_a_tube_over_a_range():
    config = sawtooth("k - k * y") | {"parameters": {"k": {"min": 1, "max": 1.5}}}
    result = outcome(config)
    assert result.verdict == "proved", result
    assert 0.4 * (1 + LN2) < result.rate < 1 + LN2
    for k in (1, 1.2, 1.5):
        at_half = 1 - math.exp(-k / 2) / (2 - math.exp(-k))
        assert result.certificate.contains([[0.5, at_half]], parameters={"k": k}).all()


def test_a_mode_with_one_state():
    config = {
        "system": {"states": ["x", "y"]},
        "modes": {"run": {"flow": [1, "-y"]}, "wait": {"states": ["x"], "flow": [-2]}},
        "jumps": [
            {"from": "run", "to": "wait", "guard": "x - 1", "reset": ["1 + y"]},
            {"from": "wait", "to": "run", "guard": "-x", "reset": [0, 1]},
        ],
        "region": {"find": "tube", "start": {"x": 0.5, "y": 1}},
    }
    result = outcome(config)
    assert result.verdict == "proved", result
    assert result.period == pytest.approx(1.5 + 0.5 / math.e)


@short_pushes()
def test_pushes_stop_short_of_a_switch_beyond_which_starts_escape():
    config = sawtooth("-y + 10 * max(y - 0.4, 0)")
    config["region"] |= {"find": "pushes", "section": {"x": 0.5}}
    result = outcome(config)
    assert result.verdict == "proved", result
    # Above 4/9 it grows, ninety-fold by the jump and 8,000-fold in each later period.
    assert 0.2 < result.section["push"]["y"][1] < 4 / 9 + 0.5 / 90


DEFECTS = {
    "a pole beside a removable one": sawtooth("-y * (x - 0.5) / (1 - exp(0.500001 - x))"),
    "a double pole": sawtooth("-y * sin(x - 0.5) / (x - 0.5)^2"),
    "a repelling slide on the cycle": sawtooth("sign(y) / 10 - y", "0"),
    "a repelling slide in a box": boxed(sawtooth("sign(y) / 10 - y"), x=[0, 1], y=[-1, 1]),
    "a grazed switch": sawtooth("-y + if(y > (x - 0.5)^2, 1, 0)", "0 * y", 0),
    "two cycles across a kink": boxed(
        sawtooth("-y + 3 * max(-0.2, min(y, 0.2))"), x=[0, 1], y=[-1, 1]
    ),
    "a step in a reset": boxed(sawtooth("-y", "sign(y) / 2"), x=[0, 1], y=[-1, 1]),
    "the cycle of a branch that does not apply": tube(
        "x y",
        [f"{a} * max(1 - x^2 - y^2, 0.005) / 50 {b}" for a, b in (("x", "- y"), ("y", "+ x"))],
        [0.5, 0],
    ),
    "a kink that hides friction": tube(
        "x v",
        ["v", "(1 - x^2) * v - x - 0.1 * tanh(v) / abs(v)"],
        [2, 0.5],
        [{"guard": "x", "reset": [0, 0]}],
    ),
    "a singular matrix": sawtooth("solve([[x - 0.5, 0], [1, 1]], [y * (0.5 - x), 0])[0]"),
}


@pytest.mark.slow
@pytest.mark.parametrize("defect", DEFECTS)
def test_a_planted_defect_is_refused_for_a_cause(defect):
    result = outcome(DEFECTS[defect])
    assert result.verdict in ("not_proved", "conditional")
    assert result.failures[0].condition != "time_limit"


def test_a_real_pole_is_named(monkeypatch):
    monkeypatch.setattr("gridcert.search.tuning.loop.SECONDS_BEFORE_POLES", 0.1)
    config = boxed(sawtooth("-y - y / (3 * x - 2)^2"), x=[0, 1], y=[-1, 1])
    (failure,) = outcome(config).failures
    assert failure.condition == "defined" and "division by (3 * x - 2)^2" in failure.message


def test_too_many_switches_are_refused():
    flow = " + ".join(f"abs(y - x / {k})" for k in range(1, 12))
    with pytest.raises(gridcert.InputError, match=r"too many modes.*256"):
        gridcert.simulate(sawtooth(flow))


def test_a_conserved_energy_is_named():
    config = tube("x v", ["v", "-x - x^3"], [1, 0])
    (failure,) = outcome(config).failures
    assert "conserved" in failure.message and "drop one state" in failure.message


def test_own_names_outrank_the_built_in_ones():
    config = tube(
        "t min", [1, "-period * min"], [0, 0.1], [{"guard": "t - 1", "reset": [0, "min"]}]
    )
    found = gridcert.simulate(config | {"parameters": {"period": 3}})
    assert (found.period, found.floquet_rate) == pytest.approx((1, 3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "period", "rate"),
    [
        ("boost_converter", 2e-6, (0.02 / 47e-6 + 1 / 24 / 100e-6) / 2),
        ("forced_pendulum", 1, 3 * math.pi / 4),
        ("weak_van_der_pol", 2 * math.pi * (1 + 0.002**2 / 16), 0.002),
    ],
)
def test_published_models_with_closed_forms(name, period, rate):
    found = gridcert.simulate(read(PUBLISHED / f"{name}.toml"))
    assert (found.period, found.floquet_rate) == pytest.approx((period, rate), rel=1e-6)


@pytest.mark.slow
def test_a_stiff_cycle_has_its_asymptotic_period():
    found = gridcert.simulate(PUBLISHED / "stiff_van_der_pol.toml", overrides={"mu": 100})
    # Dorodnitsyn's expansion.
    period = (3 - 2 * LN2) * 100 + 7.0143 / 100 ** (1 / 3) - (2 / 3 * math.log(100) + 1.3232) / 100
    assert found.period == pytest.approx(period, rel=1e-4)
