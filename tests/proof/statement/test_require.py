"""`require` on regions that are built by hand."""

import pytest
from hand_built import bump, jump, requiring, strip, tube


@pytest.mark.parametrize(
    ("case", "true", "false"),
    [
        (strip(), "y < 1.001", "y < 0.999"),
        (strip(), "-1.001 < y < 2", "-0.999 < y < 2"),
        (strip(), f"{bump('x - 0.3', 'y - 1.1')} < 0.5", f"{bump('x - 0.3', 'y - 0.7')} < 0.5"),
        (strip(x=(0, 1.5)), "x < 1.001", "x < 0.999"),  # what lies beyond the guard is left out
        (strip(span=(1, 2)), "y < p + 0.001", "y < p - 0.001"),
        (strip(span=(1, 2)), "y < 3.001 - p", "y < 2.999 - p"),
        (strip(), "max(abs(x), abs(y)) < 1.001", "max(abs(x) / 2, abs(y - 0.002)) < 1.001"),
        (strip(), "if(y > 0.5, x, 0) < 1.001", "if(y > 0.999, x, 0) < 0.999"),
        (strip(), "sign(y)^2 > -0.5", "sign(y)^2 > 0.5"),
        (strip(), "min(y, 0.5) <= 0.5", "min(y, 0.5) < 0.5"),
        (strip(), "1 + 0 / (y - 2) > 0", "1 + 0 / (y - 0.7) > 0"),
        (strip(), "[x, y] < [1.001, 1.001]", "[x, y] < [1.001, 0.999]"),
        (tube(), "x > -0.101", "x > -0.099"),  # a tube holds the states before its landing too
    ],
)
def test_a_requirement_must_hold_all_over_the_region(case, true, false):
    assert requiring(case, true).first_unproved() is None
    unproved = requiring(case, "x < 9", false).first_unproved()
    assert unproved.condition == "require" and unproved.subject != "x < 9"


@pytest.mark.parametrize(
    ("case", "true", "false"),
    [
        (strip(), "x > 0.999", "y < 0.999"),
        (tube(), "y + x < 1.501", "y + x < 1.499"),
        (strip(guard="x - 1", when=["y < 2"]), "y < 1.001", "if(y > 0.999, 2, 0) < 1"),
    ],
)
def test_a_jump_s_requirement_must_hold_wherever_it_fires(case, true, false):
    assert requiring(case, at_jump=[true]).first_unproved() is None
    assert requiring(case, at_jump=[false]).first_unproved().condition == "require"


def test_a_jump_that_never_fires_requires_nothing():
    silent = jump("x - 0.5", "y > 2") | {"require": "x > 1"}
    assert strip(other=silent).first_unproved() is None
