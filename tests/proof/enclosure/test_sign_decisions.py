"""Lower bounds, multipliers and definiteness, against exact rationals."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from arb_oracle import member, model_of, polynomial_at, probes
from on_kernel import given, known, value

from gridcert.proof.enclosure import signs, taylor
from gridcert.proof.enclosure.signs import diagonalised, less_squares, on_surface
from gridcert.proof.enclosure.taylor import space


def on_arrays(function):
    return lambda *args: value(function(*args))


lower_bound, upper_bound = on_arrays(taylor.lower_bound), on_arrays(taylor.upper_bound)
lower_bound_within, is_dominant = on_arrays(signs.lower_bound_within), on_arrays(signs.is_dominant)

LINE, PLANE = space(1, 2), space(2, 3)
GRID = list(itertools.product([Fraction(k, 2) for k in range(-2, 3)], repeat=2))


@pytest.mark.parametrize("degree", range(4))
@pytest.mark.parametrize("remainder", [0, 0.1])
def test_bounds_hold_on_random_models(degree, remainder):
    rng, shape = np.random.default_rng(degree), (PLANE.rows[degree], 30)
    model = model_of(PLANE, rng.normal(size=shape) * (rng.random(shape) < 0.5), remainder)
    low, high = lower_bound(model).tolist(), upper_bound(model).tolist()
    for cell, t in itertools.product(range(30), GRID):
        assert low[cell] <= member(model, cell, t, -1) <= member(model, cell, t, 1) <= high[cell]


def test_even_terms_may_vanish_or_count_in_full():
    assert -1 - 1e-13 < lower_bound(model_of(space(1, 4), [0, 0, 0, 0, -1])) <= -1
    assert -1e-13 < lower_bound(model_of(space(1, 4), [0, 0, 0, 0, 1])) <= 0


def test_bound_on_a_parabola_is_its_exact_minimum_rounded_down():
    model = model_of(LINE, np.random.default_rng(0).normal(size=(3, 200)))
    for cell, bound in enumerate(lower_bound(model).tolist()):
        _, a, b = map(Fraction, known(model).coefficients[:, cell].tolist())
        least = min(member(model, cell, [t], -1) for t in (-1, 1, min(max(-a / (2 * b), -1), 1)))
        assert least - 1e-13 < bound <= least


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_unknown_model_has_no_bounds(bad):
    for model in [model_of(LINE, [bad]), model_of(LINE, [1, bad]), model_of(LINE, [1], bad)]:
        assert lower_bound(model) == -math.inf and upper_bound(model) == math.inf
        assert not is_dominant([[model]], [model_of(LINE, [0, 1])])


def test_model_on_a_surface_is_flat_and_valid_there():
    """The surface is t0 = t1 + 0.01, which its model knows only to within 0.01."""
    model, surface = model_of(PLANE, [1, 5, -5]), model_of(PLANE, [0, 1, -1], 0.01)
    flat = on_surface(model, surface)
    assert 0.94 < lower_bound(flat) <= 0.95 and 1.05 <= upper_bound(flat) < 1.06


def test_constraint_helps_only_on_its_own_side():
    model = model_of(LINE, [0.5, 1])
    assert 0.49 < lower_bound_within(model, [model_of(LINE, [0, 3])]) <= 0.5
    assert lower_bound_within(model, [model_of(LINE, [0, -3])]) <= -0.5
    assert lower_bound_within(model, [model_of(LINE, [0, 3], 3.0)]) <= -0.5


def test_bound_within_random_constraints():
    rng = np.random.default_rng(1)
    model, *constraints = (model_of(PLANE, rng.normal(size=(3, 60))) for _ in range(3))
    bounds = lower_bound_within(model, constraints)
    assert (bounds > lower_bound(model)).sum() > 10
    for cell, t in itertools.product(range(60), GRID):
        if all(polynomial_at(each, cell, t) >= 0 for each in constraints):
            assert bounds[cell].item() <= polynomial_at(model, cell, t)


def test_taking_squares_away_never_raises_a_model():
    model = model_of(PLANE, np.random.default_rng(2).normal(size=(10, 20)), 0.1)
    lowered = less_squares(model)
    for cell, t in itertools.product(range(20), GRID):
        assert member(lowered, cell, t, -1) <= member(model, cell, t, -1)


def test_bound_along_a_narrow_valley():
    """(t0 - t1 - 1/2)^2 + least."""
    least = np.linspace(-0.1, 0.1, 200)
    terms = {(0, 0): 0.25 + least, (1, 0): -1, (0, 1): 1, (2, 0): 1, (1, 1): -2, (0, 2): 1}
    model = model_of(PLANE, np.broadcast_arrays(*(terms[e] for e in list(PLANE.terms.index)[:6])))
    bounds = lower_bound(less_squares(model))
    assert (least - 1e-9 < bounds).all() and (bounds <= least).all()
    assert (is_dominant([[model]], []) == (least > 0)).all()


def is_definite(matrix):
    """By exact elimination."""
    while len(matrix) and matrix[0, 0] > 0:
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
    return not len(matrix)


def symmetric(size, entry):
    lower = {(i, j): entry(i, j) for i in range(size) for j in range(i + 1)}
    return [[lower[max(i, j), min(i, j)] for j in range(size)] for i in range(size)]


@pytest.mark.parametrize("size", [1, 2, 3])
def test_definite_verdicts_are_true_on_random_matrices(size):
    rng, cells = np.random.default_rng(size), 60
    roots = rng.normal(size=(cells, size, size))
    centres, units = roots @ roots.mT - 0.02 * np.eye(size), 10.0 ** (5 * np.arange(size))
    spread = 10 ** rng.uniform(-3, 0.3, cells)

    def entry(i, j):
        terms = [centres[:, i, j], *(rng.normal(size=(2, cells)) * spread)]
        return model_of(PLANE, np.array(terms) * units[i] * units[j])

    matrix = symmetric(size, entry)
    shown = np.flatnonzero(is_dominant(diagonalised(matrix), []))
    assert 15 < len(shown) < cells
    for cell, t in itertools.product(shown, probes(2)):
        assert is_definite(np.array([[polynomial_at(m, cell, t) for m in row] for row in matrix]))


@pytest.mark.parametrize(("slope", "remainder"), [(1, 0), (0, 1), (0.5, 0.5)])
@pytest.mark.parametrize("place", [(0, 0), (1, 1), (2, 2), (1, 0), (2, 0), (2, 1)])
def test_definite_until_one_entry_reaches_one(place, slope, remainder):
    sizes = np.array([0.999, 1.001])

    def entry(i, j):
        here = sizes * ((i, j) == place)
        return model_of(LINE, [np.full(2, i == j), slope * here], remainder * here)

    assert is_dominant(diagonalised(symmetric(3, entry)), []).tolist() == [True, False]


def test_definite_needs_the_whole_row_of_others():
    """Each 2 x 2 block is positive definite, and the whole is not."""
    assert not is_dominant(symmetric(3, lambda i, j: LINE.constant(1 if i == j else -0.6)), [])


def test_definite_is_decided_for_a_nearly_singular_matrix():
    corner = LINE.constant(given([1 + 1e-12, 1, 1 - 1e-12]))
    matrix = symmetric(2, lambda i, j: corner if j else LINE.constant(1.0))
    change = diagonalised(matrix)
    assert is_dominant(change, []).tolist() == [True, False, False]
