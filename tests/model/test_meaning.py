"""What a config stands for, against values that are worked out apart from it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from gridcert.algebra.floats.function import Function
from gridcert.model import function_checks
from gridcert.model.config import read_problem
from gridcert.support.errors import InputError

POINTS = np.array([(x, y) for x in (-1, 0, 0.5, 1) for y in (-1, 0, 0.5, 2)], float)  # with ties


def typed_flow(flow, **tables):
    config = {"system": {"states": ["x", "y"], "flow": flow}, **tables}
    config["region"] = {"bounds": {"x": [-2, 2], "y": [-2, 2]}}
    (mode,) = read_problem(config).system.typed.modes
    return Function(mode.flow, mode.variables)(POINTS)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("if(x < y, 1, 2)", lambda x, y: 1 if x < y else 2),
        ("if(x >= y, 1, 2)", lambda x, y: 1 if x >= y else 2),
        ("if(-1 < x <= y, 1, 2)", lambda x, y: 1 if -1 < x <= y else 2),
        ("min(x, y, 0.7) - 2 * max(x, y)", lambda x, y: min(x, y, 0.7) - 2 * max(x, y)),
    ],
)
def test_the_switches_of_a_config(text, truth):
    assert typed_flow([text, 1])[:, 0] == pytest.approx([truth(*point) for point in POINTS])


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jnp.where(x[0] < x[1], 1.0, 2.0),
        lambda x: jnp.where(x[0] >= x[1], 1.0, 2.0),
        lambda x: jnp.where((x[0] > 0.5) | (x[1] <= 0), x[0], 2.0),
        lambda x: jnp.where((x[0] != 0) & ~(x[1] == 2), x[1], 7.0),
        lambda x: jnp.minimum(x[0], x[1]) - 2 * jnp.maximum(x[0], x[1]) + jnp.sign(x[0]),
    ],
)
def test_python_switches_on_their_surfaces_too(function, monkeypatch):
    monkeypatch.setattr(function_checks.FunctionChecks, "require_agreement", lambda *_: None)
    with jax.enable_x64(True):
        expected = np.array(jax.vmap(function)(POINTS))
    assert typed_flow(lambda x: [function(x), 1])[:, 0] == pytest.approx(expected)


def test_the_vectors_of_a_config():
    lower, other = [[2, 0], ["x", 3]], [[1, "y"], [5, 7]]
    definitions = {"L": lower, "B": other, "v": ["x", "y"]}
    for text, truth in {
        "(L @ B) @ v": lambda L, B, v: L @ B @ v,
        "v @ B - 2 * v": lambda L, B, v: v @ B - 2 * v,
        "solve(L, v)": lambda L, B, v: np.linalg.solve(L, v),
        "solve([[2, x], [0, 3]], v)": lambda L, B, v: np.linalg.solve(L.T, v),
        "solve(L, B)[1]": lambda L, B, v: np.linalg.solve(L, B)[1],
    }.items():
        expected = [
            truth(np.array([[2, 0], [x, 3]]), np.array([[1, y], [5, 7]]), np.array([x, y]))
            for x, y in POINTS
        ]
        assert typed_flow([text], definitions=definitions) == pytest.approx(np.array(expected))
    for text in ("[v[-1], 1]", "[v[0.5], 1]", "v + 1"):
        with pytest.raises(InputError, match="system.flow.0"):
            typed_flow([text], definitions=definitions)


def test_a_name_hides_a_function_that_could_be_read_as_a_product():
    with pytest.raises(InputError, match="'sign' is a name of this config"):
        typed_flow(["sign(x - y)", 1], parameters={"sign": -1})


def test_what_is_assembled_of_modes_and_forcing():
    config = {
        "system": {"period": 3},
        "modes": {
            "a": {"states": ["x", "y"], "flow": [1, 2], "region": {"where": "x < 5"}},
            "b": {"states": ["y", "x"], "flow": [1, 2]},
        },
        "jumps": [{"from": "a", "to": "b", "guard": "x", "when": ["0 < y < 4", "t > 1"]}],
        "region": {"bounds": {"x": [-1, 1], "y": [-2, 2]}, "where": "x < 7"},
    }
    system = read_problem(config).system.typed
    (a, b), (jump,) = system.modes, system.jumps

    def at(mode, parts):
        return Function(parts, mode.variables).at(np.array([10.0, 20, 30])).tolist()

    assert at(b, b.flow) == [1, 2, 1] and at(b, b.bounds) == [[-2, 2], [-1, 1], [0, 3]]
    assert at(a, a.where[0].value) == -5 and at(b, b.where[0].value) == -13
    assert at(a, jump.reset) == [20, 10, 30]
    assert at(a, [each.value for each in jump.when]) == [20, -16, 29]
