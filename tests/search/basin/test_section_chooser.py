"""Sections of cycles that are known in closed form."""

import math

import parts
import pytest

from gridcert import InputError
from gridcert.model.config import read_problem
from gridcert.search.basin.section import SectionChooser
from gridcert.simulation.cycle import given_start
from gridcert.simulation.settling import find_cycle
from gridcert.support.budget import Budget

CIRCLE = parts.config(["-y + x * (1 - x^2 - y^2)", "x + y * (1 - x^2 - y^2)"])
SAWTOOTH = parts.config(["1", "0.5 - y"], ["-1", "y"])


def chosen(config, start, **region):
    """The user's section, the section on which strides end, and the time of a stride."""
    system = read_problem(config | {"region": {"find": "pushes", "start": start, **region}}).system
    chooser = SectionChooser(find_cycle(system, *given_start(system), Budget()), Budget())
    section, hints = chooser.choose(system.section)
    return section, chooser.home(section), hints.stride


@pytest.mark.parametrize(("start", "side"), [([1, 0], 1), ([-1, 0], -1)])
def test_of_two_crossings_the_first_after_the_start_is_taken(start, side):
    section, home, stride = chosen(CIRCLE, start, section={"x": 0.6})
    assert section.point == pytest.approx((0.6, 0.8 * side), abs=1e-6)
    assert (section.axis, section.direction, home) == (0, -side, section)
    assert stride == pytest.approx(2 * math.pi)


@pytest.mark.parametrize(("value", "remark"), [(1, "only touches it"), (2, "never crosses it")])
def test_a_section_that_the_cycle_does_not_cross_is_refused(value, remark):
    with pytest.raises(InputError, match=remark):
        chosen(CIRCLE, [0, 1], section={"x": value})


def test_by_default_the_section_is_midway_and_strides_end_where_the_jump_lands():
    section, home, stride = chosen(SAWTOOTH, [0, 0])
    assert (section.axis, home.axis, home.direction) == (0, 0, 1)
    assert [*section.point, *home.point, stride] == pytest.approx([0, 0.5, -1, 0.5, 2], abs=1e-6)
