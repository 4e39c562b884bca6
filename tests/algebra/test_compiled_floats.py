"""The compiled evaluation of expressions, against NumPy, LAPACK and Arb."""

import math
import pickle

import numpy as np
import pytest
from flint import arb, arb_series, ctx
from numpy.testing import assert_allclose, assert_array_equal

from gridcert.algebra.expression import FUNCTIONS, ONE, build, node, power, variable
from gridcert.algebra.floats.function import Function
from gridcert.algebra.matrices import solution

X, Y = variable("x"), variable("y")


@pytest.mark.parametrize("count", [0, 1, 15, 16, 17, 9000])
def test_any_number_of_points_in_any_layout(count):
    points = np.random.default_rng(count).uniform(0.1, 2, (4, count)).T[:, ::2]
    x, y = points.T
    outputs = [[build(name, X) for name in FUNCTIONS], [X, ONE, power(X - Y, 7), -X / Y] * 2]
    expected = [[getattr(np, name)(x) for name in FUNCTIONS], [x, x**0, (x - y) ** 7, -x / y] * 2]
    assert_allclose(Function(outputs, [X, Y])(points), np.moveaxis(expected, 2, 0), rtol=1e-14)


@pytest.mark.parametrize(
    ("kind", "at_zero"), [("sign", 0), ("heaviside", math.nan), (">", 3), (">=", 2)]
)
def test_a_switch_is_undefined_only_with_its_level_or_its_chosen_branch(kind, at_zero):
    switch = Function(node("switch", (X, ONE * 2, build("sqrt", Y)), kind), [X, Y])
    points = np.array([[1e-320, -1], [-np.inf, 9], [0, 9], [np.nan, 9], [-1, -1]])
    assert_array_equal(switch(points), [2, 3, at_zero, np.nan, np.nan])


@pytest.mark.parametrize("size", [1, 2, 5])
def test_a_linear_system_is_solved_with_pivoting(size):
    inputs = [variable(k) for k in range(size * size + size)]
    points = np.random.default_rng(size).normal(size=(50, len(inputs)))
    points[:25, 0] *= 1e-30
    matrices, right = points[:, :-size].reshape(-1, size, size), points[:, -size:, None]
    solved = Function(solution(inputs[:-size], inputs[-size:]), inputs)
    assert_allclose(solved(points), np.linalg.solve(matrices, right)[..., 0], rtol=1e-10)
    assert not np.isfinite(solved.at(np.zeros(len(inputs)))).any()


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("name", ["exprel", "sinc"])
def test_a_removed_pole_and_its_derivatives(name, order):
    function = Function(node(name, [X], order), [X])
    for z in (-30, -2.001, -1.999, 1e-9, 0.3, 1.999, 2.001, 30):
        with ctx.workprec(400):
            series = arb_series([arb(z), 1], prec=order + 1)
            top = series.exp() - 1 if name == "exprel" else series.sin()
            true = float((top / series)[order]) * math.factorial(order)
        assert function.at(np.array([z])) == pytest.approx(true, rel=1e-12)


def test_a_function_that_has_run_can_be_sent_to_another_process():
    function = Function([X * 3], [X])
    function.at(np.ones(1))
    assert pickle.loads(pickle.dumps(function)).at(np.ones(1)) == 3


def test_too_few_columns_are_refused_before_any_is_read():
    with pytest.raises(ValueError, match="needs 2 values"):
        Function(X + Y, [X, Y])(np.ones((3, 1)))
