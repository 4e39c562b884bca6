"""A kernel serves all expressions of one form, and gives each the result of its own numbers."""

import numpy as np
import pytest
from hand_built import strip

from gridcert.algebra.expression import build, node, variable
from gridcert.algebra.monomials import up_to
from gridcert.algebra.spline import Preimage, Spline
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.evaluation import Enclosure
from gridcert.proof.enclosure.forms import parted
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.layout import Layout
from gridcert.proof.kernel.routine import routine
from gridcert.proof.kernel.rows import Blank, inputs, lookup

x = variable(0)
POINTS = np.linspace(-0.9, 0.9, 7)
CELLS = Cells(POINTS[:, None], np.zeros((len(POINTS), 1)))


def assert_bounds(enclosure, expected):
    bounds = enclosure(CELLS)
    assert bounds.low[0] == pytest.approx(expected, abs=1e-9)
    assert bounds.high[0] == pytest.approx(expected, abs=1e-9)


def line(offset, slope):
    return Spline(up_to(1, [1]), np.array([[[offset], [slope]]], float))


def test_constants_of_the_same_form_keep_their_own_values():
    values = [(2, 3), (5, 7), (2, 3)]
    formulas = [build("sin", x * a) + b for a, b in values]
    assert len({parted((each,), (x,))[0] for each in formulas}) == 1
    enclosures = [Enclosure([each], [x], 2) for each in formulas]
    for _ in range(2):  # the second pass shows that no filling has overwritten an earlier one
        for enclosure, (a, b) in zip(enclosures, values, strict=True):
            assert_bounds(enclosure, np.sin(a * POINTS) + b)


def test_a_constant_of_the_other_sign_is_not_of_the_same_form():
    """`1 / (c + x^2)` is bounded for a positive c, and has poles for a negative one."""
    whole = Cells(np.zeros((1, 1)), np.ones((1, 1)))
    for c in (0.25, 0.01, -0.25):
        highest = Enclosure([1 / (c + x * x)], [x], 2)(whole).high.item()
        assert highest == pytest.approx(1 / c if c > 0 else np.inf)


def test_splines_and_preimages_of_the_same_form_keep_their_own_coefficients():
    for a, b in [(1, 2), (-0.5, 4)]:
        first, second = (line(*each).expressions([x])[0] for each in [(a, b), (b, a)])
        assert_bounds(Enclosure([first - second * 3], [x], 2), a - 3 * b + (b - 3 * a) * POINTS)
        inverse = node("item", [node("preimage", [x], Preimage(line(a, b), 0.0))], 0)
        assert_bounds(Enclosure([inverse], [x], 2), (POINTS - a) / b)


def test_a_proof_for_one_value_does_not_stand_for_another_of_the_same_form(monkeypatch):
    """With y' = -c y and a constant metric, the rate 0.5 holds exactly if c is above it."""

    def flow_fails(c):
        case = strip(f"-{c} * y", where=["y <= 0.75"])
        return case.prover.flow(case.metrics, 0.5) is not None

    assert not flow_fails(0.7)
    monkeypatch.setattr(Layout, "__init__", None)  # so nothing more can be recorded
    assert [flow_fails(c) for c in (0.499, 0.501, 0.3, 0.9)] == [True, False, True, False]


FACTOR = Blank((1, 1), lambda numbers: [numbers])


@routine
def scaled(rows):
    return rows * lookup(FACTOR)


def test_each_filling_of_a_blank_stands_apart_even_within_a_routine():
    kernel = Kernel([scaled(inputs(1))])
    filled = [kernel.filled([factor]) for factor in (2.0, 3.0)]
    assert [each(np.array([[7.0]])).item() for each in filled] == [14, 21]


def test_a_kernel_with_a_blank_does_not_run():
    with pytest.raises(ValueError, match="blank"):
        Kernel([lookup(FACTOR)])(np.zeros((1, 1)))


def test_a_blank_refuses_numbers_of_another_shape():
    with pytest.raises(ValueError, match="do not fit"):
        Kernel([lookup(FACTOR)]).filled([1.0, 2.0])
