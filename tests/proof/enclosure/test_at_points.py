"""The kernel's own elementary functions, against Arb."""

import math

import numpy as np
import pytest
from arb_oracle import BITS, assert_holds, ball, value_of
from flint import arb, ctx
from on_kernel import given, known, value

from gridcert.proof.enclosure import at_points, series
from gridcert.proof.enclosure.taylor import space

FUNCTIONS = {
    "sin": lambda x: at_points.sine_and_cosine(x)[0],
    "cos": lambda x: at_points.sine_and_cosine(x)[1],
    "sqrt": lambda x: series.sqrt(space(0, 0).constant(x)),
} | {name: getattr(at_points, name) for name in ("exp", "log", "tanh", "atan")}
EXTREMES = [
    0,
    5e-324,
    1e-310,
    1e-160,
    39.9,
    40.1,
    708.5,
    709.7,
    710,
    746,
    1e17,
    1e22,
    1e31,
    1.7e308,
]


def check(name, points):
    model = FUNCTIONS[name](given(points))
    assert_holds(model, lambda cell, _: value_of((name, float(points[cell])), []))
    return known(model)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_are_enclosed_to_a_few_roundings(name):
    rng = np.random.default_rng(0)
    turns = np.append(np.arange(1, 40) * math.pi / 4, np.arange(1, 40) * math.log(2) / 2)
    points = np.concatenate([rng.uniform(0, 9, 200), 10 ** rng.uniform(-12, 2, 200), turns])
    points = points * (1 if name in ("log", "sqrt") else rng.choice([-1, 1], len(points)))
    found = check(name, points)
    assert (found.remainder < 3e-14 * (np.abs(found.centre) + 1) * (1 + np.abs(points) / 9)).all()


@pytest.mark.parametrize("name", ["sin", "tanh", "atan"])
def test_a_small_value_keeps_its_digits(name):
    points = np.array([1e-5, -1e-20, 1e-100])
    assert (check(name, points).remainder < 3e-14 * np.abs(points)).all()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_extreme_arguments_are_enclosed_or_claim_nothing(name):
    assert np.isfinite(check(name, [*EXTREMES, *-np.array(EXTREMES)]).magnitude).sum() >= 8


@pytest.mark.parametrize("name", FUNCTIONS)
def test_nan_claims_nothing(name):
    assert not np.isfinite(known(FUNCTIONS[name](given([math.nan]))).magnitude).any()


def test_the_constants_hold_their_true_values():
    with ctx.workprec(BITS):
        assert assert_holds(at_points._HALF_PI, lambda *_: arb.pi() / 2)
        assert assert_holds(at_points._LOG_2, lambda *_: arb(2).log())


@pytest.mark.parametrize("name", ["sin", "cos", "exp", "log"])
def test_the_tails_cover_an_argument_that_was_not_brought_near_zero(name, monkeypatch):
    """Otherwise they are below the rounding, and nothing would test them."""
    each_row = at_points.each_row
    monkeypatch.setattr(at_points, "floor", lambda x: x * 0.0)
    monkeypatch.setattr(at_points, "exp_above", lambda x: x * 0.0 + math.exp(3))
    monkeypatch.setattr(at_points, "each_row", lambda op, x: each_row(op, x) * (op != "exponent"))
    assert np.isfinite(check(name, [0.1, 2.9] if name == "log" else [2.0, 2.9]).magnitude).all()


def test_bound_on_exp_covers_a_rounded_argument():
    arguments = np.array([-1e9, *(np.arange(-1100, 1100, 7) * math.log(2)), 1e9, np.nan])
    arguments = np.nextafter(arguments, -np.inf)
    *bounds, undefined = value(at_points.exp_above(given(arguments))).tolist()
    assert math.isnan(undefined)
    pairs = zip(arguments.tolist(), bounds, strict=False)
    assert all(ball(x + 1e-9).exp() < bound for x, bound in pairs)
