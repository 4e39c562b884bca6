"""Arcs and events, against motions that are known in closed form."""

import math

import numpy as np
import parts
import pytest
from numpy.testing import assert_allclose

from gridcert.simulation.trajectory import NoCycle, Simulator
from gridcert.support.budget import Budget


def arc_of(jumps, start=(0, 0), flow=("1", "0")):
    config = parts.config(list(flow)) | {"jumps": jumps}
    system = parts.read_problem(config, None).system
    return Simulator(system, Budget()).arc(0, np.array(start, float), 500, longest_step=0.5)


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
