"""Sums and products of Taylor models, against exact rationals."""

import itertools
import operator
from fractions import Fraction

import numpy as np
import pytest
from arb_oracle import assert_holds, is_finite, member, model_of, on_cells, polynomial_at, probes
from on_kernel import given, known

from gridcert.proof.enclosure.taylor import combine, space

CELLS = 4
SIDES = list(itertools.product((-1, 1), repeat=2))


def random_model(rng, tables, degree, scale=1.0, remainder=0.0):
    """The first cell has only positive coefficients, so its bounds are reached at a corner."""
    coefficients = rng.normal(size=(tables.rows[degree], CELLS)) * scale
    coefficients[:, 0] = np.abs(coefficients[:, 0])
    return model_of(tables, coefficients, remainder * scale)


def check_pair(operation, left, right, sides):
    result = operation(left, right)
    return min(
        assert_holds(
            result,
            lambda cell, t, a=a, b=b: operation(
                member(left, cell, t, a), member(right, cell, t, b)
            ),
        )
        for a, b in sides
    )


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
@pytest.mark.parametrize("remainders", [(0, 0), (0.3, 0), (0, 0.3), (5, 7)])
def test_operation_holds_every_function_in_its_operands(operation, remainders):
    rng = np.random.default_rng(0)
    for degrees in [(0, 0), (0, 2), (1, 1), (2, 1), (2, 2), (1, 3), (3, 3)]:
        pairs = zip(degrees, remainders, strict=True)
        left, right = (random_model(rng, space(2, 3), d, remainder=r) for d, r in pairs)
        assert check_pair(operation, left, right, SIDES if any(remainders) else [(0, 0)]) == CELLS


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
@pytest.mark.parametrize(
    "scales",
    [(1e-200, 1e-200), (1e-320, 1e300), (5e-324, 0.3), (1e150, 1e150), (1e16, 1), (1, 1e16)],
)
def test_extreme_scales_are_enclosed(operation, scales):
    rng = np.random.default_rng(1)
    left, right = (random_model(rng, space(2, 2), 1, scale) for scale in scales)
    assert check_pair(operation, left, right, [(0, 0)]) == CELLS


@pytest.mark.parametrize("operation", [operator.add, operator.mul])
def test_overflow_is_never_forgotten(operation):
    huge, zero = space(1, 2).constant(1.7e308), space(1, 2).constant(0.0)
    result = operation(huge, huge)
    later = [result * zero, result - result, combine([0.0], [result])]
    assert not any(is_finite(each).any() for each in [result, *later])


def test_rounding_grows_with_the_number_of_products_in_a_coefficient():
    """Every term after the first is just too small to change the running sum."""
    order, small = 40, 2.0**-53
    tables = space(1, 2 * order)
    left = model_of(tables, [1.0] + [small * 0.99] * order)
    right = model_of(tables, [1.0] * (order + 1))
    assert check_pair(operator.mul, left, right, [(0, 0)]) == 1


def test_remainders_are_rounded_up():
    rng = np.random.default_rng(2)
    left, right = (model_of(space(1, 1), np.zeros((1, 30)), rng.random(30)) for _ in range(2))
    assert check_pair(operator.add, left, right, [(1, 1)]) == 30


def test_sizes_are_rounded_up():
    model = known(model_of(space(2, 3), np.random.default_rng(3).random((10, 40)), 0.1))
    degrees = model.space.terms.exponents.sum(axis=1)
    for cell in range(40):
        exact = np.array([Fraction(c) for c in model.coefficients[:, cell]])
        assert Fraction(model.size[cell]) >= exact.sum()
        assert Fraction(model.variation[cell]) >= exact[1:].sum()
        assert Fraction(model.deviation[cell]) >= exact[1:].sum() + Fraction(0.1)
        assert all(Fraction(model.sizes[k, cell]) >= exact[degrees == k].sum() for k in range(4))


@pytest.mark.parametrize("exponent", range(1, 8))
def test_whole_power(exponent):
    model = random_model(np.random.default_rng(4), space(2, 3), 1, remainder=1e-3)
    finite = assert_holds(model**exponent, lambda cell, t: member(model, cell, t, 1) ** exponent)
    assert finite == CELLS


@pytest.mark.parametrize("remainder", [0, 0.2])
def test_combine_holds_the_worst_choice_of_functions(remainder):
    rng = np.random.default_rng(5)
    models = [random_model(rng, space(2, 2), degree, remainder=remainder) for degree in (0, 2, 1)]
    weights = rng.normal(size=(2, 3, CELLS))
    for row in weights:
        result = combine(given(row), models)

        def worst(cell, t, row=row):
            pairs = zip(row[:, cell].tolist(), models, strict=True)
            return sum(Fraction(w) * member(m, cell, t, 1 if w > 0 else -1) for w, m in pairs)

        assert assert_holds(result, worst) == CELLS


def test_combine_rounding_grows_with_the_number_of_models():
    values = [1.0] + [0.99 * 2.0**-53] * 40
    total = combine([1.0] * 41, [model_of(space(1, 1), [v, v]) for v in values])
    assert assert_holds(total, lambda _, t: sum(map(Fraction, values)) * (1 + t[0])) == 1


def test_combine_rounding_does_not_cancel_with_the_weights():
    first, second = model_of(space(1, 1), [0.1]), model_of(space(1, 1), [0.3])
    total = combine([3.3, -1.1], [first, second])
    exact = Fraction(3.3) * Fraction(0.1) - Fraction(1.1) * Fraction(0.3)
    assert assert_holds(total, lambda *_: exact) == 1


def test_copies_keep_the_remainder():
    model = random_model(np.random.default_rng(6), space(2, 2), 2, remainder=0.5)
    centre = known(model).centre
    copies = [
        (-model, lambda cell, t: -member(model, cell, t, 1)),
        (model.offset(), lambda cell, t: member(model, cell, t, 1) - Fraction(centre[cell])),
        (model.widened(0.25, model), lambda cell, t: member(model, cell, t, 1) + Fraction(1, 4)),
    ]
    assert all(assert_holds(copy, truth) for copy, truth in copies)


def test_coordinates_are_exact():
    models = on_cells(np.array([[0.1, -3.0]]), np.array([[0.5, 0.0]]), 2)
    for t in probes(2):
        assert [polynomial_at(each, 0, t) for each in models] == [
            Fraction(0.1) + t[0] * Fraction(1, 2),
            -3,
        ]


SIZES = [0.0, 5e-324, 1e-310, 2.0**-1022, 1e-160, 1e-17, 1.0, 1e17, 1e153, 1e160, 1.7e308]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
def test_any_mix_of_sizes_is_enclosed_or_claims_nothing(operation, seed):
    rng, tables, cells = np.random.default_rng(seed), space(2, 2), 40

    def wild():
        sizes = rng.choice(SIZES, (7, cells), p=np.array([3] * 8 + [1] * 3) / 27)
        values = sizes * rng.uniform(-1, 1, sizes.shape)
        return model_of(tables, values[:6], np.abs(values[6]))

    assert check_pair(operation, wild(), wild(), [(1, 1), (-1, 1)]) >= cells // 3


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_one_bad_number_spoils_its_own_cell_alone(bad):
    """Cell k has it in row k, and the last cell is sound."""
    values = np.where(np.eye(7, 8) > 0, bad, 0.5)
    spoilt, zero = model_of(space(2, 2), values[:6], np.abs(values[6])), space(2, 2).constant(0.0)
    for result in [spoilt * zero, zero * spoilt, zero + spoilt, combine([0.0], [spoilt]), -spoilt]:
        assert is_finite(result).tolist() == [False] * 7 + [True]


def test_models_of_different_spaces_are_refused():
    with pytest.raises(ValueError, match="different spaces"):
        space(1, 2).constant(1.0) * space(2, 2).constant(1.0)
