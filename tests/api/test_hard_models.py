"""Models that are hard to simulate or to wrap in a tube, each against a known answer."""

import math

import numpy as np
import pytest

import gridcert


def tube(flow, start, *jumps, states="xyz"):
    return {
        "system": {"states": list(states[: len(flow)]), "flow": flow},
        "jumps": [{"guard": guard, "reset": reset} for guard, reset in jumps],
        "region": {"find": "tube", "start": start},
    }


@pytest.mark.parametrize("far", [3, 2.5001])
def test_a_guard_that_is_positive_only_briefly_is_not_stepped_over(far):
    jumps = [(guard, [0, "y / 2 + 1"]) for guard in (f"(x - 2.5) * ({far} - x)", "x - 50")]
    assert gridcert.simulate(tube([1, 0], [0, 0], *jumps)).period == pytest.approx(2.5)


def test_jumps_that_come_to_coincide_are_named_as_the_obstacle():
    """Each clock's tick draws the other towards it."""
    jumps = ("x - 1", [0, "y - sin(2 * pi * y) / 20"]), ("y - 1", ["x - sin(2 * pi * x) / 20", 0])
    result = gridcert.certify(tube([1, 1], [0, 0.2], *jumps))
    assert result.period == pytest.approx(1)
    assert result.verdict == "not_proved" and "coincide" in result.failures[0].message


@pytest.mark.slow
def test_a_reset_may_leave_a_guard_at_a_tangent():
    """x = z t^3 / 6 - t^2 / 2 is back at zero at t = 3 / z, and z tends to 2."""
    config = tube(["y", "z * s - 1", 0, 1], [0, 0, 1.9, 0], states="xyzs")
    config["jumps"] = [{"guard": "x", "reset": [0, 0, "z / 2 + 1", 0]}]
    result = gridcert.certify(config, jobs=1)
    assert result.verdict == "proved"
    assert (result.period, result.floquet_rate) == pytest.approx((1.5, math.log(2) / 1.5))
    assert gridcert.verify(result.certificate, jobs=1).verdict == "proved"
    # From the second, the guard rises at once.
    starts = np.array([[0, 0, 2, 0], [0, 1e-5, 2, 0]])
    assert result.certificate.contains(starts).tolist() == [True, False]


@pytest.mark.slow
def test_the_units_of_the_states_may_span_nineteen_decades():
    def ring(a, b):
        x, y, pull = f"x / {a}", f"y / {b}", f"(1 - (x / {a})^2 - (y / {b})^2) / 4"
        flow = [f"{a} * ({x} * {pull} - {y})", f"{b} * ({y} * {pull} + {x})", f"{x} - z"]
        return gridcert.certify(tube(flow, [a, 0, 0]), jobs=1)

    plain, scaled = ring(1, 1), ring(1e-10, 1e9)
    assert scaled.verdict == "proved" and scaled.floquet_rate == pytest.approx(0.5)
    assert scaled.rate == pytest.approx(plain.rate, rel=0.05)
    assert scaled.region["main"]["volume"] == pytest.approx(
        plain.region["main"]["volume"] / 10, 0.3
    )


@pytest.mark.slow
def test_a_stiff_reaction_whose_states_span_decades_is_proved():
    """The Oregonator of Field and Noyes, J. Chem. Phys. 60 (1974)."""
    flow = [
        "77.27 * (y - x * y + x - 8.375e-6 * x^2)",
        "(z - y - x * y) / 77.27",
        "0.161 * (x - z)",
    ]
    result = gridcert.certify(tube(flow, [4, 1.33, 2.85]), jobs=1)
    assert result.verdict == "proved" and result.period == pytest.approx(302.858044)


@pytest.mark.slow
def test_a_state_on_the_section_that_will_be_caught_is_not_contained():
    """Friction adds 0.1 to gravity on the way up, so from h = 0.5 the ball needs v = 7.039."""
    flight = {"flow": ["v", "-9.81 - 0.1 * sign(v)"]}
    flight["region"] = {"section": {"h": 0.5}, "bounds": {"v": [-9, 0]}, "start": [1, 0]}
    config = {
        "system": {"states": ["h", "v"]},
        "modes": {"flight": flight, "caught": {"flow": [0, 0]}},
        "jumps": [
            {"from": "flight", "to": "flight", "guard": "-h", "reset": [0, "1 - 0.8 * v"]},
            {"from": "flight", "to": "caught", "guard": "h - 3", "reset": [3, 0]},
        ],
        "region": {"find": "basin"},
    }
    certificate = gridcert.certify(config, overrides={"search.effort": 0.02}).certificate
    starts = np.array([[0.5, -4], [0.5, 7.045], [0.51, 7.03]])
    assert certificate.contains(starts, "flight").tolist() == [True, False, False]
