"""Derived modes and jumps against the model as it is typed."""

import math

import numpy as np
import pytest
from hand_built import ALLOWANCE, jump, strip

from gridcert.algebra.derived.system import derived
from gridcert.algebra.expression import build, number, variable, walk
from gridcert.algebra.floats.function import Function
from gridcert.algebra.identities import is_zero, orientation, ratio, sign_of
from gridcert.certificates.migration import with_later_modes
from gridcert.model.config import read_problem
from gridcert.proof.basin.claims import Basin
from gridcert.proof.covering.judge import Judge
from gridcert.proof.covering.subdivision import Cover
from gridcert.proof.flow.steering.pace import Hints
from gridcert.proof.statement import conditions
from gridcert.support.budget import Budget

X, Y = variable("x"), variable("y")
POINTS = np.random.default_rng(0).uniform(-2, 2, (300, 2))


def system_of(flow, *jumps, **more):
    config = {
        "system": {"states": ["x", "y"], "flow": flow, **more},
        "jumps": list(jumps),
        "region": {"find": "tube", "start": [0, 0]},
    }
    return read_problem(config).system


def holding(system, state):
    """The modes that a state is strictly in."""
    state, modes = np.array(state, float), enumerate(system.modes)
    return [k for k, m in modes if (Function(m.holds, m.variables).at(state) > 0).all()]


def flow_at(mode, *state):
    with np.errstate(all="ignore"):
        return Function(mode.flow, mode.variables).at(np.array(state, float))


def firing(system, mode, *state):
    """The jumps whose guard is zero at a state, and whose `when` holds."""
    variables, found = system.modes[mode].variables, []
    for each in (each for each in system.jumps if each.source == mode):
        parts = [each.guard, *(condition.value for condition in each.when)]
        level, *when = Function(parts, variables).at(np.array(state, float))
        found += [each] * bool(abs(level) < 1e-12 and min(when, default=1) > 0)
    return found


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("abs(x - y) + abs(2 * y - 2 * x)", lambda x, y: 3 * abs(x - y)),
        ("max(-1, min(x, 1), y)", lambda x, y: max(-1, min(x, 1), y)),
        ("abs(abs(x) - 1) * sign(y)", lambda x, y: abs(abs(x) - 1) * np.sign(y)),
        ("heaviside(x - 1) - heaviside(-1 - x)", lambda x, y: (x > 1) - 1.0 * (x < -1)),
        ("if(-1 < x <= y, x, y^2)", lambda x, y: x if -1 < x <= y else y**2),
        ("if(x > 1, 1, if(x > 0, 2, if(x > -1, 3, 4)))", lambda x, y: 2 - math.floor(x)),
        ("atan2(y, x)", lambda x, y: math.atan2(y, x)),
        ("if(x - x >= 0, 1, 2) + if(y - y > 0, 4, 8) + sign(x - x)", lambda x, y: 9),
        (
            "cosh(x) - sinh(y) + asin(x / 3) * acos(y / 3)",
            lambda x, y: math.cosh(x) - math.sinh(y) + math.asin(x / 3) * math.acos(y / 3),
        ),
        (
            "asinh(x) + acosh(y + 4) * atanh(x / 3)",
            lambda x, y: math.asinh(x) + math.acosh(y + 4) * math.atanh(x / 3),
        ),
    ],
)
def test_every_state_is_in_a_mode_with_the_typed_flow(text, truth):
    system = system_of([1, text])
    for state in POINTS:
        found = [flow_at(system.modes[k], *state)[1] for k in holding(system, state)]
        assert found and found == pytest.approx([truth(*state)] * len(found))


@pytest.mark.parametrize(
    ("text", "limit", "truth"),
    [
        ("x / (1 - exp(-x / 10))", 10, lambda x: x / (1 - math.exp(-x / 10))),
        ("(exp(2 * x) - 1) / (3 * x)", 2 / 3, lambda x: math.expm1(2 * x) / (3 * x)),
        ("sinh(x) / x", 1, lambda x: math.sinh(x) / x),
        ("x / tanh(2 * x)", 0.5, lambda x: x / math.tanh(2 * x)),
        ("-sin(3 * x) / x", -3, lambda x: -math.sin(3 * x) / x),
        ("tan(x) / sin(2 * x)", 0.5, lambda x: math.tan(x) / math.sin(2 * x)),
        ("(1 - cos(x)) / x^2", 0.5, lambda x: (1 - math.cos(x)) / x**2),
        ("(1 - cos(2 * x)) / (1 - cos(x))", 4, lambda x: 2 + 2 * math.cos(x)),
        ("(1 - cos(2 * x)) / (3 * x)", 0, lambda x: (1 - math.cos(2 * x)) / (3 * x)),
    ],
)
def test_a_removable_pole_has_its_limit(text, limit, truth):
    (mode,) = system_of([1, text]).modes
    assert flow_at(mode, 0, 0)[1] == pytest.approx(limit)
    for x in (-0.7, 0.3):
        assert flow_at(mode, x, 0)[1] == pytest.approx(truth(x))


@pytest.mark.parametrize(
    ("text", "x", "y"),
    [
        ("sin(x) / x^2", 0, 1),
        ("(x + 1e-12) / (1 - exp(-x))", 0, 1),
        ("x / (1 - exp(-y))", 1, 0),
        ("sin(x) / (x * y / y)", 1, 0),
        ("sin(x) / (x + 0 * log(y))", 1, -1),
        ("x / (exp(x) - 1 + 0 * log(y))", 1, -1),
        ("if(log(y) - log(y) >= 0, 1, 2)", 1, -1),
        ("abs(x) + abs(x + 0 * log(y))", 1, -1),
        ("sin(x) / (x / y)", 1, 0),
        ("x / (exp(x) - (1 + 0 * log(y)))", 1, -1),
        ("if(x > 0, 1, 2) + if(x + 0 * log(y) > 0, 3, 4)", 1, -1),
        ("solve([[1, 0 * log(y)], [0, 1]], [1, 2])[0]", 1, -1),
    ],
)
def test_every_other_pole_stays(text, x, y):
    for mode in system_of([1, text]).modes:
        with np.errstate(all="ignore"):  # each part, as dividing by infinity hides one
            parts = Function(walk(mode.flow), [X, Y])(np.array([[x, y]], float))
        assert not np.isfinite(parts).all()


def test_identities_are_exact():
    assert is_zero((X + Y) * (X - Y) - X * X + Y * Y)
    assert not is_zero(X * (1 + number(10**-30)) - X)
    assert ratio(X * 2 + 4, X + 2) is number(2) and ratio(X * 2 + 4, X + 3) is None
    assert [orientation(X * k, X) for k in (-2, 3, Y)] == [-1, 1, 0]
    assert [sign_of(X + k - X) for k in (-2, 0, 3, Y)] == [-1, 0, 1, None]
    # This is zero, though not by its form. It must not get a sign.
    assert sign_of(build("log", build("exp", number(1))) - 1) is None


@pytest.mark.parametrize(("turns", "sine", "cosine"), [(0.5, 1, 0), (1, 0, -1), (1.5, -1, 0)])
def test_quarter_turns_are_exact(turns, sine, cosine):
    text = (
        f"if(sin({turns} * pi) * x - {sine} * x + cos({turns} * pi) * y - {cosine} * y >= 0, 1, 2)"
    )
    assert len(system_of([1, text]).modes) == 1


# Both sides point at y = 0 where |x| < 1, with speeds 1 - x from above and 1 + x from below.
FRICTION = ["if(y > 0, 1, 3)", "x - sign(y)"]


def test_sliding_mixes_both_flows():
    (mode,) = (each for each in system_of(FRICTION).modes if each.sliding)
    assert flow_at(mode, 0.5, 0) == pytest.approx([0.75 * 1 + 0.25 * 3, 0])


@pytest.mark.parametrize(("x", "then"), [(-1.5, [3, -0.5]), (0.5, [1.5, 0])])
def test_a_crossing_goes_through_or_slides(x, then):
    system = system_of(FRICTION)
    (crossing,) = firing(system, holding(system, [0, 1])[0], x, 0)
    assert flow_at(system.modes[crossing.target], x, 0) == pytest.approx(then)


def test_sliding_ends_where_one_side_turns_away():
    system = system_of(FRICTION)
    (sliding,) = (k for k, each in enumerate(system.modes) if each.sliding)
    for x, then in ((1, [1, 0]), (-1, [3, 0])):
        (end,) = firing(system, sliding, x, 0)
        assert flow_at(system.modes[end.target], x, 0) == pytest.approx(then)
        assert Function([end.guard], [X, Y]).at(np.array([1.1 * x, 0])) > 0


@pytest.mark.parametrize(
    ("flow", "reset", "reason"),
    [
        ([1, "sign(y)"], [0, 0], "repels"),
        (["2 - sign(x)", "-sign(y)"], [0, 0], "at once"),
    ],
)
def test_a_landing_with_no_one_solution_is_a_dead_end(flow, reset, reason):
    system = system_of(flow, jump("x - 1", reset=reset))
    (landing,) = firing(system, holding(system, [1, 1])[0], 1, 1)
    assert reason in landing.dead_end
    with np.errstate(all="ignore"):
        assert np.isnan(Function(landing.reset, [X, Y]).at(np.ones(2))).all()


@pytest.mark.parametrize(("y", "slope"), [(1, -1), (3, 1)])
def test_a_reset_lands_on_its_own_side(y, slope):
    system = system_of([1, "abs(y)"], jump("x - 1", reset=[0, "y - 2"]))
    (landing,) = firing(system, holding(system, [1, y])[0], 1, y)
    assert flow_at(system.modes[landing.target], 0, 1)[1] == slope


@pytest.mark.parametrize(("y", "number"), [(1, 0), (-1, None)])
def test_a_typed_jump_goes_before_a_switch_on_its_guard(y, number):
    system = system_of([1, "abs(x - 1)"], jump("2 * x - 2", "y > 0"))
    assert [each.number for each in firing(system, holding(system, [0, y])[0], 1, y)] == [number]


def test_a_latched_jump_fires_only_from_below():
    typed = system_of([1, 0], jump("x", reset=["x", "y / 2"])).typed
    system = derived(typed, [0])
    (below,), (above,) = (holding(system, [x, 0]) for x in (-1, 1))
    assert [(each.number, each.target) for each in firing(system, below, 0, 1)] == [(0, above)]
    assert [(each.number, each.target) for each in firing(system, above, 0, 1)] == [(None, below)]


def knee(push, reset=(0, 0, 0), **region):
    """The second jump leaves x on the guard of the first, which is latched."""
    config = {
        "system": {"states": ["x", "y", "z"], "flow": ["y", push, 1]},
        "jumps": [jump("x", reset=["-1", "0", "z"]), jump("z - 1", reset=list(reset))],
        "region": region or {"find": "tube", "start": [0, 0, 0]},
    }
    return derived(read_problem(config).system.typed, [0])


def landing_of(system, *state):
    (source,) = holding(system, state)[:1]
    (landing,) = (each for each in firing(system, source, *state) if each.number == 1)
    return landing


def test_a_tangent_departure_lasts_until_the_bend_changes_sign():
    system = knee("z - 0.25")
    departure = landing_of(system, -1, 0, 1).target
    assert holding(system, [-1, -1, 0.1])[1:] == [departure]
    assert departure not in holding(system, [-1, 1, 0.1]) + holding(system, [-1, -1, 0.3])
    out = [each for each in system.jumps if each.source == departure]
    assert {each.number for each in out} == {None, 1}
    (way_off,) = firing(system, departure, -1, -1, 0.25)
    assert [way_off.target] == holding(system, [-1, -1, 0.3])


@pytest.mark.parametrize(("x", "is_dead_end"), [(-1, True), (-3, False)])
def test_the_bend_decides_whether_a_tangent_landing_departs(x, is_dead_end):
    landing = landing_of(knee("z", reset=(0, 0, "x + 2")), x, 0, 1)
    assert bool(landing.dead_end) == is_dead_end


@pytest.mark.parametrize(
    "system",
    [
        lambda: knee("-1", reset=(0, "y", 0)),
        lambda: knee("-1", reset=(0, 1e-30, 0)),
        lambda: knee("sign(x)"),
        lambda: knee("-1 + abs(z)"),
        lambda: knee("-1", bounds={"x": [-1, 1], "y": [-1, 1], "z": [0, 1]}),
    ],
    ids=["moving", "creeping", "both ways", "on a switch too", "in a box"],
)
def test_no_other_landing_on_a_guard_is_a_tangent_departure(system):
    assert all(each.dead_end for each in system().jumps if each.number == 1)


def test_a_landing_on_two_latched_guards_is_no_tangent_departure():
    resets = {"x": [-1, 0, "z"], "z - 1": [0, 0, 0], "z": ["x", "y", -1]}
    config = {
        "system": {"states": ["x", "y", "z"], "flow": ["y", -1, 1]},
        "jumps": [jump(guard, reset=reset) for guard, reset in resets.items()],
        "region": {"find": "tube", "start": [0, 0, 0]},
    }
    system = derived(read_problem(config).system.typed, [0, 2])
    assert {bool(each.dead_end) for each in system.jumps if each.number == 1} == {True}


def test_a_tangent_departure_renumbers_no_jump():
    usual, tangent = knee("-1", reset=(0, 1, 0)), knee("-1")
    assert len(tangent.modes) == len(usual.modes) + 1
    assert [(each.source, each.guard) for each in tangent.jumps[: len(usual.jumps)]] == [
        (each.source, each.guard) for each in usual.jumps
    ]


def test_a_tangent_departure_is_not_the_mode_that_follows_sliding():
    """The removable 0/0 makes the latched guard a step, so it has modes for sliding too."""

    def sources(speed):
        flow = ["y + x * abs(y - 9)", "-sin(x - 1) / (x - 1)"]
        jumps = jump("x", reset=["x", "y + 1"]), jump("x - 5", reset=[0, speed])
        return [(j.source, j.guard) for j in derived(system_of(flow, *jumps).typed, [0]).jumps]

    usual, tangent = sources(1), sources(0)
    assert len(tangent) > len(usual)
    assert tangent[: len(usual)] == usual


def test_a_basin_from_before_tangent_departures_gets_scales_for_them():
    system = knee("z - 0.25")
    old = Basin(None, None, None, Hints(((1, 2, 3),) * (len(system.modes) - 1), 1.0))
    assert with_later_modes(old, system).hints.scales == ((1, 2, 3),) * len(system.modes)


def test_the_clock_returns_to_zero():
    system = system_of(["-x", "t"], period=2)
    (end,) = firing(system, 0, 3, 4, 2)
    assert Function(end.reset, system.modes[0].variables).at(np.array([3, 4, 2.0])).tolist() == [
        3,
        4,
        0,
    ]


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (strip("sign(y) / 10 - y"), "repels on both sides"),
        (
            strip("-y - 2 + sign(y) / 10", dx="1 + sign(x - 0.5) / 10"),
            "the switch on x meets the switch on y",
        ),
        (strip(guard="x - 1 + heaviside(y) / 10"), "has a step"),
    ],
)
def test_a_barred_state_is_in_no_proof(case, words):
    reasons = [each.reason for mode in case.problem.system.modes for each in mode.barred]
    claims = [each for domain in case.domains for each in conditions.crossing(domain)]
    own = [each for each in claims if words in each.subject and each.subject in reasons]
    assert any(Cover(Judge(each), Budget(), ALLOWANCE).run() for each in own)


@pytest.mark.parametrize(
    "step", ["tanh(y) / abs(y)", "abs(y) / sinh(y)", "2 * sign(max(y, 0) * (1 + x^2)) - 1"]
)
def test_a_kink_that_hides_a_step_counts_as_one(step):
    system = system_of([1, f"-({step})"])
    assert any(mode.sliding is Y for mode in system.modes)
    (mode, *_) = system_of([1, 1], jump(step)).modes
    assert any("has a step" in each.reason and Y in each.surfaces for each in mode.barred)


def test_a_true_kink_cannot_be_slid_along():
    assert not any(mode.sliding or mode.barred for mode in system_of([1, "-abs(y) - x"]).modes)


@pytest.mark.parametrize("text", ["sin(a) / m", "cos(a) / (2 + a)", "exp(a) / (2 + a)"])
def test_a_quotient_of_ranges_gains_no_pole(text):
    config = strip(text).config | {
        "parameters": {name: {"min": 0, "max": 2} for name in "am" if name in text}
    }
    system = read_problem(config).system
    flow = Function(system.modes[0].flow, system.parameters)
    assert np.isfinite(flow.at(np.array([0.0, 1.0])[: len(system.ranges)])).all()


def test_a_switch_in_a_reset_chooses_by_the_state_before():
    system = system_of([1, 0], jump("x - 1", reset=[0, "abs(y)"]))
    for y in (-2, 3):
        (landing,) = firing(system, 0, 1, y)
        assert Function(landing.reset, [X, Y]).at(np.array([1.0, y]))[1] == abs(y)


def test_a_tangent_departure_lasts_while_the_level_curves_away():
    """It leaves y = 0 at x = -pi/2, and y'' = cos x until pi/2."""
    system = system_of([1, "sin(x) + 2 - sign(y)"])
    (sliding,) = (k for k, each in enumerate(system.modes) if each.sliding)
    away = firing(system, sliding, -math.pi / 2, 0)[0].target
    (end,) = firing(system, away, math.pi / 2, 1)
    assert Function([end.guard], [X, Y]).at(np.array([2.0, 1])) > 0
    assert end.target == holding(system, [2, 1])[0]


def test_a_sliding_mode_holds_only_states_at_which_both_sides_push():
    (mode,) = (each for each in system_of(FRICTION).modes if each.sliding)
    least = Function(mode.holds, [X, Y])(np.array([[0.5, 0], [1.5, 0], [-1.5, 0], [0.5, 0.1]]))
    assert (least.min(axis=1) >= 0).tolist() == [True, False, False, False]


def test_a_condition_becomes_constant_on_a_guard_only_if_it_is_parallel():
    def conditions_on_leaving_the_top(lower_limit):
        system = system_of(["y", f"max({lower_limit}, min(1, 3 * y))"])
        (top,) = holding(system, [0, 1])
        leaving = [each for each in system.jumps if each.source == top and each.when]
        values = [Function(each.when[0].value, [X, Y]).at(np.array([5, 9])) for each in leaving]
        return sorted(map(float, values))

    assert conditions_on_leaving_the_top("-1") == [-2, 2]
    assert conditions_on_leaving_the_top("-1 - x") == [-33, 33]


def test_a_mode_that_is_entered_as_the_period_ends_may_have_its_guard_skipped():
    config = {
        "system": {"states": ["x"], "period": 1},
        "modes": {"a": {"flow": [0]}, "b": {"flow": [0]}},
        "jumps": [
            {"from": "a", "to": "b", "guard": "t - 1", "reset": ["x / 2"]},
            {"from": "b", "to": "a", "guard": "x - t"},
        ],
        "region": {"find": "tube", "start": [0]},
    }
    system = read_problem(config).system
    states, x = np.array([[-0.1, 1], [0.1, 1], [1.9, 1], [2.1, 1]]), system.modes[0].variables
    each = [
        (Function(skip.conditions, x)(states) > 0).all(axis=1) for skip in system.jumps[0].skips
    ]
    skipped = np.any(each, axis=0)
    assert skipped.tolist() == [False, True, True, False]


@pytest.mark.parametrize("guard", ["y - 1.0000001", "q * (y - 1)", "y / 1.2 - 1", "1 - y"])
def test_a_guard_of_the_next_mode_may_be_skipped_whatever_the_first_has(guard):
    config = {
        "system": {"states": ["x", "y"]},
        "parameters": {"q": {"min": 1, "max": 2}},
        "modes": {"a": {"flow": [1, "-q * y"]}, "b": {"flow": [1, "-y"]}},
        "jumps": [
            {"from": "a", "to": "b", "guard": "x - 1", "reset": [0, "y + 1"]},
            {"from": "a", "to": "a", "guard": guard},
            {"from": "b", "to": "a", "guard": "y - 1"},
        ],
        "region": {"find": "tube", "start": [0, 0]},
    }
    assert read_problem(config).system.jumps[0].skips


@pytest.mark.parametrize(("reset", "is_skipped"), [(-1.2, True), (-0.8, False), ("-x", False)])
def test_one_wall_may_skip_the_other_though_abs_merges_them(reset, is_skipped):
    config = {
        "system": {"states": ["x", "y"], "flow": [1, "-y"]},
        "jumps": [{"guard": "abs(x) - 1", "reset": [reset, "y"]}],
        "region": {"find": "tube", "start": [0, 0]},
    }
    system, right_wall = read_problem(config).system, np.array([[1.0, 0.0]])
    found = [
        (Function(skip.conditions, system.modes[0].variables)(right_wall) > 0).all()
        for jump in system.jumps
        for skip in jump.skips
    ]
    assert any(found) == is_skipped


@pytest.mark.parametrize(
    ("angle", "may_skip"), [("2 * pi * t + 0.4", False), ("pi * t + 0.4", True), ("6.28 * t", True)]
)
def test_the_clock_skips_no_guard_whose_wave_makes_whole_turns(angle, may_skip):
    config = {
        "system": {"states": ["x"], "flow": ["-x"], "period": 1},
        "jumps": [{"guard": f"x - sin({angle})", "reset": [-2]}],
        "region": {"find": "tube", "start": [0]},
    }
    system = read_problem(config, purpose="open").system
    assert any(jump.skips for jump in system.jumps) == may_skip


@pytest.mark.parametrize("angle", [1.2, {"min": 1.19, "max": 1.21}])
@pytest.mark.parametrize(("shortened", "is_in_doubt"), [(1, False), (0.999999, True)])
def test_a_leg_that_is_put_down_at_its_rest_length_skips_no_guard(angle, shortened, is_in_doubt):
    runner = {
        "system": {"states": ["x", "y"]},
        "parameters": {"angle": angle},
        "modes": {"flight": {"flow": [0, -1]}, "stance": {"flow": [1, 0]}},
        "jumps": [
            {"from": "flight", "to": "stance", "guard": "sin(angle) - y"},
            {"from": "stance", "to": "flight", "guard": f"sqrt(x^2 + y^2) - {shortened}"},
        ],
        "region": {"find": "tube", "start": [0, 1]},
    }
    runner["jumps"][0]["reset"] = ["-cos(angle)", "y"]
    assert bool(read_problem(runner).system.jumps[0].skips) == is_in_doubt


def with_new_state(reset, *ways_back, threshold="y - 1"):
    """x becomes y, and w keeps its name."""
    jumps = [{"from": "a", "to": "b", "guard": "w - 1", "reset": [reset, "w"]}]
    for guard, back in zip((threshold, "w - 2"), ways_back, strict=True):
        jumps.append({"from": "b", "to": "a", "guard": guard, "reset": [back, 0]})
    return {
        "modes": {
            "a": {"states": ["x", "w"], "flow": ["0.8 - x", 1]},
            "b": {"states": ["y", "w"], "flow": ["0.8 - y", 1]},
        },
        "jumps": jumps,
        "region": {"find": "tube", "start": {"x": 0.5, "w": 0}},
    }


@pytest.mark.parametrize(
    "resets",
    [
        ("x + 0.5", 0, "y"),
        ("x + 0.5", 0, 0),
        ("x + 0.5", "y - 0.5", "y"),
        ("x + w / 2", 0, "y"),
        ("2 * x", 0, "y"),
        ("2 * x", 0, "y / 2.001"),
        ("min(x + 0.5, 3)", 0, "y"),
    ],
)
def test_a_guard_may_be_skipped_though_its_state_has_a_new_name(resets):
    system = read_problem(with_new_state(*resets)).system
    states, x = np.array([[0.4, 1], [0.8, 1], [1.1, 1]]), system.modes[0].variables
    found = [skip for jump in system.jumps if jump.number == 0 for skip in jump.skips]
    skipped = np.any([(Function(s.conditions, x)(states) > 0).all(axis=1) for s in found], axis=0)
    assert skipped.tolist() == [False, True, False]


@pytest.mark.parametrize(
    "resets",
    [
        ("x", 0, "y"),
        ("1000 * x", 0, "y / 1000"),
        ("-x", "-y", 0),
        ("exp(x)", 0, "log(y)"),
        ("x + w", 0, "y - w"),
    ],
)
def test_a_change_of_coordinates_skips_no_guard(resets):
    assert not read_problem(with_new_state(*resets)).system.jumps[0].skips


def test_a_change_from_polar_coordinates_skips_no_guard():
    config = with_new_state("x", 0, 0)
    config["modes"]["b"] = {"states": ["y", "z"], "flow": ["z", "-y"]}
    config["jumps"][0]["reset"] = ["x * cos(w)", "x * sin(w)"]
    config["jumps"][2]["guard"] = "z - 2"
    assert not read_problem(config).system.jumps[0].skips


@pytest.mark.parametrize(("when", "may_skip"), [("t >= 0", True), ("t > 0", False)])
def test_the_clock_may_skip_a_guard_at_the_very_edge_of_its_when(when, may_skip):
    config = {
        "system": {"states": ["x"], "flow": ["-x"], "period": 1},
        "jumps": [{"guard": "x - t", "when": when, "reset": [-2]}],
        "region": {"find": "tube", "start": [0]},
    }
    assert any(jump.skips for jump in read_problem(config).system.jumps) == may_skip
