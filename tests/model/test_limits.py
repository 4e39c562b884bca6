"""Input beyond a limit is refused, and input at the limit is read."""

import pytest

from gridcert.algebra.expression import number
from gridcert.model.config import read_problem
from gridcert.support import limits
from gridcert.support.errors import InputError


def config(flow="-x", **tables):
    return {
        "system": {"states": ["x"], "flow": [flow]},
        "region": {"bounds": {"x": [0, 1]}},
    } | tables


def with_states(count):
    states = [f"x{k}" for k in range(count)]
    bounds = dict.fromkeys(states, (0, 1))
    return {"system": {"states": states, "flow": states}, "region": {"bounds": bounds}}


def chain(length, link):
    return {"d0": "x"} | {f"d{k + 1}": link.format(f"d{k}") for k in range(length)}


AT_SIZE = {
    "MAX_STATES": with_states,
    "MAX_MODES": lambda n: config(
        system={"states": ["x"]}, modes={f"m{k}": {"flow": [1]} for k in range(n)}
    ),
    "MAX_JUMPS": lambda n: config(jumps=[{"guard": "x"}] * n),
    "MAX_INEQUALITIES": lambda n: config(jumps=[{"guard": "x", "when": ["x > 0"] * n}]),
    "MAX_RANGES": lambda n: config(
        " + ".join(f"p{k}" for k in range(n)),
        parameters={f"p{k}": {"min": 0, "max": 1} for k in range(n)},
    ),
    "MAX_DEGREE": lambda n: config(search={"degree": n}),
    "MAX_SAMPLES": lambda n: config(search={"samples": n}),
    "MAX_EXPONENT": lambda n: config(f"x^-{n}"),
    "MAX_DIGITS": lambda n: config("0." + "1" * n),
    "MAX_NAME_LENGTH": lambda n: config(parameters={"p" * n: 1}),
    "MAX_EXPRESSION_NESTING": lambda n: config("sin(" * n + "x" + ")" * n),
    "MAX_BEZIER_POINTS": lambda n: config("bezier(x" + ", 1" * n + ")"),
    "MAX_SWEEP_KEYS": lambda n: config(
        parameters={f"p{k}": 1 for k in range(n)}, sweep={f"p{k}": [1] for k in range(n)}
    ),
}


@pytest.mark.parametrize("name", AT_SIZE)
def test_each_limit_is_where_it_is_stated(name):
    limit = getattr(limits, name)
    read_problem(AT_SIZE[name](limit))
    with pytest.raises(InputError, match="limit"):
        read_problem(AT_SIZE[name](limit + 1))


def nested(depth):
    value = [1]
    for _ in range(depth):
        value = {"a": value}
    return value


HUGE = {
    "signs": lambda: config("-" * 10**5 + "x"),
    "tower": lambda: config("x^" * 10**5 + "x"),
    "long sum": lambda: config("x+" * limits.MAX_TERMS + "x"),
    "doubling": lambda: config("d60", definitions=chain(60, "{0} * {0}")),
    "accents": lambda: config("x" + "\u0315\u0300" * 10**5),
    "integer": lambda: config(10**10000),
    "deep sweep": lambda: config(sweep=nested(5000)),
    "deep value": lambda: config(sweep={"name": [nested(5000)]}),
    "long sweep": lambda: config(sweep={"search.rate": {"from": 1, "to": 2, "steps": 10**12}}),
    "sweep product": lambda: config(sweep={"search.rate": [1] * 400, "search.degree": [1] * 400}),
}


@pytest.mark.parametrize("name", HUGE)
def test_huge_data_is_refused(name):
    with pytest.raises(InputError, match="limit|digits"):
        read_problem(HUGE[name]())


HUGE_FILES = {
    "bytes": "#" * (limits.MAX_CONFIG_BYTES + 1),
    "arrays": "a = " + "[" * 10**4,
    "tables": "a = " + "{a = " * 10**4,
    "dotted key": "a." * 10**5 + "a = 1",
    "digits": "a = " + "1" * 10**4,
}


@pytest.mark.parametrize("name", HUGE_FILES)
def test_huge_files_are_refused(tmp_path, name):
    (tmp_path / "config.toml").write_text(HUGE_FILES[name])
    with pytest.raises(InputError, match="the limit|many digits"):
        read_problem(tmp_path / "config.toml")


def test_a_deep_override_is_refused():
    with pytest.raises(InputError, match="nesting"):
        read_problem(config(), {"region.start": "[" * 5000 + "]" * 5000})


def test_long_chains_need_no_recursion():
    backwards = dict(reversed((chain(3000, "{} + 1") | {"d0": "0"}).items()))
    (mode,) = read_problem(config("d3000", definitions=backwards)).system.modes
    assert mode.flow == (number(3000),)
    read_problem(config("x" + " + x" * 5000))


def test_too_many_states_are_refused_with_what_to_try():
    with pytest.raises(InputError, match="the limit is 16. Drop .* or prove a reduced model"):
        read_problem(with_states(17))
