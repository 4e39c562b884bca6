"""What a start settles on, where that is hard to tell."""

import math

import pytest

import gridcert


def simulated(flow, jumps, start, states="xyzw"):
    system = {"states": list(states[: len(flow)]), "flow": flow}
    jumps = [{"guard": guard, "reset": reset} for guard, reset in jumps]
    region = {"find": "tube", "start": start}
    return gridcert.simulate({"system": system, "jumps": jumps, "region": region})


@pytest.mark.parametrize("speed", [0.5, 1e-4])
@pytest.mark.parametrize("origin", [0, 100])
def test_a_wheel_that_rocks_to_a_halt_has_no_cycle(speed, origin):
    front, back = f"{origin} + 0.08 + pi / 8", f"{origin} + 0.08 - pi / 8"
    jumps = [(f"x - ({front})", [back, "0.7 * y"]), (f"{back} - x", [front, "0.7 * y"])]
    found = simulated(["y", f"9.81 * sin(x - {origin})"], jumps, [back, speed])
    assert "chatters" in found.failures[0].message


@pytest.mark.parametrize(("floor", "kept"), [(0, 0.8), (1, 0.1), (1, 0), (-50, 0.99)])
def test_a_ball_that_bounces_to_rest_has_no_cycle(floor, kept):
    found = simulated(["y", -10], [(f"{floor} - x", [floor, f"-{kept} * y"])], [floor + 1, 0])
    assert found.period is None and "never settles" not in found.failures[0].message


def test_a_period_may_hold_hundreds_of_events():
    """A sample every 0.0045, and a stride of 1."""
    jumps = [("x - 1", [0, 0, "z / 2 + 1"]), ("y - 0.0045", ["x", 0, "z"])]
    found = simulated([1, 1, "-z"], jumps, [0, 0, 0])
    assert (found.period, found.floquet_rate) == pytest.approx((1, 1 + math.log(2)))


def test_a_weak_attraction_is_found_from_afar():
    found = simulated([1, "(5 - y) / 1e5"], [("x - 1", [0, "y"])], [0, 0])
    assert found.floquet_rate == pytest.approx(1e-5, rel=1e-6)


@pytest.mark.parametrize(("start", "end"), [(0.9, 0), (1.1, 2), (40, 2)])
def test_a_slow_start_is_not_handed_to_another_cycle(start, end):
    found = simulated([1, "-y * (y - 1) * (y - 2) / 100"], [("x - 1", [0, "y"])], [0, start])
    assert found.states[0, 1] == pytest.approx(end, abs=1e-9)


def test_a_reset_that_stays_on_its_guard_does_not_fire_again():
    found = simulated(["y", "-x - y / 5"], [("x", [0, "y + 1"])], [-1, 0])
    assert found.period == pytest.approx(2 * math.pi / math.sqrt(0.99))
