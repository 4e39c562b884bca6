"""Models of whole formulas hold Arb's values, are tight, and claim nothing where undefined."""

import inspect
import math
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from arb_oracle import (
    BITS,
    FUNCTIONS,
    X,
    Y,
    as_expression,
    assert_encloses,
    assert_holds,
    ball,
    check_formula,
    coordinates,
    enclose,
    is_finite,
    member,
    model_of,
    random_tree,
    slope_of,
    value_of,
)
from flint import arb, ctx
from on_kernel import given, known

from gridcert.algebra.constants import apply_to_balls, ball_to_floats, enclose_constant
from gridcert.algebra.derivative import jacobian
from gridcert.algebra.expression import ZERO, build, number, power, substitute, variable
from gridcert.proof.enclosure import at_points, elementary, series
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.evaluation import Enclosure
from gridcert.proof.enclosure.taylor import space

NUMBERS = [Fraction(1, 10), Fraction(-7, 3), 2, 0, 1, "pi"]
UNARY = {name: (name, X) for name in FUNCTIONS} | {"reciprocal": ("div", 1, X)}


def cells_of(centres, radii):
    """Every centre with every radius, in one dimension."""
    grid = np.array(np.meshgrid(centres, radii), dtype=float).reshape(2, -1, 1)
    return grid[0], grid[1]


def random_cells(rng, count):
    return rng.uniform(-2, 3, (count, 2)), 10 ** rng.uniform(-9, 0, (count, 1)) * rng.random(
        (count, 2)
    )


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("name", UNARY)
def test_function_on_narrow_and_wide_cells(name, order):
    centres = [-30, -2.5, -0.7, 0, 1e-3, 0.3, 1, 1.3, 4, 25]
    cells = cells_of(centres, [0, 1e-6, 0.02, 0.25, 0.85, 1.2, 3, 100])
    assert check_formula(UNARY[name], *cells, order) >= 20


@pytest.mark.parametrize("name", UNARY)
def test_function_at_extreme_arguments(name):
    sizes = [5e-324, 1e-310, 1e-160, 1e-17, 400, 709.7, 710, 746, 1e17, 1e22, 1e160, 1.7e308]
    centres, shares = cells_of([*sizes, *-np.array(sizes)], [0, 1e-17, 1e-3])
    assert check_formula(UNARY[name], centres, np.abs(centres) * shares, 2) >= 12


@pytest.mark.parametrize("name", UNARY)
def test_function_of_an_uncertain_argument(name):
    x = model_of(space(1, 3), [[0.6, 1.0, 3.0], [0.01, 0.0, 0.1]], np.array([1e-4, 0.2, 0.1]))
    model = getattr(elementary, name)(x)
    for side in (-1, 1):
        assert assert_holds(model, lambda c, t, s=side: value_of(UNARY[name], [member(x, c, t, s)]))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("name", UNARY)
def test_remainder_shrinks_at_its_order(name, order):
    cells = cells_of([0.7], [1e-2, 1e-3, 0])
    wide, narrow, point = enclose([as_expression(UNARY[name])], *cells, order)[0].remainder
    assert narrow < 1.5 * wide / 10 ** (order + 1) + 1e-14
    assert wide < 200 * 0.01 ** (order + 1) and point < 1e-13


@pytest.mark.parametrize("seed", range(4))
def test_random_formulas(seed):
    rng, finite = np.random.default_rng(seed), 0
    for _ in range(40):
        tree = random_tree(rng, 4, [X, Y] * 4 + NUMBERS)
        finite += check_formula(tree, *random_cells(rng, 5), int(rng.integers(1, 5)))
    assert finite > 100


def test_bounds_on_cells_reach_the_ends_of_a_rising_function():
    (x,), (centres, radii) = coordinates(1), cells_of([0, 1], [0.01, 0.5])
    found = Enclosure([build("exp", x)], [x], 1)(Cells(centres, radii))
    least, most = np.exp(centres - radii).T, np.exp(centres + radii).T
    assert (found.low < least).all() and (most < found.high).all()
    assert (most < found.centre + found.deviation).all() and (found.high < 2 * most).all()


def test_enclosures_share_a_kernel_only_if_they_are_alike():
    (x, y), cells = coordinates(2), Cells(np.array([[0.5, -0.25]]), np.full((1, 2), 0.01))
    for _ in range(2):
        for outputs, variables, expected in [
            ([x, x * y], [x, y], [0.5, -0.125]),
            ([x, x * y], [y, x], [-0.25, -0.125]),
            ([x * y, x], [x, y], [-0.125, 0.5]),
        ]:
            assert Enclosure(outputs, variables, 2)(cells).centre[:, 0].tolist() == expected


def test_random_derivatives():
    rng, finite = np.random.default_rng(7), 0
    trees = [(op, ("mul", X, Y)) for op in FUNCTIONS] + [("power", X, 1000), ("div", X, Y), 3]
    for tree in trees + [random_tree(rng, 3, [X, Y] * 4 + NUMBERS) for _ in range(25)]:
        formula, cells = as_expression(tree), random_cells(rng, 4)
        cells[0][0] = 0.9, 0.6
        value, *slopes = enclose([formula, *jacobian([formula], coordinates(2))[0]], *cells, 2)
        defined = is_finite(value)  # a derivative may drop a pole of the value
        for axis, slope in enumerate(slopes):
            finite += assert_encloses(
                slope, *cells, lambda p, tree=tree, axis=axis: slope_of(tree, p, axis), defined
            )
    assert finite > 150


@pytest.mark.parametrize(
    "tree",
    [
        ("sub", ("add", X, 10**17), 10**17),
        ("sub", ("add", ("power", ("sin", X), 2), ("power", ("cos", X), 2)), 1),
        ("mul", ("sub", ("exp", ("mul", X, 1e-20)), 1), 1e20),
        ("mul", ("mul", ("mul", X, 1e-200), 1e-200), 1e300),
        ("sin", ("add", X, 10**22)),
        ("sin", ("mul", X, ("mul", "pi", 10**9))),
        ("sub", X, Fraction(1, 10)),
    ],
)
def test_cancellation(tree):
    assert check_formula(tree, *cells_of([0.1, 1, -3], [0, 1e-12, 0.1]), 3) == 9


POLES = {
    "zero divisor": ("div", 1, X),
    "double pole": ("div", 1, ("power", X, 2)),
    "removable pole": ("div", X, X),
    "zero over zero": ("div", 0, X),
    "root": ("sqrt", X),
    "root of a square": ("sqrt", ("power", X, 2)),
    "logarithm": ("log", X),
    "tangent": ("tan", ("add", X, ("mul", "pi", 0.5))),
    "constant": ("add", X, ("div", 1, 0)),
    "constant logarithm": ("add", X, ("log", -1)),
}


@pytest.mark.parametrize("name", POLES)
def test_nothing_hides_a_pole(name):
    """Each cell holds x = 0, at its centre, inside or at its very edge."""
    pole = POLES[name]
    centres = np.array([[0], [0], [0.5], [0.5], [1e-300], [1e-3]])
    radii = np.array([[0], [1], [0.5], [3], [1e-300], [1.1e-3]])
    covers = [(op, pole) for op in FUNCTIONS] + [("exp", ("neg", ("power", pole, 2)))]
    covers += [("mul", 0, pole), ("mul", pole, 0), ("mul", 0, ("sin", pole)), ("sub", pole, pole)]
    formulas = [as_expression(tree) for tree in [pole, ("power", pole, 0), *covers]]
    assert not any(is_finite(each).any() for each in enclose(formulas, centres, radii, 2))


def test_substitution_keeps_a_pole():
    factor, (x,) = variable("factor"), coordinates(1)
    (formula,) = substitute([build("mul", factor, build("log", x))], {factor: ZERO})
    assert not is_finite(enclose([formula], *cells_of([-1], [0.1]), 2)[0]).any()


@pytest.mark.parametrize("name", ["sqrt", "log"])
def test_negative_argument_blames_its_axis(name):
    (model,) = enclose([as_expression((name, Y))], np.array([[0, -1.0]]), np.full((1, 2), 0.1), 2)
    assert model.remainder == math.inf and model.errors[2] > model.errors[1]


@pytest.mark.parametrize("exponent", [-3, Fraction(1, 2), Fraction(-7, 5)])
def test_other_powers(exponent):
    cells = cells_of([0.3, 2], [0, 0.01])
    (model,) = enclose([power(variable(0), number(exponent))], *cells, 3)
    assert assert_encloses(model, *cells, lambda point: ball(point[0]) ** ball(exponent)) == 4


def test_random_constants():
    rng, finite = np.random.default_rng(8), 0
    for _ in range(300):
        tree = random_tree(rng, 3, [*NUMBERS, 10**30, Fraction(1, 10**320)])
        middle, radius = enclose_constant(as_expression(tree))
        if math.isfinite(radius):
            with ctx.workprec(BITS):
                assert abs(value_of(tree, []) - middle) <= radius, tree
            finite += 1
    assert finite > 150


@pytest.mark.parametrize(
    "tree",
    [
        Fraction(1, 10),
        Fraction(1, 10**330),
        Fraction(1, 3 * 10**320),
        ("sub", ("add", "pi", 10**60), 10**60),
        ("power", ("sub", "pi", "pi"), 3),
        ("power", "pi", 7),
    ],
)
def test_awkward_constant(tree):
    middle, radius = enclose_constant(as_expression(tree))
    with ctx.workprec(BITS):
        assert math.isfinite(radius) and abs(value_of(tree, []) - middle) <= radius


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_of_an_undefined_constant(name):
    for pole in [("div", 1, 0), ("log", 0), ("tan", ("div", "pi", 2)), ("sqrt", -1)]:
        assert not math.isfinite(enclose_constant(as_expression((name, pole)))[1])


@pytest.mark.parametrize("name", ["sin", "atan"])
def test_unbounded_ball_may_be_a_pole(name):
    assert not apply_to_balls(build(name, variable(0)), [arb(0, math.inf)]).is_finite()


def test_ball_to_floats_rounds_its_radius_up():
    for middle in np.random.default_rng(9).random(20).tolist():
        wide = arb(middle, 2.0**40)
        assert Fraction(ball_to_floats(wide)[1]) > Fraction(float(wide.rad()))


# These terms are small enough to hide behind a product's rounding, so they are tested alone.


def test_coefficients_carry_their_rounding():
    x = model_of(space(1, 2), [[3.0, 0.7, 1e308]])
    assert assert_holds(series.ratio(x.space, 1, 6), lambda cell, t: Fraction(1, 6)) == 1
    inverse = series._over_centre(x)
    assert assert_holds(inverse, lambda c, t: 1 / Fraction(known(x).centre[c])) == 3


@pytest.mark.parametrize("name", ["sin", "cos", "exp", "log", "tanh", "atan"])
def test_error_at_the_centre_reaches_the_remainder(name, monkeypatch):
    source = "sine_and_cosine" if name in ("sin", "cos") else name
    exact = getattr(at_points, source)

    def moved(ball):
        return ball.space.constant(ball.centre + 1e-6, 1.1e-6)

    def rough(x):
        return [*map(moved, exact(x))] if source != name else moved(exact(x))

    monkeypatch.setattr(at_points, source, rough)
    monkeypatch.setattr(elementary, "_sine", elementary._sine.__wrapped__)
    function = inspect.unwrap(getattr(elementary, name))  # not as it was recorded before
    model = function(model_of(space(1, 2), [0.7, 0.0]))
    assert assert_holds(model, lambda *_: value_of((name, 0.7), [])) == 1


def test_tail_of_atan_reaches_as_far_as_its_argument():
    with mock.patch.object(elementary, "tail", wraps=elementary.tail) as tail:
        elementary.atan.__wrapped__(space(1, 2).model(given([[0.0], [0.1]]), None, 0.2))
    assert known(space(0, 0).constant(tail.call_args.args[0])).centre >= 0.3
