"""For each condition, a case that is proved and a twin nearby in which that condition fails."""

import math
from dataclasses import replace

import pytest
from hand_built import (
    bump,
    clock,
    constant_metric,
    jump,
    polynomial,
    ramp,
    ring,
    ring_tube,
    slab,
    straight_chart,
    strip,
    tube,
    two_modes,
    weighted,
)

from gridcert.proof.statement import conditions
from gridcert.proof.statement.metric import Metric

LN2 = math.log(2)
RISING_SHAPE = Metric(polynomial({(0, 0): (0, 0, 2), (1, 0): (0, 0, 1)}))
BY_SPEED = constant_metric([0, 0, 1], speed_power=1.0)
BARRIER = polynomial({(0, 0): 0.25, (0, 2): -1})


def spot(k):
    """Positive on a disc of radius sqrt(k) in the strip, and nowhere if k is negative."""
    return f"({k} - (x - 0.4)^2 - (y - 0.3)^2)"


def hole(k):
    """Zero, but undefined on the spot."""
    return f"0 * log(-{spot(k)})"


def two_wells(sign):
    reset = ("0", f"{sign} * (y + 1 / y) / 2")
    return strip("y - y^3", y=(-1.2, 1.2), where=["y^2 >= 0.64"], reset=reset)


def two_close_wells(sign):
    side = "tanh(y / 1e-8)"
    reset = ("0", f"{sign} * (y + {side}) / 4")
    return strip(f"-y + {side} / 2", where=["y^2 >= 1e-12"], reset=reset)


def upper_piece(guard, **more):
    """The strip in two pieces, with a jump whose `when` holds in the upper one only."""
    wells = {"y": (-1.2, 1.2), "where": ["y^2 >= 0.64"], "reset": ("0", "-1")}
    return strip("y - y^3", other=jump(guard, "y > 0", reset=("0", "-1")), **wells, **more)


def island(k):
    """Behind the guard is a speck of the region, if k is negative."""
    return strip(guard="x - 0.5", where=[f"(x - 0.6) * ((x - 0.8)^2 + (y - 0.3)^2 + {k}) <= 0"])


def hook(k):
    """Behind the guard is a slot in the region, which stops short of the top if k is positive."""
    return strip(guard="x - 0.2", where=[f"y >= 1 - {k} - 900 * (x - 0.4)^2"])


def shadowed_jump(reset):
    """The guard at x = 1 lies behind the one at x = 0.5."""
    return strip(reset=reset, other=jump("x - 0.5"))


def far_guard(low=-2e9):
    """x runs up to a guard near 1e9."""
    return strip(dx="1e9", guard="x / 1e9 - 0.99", x=(low, 1e9))


def padded(case, *padding):
    return replace(case, padding=padding)


def loosened(loosening, *where, dy="-y"):
    return replace(strip(dy, where=where), loosening=loosening)


# Under each condition, by name: a family of cases, a value that is proved, and one at which the
# condition fails. Any further entries are conditions that cannot but fail with it.
TWINS = {
    "defined": {
        "reset": (lambda k: strip(reset=("0", f"y / 2 + 0 / (y - {k})")), 1.01, 0.3),
        "when": (lambda k: strip(when=[f"1 + {hole(k)} > 0"]), -1e-3, 1e-12),
        "flow": (lambda k: clock(f"1 + 0 / ((x - 0.3)^2 - {k})"), -1e-3, 1e-12, "moving"),
        "range": (lambda k: strip(reset=("0", "y / 2 + 1e-9 * sqrt(p)"), span=(k, 1)), 0.01, 0),
        "tube_flow": (lambda k: tube(f"-y + {hole(k)}"), -1e-2, 1e-12),
        "tube_when": (lambda k: tube(when=[f"1 + {hole(k)} > 0"]), -1e-2, 1e-12),
    },
    "moving": {
        "rest": (lambda k: clock(f"(x - 0.3)^2 + {k}"), 1e-12, 0),
        "narrow_stall": (lambda k: clock(f"1 - {k} * {bump('x - 0.3')}"), 0.99, 1.01),
    },
    "metric": {
        "negative": (lambda k: ring(*k), (0.5, 1), (10, -1)),
    },
    "flow": {
        "rate": (lambda k: strip(rate=k), 1 - 1e-9, 1 + 1e-9),
        "floquet_rate": (
            lambda k: strip(metric=weighted(LN2 - 1e-6), rate=k),
            1 + LN2 - 2e-6,
            1 + LN2,
        ),
        "shape_rate": (lambda k: strip(metric=RISING_SHAPE, rate=k), 1.33, 1.34),
        "speed_rate": (
            lambda k: strip(dx="100 + 100 * x", reset=("0", "y / 3"), metric=BY_SPEED, rate=k),
            100.9,
            101.1,
        ),
        "narrow_line": (lambda k: strip(f"-y + {k} * {ramp('y - 0.3')}"), 0.49, 0.51),
        "narrow_spot": (
            lambda k: strip(f"-y + {k} * {ramp('y - 0.3')} * {bump('x - 0.4')}"),
            0.4,
            0.6,
        ),
        "shear": (lambda k: slab(f"-y + {k} * z"), 0.49, 0.51),
        "pivots": (lambda k: ring(k, dz="-z"), 0.2, 1.01),
        "second_mode": (lambda k: two_modes(dy=f"-{k} * y"), 0.61, 0.59),
        "range": (lambda k: strip("-p * y", span=(k, 2)), 0.500001, 0.499999),
        "narrow_range": (
            lambda k: strip(f"-y + {k} * y * {bump('p - 0.3')}", span=(0, 1)),
            0.49,
            0.51,
        ),
        "tube_rate": (lambda k: tube(rate=k), 0.999999, 1.000001),
        "tube_bent": (lambda k: tube(chart=straight_chart(width=(0.4, 0.1)), rate=k), 0.37, 0.39),
        "tube_ring": (ring_tube, 1.0, 2.0),
    },
    "crossing": {
        "grazing": (lambda k: strip(other=jump(spot(k))), -1e-12, 1e-12),
        "when_on_guard": (lambda k: strip(other=jump("x - 0.5", f"y > {k}")), 1.000001, 0.999999),
        "when_beyond_guard": (lambda k: strip(other=jump("x - 0.5", f"x > {k}")), 1.1, 0.7),
        "second_when": (lambda k: strip(other=jump("x - 0.5", "y > -2", f"y > {k}")), 1.1, 0.9),
        "guards_meet": (lambda k: strip(other=jump(f"x + y / 2 - {k}")), 1.500001, 1.499999),
        "same_guard": (lambda k: strip(other=jump("x - 1", f"y > {k}")), 2, -2),
        "tube_barred": (lambda k: tube(other=jump(spot(k))), -1e-12, 1e-12),
        "tube_barred_above_gate": (lambda k: tube(other=jump(f"x - {k}")), 1.01, 0.99),
        "tube_early": (lambda k: tube(guard=f"(x - 1) * ((x - 0.3)^2 - {k})"), -1e-12, 1e-12),
        "tube_starts_past_guard": (
            lambda k: tube(guard=f"(x - 1) * (x - 0.3) * (x + {k})"),
            0.2,
            0.05,
        ),
        "tube_gate": (lambda k: tube(gates=[k]), 0.8333, 0.8334),
    },
    "skip": {
        "box": (lambda k: strip(other=jump(f"{k} - x")), -0.001, 0.001),
        "narrow": (lambda k: strip(other=jump("0.5 - x", f"{bump('y - 0.3')} > {k}")), 1.01, 0.99),
        "when": (lambda k: strip(other=jump("0.5 - x", f"y > {k}")), 0.501, 0.499),
        "from_above": (lambda k: strip(other=jump(f"{k} - x")), 1.001, 0.999),
        "onto_kink": (
            lambda k: tube(other=jump(f"{k} - abs(x)", "x < 9", "y > -9")),
            -0.001,
            0.001,
            "crossing",
        ),
        "weak_when": (lambda k: strip(other=jump("0.5 - x", k)), "x > 0", "x >= 0"),
        "kink": (lambda k: tube(other=jump(f"max({k} - x, -0.3 - x / 9)")), -0.001, 0.001),
        "tube": (lambda k: tube(other=jump(f"{k} - x")), -0.001, 0.001),
    },
    "jump": {
        "floquet_rate": (lambda k: strip(metric=weighted(k), rate=1.69), LN2 - 1e-6, LN2 + 1e-6),
        "neutral": (lambda k: strip(reset=("0", "y"), metric=weighted(k)), -1e-6, 0),
        "shape_after": (lambda k: strip(reset=("0", f"{k} * y"), metric=RISING_SHAPE), 0.57, 0.58),
        "speed_after": (
            lambda k: strip(dx="100 + 100 * x", reset=("0", f"{k} * y"), metric=BY_SPEED),
            0.49,
            0.51,
        ),
        "saltation": (
            lambda k: strip(guard="x + y / 2 - 1", x=(0, 1.6), reset=("0", f"{k} * y")),
            0.49,
            0.51,
        ),
        "narrow": (lambda k: strip(reset=("0", f"y / 2 + {k} * {ramp('y - 0.3')}")), 0.49, 0.51),
        "three_states": (lambda k: slab(reset=("0", f"{k} * sin(4 * y + 4 * z)", "0")), 0.17, 0.18),
        "second_exit": (
            lambda k: strip(other=jump("x - 0.5", reset=("0", f"{k} * sin(4 * y)"))),
            0.24,
            0.26,
        ),
        "own_metric": (lambda k: replace(two_modes(), last_metric=weighted(-0.1, k)), 1.2, 1.25),
        "narrower_target": (lambda k: two_modes(width=k, reset="sin(8 * y) / 16"), 0.5, 0.4),
        "tube": (lambda k: tube(reset=("0", f"{k} * sin(4 * y)")), 0.24, 0.26),
    },
    "inflow": {
        "upper_face": (lambda k: strip(f"{k} - y"), 0.999999, 1.000001),
        "lower_face": (lambda k: strip(f"-{k} - y"), 0.999999, 1.000001),
        "narrow_face": (lambda k: strip(f"{k} * {bump('x - 0.4')} - y"), 0.99, 1.01),
        "guard_out_of_reach": (lambda k: strip(guard=f"x - {k}"), 1, 1.000001),
        "silent_guard": (lambda k: strip(when=[f"y < {k}"]), 2, -2),
        "falling_guard": (lambda k: strip(guard=f"{k} * (x - 1) + 1 - {k}"), 1, -1),
        "edge": (lambda k: strip(f"{k} - y", where=["y >= -0.9", "y <= 0.5"]), 0.499999, 0.5),
        "second_edge": (lambda k: strip(f"{k} - y", where=["y <= 0.5", "y <= 0.52"]), 0.49, 0.51),
        "narrow_edge": (
            lambda k: strip(f"{k} * {bump('x - 0.4')} - y", where=["y <= 0.5"]),
            0.49,
            0.51,
        ),
        "barrier": (lambda k: strip(f"{k} - y", barrier=BARRIER), 0.49, 0.51),
        "range": (lambda k: strip("p - y", span=(0, k)), 0.999999, 1.000001),
        "tube_wall": (lambda k: tube(f"{k} * {bump('x - 0.4')} - y"), 0.49, 0.51),
        "tube_end": (lambda k: tube(guard=f"x - {k}"), 1.099999, 1.100001),
    },
    "landing": {
        "upper_face": (lambda k: strip(reset=("0", f"y / 2 + {k}")), 0.499999, 0.500001),
        "lower_face": (lambda k: strip(reset=(f"{k}", "y / 2")), 0, -1e-6),
        "edge": (
            lambda k: strip(reset=("0", f"y / 2 + {k}"), where=["y <= 0.5"]),
            0.249999,
            0.250001,
        ),
        "barrier": (lambda k: strip(reset=("0", f"y / 2 + {k}"), barrier=BARRIER), 0.24, 0.26),
        "constant_reset": (lambda k: strip(reset=("0", f"{k}")), 0.99, 1.01),
        "zeno": (lambda k: strip(reset=(f"{k}", "y / 2")), 0.999999, 1),
        "past_guard": (lambda k: strip(reset=(f"{k}", "y / 2"), x=(0, 1.2)), 0.9, 1.1),
        "own_guard": (lambda k: strip(guard="x * (x - 1)", reset=(k, "y / 2")), "1 - x", "x"),
        "past_other_guard": (
            lambda k: strip(other=jump("x - 0.5", reset=(f"{k}", "0"))),
            0.4,
            0.6,
            "cut_off",
        ),
        "carried_face": (
            lambda k: strip(reset=("0", f"{k} * y"), metric=weighted(-0.1)),
            1,
            1.000001,
        ),
        "carried_edge": (
            lambda k: strip(
                reset=("0", f"{k} * y"), where=["y <= 0.5"], y=(-0.1, 1), metric=weighted(-0.1)
            ),
            1,
            1.000001,
        ),
        "carried_to_other_mode": (lambda k: two_modes(width=k), 1, 0.999999),
        "range": (
            lambda k: strip(reset=("0", "y / 2 + 0.1"), y=("-p", "p"), span=(k, 1)),
            0.21,
            0.19,
        ),
        "tube_wall": (lambda k: tube(reset=("0", f"y / 2 + {k}")), 0.249999, 0.250001),
        "tube_start": (lambda k: tube(reset=(f"{k}", "y / 2")), -0.099999, -0.100001),
        "tube_gate": (lambda k: tube(reset=(f"{k}", "y / 2")), 0.799999, 0.800001),
        "tube_constant_reset": (lambda k: tube(reset=("0", f"{k}")), 0.49, 0.51),
        "tube_next_segment": (lambda k: tube(gates=[0.5, k], reset=("0.5", "y / 2")), 0.01, -0.01),
        "tube_seam": (lambda k: ring_tube(taper=k), 0.1, -0.01, "jump"),
    },
    "connected": {
        "two_cycles": (two_wells, -1, 1),
        "narrow_gap": (two_close_wells, -1, 1),
        "two_modes": (two_modes, ("b", "b"), ("a", "b")),
        "empty": (lambda k: strip(where=[f"y^2 <= {k}"]), 1e-12, -1e-12),
        "cut_off_in_a_range": (lambda k: upper_piece("x - p", span=(k, 0.5)), 0.01, -0.01),
        "all_beyond_guard": (lambda k: strip(guard=f"x - {k}"), 1e-6, -1e-6, "cut_off"),
    },
    "cut_off": {
        "never_fires": (upper_piece, "x - 0.1", "x + 0.1"),
        "barely_fires": (upper_piece, "x - 1e-6", "x + 1e-6"),
        "tiny_piece": (island, 1e-12, -1e-12),
        "round_a_corner": (hook, 0.4, -0.05),
        "second_cycle": (shadowed_jump, ("0.1", "0"), ("0.6", "0")),
        "second_cycle_or_outside": (shadowed_jump, ("0.6", "1.01"), ("0.6", "0.99")),
    },
    "widening": {
        "padding": (lambda k: replace(strip(), padding=k), 0.9e-5, 1.1e-5),
        "share_of_range": (lambda k: replace(strip(y=(-0.01, 0.01)), padding=k), 1.9e-7, 2.1e-7),
        "huge_range": (lambda k: replace(strip(x=(-1e3, 1), y=(-1e6, 1e6)), padding=k), 9e-6, 2e-5),
        "huge_state": (lambda k: padded(far_guard(), k, 1e-9), 9e-3, 1.1e-2),
        "huge_state_with_small_bound": (lambda k: padded(far_guard(-0.5), k, 1e-9), 9e-6, 2e-5),
        "loosening": (lambda k: loosened(k, "y <= 0.5"), 0.9e-5, 1.1e-5),
        "flat_edge": (lambda k: loosened(k, "y / 1000 <= 0.0005"), 0.9e-8, 1.1e-8),
        "steep_edge": (lambda k: loosened(k, "1000 * y <= 500"), 0.9e-2, 1.1e-2),
        "flat_in_one_place": (
            lambda k: loosened(1e-6, f"(0.5 - y) * ((x - 0.3)^2 + {k}) >= 0", dy="-9 * y"),
            0.11,
            0.09,
        ),
        "empty_as_typed": (lambda k: loosened(1e-9, f"y <= {k}", f"y >= -({k})"), 1e-8, -1e-10),
        "second_mode": (
            lambda k: replace(two_modes(width=k, reset="y / 1000"), padding=1e-6),
            0.06,
            0.04,
        ),
    },
}
ALL = [
    pytest.param(condition, *twin[:3], twin[3:], id=f"{condition}_{name}")
    for condition, twins in TWINS.items()
    for name, twin in twins.items()
]


@pytest.mark.parametrize(("condition", "family", "sound", "faulty", "others"), ALL)
def test_twins(condition, family, sound, faulty, others):
    assert family(faulty).failing() == {condition, *others}
    assert family(sound).first_unproved() is None


# For each line of the theorem, a case that no other line refuses under that name.
ALONE = {
    "defined": ("defined", "flow"),
    "moving": ("moving", "rest"),
    "crossing": ("crossing", "grazing"),
    "behind_guards": ("cut_off", "never_fires"),
    "jump": ("jump", "neutral"),
    "flow": ("flow", "rate"),
    "inflow": ("inflow", "upper_face"),
    "landing": ("landing", "upper_face"),
    "no_cycle_left_out": ("cut_off", "second_cycle"),
    "connected": ("connected", "two_modes"),
    "widening": ("widening", "padding"),
}


@pytest.mark.parametrize(("condition", "name"), ALONE.values(), ids=ALONE)
def test_each_hypothesis_is_part_of_the_verdict(condition, name):
    family, _, faulty, *_ = TWINS[condition][name]
    assert family(faulty).first_unproved().condition == condition


# Claims that other claims back up. Each must still fail by itself, as `conditional` needs it to.
SINGLE_CLAIMS = {
    "equilibrium": (strip(dx=f"1 - {bump('x - 0.4')}"), "moving", "moving"),
    "pole_in_edge": (strip(where=[f"1 + {hole(1e-4)} >= 0"]), "defined", "defined"),
    "pole_in_guard": (strip(guard=f"x - 1 + {hole(1e-4)}"), "defined", "defined"),
    "bounds_cross": (strip("0", y=("0", "(p - 0.3)^2 - 1e-4"), span=(0, 1)), "defined", "defined"),
    "pole_in_reset": (strip(reset=("0", "y / 2 + 0 / (y - 0.3)")), "jump", "defined"),
    "pole_in_landing": (strip(reset=("0", "y / 2 + 0 / (y - 0.3)")), "landing", "defined"),
    "lands_past_another_guard": (
        strip(reset=("0.2", "0.7"), other=jump("x - 0.1", "y > 0.5")),
        "landing",
        "landing",
    ),
    "pivot_vanishes": (
        slab(dx="20 * (x - 0.4)^2", dy="-y / 1e30", dz="-z / 1e30", rate=1e-31),
        "flow",
        "moving",
    ),
    "pivot_vanishes_after": (slab(dx="x + (y - 0.3)^2", dy="0", dz="0"), "jump", "moving"),
    "tube_backwards": (tube(dx="-1"), "flow", "moving"),
    "tube_flat": (tube(chart=straight_chart(width=(0, 0))), "flow", "defined"),
    "tube_pole_in_barred": (tube(other=jump(f"x - 2 + {hole(1e-4)}")), "flow", "defined"),
    "tube_jump_outside": (tube(reset=("0", "y / 2 + 0.3")), "jump", "landing"),
    "tube_past_end": (tube(reset=("1.2", "y / 2"), gates=[0.5, 5]), "landing", "landing"),
}


@pytest.mark.parametrize(("case", "claim", "named"), SINGLE_CLAIMS.values(), ids=SINGLE_CLAIMS)
def test_single_claim(case, claim, named):
    assert case.failing(only=claim) == {named}


@pytest.mark.parametrize(("loosening", "holds"), [(1e-9, True), (1e-7, False)])
def test_a_sharp_corner_moves_farther_than_its_edges(loosening, holds):
    """Each edge moves by the loosening, and the tip of the wedge by a thousand times as much."""
    wedge = loosened(loosening, "y <= (x - 0.3) / 1000", "y >= (0.3 - x) / 1000")
    assert (wedge.prover.widening() is None) == holds


@pytest.mark.parametrize("padding", [1e-6, 1e-3])
@pytest.mark.parametrize(("loosening", "holds"), [(9e-6, True), (2e-5, False)])
def test_an_edge_of_huge_state_gets_no_wider_tolerance(padding, loosening, holds):
    case = strip(dx="1e9", guard="x / 1e9 - 0.99", x=(-1e9, 1e9), where=["x >= 0.5"])
    case = replace(case, padding=(padding, 1e-9), loosening=loosening)
    assert (case.prover.widening() is None) == holds


@pytest.mark.parametrize(("padding", "holds"), [(1e-10, True), (1e-6, False)])
def test_a_corner_of_a_huge_state_gets_no_wider_tolerance_where_it_is_small(padding, holds):
    """Where y is padded, the edge reaches a thousand times as far in x."""
    case = strip(guard="x - 2e9", x=(-1e9, 1e9), y=(0, 1), where=["x >= 0.5 + 1e3 * y"])
    case = replace(case, padding=(2e-5, padding), loosening=0.0)
    assert (case.prover.widening() is None) == holds


@pytest.mark.parametrize(
    ("padding", "loosening", "holds"),
    [(1e-3, 1.9e-3, True), (1e-3, 3e-3, False), (9e-6, 1.5e-5, False)],
)
def test_a_huge_state_moves_little_farther_than_its_note_says(padding, loosening, holds):
    case = strip(guard="x - 4e9", x=(1e9, 3e9), where=["x >= 2e9"])
    case = replace(case, padding=(padding, 1e-9), loosening=loosening)
    assert (case.prover.widening() is None) == holds


def test_slack_beyond_a_guard_cannot_join_two_pieces():
    case = strip(x=(0, 4), where=["(x - 2)^2 >= 0.25"])
    assert replace(case, loosening=1e-9).first_unproved().condition == "cut_off"
    assert replace(case, loosening=1.0).first_unproved().condition == "widening"


def test_a_guard_on_one_face_does_not_excuse_the_opposite_one():
    unproved = strip(dx="x - 0.1").prover.pointwise([conditions.inflow])
    assert unproved.subject == "the lower bound of x"


def test_a_silent_watch_does_not_make_a_proof(monkeypatch):
    monkeypatch.setattr("gridcert.proof.steering.watch.Watch.unproved", lambda _: None)
    assert strip(rate=2).first_unproved().how == "undecided"


def test_an_edge_must_be_defined_on_the_way_back_to_the_typed_region():
    case = loosened(1e-6, "0.5 - y + 0 * log((y - 0.5)^2) >= 0")
    assert case.prover.widening().condition == "widening"


def test_a_cusp_beyond_a_guard_is_not_overlooked():
    assert island(0).prover.behind_guards().how == "undecided"


def test_a_speck_just_behind_a_guard_is_not_overlooked():
    speck = "(x - 0.3001) * ((x - 0.3002)^2 + (y - 0.3)^2 - 1e-10) <= 0"
    assert strip(guard="x - 0.3", where=[speck]).prover.behind_guards().condition == "cut_off"


@pytest.mark.parametrize(("top", "holds"), [(1, True), (1e-9, False)])
def test_the_step_back_must_not_cross_another_edge(top, holds):
    """The barrier keeps K below y = 0, and so in other cells than the upper edge."""
    case = strip(
        where=["y >= 3e-9", f"y <= {top}"], barrier=polynomial({(0, 0): -1e-9, (0, 1): -1})
    )
    assert (replace(case, padding=1e-8, loosening=1e-8).prover.widening() is None) == holds


@pytest.mark.parametrize(("depth", "holds"), [(0, True), (0.99, False)])
def test_an_edge_that_is_flat_in_a_narrow_place_moves_too_far_there(depth, holds):
    case = loosened(1e-6, f"(0.5 - y) * (1 - {depth} / (1 + 1e4 * (x - 0.31)^2)) >= 0")
    assert (case.prover.widening() is None) == holds


@pytest.mark.parametrize(("width", "holds"), [(0.26, True), (0.24, False)])
def test_a_jump_must_land_in_the_next_segment(width, holds):
    case = tube(gates=(0.5, 0.5))
    first, second = case.segments
    case = replace(case, segments=(first, replace(second, chart=straight_chart(width=(width, 0)))))
    assert (case.prover.pointwise([conditions.landing]) is None) == holds
