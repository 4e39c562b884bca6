"""What the form of an expression shows about its sign, however wide the cell."""

import numpy as np
import pytest
from arb_oracle import on_cells
from on_kernel import known, value

from gridcert.algebra.expression import variable
from gridcert.algebra.floats.function import Function
from gridcert.model.scope import Scope
from gridcert.proof.enclosure.evaluation import enclose
from gridcert.proof.enclosure.taylor import lower_bound, upper_bound

XY = [variable("x"), variable("y")]
POINTS = np.vstack([np.zeros(2), np.random.default_rng(0).uniform(-1, 1, (500, 2))])


def enclosed(text):
    """The model on the whole square, and the function's values there."""
    expression = Scope("xy").expression(text, (), "xy")
    (model,) = enclose([expression], XY, on_cells(np.zeros((1, 2)), np.ones((1, 2)), 2))
    return model, Function(expression, XY)(POINTS)


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("1 / (1 + (1e6 * x)^2)", 0, 1),
        ("1 / (-0.5 - 1e12 * (x^2 + y^4))", -2, 0),
        ("1 / (0.1 + 0.15 + 100 * (x * x))", 0, 4),
        ("1 / (0.5 + (100 * x)^2)^2", 0, 4),
        ("1 / (0.5 + exp(30 * x))", 0, 2),
        ("exp(-(1e6 * x)^2 - y^2)", 0, 1),
    ],
)
def test_a_bump_is_bounded_on_any_cell(text, low, high):
    model, values = enclosed(text)
    least, most = value(lower_bound(model)), value(upper_bound(model))
    assert least <= values.min() and values.max() <= most
    assert (least, most) == pytest.approx((low, high), abs=1e-9)


@pytest.mark.parametrize(
    "text",
    ["1 / x^2", "1 / (1 - 4 * x^2)", "1 / (1 + 8 * x^3)", "1 / (1 + 4 * x * y)", "1 / (x^2 + y)",
     "1 / (1 + -(4 * x^2))", "1 / (1 + -4 * x^2)", "1 / (1 + log(x)^2)", "exp(-1 / x^2)",
     "1 / (x^2 + (sin(pi) + 1e-80))", "1 / (1 + 2 / (-1 - x^2))"],
)  # fmt: skip
def test_no_pole_is_hidden(text):
    assert not np.isfinite(known(enclosed(text)[0]).remainder).any()


def test_exp_is_bounded_by_one_only_for_a_negative_argument():
    model, values = enclosed("exp(9 * x^2)")
    assert known(model).magnitude >= values.max() > 1000


@pytest.mark.parametrize("text", ["0.3 * (0.1 + x^2)", "0.1 + (0.2 + x^2)", "-(1 / 3 + x^2)"])
def test_a_clearance_is_rounded_down(text):
    model, values = enclosed(text)
    assert (1 - 1e-14) * abs(values[0]) < value(model.clearance) < model.sign * values[0]
