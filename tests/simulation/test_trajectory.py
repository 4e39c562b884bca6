"""Arcs and events, against motions that are known in closed form."""

import math

import numpy as np
import parts
import pytest
from numpy.testing import assert_allclose

from gridcert.simulation.trajectory import NoCycle, Tracer
from gridcert.support.budget import Budget


def arc_of(jumps, start=(0, 0), flow=("1", "0")):
    config = parts.config(list(flow)) | {"jumps": jumps}
    system = parts.read_problem(config, None).system
    return Tracer(system, Budget()).arc(0, np.array(start, float), 500)


def test_a_falling_ball():
    arc = arc_of([{"guard": "-x", "reset": [0, "-y / 2"]}], (5, 0), ("y", "-10"))
    times = np.linspace(0, 1, 7)
    assert (arc.duration, arc.jump) == (pytest.approx(1, rel=1e-12), 0)
    assert_allclose(arc.at(times), np.column_stack([5 - 5 * times**2, -10 * times]), atol=1e-10)
    assert_allclose(arc.following()[1], [0, 5])


@pytest.mark.parametrize(
    ("jumps", "jump", "time"),
    [
        ([{"guard": "x - 1.001"}, {"guard": "x - 1"}], 1, 1),
        ([{"guard": "cos(x)"}], 0, 1.5 * math.pi),
        ([{"guard": "sin(x - 1)", "when": "x > 2"}], 0, 1 + 2 * math.pi),
        ([{"guard": "x"}], 0, 0),
        ([{"guard": "0.1 - sqrt(1.01 - x)"}], 0, 1),
    ],
    ids=["the earlier", "only rising", "only when", "at once", "then undefined"],
)
def test_which_jump_fires(jumps, jump, time):
    arc = arc_of([each | {"reset": [-1, 0]} for each in jumps])
    assert (arc.jump, arc.duration) == (jump, pytest.approx(time, abs=1e-10))


def test_a_section_is_met_after_one_turn():
    simulator, start = parts.simulator(["-y", "x"]), np.array([0.6, 0.8])
    arc = simulator.arc(0, start, 500, simulator.section(0, start, np.ones(2)))
    assert (arc.jump, arc.duration) == (None, pytest.approx(2 * math.pi, rel=1e-9))


def test_an_events_derivative_is_the_saltation_matrix_less_the_flow_after_it():
    gravity, speed, kept = 10, 4, 0.5
    (event,) = parts.simulator(["y", -gravity], ["x", f"-{kept} * y"], guard="-x").events
    derivative = event.derivative(np.array([0.0, -speed]), np.array([-speed, -gravity]))
    saltation = [[-kept, 0], [(1 + kept) * gravity / speed, -kept]]
    delay = np.outer([kept * speed, -gravity], [1 / speed, 0])
    assert_allclose(derivative - delay, saltation)


def test_a_blow_up_is_reported():
    with pytest.raises(NoCycle, match="blows up"):
        arc_of([], (1, 0), ("x^2", "0"))


@pytest.mark.parametrize(
    ("guard", "time"),
    [
        ("(x - 2.5) * (3 - x)", 2.5),
        ("(x - 2.5) * (2.50001 - x)", 2.5),
        ("(x - 41) * (x - 41.1) * (x - 41.2) * (41.3 - x)", 41),
        ("sin(50 * x - 2) - 0.99999", (2 + math.asin(0.99999)) / 50),
        ("exp(-((x - 33) / 0.001)^2) - 0.5", 33 - 0.001 * math.log(2) ** 0.5),
        ("1 / (1 + 1e8 * (x - 7)^2) - 0.5", 7 - 1e-4),
        ("tanh(1e4 * (x - 7)) - tanh(1e4 * (x - 7.01)) - 1", 7),
        ("(x - 9)^2 - 1e-8", 9.0001),
    ],
)
def test_a_guard_fires_however_briefly_it_has_passed_zero(guard, time):
    arc = arc_of([{"guard": each, "reset": [0, 0]} for each in (guard, "x - 50")])
    assert (arc.jump, arc.duration) == (0, pytest.approx(time, abs=1e-9))


def test_a_guard_that_only_comes_near_zero_does_not_fire():
    guards = "-(x - 2.5)^2 - 1e-9", "(x - 9)^2 + 1e-9", "x - 50"
    assert arc_of([{"guard": each, "reset": [0, 0]} for each in guards]).jump == 2


def test_a_start_on_a_guard_at_a_tangent_fires_only_when_it_comes_back():
    arc = arc_of([{"guard": "y", "reset": [0, 0]}], flow=("1", "3 * x^2 - 2e-3 * x"))
    assert arc.duration == pytest.approx(1e-3, rel=1e-9)


def test_a_narrow_pulse_in_the_flow_is_not_stepped_over():
    arc = arc_of([{"guard": "x - 50", "reset": [0, 0]}], flow=("1", "exp(-((x - 33) / 0.001)^2)"))
    assert arc.states[-1, 1] == pytest.approx(0.001 * math.pi**0.5, rel=1e-9)


def test_a_stiff_flow_takes_few_steps_and_is_accurate_between_them():
    arc = arc_of([{"guard": "x - 6", "reset": [0, 0]}], flow=("1", "cos(x) - 1e9 * (y - sin(x))"))
    times = np.linspace(0, 6, 101)
    assert len(arc.times) < 200
    assert_allclose(arc.at(times)[:, 1], np.sin(times), atol=1e-10)


def test_a_state_that_decays_into_the_rounding_of_its_terms_does_not_stall_the_steps():
    arc = arc_of([{"guard": "x - 80", "reset": [0, 0]}], (0, 1), ("1", "1 - exp(y)"))
    assert arc.duration == pytest.approx(80) and abs(arc.states[-1, 1]) < 1e-14
