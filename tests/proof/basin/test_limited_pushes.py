"""Pushes within requirements, at any phase and over ranges, each with one planted defect."""

from dataclasses import replace

import numpy as np
import pytest
from hand_built import bump, fans, jump, requiring, strip, tube
from shoved_strip import failure, fixed, grid, linear, over_range, shoved
from test_basin_conditions import BASIN, cells, line

from gridcert.proof.basin.claims import CoreCell, CyclePath, Leg, Section
from gridcert.proof.basin.cycle import CycleEnclosure
from gridcert.proof.basin.fans import Fan
from gridcert.proof.basin.frames import Frame
from gridcert.proof.basin.tree import NEVER
from gridcert.proof.flow.steering.pace import Hints
from gridcert.support.budget import Budget

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def on_section(case, size, **changes):
    region = {"find": "basin", "start": [0, 0], "section": {"x": 0.5}}
    changes = {"fans": fans(y=(0.0, size)), "window": None, "stones": None} | changes
    case = replace(case, config=case.config | {"region": region})
    return failure(replace(case.statement, basin=replace(BASIN, push_strides=6, **changes)))


LIMITS = {
    # The start y = 1.284 passes this speck, which is far shorter than any step.
    "between two steps": (requiring(tube(), f"{bump('x - 0.75', 'y - 1')} < 0.5"), 1.2, 1.3),
    # Only on its third arc is y positive while x is small: 53.8 × 0.3033 × 0.1839 = 3.
    "in the third stride": (
        requiring(tube(reset=("0", "-y / 2")), "if(x < 0.4, y, 0) < 3"),
        53,
        54,
    ),
    "at an impact": (requiring(tube(), at_jump=["y < 1"]), 1.64, 1.65),
    "just before an impact": (
        requiring(tube(), "y < 1 + 1e3 * (1 - x)^2 + (y - 0.6)^2 / 9"),
        1.3,
        1.7,
    ),
    "at the start": (requiring(tube(), "y < 1"), 0.99, 1.001),
    "in one of two clauses": (requiring(tube(), "abs(y) < 1"), 0.99, 1.001),
    "where it is undefined": (requiring(tube(), "1 + 0 * sqrt(1 - y) > 0"), 0.9, 1.001),
}


@pytest.mark.parametrize("where", LIMITS)
def test_a_limit_that_is_broken_only_in_one_place_stops_a_push(where):
    case, within, beyond = LIMITS[where]
    assert [on_section(case, size) for size in (within, beyond)] == [None, "push"]


def test_a_limit_stops_the_cells_that_break_it():
    case, stones = requiring(tube(), at_jump=["y < 0.7"]), BASIN.stones
    windows = (cells(line(2.0), [2] * 6 + [last, NEVER]) for last in (NEVER, 2))
    assert [on_section(case, 0.1, window=each, stones=stones) for each in windows] == [
        None,
        "return",
    ]


@pytest.mark.parametrize(("size", "condition"), [(0.59, None), (0.601, "push")])
def test_the_state_just_before_the_jump_is_pushed_too(size, condition):
    assert failure(shoved({"y": 1}, size, strides=1)) == condition


@pytest.mark.parametrize(("size", "condition"), [(0.99, None), (1.001, "push")])
def test_the_state_just_after_the_jump_is_pushed_too(size, condition):
    assert failure(shoved({"y": "1 - x"}, size, requiring(tube(), "y < 1"))) == condition


@pytest.mark.parametrize(("legs", "condition"), [((0,), None), ((1,), "push")])
def test_a_limit_that_is_broken_at_one_narrow_phase_stops_a_push(legs, condition):
    direction = {"y": f"1 + 9 * {bump('x - 0.3')}"}
    assert failure(shoved(direction, 0.9, requiring(tube(), "y < 2"), legs=legs)) == condition


def test_a_push_at_any_phase_reaches_only_as_far_as_on_its_worst_leg():
    for legs, reach in (((0, 1), 0.5), ((0,), 0.0)):
        statement = shoved({"y": 1}, 0.5, legs=legs)
        assert statement.basin.pushes(statement.system) == {"shove": (0.0, reach)}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("size", "condition"), [(-0.01, None), (0.01, "push")])
def test_a_push_towards_a_guard_skips_it_at_the_last_phase(size, condition, sign):
    """Beyond the first guard a second one would catch the start, so only the skip is at fault."""
    case = tube(other=jump("x - 1.2", reset=("0", "y / 2")))
    assert failure(shoved({"x": sign}, sign * size, case)) == condition


def test_a_guess_that_is_too_short_leaves_out_no_phase():
    short = Leg(0, fixed(0.5, 0.0), fixed(0.4)), Leg(None, fixed(0.0, 0.0), fixed(0.5))
    assert failure(shoved({"y": 1}, 0.601, strides=1, legs=(0,), path={"legs": short})) == "push"


def test_pushes_start_from_the_true_cycle_and_not_from_its_guess():
    """From the guess y = -0.05, the largest push would stay within the limit."""
    case = requiring(tube(), "y < 1")
    assert failure(shoved({"y": 1}, 0.7, case, y=-0.05)) is None
    assert failure(shoved({"y": 1}, 1.001, case, y=-0.05)) == "push"


@pytest.mark.parametrize(
    "box",
    [
        CoreCell(Frame((-0.01,), ((1e-3,),)), 0, 0.0),  # the cycle is not in it
        CoreCell(Frame((0.0,), ((0.6,),)), 0, 0.0),  # it is not in the core
    ],
)
def test_the_box_must_hold_the_cycle_of_the_core(box):
    assert failure(shoved({"y": 1}, 0.1, path={"box": box})) == "cycle_box"


def test_the_box_must_hold_no_other_cycle():
    case = tube(reset=("0", "y / 2 + 4 + 4 * tanh(10 * (y - 1.2))"))
    other = 8 / (1 - 0.5 / np.e) / np.sqrt(np.e)
    box = CoreCell(Frame((other,), ((1e-3,),)), 0, 0.0)
    assert failure(shoved({"y": 1}, 0.1, case, path={"box": box})) == "cycle_box"


def test_a_leg_must_end_at_the_event_that_it_names():
    case = tube(other=jump("x - 2"))
    wrong = Leg(1, fixed(0.5, 0.0), fixed(0.5)), Leg(None, fixed(0.0, 0.0), fixed(0.5))
    assert failure(shoved({"y": 1}, 0.1, case, path={"legs": wrong})) == "cycle_box"


@pytest.mark.parametrize(
    ("legs", "message"),
    [
        ((), "do not end"),
        ((Leg(0, fixed(0.5, 0.0), fixed(0.5)),), "do not end"),
        ((Leg(7, fixed(0.5, 0.0), fixed(0.5)),), "does not lead"),
        ((Leg(None, fixed(0.5), fixed(0.5)),), "does not match"),
    ],
)
def test_the_legs_must_join_up(legs, message):
    with pytest.raises(ValueError, match=message):
        failure(shoved({"y": 1}, 0.1, path={"legs": legs}))


def test_the_basin_must_be_what_the_config_asks_for():
    statement = shoved({"y": 1}, 0.1, legs=(0,))
    flat = (replace(statement.basin.fans[0], pieces=grid(1)),)
    for changes, message in (({"cycle": None}, "asks for"), ({"fans": flat}, "config gives")):
        with pytest.raises(ValueError, match=message):
            failure(replace(statement, basin=replace(statement.basin, **changes)))


def bounds_of(case, path):
    section, hints = Section(0, 0, 1, (0.5, 0.0)), Hints(((0, 0),), 1.0)
    with np.errstate(all="ignore"):
        return CycleEnclosure(case.problem.system, section, hints)(path, Budget()).bounds


@pytest.mark.parametrize("steps_over_the_section", [False, True])
def test_a_cycle_of_several_laps_is_bounded_on_each(steps_over_the_section, monkeypatch):
    """The cycle has y = 1 and y = -1 in turn, but the guess has one lap only."""
    usual, skips = CycleEnclosure._lap, [True] * steps_over_the_section

    def two_at_first(enclosure, path, modes, sets, budget):
        lap = usual(enclosure, path, modes, sets, budget)
        if not (skips and skips.pop()):
            return lap
        second = usual(enclosure, path, modes, lap.sets, budget)
        return second._replace(times=lap.times + second.times)

    monkeypatch.setattr(CycleEnclosure, "_lap", two_at_first)
    legs = Leg(0, fixed(0.5, 1.0), fixed(0.5)), Leg(None, fixed(0.0, -1.0), fixed(0.5))
    path = CyclePath(legs, CoreCell(Frame((1.0,), ((1e-3,),)), 0, 0.0), 2, 0)
    bounds = bounds_of(strip("0", reset=("0", "y * (y^2 - 3) / 2")), path)
    assert [each.errors[1] for each in bounds] == pytest.approx([2, 2], rel=1e-3)


def test_every_part_of_a_range_must_close_and_is_bounded():
    """The cycle is y = p, or 1.5 + 0.5 q. The first guess is off by 0.1 (1 + q)."""
    case, path = strip("p - y", reset=("0", "y"), span=(1, 2)), over_range(0.1).basin.cycle
    off = replace(path.legs[0], start=linear([0.5, 1.6], [0, 0.6]))
    bounds = bounds_of(case, replace(path, legs=(off, path.legs[1]), halvings=1))
    assert bounds[0].errors[1] == pytest.approx(0.2, rel=1e-3)
    astray = CoreCell(Frame((0.0,), ((0.015,),), linear([1.51], [0.51])), 0, 0.0)
    assert bounds_of(case, replace(path, box=astray, halvings=1, laps=4)) is None


@pytest.mark.parametrize(("size", "condition"), [(0.98, None), (0.99, "push")])
def test_a_push_starts_from_each_value_s_own_cycle(size, condition):
    assert failure(over_range(size, strides=1)) == condition


@pytest.mark.parametrize("limit", ["y < 2.8", "y < 2 * p - 0.2"])
@pytest.mark.parametrize(("size", "condition"), [(0.79, None), (0.801, "push")])
def test_a_limit_that_is_broken_at_one_end_of_a_range_stops_a_push(limit, size, condition):
    assert failure(over_range(size, limit)) == condition


def test_a_push_over_a_range_starts_at_the_stated_point_too():
    elsewhere = Section(0, 0, 1, (0.5, 1.7))
    assert failure(over_range(0.79, "y < 2.8", section=elsewhere)) == "push"


def test_a_guess_that_drifts_too_little_leaves_out_no_value():
    assert failure(over_range(0.801, "y < 2.8", slope=0.48)) == "push"


@pytest.mark.parametrize(("window", "condition"), [(0.98, None), (0.99, "return")])
def test_a_cell_must_converge_for_every_value(window, condition):
    assert failure(over_range(0.1, window=window, strides=1)) == condition


def test_the_core_cell_must_lie_in_the_core_for_every_value():
    still = CoreCell(Frame((0.0,), ((0.3,),), linear([1.5], [0.29])), 0, -0.8)
    assert failure(over_range(0.1, core=still)) == "core_cell"


def test_a_window_must_not_drift():
    statement = over_range(0.1, window=0.6)
    window = statement.basin.window
    moving = replace(window, frame=replace(window.frame, drift=linear([0.0], [0.5])))
    with pytest.raises(ValueError, match="window"):
        failure(replace(statement, basin=replace(statement.basin, window=moving)))


def switched(beyond):
    """The strip's flow changes at y = 1, far outside the core."""
    case = tube(f"if(y > 1, {beyond}, -y)")
    (mode,) = (k for k, each in enumerate(case.problem.system.modes) if each.is_plain and k)
    jumps = case.problem.system.jumps
    (own, *_) = (
        k for k, j in enumerate(jumps) if (j.source, j.target, j.number) == (mode, mode, 0)
    )
    case = replace(case, segments=(replace(case.segments[0], mode=mode, jump=own),))
    return case, {
        "section": replace(BASIN.section, mode=mode),
        "home": replace(BASIN.home, mode=mode, after_jump=own),
        "hints": replace(BASIN.hints, scales=((0, 0),) * len(case.problem.system.modes)),
    }


@pytest.mark.parametrize(
    ("beyond", "size", "condition"),
    [
        ("-2 * y", 1.1, None),
        ("1e3 * (y - 1.05)", 1.1, "push"),
        ("99 * y^2", 0.99, None),
        ("99 * y^2", 1.001, "push"),
    ],
)
def test_a_push_beyond_a_switch_is_followed_in_the_flow_there(beyond, size, condition):
    case, changes = switched(beyond)
    assert on_section(case, size, **changes) == condition


def test_a_fan_reaches_to_its_nearest_gap():
    pieces = grid(2, (0, 0, 1))
    pieces.numbers[[12, 14]] = NEVER
    assert Fan("y", 0, 1, (0.0, 1.0, 5.0), pieces).reach == 1
    sizes = Fan("y", 0, 1, (0.0, 0.1, 0.3, 0.7), pieces).size_at(np.linspace(-1, 1, 1025))
    assert (sizes[0], sizes[-1]) == (0, 0.7) and (np.diff(sizes) > 0).all()


@pytest.mark.parametrize(
    ("side", "sizes"), [(1, (0.1, 0.2)), (1, (0.0, 2.0, 1.0)), (2, (0.0, 1.0))]
)
def test_a_fan_starts_at_zero_and_rises(side, sizes):
    with pytest.raises(ValueError, match="rise from zero"):
        Fan("y", 0, side, sizes, grid(1))
