"""Splines, linear systems and preimages, against exact rationals and Newton's method in Arb."""

import math
from fractions import Fraction

import numpy as np
import pytest
from arb_oracle import (
    assert_encloses,
    assert_holds,
    ball,
    coordinates,
    enclose,
    is_finite,
    member,
    model_of,
    on_cells,
    spline_at,
)
from flint import arb, arb_mat
from on_kernel import given, known

from gridcert.algebra.expression import node, number
from gridcert.algebra.monomials import up_to
from gridcert.algebra.spline import Preimage, Spline
from gridcert.proof.enclosure.implicit import Factors, _interval, preimage
from gridcert.proof.enclosure.splines import SplineModels, _Pieces
from gridcert.proof.enclosure.taylor import space

DERIVATIVES = [(), (0,), (1,), (0, 0), (0, 1)]


def random_spline(rng, pieces):
    terms = up_to(2, [0, 2]) if pieces else up_to(5, [5, 5])
    return Spline(terms, rng.normal(size=(pieces + 5 if pieces else 1, len(terms), 2)))


def one_bump(pieces, control, height=1.0):
    coefficients = np.zeros((pieces + 5, 1, 1))
    coefficients[control] = height
    return Spline(up_to(0, [0]), coefficients)


def check_spline(spline, centres, radii, axes=(), order=3, inner=lambda point: point):
    """`inner` runs on expressions and on rationals alike."""
    centres, radii = np.array(centres, dtype=float), np.array(radii, dtype=float)
    args = inner(coordinates(centres.shape[1]))
    (model,) = enclose(spline.expressions(args, *axes)[-1:], centres, radii, order)
    counts = [axes.count(axis) for axis in range(len(args))]
    return assert_encloses(model, centres, radii, lambda p: spline_at(spline, inner(p), -1, counts))


def mixed(point):
    x, y = point
    return [x * Fraction(9, 10) + y * y * Fraction(1, 7), x * y - Fraction(1, 3)]


@pytest.mark.parametrize("axes", DERIVATIVES)
@pytest.mark.parametrize("pieces", [0, 1, 8])
@pytest.mark.parametrize(
    "inner", [list, mixed, lambda p: p[::-1]], ids=["aligned", "mixed", "swapped"]
)
def test_random_spline(inner, pieces, axes):
    rng = np.random.default_rng(pieces)
    centres = rng.uniform(-1.1, 1.1, (5, 2))
    centres[0, 0] = 0.25  # a knot
    radii = np.array([[0.05], [0], [1e-7], [0.01], [0.1]]) * rng.uniform(0.5, 1, (5, 2))
    assert (
        check_spline(random_spline(rng, pieces), centres, radii, axes, 3 + bool(pieces), inner) >= 4
    )


@pytest.mark.parametrize("axes", [(), (0,), (0, 0)])
@pytest.mark.parametrize(("control", "height"), [(2, 1), (9, 1), (2, -1), (9, -1)])
@pytest.mark.parametrize("inner", [list, lambda p: [p[0] + 0 * p[0] - Fraction(1, 10**9)]])
def test_cell_across_a_knot_sees_the_next_piece(inner, control, height, axes):
    """The spline is zero on the centre's piece, [-1/4, 0], and not on one of its neighbours."""
    radii = [[0.13], [0.2], [0.37]]
    assert check_spline(one_bump(8, control, height), [[-0.125]] * 3, radii, axes, inner=inner) == 3


def test_cell_across_a_knot_far_across_the_cube():
    coefficients = np.zeros((13, 2, 1))
    coefficients[9, 1] = 1
    assert check_spline(Spline(up_to(1, [0, 1]), coefficients), [[-0.125, 50]], [[0.3, 0]]) == 1


@pytest.mark.parametrize("control", [1, 10])
def test_cell_across_two_knots_claims_nothing(control):
    assert check_spline(one_bump(8, control), [[-0.125]], [[0.4]]) == 0


def test_cell_across_a_knot_by_less_than_rounding():
    spline = one_bump(2, 6, 1e100)
    assert check_spline(spline, [[-0.25]], [[np.nextafter(0.25, 1)]]) == 1


def test_steps_between_pieces_carry_their_rounding():
    controls = 1 + 1e-15 * np.random.default_rng(0).normal(size=37)
    steps = _Pieces(Spline(up_to(0, [0]), controls[:, None, None])).steps[-1, 0]
    for piece in range(31):
        window = enumerate(controls[piece : piece + 7].tolist())
        exact = abs(sum((-1) ** k * math.comb(6, k) * Fraction(c) for k, c in window)) / 3840
        assert exact <= min(steps[piece : piece + 2])


@pytest.mark.parametrize("axes", [(), (0, 0)])
@pytest.mark.parametrize("centre", [0.999, 1.001, 1000.1])
def test_polynomial_with_heavy_cancellation(centre, axes):
    binomials = [(-1.0) ** k * math.comb(20, k) for k in range(21)]
    spline = Spline(up_to(20, [20]), np.reshape(binomials, (1, -1, 1)))
    assert check_spline(spline, [[centre]], [[1e-9]], axes) == 1


def test_high_power_carries_the_rounding_of_each_product():
    spline = Spline(up_to(40, [40]), np.eye(41)[40].reshape(1, -1, 1))
    centres = np.random.default_rng(1).uniform(1, 2, (20, 1))
    assert check_spline(spline, centres, 0 * centres, (0, 0, 0)) == 20


def test_power_that_underflows_under_a_huge_coefficient():
    spline = Spline(up_to(2, [2]), np.reshape([0, 0, 1e300], (1, -1, 1)))
    assert check_spline(spline, [[1e-170]], [[0]]) == 1


def test_coefficient_that_underflows_under_a_huge_power():
    spline = Spline(up_to(2, [1, 1]), np.reshape([0, 0, 0, 5e-324], (1, -1, 1)))
    assert check_spline(spline, [[0.4, 0]], [[0, 1e300]]) == 1


def test_spline_of_an_uncertain_argument():
    spline = Spline(up_to(4, [4]), np.eye(5)[4].reshape(1, -1, 1))
    x = model_of(space(1, 2), [0.0, 0.1], 0.5)
    assert assert_holds(SplineModels(spline, [x])[0, (0,)], lambda c, t: member(x, c, t, 1) ** 4)


def test_spline_of_an_undefined_argument_that_it_ignores_claims_nothing():
    spline = Spline(up_to(1, [1, 0]), np.ones((1, 2, 1)))
    args = [model_of(space(1, 2), [0.0, 0.1]), model_of(space(1, 2), [0.0], math.inf)]
    assert not is_finite(SplineModels(spline, args)[0, (1, 0)]).any()


def test_spline_of_constants():
    spline, point = random_spline(np.random.default_rng(2), 4), [Fraction(1, 3), Fraction(-1, 5)]
    cells = np.zeros((3, 2)), np.ones((3, 2))
    (model,) = enclose(spline.expressions([number(x) for x in point], 1)[:1], *cells, 2)
    assert assert_encloses(model, *cells, lambda _: spline_at(spline, point, 0, (0, 1))) == 3


@pytest.mark.parametrize("pieces", [0, 8])
@pytest.mark.parametrize("inner", [list, mixed])
def test_spline_remainder_shrinks_at_its_order(inner, pieces):
    value = random_spline(np.random.default_rng(3), pieces).expressions(inner(coordinates(2)))
    radii = np.array([[1e-2, 1e-2], [1e-3, 1e-3]])
    wide, narrow = enclose(value[:1], np.full((2, 2), 0.37), radii, 2)[0].remainder
    assert narrow < 1.5e-3 * wide < 1e-5


@pytest.mark.parametrize(("size", "spread"), [(1, 0.1), (2, 0.02), (3, 1e-3), (4, 1e-9)])
def test_linear_system(size, spread):
    rng = np.random.default_rng(size)
    scales = np.array([[1], [spread], [spread]])
    entries = [
        model_of(space(2, 2), rng.normal(size=(3, 4)) * scales, spread / 50)
        for _ in range(size * size + size)
    ]
    sides = rng.choice([-1, 1], len(entries)).tolist()

    def solution(cell, t):
        values = [ball(member(m, cell, t, s)) for m, s in zip(entries, sides, strict=True)]
        return arb_mat(size, size, values[:-size]).solve(arb_mat(size, 1, values[-size:]))

    models = Factors(*entries[:-size]).solve(*entries[-size:])
    for row, model in enumerate(models):
        assert assert_holds(model, lambda cell, t, row=row: solution(cell, t)[row, 0]) >= 3
        assert np.median(known(model).remainder) < 10 * spread


@pytest.mark.parametrize("corner", [[1.0, 0.0], [1.001, 0.002], [1.5, 0.5]])
def test_singular_system_claims_nothing(corner):
    """Even with a zero right side, and in every component."""
    one, zero = space(1, 2).constant(1.0), space(1, 2).constant(0.0)
    models = Factors(one, one, one, model_of(space(1, 2), corner)).solve(zero, zero)
    assert not any(is_finite(each).any() for each in models)


def test_crude_bounds_hold_the_whole_model():
    model = model_of(space(1, 2), [1.0, 2.0, 4.0], 8.0)
    assert assert_holds(_interval(model), lambda cell, t: member(model, cell, t, 1)) == 1
    assert known(model).magnitude >= 15


def test_substitution_solves_a_matrix_far_from_the_identity():
    rows, right = [[2, 1, -1], [4, 5, 1], [-2, 5, 14]], [1, 17, 50]
    constant = space(1, 1).constant
    factors = Factors(
        *(constant(x) for row in rows for x in row),
        scaling=[given(row[:, None]) for row in np.eye(3)],
    )
    for model, true in zip(factors.substitute([*map(constant, right)]), [1, 2, 3], strict=True):
        assert assert_holds(model, lambda *_, true=true: true) == 1


# (s + u^2 / 4, u + s^3 / 8), whose Jacobian is [[1, u / 2], [3 s^2 / 8, 1]].
BENT = {(1, 0): (1, 0), (0, 2): (0.25, 0), (0, 1): (0, 1), (3, 0): (0, 0.125)}


def polynomial(table, dimension):
    terms = up_to(3, [3] * dimension)
    zero = (0,) * len(next(iter(table.values())))
    return Spline(terms, np.array([[table.get(e, zero) for e in terms.index]], float))


def unbend(target):
    x, y, s, u = *map(ball, target), arb(0), arb(0)
    for _ in range(14):
        slopes = arb_mat([[1, u / 2], [3 * s * s / 8, 1]])
        step = slopes.solve(arb_mat([[x - s - u * u / 4], [y - u - s * s * s / 8]]))
        s, u = (s + step[0, 0]).mid(), (u + step[1, 0]).mid()
    return s, u


@pytest.mark.parametrize("order", [1, 3, 4])
def test_preimage_holds_the_solution(order):
    radii = np.array([[0], [1e-3], [1e-2], [0.1]]) * np.ones(2)
    centres = np.full((4, 2), [0.6, -0.4])
    whole = node("preimage", coordinates(2), Preimage(polynomial(BENT, 2), 0.0))
    models = enclose([node("item", [whole], k) for k in range(2)], centres, radii, order)
    for axis, model in enumerate(models):
        assert assert_encloses(model, centres, radii, lambda p, k=axis: unbend(p)[k]) == 4
        assert model.remainder[1] < 10 * 1e-3 ** (order + 1) + 1e-12


def test_preimage_of_an_uncertain_target():
    """The inverse of s^2 bends away from its tangent, so the residual alone is too small."""
    target = model_of(space(1, 2), np.ones((1, 4)), np.array([1e-3, 0.1, 0.3, 0.6]))
    (model,) = preimage(Preimage(polynomial({(2,): (1,)}, 1), 1.0), [target])
    assert assert_holds(model, lambda c, t: ball(member(target, c, t, -1)).sqrt()) >= 2


def test_preimage_under_a_chart_that_varies_with_a_range():
    """s (1 + p) = x. Where p is least, a residual means the largest error."""
    centres, radii = np.array([[0.5, 0]]), np.array([[0.01, 0.25]])
    chart = Preimage(polynomial({(1, 0): (1,), (1, 1): (1,)}, 2), 0.0)
    (model,) = preimage(chart, on_cells(centres, radii, 1))
    assert assert_encloses(model, centres, radii, lambda p: p[0] / (1 + p[1])) == 1


def test_preimage_that_may_not_exist_claims_nothing():
    """s^2 misses the negative targets in each cell; the second component is harmless."""
    chart = polynomial({(2, 0): (1, 0), (0, 1): (0, 1)}, 2)
    centres, radii = (
        np.array([[1, 0], [-1, 0], [1e-6, 0]]),
        np.array([[1.01, 0], [0, 0], [2e-6, 0]]),
    )
    models = preimage(Preimage(chart, 1.0), on_cells(centres, radii, 2))
    assert not any(is_finite(each).any() for each in models)


def test_path_that_may_leave_its_box_claims_nothing(monkeypatch):
    """The last bound on one component's speed is made twice as large as the first."""
    substitute, growth = Factors.substitute, iter([1.0, 2.0])

    def faster(factors, right):
        first, second = substitute(factors, right)
        return [first, second * second.space.constant(next(growth))]

    monkeypatch.setattr(Factors, "substitute", faster)
    targets = on_cells(np.full((1, 2), 0.3), np.full((1, 2), 0.01), 2)
    models = preimage(Preimage(polynomial(BENT, 2), 0.0), targets)
    assert not any(is_finite(each).any() for each in models)
