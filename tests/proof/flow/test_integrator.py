"""Whole strides of two walkers and an oscillator, against trajectories of 40 digits."""

import numpy as np
import pytest
from flint import arb
from flow_sets import assert_carries, one_set, system_of
from series_flow import crossed, mapped

from gridcert.model.config import read_problem
from gridcert.proof.enclosure.taylor import space
from gridcert.proof.flow.integrator import Destination, Integrator
from gridcert.proof.flow.sets import Form
from gridcert.proof.flow.steering.pace import Hints, Homing, Pacer
from gridcert.support.budget import Budget

LINE = space(1, 7)


def stride(system, sets, level, duration, after_jump=None):
    hints = Hints(tuple((0,) * len(mode.states) for mode in system.modes), duration)
    target = Destination(0, level(*system.modes[0].variables))
    with np.errstate(all="ignore"):
        return Integrator(system, target, Form(LINE), hints, Homing(after_jump)).stride(
            0, sets, Budget()
        )[0]


def test_smooth_cycle_returns_to_its_section():
    def truth(_, x):
        return crossed(lambda x, y: [y, (1 - x * x) * y - x], x, lambda x, y: x)

    before = one_set(LINE, [[0], [2, 0.0625]])
    after = stride(system_of(["y", "(1 - x^2) * y - x"]), before, lambda x, y: x, 6.7)
    assert_carries(LINE, before, after, truth)
    assert after.errors.max() < 1e-4


@pytest.mark.parametrize("after_jump", [None, 0])
def test_wheel_passes_its_impact(after_jump):
    """With `after_jump`, the section lies behind the landing, and the set flows back to it."""
    home = 0 if after_jump is None else -0.3125

    def truth(_, x):
        field = lambda x, y: [y, 10 * x.sin()]  # noqa: E731
        x = mapped(lambda x, y: [x - 0.75, y * 0.75], crossed(field, x, lambda x, y: x - 0.5))
        return crossed(field, x, lambda x, y: x - home, backwards=after_jump == 0)

    jump = {"guard": "x - 0.5", "reset": ["x - 0.75", "0.75 * y"]}
    before = one_set(LINE, [[0], [1, 0.03125]], 1e-7)
    after = stride(
        system_of(["y", "10 * sin(x)"], jump), before, lambda x, y: x - home, 1, after_jump
    )
    assert_carries(LINE, before, after, truth)
    assert after.errors.max() < 1e-5


def test_simplest_walker_passes_its_guard_while_the_when_is_false():
    config = {
        "system": {
            "states": ["a", "b", "u", "v"],
            "flow": [
                "u",
                "v",
                "sin(a - 0.009)",
                "sin(a - 0.009) + (u^2 - cos(a - 0.009)) * sin(b)",
            ],
        },
        "jumps": [
            {
                "guard": "b - 2 * a",
                "when": "a < -0.1",
                "reset": ["-a", "-2 * a", "cos(2 * a) * u", "cos(2 * a) * (1 - cos(2 * a)) * u"],
            }
        ],
        "region": {"find": "tube", "start": [0, 0, 0, 0]},
    }
    strikes = []

    def field(a, b, u, v):
        lean = a - arb("0.009")
        return [u, v, lean.sin(), lean.sin() + (u * u - lean.cos()) * b.sin()]

    def is_strike(a, b, u, v):
        strikes.append(a < -0.1)
        return strikes[-1]

    def reset(a, b, u, v):
        return [-a, -2 * a, (2 * a).cos() * u, (2 * a).cos() * (1 - (2 * a).cos()) * u]

    def truth(_, x):
        x = mapped(reset, crossed(field, x, lambda a, b, u, v: b - 2 * a, is_strike))
        return crossed(field, x, lambda a, *_: 0.1875 - a)

    before = one_set(LINE, [[0.2003], [0.4003], [-0.1998, 1e-5], [-0.0158]])
    after = stride(read_problem(config).system, before, lambda a, *_: 0.1875 - a, 3.9, 0)
    assert_carries(LINE, before, after, truth)
    assert after.errors.max() < 1e-6
    assert strikes.count(False) >= strikes.count(True) > 0


def clock(*others, start=(0.25, 0.5), width=0.125):
    """x runs to 1 and is reset, while y stays. Strides end at x = 0.125."""
    system = system_of(["1", "0"], {"guard": "x - 1", "reset": ["0", "y / 2"]}, *others)
    return stride(system, one_set(LINE, [[start[0]], [start[1], width]]), lambda x, y: x - 0.125, 1)


@pytest.mark.parametrize(
    "other",
    [
        {"guard": "x - 0.5", "when": "0.6 < y < 0.600000001"},  # a sliver of the starts jumps
        {"guard": "y - 0.6 - (x - 0.5)^2"},  # one start grazes it
        {"guard": "x - 1 + (y - 0.6) / 100"},  # for some it comes first
        {"guard": "x - 1", "when": "y > 0.6"},  # two fire at once
        {"guard": "x - 0.25", "when": "y > 0.6"},  # some start on it
    ],
)
def test_set_is_followed_only_if_all_its_starts_do_the_same(other):
    other = other | {"reset": ["x + 0.001", "9"], "when": other.get("when", "y < 1")}
    assert not clock(other).known.any()
    assert clock(other, width=0.03125).coefficients[1, :2, 0] == pytest.approx([0.25, 2**-6])


def test_set_that_starts_beyond_a_guard_does_not_fire_it():
    assert not clock(start=(1.001, 0.5)).known.any()


def test_a_step_that_aims_at_a_guard_may_not_pass_it_on_the_way(monkeypatch):
    usual = Pacer.plan

    def a_turn_too_far(pace, sets, log, *rest):
        plan = usual(pace, sets, log, *rest)
        if not log.steps.any():
            plan.durations[0], plan.surface[:] = 2 * np.pi + 0.125, 0
        return plan

    monkeypatch.setattr(Pacer, "plan", a_turn_too_far)
    system = system_of(["1", "0"], {"guard": "sin(x)", "reset": ["-1", "x"]})
    after = stride(system, one_set(LINE, [[-0.125], [5]]), lambda x, y: x + 0.5, 1)
    assert after.coefficients[1, 0, 0] == pytest.approx(0, abs=1e-9)


def test_a_step_may_not_aim_back_at_a_guard_that_it_starts_beyond(monkeypatch):
    usual = Pacer.plan

    def back(pace, sets, log, *rest):
        plan = usual(pace, sets, log, *rest)
        if not log.steps.any():
            plan.durations[0], plan.surface[:] = -0.001, 0
        return plan

    monkeypatch.setattr(Pacer, "plan", back)
    assert not clock(start=(1.001, 0.5)).known.any()


def test_a_jump_leads_to_its_own_mode():
    config = {
        "system": {"states": ["x", "y"]},
        "modes": {"a": {"flow": [1, 0]}, "b": {"flow": [1, 2]}},
        "jumps": [
            {"from": a, "to": b, "guard": "x - 1", "reset": [0, "y + 1"]} for a, b in ("ab", "ba")
        ],
        "region": {"bounds": {"x": [0, 1], "y": [-1, 1]}},
    }
    after = stride(
        read_problem(config).system,
        one_set(LINE, [[0.5], [0, 0.125]], 1e-9),
        lambda x, y: x - 0.25,
        2,
    )
    assert after.coefficients[1, 0, 0] == pytest.approx(4)


def integrator_of(system):
    target = Destination(0, system.modes[0].variables[0] - 0.125)
    return Integrator(system, target, Form(LINE), Hints(((0, 0),), 1), Homing())


@pytest.mark.parametrize(("landing", "is_known"), [(0, True), (1.001, False)])
def test_a_set_is_short_of_a_guard_only_until_it_moves(landing, is_known):
    system = system_of(["1", "0"], {"guard": "x - 1", "reset": [f"{landing} * y", "0"]})
    on_guard = one_set(LINE, [[0.999, 0.002], [1]])
    with np.errstate(all="ignore"):
        after, _ = integrator_of(system).stride(0, on_guard, Budget(), np.ones((1, 1), bool))
    assert after.known.item() == is_known


def test_a_set_is_flown_for_its_whole_time_or_is_lost():
    integrator, start = integrator_of(system_of(["x^2", "0"])), one_set(LINE, [[1, 0.01], [0]])
    with np.errstate(all="ignore"):
        half, blown = (integrator.flown(0, start, np.eye(8, 1) * t, Budget()) for t in (0.5, 2))
    assert half.coefficients[0, 0, 0] == pytest.approx(2) and not blown.known.any()


def test_a_set_that_a_step_leaves_astride_the_section_slides_onto_it():
    """Its first step, a fortieth of the stride, ends at x = 0.125."""
    after = stride(
        system_of(["1", "0"]), one_set(LINE, [[0.1, 0.02], [1]]), lambda x, y: x - 0.125, 1
    )
    assert after.coefficients[0, :2, 0] == pytest.approx([0.125, 0])
