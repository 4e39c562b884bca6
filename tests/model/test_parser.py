"""Expressions: their values against Python's arithmetic, their mistakes, and their printing."""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcert.algebra.expression import FUNCTIONS, PI, build, node, number, power, variable, walk
from gridcert.algebra.floats.function import Function
from gridcert.model.literals import fraction_text
from gridcert.model.render import render
from gridcert.model.scope import Scope
from gridcert.support.errors import InputError

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=100)
STATES = ("x", "y")
X, Y = map(variable, STATES)


def read(text, **definitions):
    return Scope(STATES, {}, definitions).expression(text, (), STATES)


def value(text, x=2.0, y=3.0):
    return float(Function(read(text), [X, Y]).at(np.array([x, y])))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -4),
        ("-x**2", -4),
        ("(-x)^2", 4),
        ("x^y^2", 512),
        ("2^-x", 0.25),
        ("2^-x*y", 0.75),
        ("2^-x^2", 1 / 16),
        ("x^-2", 0.25),
        ("(-x)^(6/2)", -8),
        ("x - y - 1", -2),
        ("x / y / 2", 1 / 3),
        ("x / y * 2", 4 / 3),
        ("x * -y + +1", -5),
        ("x--y", 5),
        (".5e1 + 2. + 1E-1", 7.1),
        ("sin (pi / 6) + cos(π)", -0.5),
        ("bezier(x / 8, 1, y, 5)", 0.75**2 + 2 * 0.75 * 0.25 * 3 + 0.25**2 * 5),
        ("bezier(x, 7)", 7),
        *((f"{name}(x)", getattr(math, name)(2)) for name in FUNCTIONS),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


def test_decimals_are_exact():
    assert read("0.1 + 0.2") is number(Fraction(3, 10))


@pytest.mark.parametrize("text", ["0 * log(x)", "0 / (x + 1)", "sqrt(x)^0", "bezier(log(x), 0, 0)"])
def test_a_zero_does_not_hide_a_pole(text):
    assert math.isnan(value(text, x=-1.0))


@pytest.mark.parametrize(
    "name", ["gamma", "I", "e", "lambda", "θ", "pi", "sin", "inf", "__class__"]
)
def test_a_name_is_only_a_name(name):
    assert read(f"sin(x) + {name}", **{name: "7"}) is build("sin", X) + 7


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2 x", r"column 3 .*write '\*'"),
        ("2x", r"column 2 .*write '\*'"),
        ("x(y + 1)", r"not a function.*'\*'"),
        ("x * 0,5", "column 6 .*Write 0.5"),
        ("bezier(x, 0,5, 1)", "Write 0.5"),
        ("bezier(x)", "control points"),
        ("sin(x, y)", "take several arguments"),
        ("floor(x)", "'floor' is not a function"),
        ("X + 1", "Did you mean 'x'"),
        ("(x + 1", "column 1 .*never closed"),
        ("x + 1)", "column 6 .*never opened"),
        ("x +", "missing"),
        ("", "missing"),
        ("x % 2", "unexpected '%'"),
        ("__import__('os')", "not a function"),
        ("x.real", r"unexpected '\.'"),
        ("1/0", "division by zero"),
        ("x / sin(pi)", "division by zero"),
        ("0^-1", "division by zero"),
        ("0 * log(-1)", "log is undefined"),
        ("(-2)^x", "log is undefined"),
        ("tan(pi / 2)", "tan is undefined"),
        ("10^10^10", "exponent"),
        ("exp(exp(exp(10)))", "beyond 1.8e308"),
        ("1e999", "out of range"),
        ("1e-99999999999999999999999", "out of range"),
        ("nan", "not a finite number"),
    ],
)
def test_mistakes_are_named(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_chain_is_one_inequality_a_link():
    first, second = Scope(STATES).inequalities("y >= x > 1", (), STATES)
    assert (first.value, first.text) == (Y - X, "y >= x")
    assert (second.value, second.text) == (X - 1, "x > 1")


@pytest.mark.parametrize("text", ["x", "x = 1", "x == 1", "x =< 1", "0 < x > y", "x <", "(x < 1)"])
def test_what_is_no_inequality_is_refused(text):
    with pytest.raises(InputError):
        Scope(STATES).inequalities(text, (), STATES)


def larger_texts(inner):
    return st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/"]), inner).map(" ".join),
        inner.map("-{}".format),
        inner.map("({})".format),
        inner.map("({})**2".format),
        inner.map("{} * y**-2".format),
    )


@SEEDED
@given(st.recursive(st.sampled_from(["x", "y", "(x + y)"]), larger_texts, max_leaves=10))
def test_precedence_is_pythons(text):
    exact = {"x": Fraction(2, 7), "y": Fraction(-5, 3)}
    with suppress(ZeroDivisionError):
        expected = eval(text, exact)
        assert Scope((), {"x": "2/7", "y": "-5/3"}).constant(text, ()) is number(expected)


PIECES = [*"xy0129.e+-*/^(),<= ²−θ_\0'", "**", "pi", "1e308", "bezier(", "log(", "exp(", "tan("]


@SEEDED
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_parses_or_is_an_input_error(text):
    with suppress(InputError):
        read(text)
    with suppress(InputError):
        Scope(STATES).inequalities(text, (), STATES)


def larger_expressions(inner):
    return st.one_of(
        st.builds(build, st.sampled_from(["add", "sub", "mul"]), inner, inner),
        st.builds(lambda top, bottom: build("div", top, bottom + Y), inner, inner),
        st.builds(build, st.sampled_from(["neg", "sin", "atan"]), inner),
        st.builds(power, inner, st.integers(2, 3)),
        inner.map(lambda shared: build("mul", shared, shared)),
    )


LEAVES = st.sampled_from([X, Y, PI, *map(number, [2, -3, 0.1, Fraction(-1, 3), Fraction(2, 7)])])


@SEEDED
@given(st.recursive(LEAVES, larger_expressions, max_leaves=12))
def test_printed_expressions_parse_back(expression):
    (text,), definitions = render([expression], "part")
    spelt = {PI: build("mul", number(4), build("atan", number(1)))}  # which no name can capture
    for old in (each for each in walk([expression]) if each is not PI):
        spelt[old] = node(old.op, [spelt[arg] for arg in old.args], old.data)
    assert read(text, pi="3", **definitions) is spelt[expression]


@pytest.mark.parametrize("exact", [5e-324, 1.7e308, 1e22, Fraction(3**640 + 1, 3**640)])
def test_extreme_numbers_print_exactly(exact):
    assert read(fraction_text(Fraction(exact))) is number(exact)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("ln(x)", r"Write log\.$"),
        ("heav(x)", r"Write heaviside\.$"),
        ("Sin(x)", r"Write sin\.$"),
        ("arctan2(y, x)", r"Write atan2\.$"),
        ("log10(x)", r"Write log\(x\) / log\(10\)\.$"),
        ("mod(x, 2)", "Wrap a state with a jump"),
        ("x(1 - y)", r"If it is a state or a parameter, put '\*'"),
    ],
)
def test_a_function_of_another_language_is_told_its_name_here(text, remedy):
    with pytest.raises(InputError, match=remedy):
        read(text)
