"""One step, against trajectories of 40 digits. Low orders and long steps make each error count."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from flow_sets import (
    assert_carries,
    deepened,
    equations_of,
    one_set,
    system_of,
    value_at,
    varying_frame,
)
from series_flow import flowed

from gridcert.algebra.system import Barred
from gridcert.proof.enclosure.taylor import space
from gridcert.proof.flow.equations import Equations
from gridcert.proof.flow.steering import paths
from gridcert.proof.flow.step import FlowStep

FIELDS = {
    "growth": (["x"], lambda x: [x]),
    "blow-up": (["x^2"], lambda x: [x * x]),
    "shear": (["y", "0"], lambda x, y: [y, 0]),
    "cubic drift": (["0", "x^3"], lambda x, y: [0, x * x * x]),
    "pendulum": (["y", "-sin(x)"], lambda x, y: [y, -x.sin()]),
    "van der Pol": (["y", "(1 - x^2) * y - x"], lambda x, y: [y, (1 - x * x) * y - x]),
}


def stepped(flow, sets, line, duration, *jumps):
    durations = one_set(line, [duration]).coefficients[0]
    with np.errstate(all="ignore"):
        return FlowStep(equations_of(flow, *jumps), sets.form, np.ones(len(flow)))(sets, durations)


def share_used(name, order, width, radius, duration):
    (flow, field), line = FIELDS[name], space(1, order)
    frame = np.array([[1, 0.5], [-0.25, 1]])[: len(flow), : len(flow)]
    before = one_set(line, [[0.5, width], [0.25, -width]][: len(flow)], radius, frame)
    after = stepped(flow, before, line, duration).sets
    if not after.known.all():
        return None
    return assert_carries(
        line, before, after, lambda xi, x: flowed(field, x, value_at(line, duration, xi))
    )


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.parametrize(
    ("order", "width", "radius", "duration"),
    [
        (1, 0, 0, [0.125]),
        (2, 0.125, 0, [0.125, 0.0625]),
        (2, 0, 0.0625, [0.125]),
        (3, 0.0625, 0.01, [-0.125, 0.125]),
        (9, 2**-10, 1e-9, [2**-6]),
    ],
)
def test_step_holds_the_true_states(name, order, width, radius, duration):
    assert share_used(name, order, width, radius, duration) is not None


@pytest.mark.parametrize("name", ["pendulum", "van der Pol", "cubic drift"])
@pytest.mark.parametrize("terms", [2, 4])
def test_step_holds_the_true_states_of_a_frame_that_varies(name, terms):
    (flow, field), line = FIELDS[name], space(1, 7)
    before = one_set(line, [[0.5, 0.125], [0.25, -0.125]], 1e-5, varying_frame(terms))
    after = stepped(flow, before, line, [0.0625]).sets
    assert assert_carries(line, before, after, lambda _, x: flowed(field, x, 0.0625)) > 0.5


def test_a_frame_that_varies_keeps_the_errors_of_a_long_set_small():
    """The pendulum turns errors differently at each end of the set."""

    def error_after(terms):
        line, frame = space(1, 9), np.eye(2)[..., None] * np.eye(1, terms)
        sets = one_set(line, [[1, 0.125], [0]], 1e-6, frame)
        step = FlowStep(
            equations_of(FIELDS["pendulum"][0]), sets.form._replace(depth=3), np.ones(2)
        )
        sets = deepened(sets, 3)
        for _ in range(200):
            sets = step(sets, np.eye(10, 1) / 16).sets
        return sets.errors.max()

    assert error_after(4) < error_after(1) / 2


def test_errors_grow_no_faster_than_the_flow_makes_them():
    assert share_used("pendulum", 9, 2**-10, 1e-9, [2**-6]) > 0.7
    assert share_used("growth", 9, 2**-10, 1e-9, [0.125]) > 0.999


def standing_still(equations, start, duration):
    timed = space(duration.space.dimension + 1, duration.space.order)
    return [paths._cut(each, timed) for each in start]


def no_turn(room):
    def guess(equations, identity, errors, path, h, miss):
        return identity, [miss[0] * 0 + room]

    return guess


@pytest.mark.parametrize(
    ("guess", "radius", "instead"),
    [
        ("of_states", 0, standing_still),
        ("of_errors", 0.01, no_turn(0.25)),
        ("of_errors", 0.01, no_turn(1e-9)),
        ("of_rest", 0, lambda gains, mismatch: [each * 1e-9 for each in mismatch]),
        ("of_rest", 0, lambda gains, mismatch: [each * 0 - 1e-9 for each in mismatch]),
    ],
)
@pytest.mark.parametrize("name", ["growth", "blow-up"])
def test_poor_guess_costs_accuracy_or_the_step_but_is_never_believed(name, guess, radius, instead):
    with mock.patch.object(paths, guess, instead):
        share = share_used(name, 1 if guess == "of_rest" else 4, 0, radius, [0.125])
    assert share is None or 0 < share <= 1


@pytest.mark.parametrize(
    ("flow", "jumps"),
    [
        (["x^2"], []),
        (["-1 + 0 * log(x)"], []),
        (["-1"], [{"guard": "log(x) - 9", "when": "x > 9"}]),
        (["-1"], [{"guard": "x - 9", "when": "log(x) > 9"}]),
    ],
)
def test_no_step_passes_a_blow_up_or_an_undefined_expression(flow, jumps):
    line = space(1, 3)
    assert stepped(flow, one_set(line, [[1]]), line, [0.0625], *jumps).sets.known.all()
    assert not stepped(flow, one_set(line, [[1]]), line, [1.25], *jumps).sets.known.any()


@pytest.mark.parametrize(
    ("guard", "when", "duration", "silent", "rising"),
    [
        ("x - 2", [], 1, True, True),
        ("x + 1", [], 1, True, False),
        ("x - 0.5", [], 1, False, True),
        ("0.5 - x", [], 1, True, False),
        ("x - 0.5", ["y > 0.2"], 1, True, True),
        ("x - 0.5", ["y > 0.1"], 1, False, True),  # only the set's error reaches it
        ("x - 0.05", [], 1, False, False),  # some starts are beyond it already
        ("x - 2", [], -1, True, True),
        ("x + 0.5", [], -1, False, False),
        ("1e-9 - (x - 0.5)^2", [], 1, False, False),  # it fires in mid-step
    ],
)
def test_step_tells_what_a_guard_does(guard, when, duration, silent, rising):
    line, jump = space(1, 3), {"guard": guard} | ({"when": when} if when else {})
    result = stepped(["1", "0"], one_set(line, [[0], [0, 0.05]], 0.0625), line, [duration], jump)
    assert (result.silent.item(), (result.rising & result.short).item()) == (silent, rising)


def shifted(equations, start, duration, true_paths=paths.of_states):
    return [each - each.space.constant(0.25) for each in true_paths(equations, start, duration)]


def test_a_guess_that_is_off_all_the_way_is_paid_for_in_full():
    with mock.patch.object(paths, "of_states", shifted):
        assert 0.7 < share_used("growth", 4, 0, 0, [0.125]) <= 1


def passes_in_silence(polynomial, radius=0.0):
    """x moves up by 0.125, and some start ends beyond the guard."""
    line = space(1, 9)
    found = stepped(["1"], one_set(line, [polynomial], radius), line, [0.125], {"guard": "x - 0.5"})
    return found.sets.known.item() and found.silent.item()


def test_a_guard_sees_the_highest_terms_of_a_set():
    assert passes_in_silence([0] * 9 + [0.25]) and not passes_in_silence([0] * 9 + [0.4])


def test_too_little_room_for_the_errors_hides_no_guard():
    with mock.patch.object(paths, "of_errors", no_turn(1e-6)):
        assert passes_in_silence([0.25])
        assert not passes_in_silence([0.25], 0.2)
        with mock.patch.object(paths, "of_states", shifted):
            assert not passes_in_silence([0.4])


def test_the_flow_must_be_defined_within_the_errors_too():
    line, flow = space(1, 3), ["-1 + 0 * log(x)"]
    assert stepped(flow, one_set(line, [[1]], 0.1), line, [0.0625]).sets.known.all()
    assert not stepped(flow, one_set(line, [[1]], 0.97), line, [0.0625]).sets.known.any()


@pytest.mark.parametrize(
    ("x", "y", "is_known"),
    [(0, -1, False), (0, 0, False), (0, 1, True), (1, -1, True), (-1, -1, True)],
)
def test_no_step_passes_a_barred_state(x, y, is_known):
    """x = 0.5 is barred unless y is positive. Each step adds 1 to x."""
    system, line = system_of(["1", "0"]), space(1, 3)
    (mode,) = system.modes
    barred = Barred("", (mode.variables[0] - 0.5,), (mode.variables[1],))
    equations = Equations(replace(system, modes=(replace(mode, barred=(barred,)),)), 0, None)
    sets = one_set(line, [[x], [y]])
    after = FlowStep(equations, sets.form, np.ones(2))(sets, np.eye(4, 1)).sets
    assert after.known.item() == is_known


@pytest.mark.parametrize(("radius", "is_met"), [(0.01, True), (0.11, False)])
def test_a_requirement_is_met_only_with_the_errors(radius, is_met):
    line, sets = space(1, 2), one_set(space(1, 2), [[0], [0]], radius)
    step = FlowStep(equations_of(["1", "0"], require="y < 0.1"), sets.form, np.ones(2))
    assert step(sets, one_set(line, [[0.125]]).coefficients[0]).met.item() == is_met
