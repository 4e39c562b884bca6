"""True values, from Arb and exact rationals, by code that shares nothing with the prover's."""

import itertools
import math
import operator
from fractions import Fraction

import numpy as np
from flint import arb, ctx, fmpq
from on_kernel import given, known

from gridcert.algebra import expression
from gridcert.proof.enclosure import evaluation, taylor

BITS = 2400  # enough to add the smallest double to the largest
BINARY = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv}
FUNCTIONS = ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "atan")
X, Y = ("x", 0), ("x", 1)


class Undefined(Exception):
    """The formula has no value at the point."""


def ball(value):
    return arb(fmpq(*Fraction(value).as_integer_ratio()))


def value_of(tree, point):
    """A formula is a number, or a tuple of an operation and its arguments."""
    if not isinstance(tree, tuple):
        return arb.pi() if tree == "pi" else ball(tree)
    op, first, *rest = tree
    if op == "x":
        return ball(point[first])
    x = value_of(first, point)
    if op == "power":
        return math.prod([x] * rest[0])
    if op in BINARY:
        y = value_of(rest[0], point)
        if op == "div" and y == 0:
            raise Undefined
        return BINARY[op](x, y)
    if (op == "log" and x <= 0) or (op == "sqrt" and x < 0):
        raise Undefined
    return -x if op == "neg" else getattr(x, op)()


def slope_of(tree, point, axis):
    """By a central difference, whose error is far below the smallest remainder."""
    step = Fraction(1, 2**800)
    ends = [[x + s * step * (k == axis) for k, x in enumerate(point)] for s in (1, -1)]
    return (value_of(tree, ends[0]) - value_of(tree, ends[1])) / ball(2 * step)


def as_expression(tree):
    if not isinstance(tree, tuple):
        return expression.PI if tree == "pi" else expression.number(tree)
    op, first, *rest = tree
    if op == "x":
        return expression.variable(first)
    if op == "power":
        return expression.power(as_expression(first), rest[0])
    return expression.build(op, *map(as_expression, (first, *rest)))


def random_tree(rng, depth, leaves):
    if depth == 0:
        return leaves[rng.integers(len(leaves))]
    choices = [*BINARY, *BINARY, *FUNCTIONS, "neg", "power"]
    op, first = choices[rng.integers(len(choices))], random_tree(rng, depth - 1, leaves)
    if op in BINARY:
        return op, first, random_tree(rng, rng.integers(depth), leaves)
    return (op, first, int(rng.integers(2, 7))) if op == "power" else (op, first)


def coordinates(dimension):
    return [expression.variable(k) for k in range(dimension)]


def on_cells(centres, radii, order):
    return taylor.space(centres.shape[1], order).coordinates(given(centres.T), given(radii.T))


def enclose(outputs, centres, radii, order):
    """With arrays for all the cells, even if an output is a constant."""
    cell = on_cells(centres, radii, order)
    models = evaluation.enclose(outputs, coordinates(len(cell)), cell)
    return [known(each, len(centres)) for each in models]


def is_finite(model):
    return np.isfinite(known(model).magnitude)


def probes(dimension):
    """Points of [-1, 1]^d: the corners, the centre, and two with no symmetry."""
    corners = itertools.product((-1, 1), repeat=dimension)
    odd = [
        tuple(Fraction((k * 11 + shift) % 31 - 15, 16) for k in range(dimension))
        for shift in (3, 22)
    ]
    return [*corners, (0,) * dimension, *odd]


def polynomial_at(model, cell, t):
    terms = zip(
        known(model).coefficients[:, cell].tolist(),
        model.space.terms.exponents.tolist(),
        strict=False,
    )
    return sum(Fraction(c) * math.prod(map(pow, t, powers)) for c, powers in terms if c)


def assert_holds(model, truth, among=True):
    """`truth(cell, t)` must be defined and within the remainder. Counts the finite cells."""
    cells = np.flatnonzero(is_finite(model) & among).tolist()
    with ctx.workprec(BITS):
        for cell, t in itertools.product(cells, probes(model.space.dimension)):
            true = truth(cell, t)
            true = true if isinstance(true, arb) else ball(true)
            error = abs(true - ball(polynomial_at(model, cell, t)))
            assert error <= ball(known(model).remainder[cell]), (cell, t, error.str(5))
    return len(cells)


def point_in(centres, radii, cell, t):
    rows = zip(centres[cell].tolist(), radii[cell].tolist(), t, strict=True)
    return [Fraction(centre) + Fraction(radius) * each for centre, radius, each in rows]


def assert_encloses(model, centres, radii, function, among=True):
    return assert_holds(model, lambda c, t: function(point_in(centres, radii, c, t)), among)


def check_formula(tree, centres, radii, order):
    (model,) = enclose([as_expression(tree)], centres, radii, order)
    return assert_encloses(model, centres, radii, lambda point: value_of(tree, point))


def model_of(space, coefficients, remainder=0.0):
    coefficients = np.array(coefficients, dtype=float).reshape(len(coefficients), -1)
    return space.model(given(coefficients), None, given(remainder))


def member(model, cell, t, side):
    """The value of the function that runs along one side of the model's band."""
    return polynomial_at(model, cell, t) + side * Fraction(known(model).remainder[cell])


def _de_boor(controls, first, order):
    """A uniform quintic B-spline on [-1, 1], whose end pieces run on beyond it."""
    pieces = len(controls) - 5
    place = (first + 1) * Fraction(pieces, 2)
    piece = min(max(math.floor(place), 0), pieces - 1)
    values, place = controls[piece : piece + 6], place - piece
    for _ in range(order):
        values = [(b - a) * Fraction(pieces, 2) for a, b in itertools.pairwise(values)]
    for span in range(5 - order, 0, -1):
        values = [
            a + (b - a) * (place + span - 1 - k) / span
            for k, (a, b) in enumerate(itertools.pairwise(values))
        ]
    return values[0]


def spline_at(spline, point, output, order):
    """One derivative of one output, exactly."""
    piecewise, total = len(spline.coefficients) > 1, Fraction(0)
    for term, powers in enumerate(spline.terms.exponents.tolist()):
        controls = [Fraction(c) for c in spline.coefficients[:, term, output].tolist()]
        value = _de_boor(controls, point[0], order[0]) if piecewise else controls[0]
        for x, power, times in list(zip(point, powers, order, strict=True))[piecewise:]:
            value *= math.perm(power, times) * x ** max(power - times, 0)
        total += value
    return total
