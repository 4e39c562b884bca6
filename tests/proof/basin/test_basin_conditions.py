"""Basins built by hand around the strip's tube, each with one planted defect or edit.

A stride from the section x = 0.5 to x = 0 multiplies y by 0.3033, and each later one by 0.1839.
"""

from dataclasses import replace

import numpy as np
import pytest
from hand_built import briskly, bump, fans, jump, straight_chart, tube, two_modes

from gridcert.model.config import read_problem
from gridcert.proof.basin.claims import Basin, CellSet, CoreCell, Section
from gridcert.proof.basin.frames import Frame
from gridcert.proof.basin.steering import choices
from gridcert.proof.basin.tree import LEAF, NEVER, Numbered, Tree
from gridcert.proof.check import check
from gridcert.proof.enclosure.taylor import space
from gridcert.proof.flow.sets import Form
from gridcert.proof.flow.steering.pace import Hints
from gridcert.proof.prover import Provers
from gridcert.proof.statement.tube import Segment
from gridcert.support.budget import Budget

N = NEVER


def line(radius, middle=0.0):
    return Frame((middle,), ((radius,),))


def cells(frame, numbers, patches=32):
    """Equal cells with these numbers, and equal patches with all their ancestors."""

    def even(count):
        return Tree.from_axes(1, np.array([0] * (count - 1) + [LEAF] * count))

    numbered = Numbered(even(len(numbers)), np.array([N] * (len(numbers) - 1) + numbers, np.int16))
    return CellSet(frame, numbered, Numbered(even(patches), np.zeros(2 * patches - 1, np.int16)))


BASIN = Basin(
    Section(0, 0, 1, (0.5, 0.0)),
    Section(0, 0, 1, (0.0, 0.0), 0),
    CoreCell(line(0.3), 0, -0.8),
    Hints(((0, 0),), 1.0),
    fans(x=(-0.4, 0.0, 0.4), y=(-2.0, 0.0, 2.0)),
    2,
    cells(line(2.0), [2] * 8),
    cells(line(1.0), [1]),
)
NO_PUSHES = {"fans": ()}


@briskly()
def failure(system=None, region=None, **changes):
    """The condition that fails, or None if the basin is proved."""
    case = tube(**system or {})
    typed = {"find": "basin", "start": [0, 0], "section": {"x": 0.5}, "bounds": {"y": [-2, 2]}}
    case = replace(case, config=case.config | {"region": typed | (region or {})})
    with np.errstate(all="ignore"):
        outcome = check(replace(case.statement, basin=replace(BASIN, **changes)), Provers(Budget()))
    assert outcome.verdict == ("not_proved" if outcome.unproved else "proved")
    return outcome.unproved and outcome.unproved.condition


def test_true_basin_is_proved():
    assert failure() is None


# Each traps the start y = 1.3 on the section, or one near it, and spares the sixth cell.
DEFECTS = {
    "sliver": {"other": jump("x - 0.75", "1 < y < 1.000000001", reset=("0.6", "y * exp(0.15)"))},
    "second gait": {"reset": ("0", f"y / 2 + {bump('y - 0.8')} * (exp(1) - 0.5) * y")},
    "equilibrium": {"dx": f"1 - {bump('x - 0.75', 'y - 1')}"},
    "grazing guard": {
        "other": jump("y - 1 - 9 * (x - 0.75)^2", "x > 0.6", "y < 1.04", reset=("5", "y"))
    },
    "skipped guard": {"other": jump("0.5 - x", "0.39 < y < 0.41", reset=("5", "y"))},
    "undefined reset": {"reset": ("0", "y / 2 + 0 / (y - 0.8)")},
}


@pytest.mark.parametrize("defect", DEFECTS)
def test_planted_defect_stops_the_cells_and_the_pushes_that_meet_it(defect):
    system, short = DEFECTS[defect], fans(y=(-2.0, 0.0, 0.5))
    clear = cells(line(2.0), [2, 2, 2, 2, 2, N, N, N])
    assert failure(system, fans=short, window=clear) is None
    assert failure(system, window=clear) == "push"
    assert failure(system, fans=short) == "return"


@pytest.mark.parametrize(
    ("changes", "condition"),
    [
        ({"core": CoreCell(line(0.501), 0, -0.8)}, "core_cell"),
        ({"core": CoreCell(line(0.3, 0.201), 0, -0.8)}, "core_cell"),
        ({"home": Section(0, 0, 1, (1.05, 0.0)), "core": CoreCell(line(0.3), 0, 0.9)}, "core_cell"),
        ({"home": Section(0, 0, 1, (-0.11, 0.0), 0)}, "core_cell"),
        ({"section": Section(0, 0, 1, (0.5, 0.499))} | NO_PUSHES, None),
        ({"section": Section(0, 0, 1, (0.5, 0.501))} | NO_PUSHES, "point"),
        ({"section": Section(0, 0, -1, (0.5, 0.0))}, "point"),
        ({"fans": fans(y=(-1.7e308, -1.6e308, 0.0))}, "push"),
        ({"push_strides": 1}, "push"),
        ({"push_strides": 1, "fans": fans(y=(-0.98, 0.0, 0.98))}, None),
        ({"push_strides": 1, "fans": fans(y=(-0.99, 0.0, 0.98))}, "push"),
        ({"push_strides": 1, "fans": fans(y=(-0.98, 0.0, 0.99))}, "push"),
        ({"fans": fans(x=(0.0, 0.501))}, "push"),  # beyond the guard, x grows for ever
        ({"window": cells(line(2.0), [2, 2, 2, 1, 1, 2, 2, 2])}, None),
        ({"window": cells(line(2.0), [2, 2, 2, 1, 1, 1, 2, 2])}, "return"),
        ({"window": cells(line(2.0), [2, 2, 1, 1, 1, 2, 2, 2])}, "return"),
        ({"window": cells(line(2.0), [2, 2, 2, 0, 1, 2, 2, 2])}, "return"),
        ({"stones": cells(line(1.0), [0])}, "return"),
        ({"stones": cells(line(1.7), [1])}, "return"),
        ({"stones": cells(line(0.25), [1])}, "return"),  # no patch holds the window's image
        ({"stones": cells(line(1.0, 0.125), [N])}, None),
    ],
)
def test_each_claim_is_held_to_its_figure(changes, condition):
    assert failure(**changes) == condition


@pytest.mark.parametrize("number", [1, 7, NEVER - 1])
def test_cells_that_lean_on_each_other_are_not_proved(number):
    """A stride takes the stones from 2 to 3 into themselves, towards a second gait at 2.5."""
    system = {"reset": ("0", "y / 2 + 1.02 * (1 + tanh(200 * (y - 0.6)))")}
    window, stones = cells(line(2.0), [N]), cells(line(0.5, 2.5), [number])
    assert failure(system, window=window, stones=stones, **NO_PUSHES) == "return"


@pytest.mark.parametrize(
    ("order", "core", "condition"), [(9, 0.247, None), (9, 0.246, "return"), (2, 0.24, "return")]
)
def test_patch_error_counts(order, core, condition, monkeypatch):
    """y = 0.75 lands at 0.2463. Without the cube, which order 2 leaves out, it would be 0.2274."""
    monkeypatch.setattr(choices, "patch_form", lambda variables: Form(space(1, order)))
    changes = {
        "window": cells(line(2.0), [N] * 10 + [1] + [N] * 5, patches=1),
        "stones": cells(line(1.0), [N]),
        "core": CoreCell(line(core), 0, -0.8),
        "hints": Hints(((4, 4),), 1.0),
    }
    assert failure({"reset": ("0", "y / 2 + y^3 / 5")}, **changes, **NO_PUSHES) == condition


@pytest.mark.parametrize(
    ("region", "changes", "message"),
    [
        ({"section": {"x": 0.25}}, {}, "not the one"),
        ({"section": {"y": 0.5}, "bounds": {"x": [-2, 2]}}, {}, "not the one"),
        ({"bounds": {"y": [-2, 2.001]}}, {}, "window"),
        ({"bounds": None}, {"window": cells(line(-2.0), [2])}, "window"),
        ({"section": {"x": "0.5 + (pi * 1e70 - 1e70 * pi)"}}, {}, "not the one"),
        ({"find": "pushes", "bounds": None}, {}, "asks for"),
        ({}, {"stones": None}, "asks for"),
        ({}, {"hints": Hints(((0,),), 1.0)}, "do not match"),
        ({}, {"fans": fans(z=(0.0, 1.0))}, "not one that the config gives"),
        ({}, {"fans": fans(y=(0.0, 1.0)) * 2}, "twice"),
        ({"phase": "any"}, {}, "asks for"),
        ({}, {"section": Section(0, 0, 0, (0.5, 0.0))}, "no direction"),
        ({}, {"home": Section(1, 0, 1, (0.0, 0.0))}, "does not match"),
        ({}, {"section": Section(0, 0, 1, (0.5, 0.0), 0)}, "follows a jump"),
        ({}, {"home": Section(0, 0, 1, (0.0, 0.0), 99)}, "follows a jump"),
        ({}, {"core": CoreCell(line(0.0), 0, -0.8)}, "span"),
        ({}, {"core": CoreCell(line(0.3), 1, -0.8)}, "core's mode"),
    ],
)
def test_basin_must_be_the_one_that_was_typed(region, changes, message):
    with pytest.raises(ValueError, match=message):
        failure(region=region, **changes)


@pytest.mark.parametrize(
    ("typed_mode", "core", "message"), [("b", 0, "not the one"), ("a", 1, "core's mode")]
)
def test_modes_of_a_basin_must_be_the_right_ones(typed_mode, core, message):
    config = two_modes().config | {"region": {"find": "pushes", "start": [0, 0]}}
    config["modes"] = {name: {"flow": [1, "-y"]} for name in "ab"}
    config["modes"][typed_mode]["region"] = {"section": {"x": 0.5}}
    changes = {"home": Section(0, 0, 1, (0.0, 0.0), 1), "hints": Hints(((0, 0),) * 2, 1.0)}
    basin = replace(
        BASIN, core=CoreCell(line(0.3), core, -0.8), window=None, stones=None, **changes
    )
    segments = [Segment(k, straight_chart(), k, -0.8, 0.5) for k in (0, 1)]
    with pytest.raises(ValueError, match=message):
        basin.check_fit(read_problem(config).system, segments)
