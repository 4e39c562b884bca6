"""The comparison of each translation with JAX: what it must catch, and what it must let pass."""

from functools import partial, singledispatch
from itertools import count

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import hilbert

from gridcert.algebra.floats.function import Function
from gridcert.model import function_checks, render
from gridcert.model.config import read_problem
from gridcert.model.tracing import agreement, rules
from gridcert.support.errors import InputError

BOX = {"bounds": {"a": [-2, 2], "b": [-2, 2]}}
TUBE = {"find": "tube", "start": [0.5, 0.5]}


def model(flow, region=BOX, **tables):
    return {"system": {"states": ["a", "b"], "flow": flow}, "region": region, **tables}


def is_traced(x):
    return isinstance(x, jax.core.Tracer)


def unlike_its_trace_where(condition, result=jnp.negative):
    return lambda x: result(x) if not is_traced(x) and condition(np.asarray(x)) else x


@pytest.fixture
def broken_sine(monkeypatch):
    monkeypatch.setitem(rules.ARITHMETIC_RULES, "sin", rules.ARITHMETIC_RULES["tanh"])


@pytest.mark.parametrize(
    ("key", "config"),
    [
        ("system.flow", model(jnp.sin)),
        ("system.flow", model(jnp.sin, TUBE)),
        ("region.where.0", model([1, 1], BOX | {"where": jnp.sin})),
        ("jumps.0.guard", model([1, 1], jumps=[{"guard": lambda x: jnp.sin(x[0])}])),
        ("jumps.0.when.0", model([1, 1], jumps=[{"guard": "a", "when": jnp.sin}])),
        ("jumps.0.reset", model([1, 1], jumps=[{"guard": "a", "reset": jnp.sin}])),
        (
            "modes.never.flow",
            model(None, TUBE, modes={"first": {"flow": [1, 1]}, "never": {"flow": jnp.sin}}),
        ),
    ],
)
def test_a_broken_rule_is_refused_with_its_key_and_a_point(broken_sine, key, config):
    with pytest.raises(InputError, match=rf"^{key}: at a = \S+, b = \S+, the function gives"):
        read_problem(config)


def test_a_rule_that_is_wrong_in_a_small_part_of_a_range_is_caught(broken_sine):
    config = model(
        lambda x, p: x + jnp.sin(jnp.exp(300 * (p["k"] - 1))),
        parameters={"k": {"min": 0, "max": 1}},
    )
    with pytest.raises(InputError, match="k = "):
        read_problem(config)


def test_a_mistake_in_the_rendering_is_caught(monkeypatch):
    monkeypatch.setattr(render._Text, "at_least", lambda self, binding: self.text)
    with pytest.raises(InputError, match="but its translation"):
        read_problem(model(lambda x: x * (x + 1)))


COUNTER, RANDOM = count(1), np.random.default_rng(0)
NOT_AS_TRACED = {
    "counter": lambda x: x * next(COUNTER),
    "noise": lambda x: x + 1e-3 * RANDOM.normal(),
    "faint noise": lambda x: x + 1e-12 * RANDOM.normal(),
    "slightly other on arrays": unlike_its_trace_where(lambda x: True, lambda x: x * (1 + 1e-6)),
    "other on arrays": unlike_its_trace_where(lambda x: x[0] > 1),
    "nan on arrays": unlike_its_trace_where(lambda x: x[0] > 1, lambda x: x * np.nan),
    "raises on arrays": unlike_its_trace_where(lambda x: x[0] > 1, lambda x: 1 / 0),
    "shorter on arrays": unlike_its_trace_where(lambda x: True, lambda x: x[:1]),
    "nan when traced": lambda x: x + 0 * jnp.log(x) if is_traced(x) else x,
    "overflow times zero": lambda x: x + 0 * jnp.exp(x + 1000),
    "a constant that rounding flips": lambda x: x * jnp.sign(jnp.array(1.0) + 1e-20 - 1 - 1e-30),
}


@pytest.mark.parametrize("name", NOT_AS_TRACED)
def test_a_function_that_its_trace_does_not_describe_is_refused(name):
    with pytest.raises(InputError, match="system.flow: at a = "):
        read_problem(model(NOT_AS_TRACED[name]))


def unless_it_converts(x):
    try:
        return -np.asarray(x)
    except TypeError:
        return x


def by_its_class(x):
    match x:
        case TRACERS.kind():
            return x
    return -x


class TRACERS:
    kind = jax.core.Tracer


dispatched = singledispatch(lambda x: -x)
dispatched.register(jax.core.Tracer, lambda x: x)
TELLING = {"try": unless_it_converts, "match": by_its_class, "library": lambda x: dispatched(x)}


@pytest.fixture
def only_simulated(monkeypatch):
    checks = partial(function_checks.FunctionChecks, only_simulated=True)
    monkeypatch.setattr(function_checks, "FunctionChecks", lambda *args: checks(*args[:3]))


@pytest.mark.parametrize("name", [each for each in NOT_AS_TRACED | TELLING if "faint" not in each])
def test_no_other_system_is_simulated_in_place_of_the_function(only_simulated, name):
    with pytest.raises(InputError, match="system.flow: at a = "):
        read_problem(model((NOT_AS_TRACED | TELLING)[name]), purpose="simulate")


def plain_calls(monkeypatch, purpose):
    calls, plain = [], agreement.Comparison._agreed_result
    monkeypatch.setattr(
        agreement.Comparison, "_agreed_result", lambda *args: calls.append(1) or plain(*args)
    )
    read_problem(model(lambda x: jnp.sin(x)), purpose=purpose)
    return len(calls)


def test_a_simulation_does_without_plain_calls(only_simulated, monkeypatch):
    assert plain_calls(monkeypatch, "simulate") == 0


@pytest.mark.parametrize("purpose", ["certify", "sweep"])
def test_a_proof_gets_plain_calls_of_every_function(purpose, monkeypatch):
    assert plain_calls(monkeypatch, purpose) >= 4


def test_a_tube_is_compared_along_its_motion():
    reset = unlike_its_trace_where(lambda x: 700 < x[0] < 1000)
    config = model([1, 0], TUBE, jumps=[{"guard": "a - 1000", "reset": reset}])
    with pytest.raises(InputError, match="jumps.0.reset: at a = [789]"):
        read_problem(config)


def test_a_tube_is_compared_some_way_off_its_motion():
    flow = unlike_its_trace_where(lambda x: abs(x[1]) > 0.02, lambda x: x * np.nan)
    config = model([1, 0], {"find": "tube", "start": [0, 0]}, jumps=[{"guard": "a - 1"}])
    config["jumps"][0]["reset"] = lambda x: flow(x) * np.array([0, 1])
    with pytest.raises(InputError, match="gives nan"):
        read_problem(config)


HONEST = {
    "cancelling": lambda x: (x + 1e17) - 1e17 + (1 - jnp.cos(1e-7 * x)) / (1e-7 * x) ** 2,
    "rewritten": lambda x: 1e14 * jnp.expm1(1e-14 * x) + jnp.arcsinh(1e9 * x),
    "saturating": lambda x: 1e9 * jax.nn.sigmoid(900 * x) + 1 / (1 + jnp.exp(900 * x)),
    "fast": lambda x: jnp.sin(1e15 * x + 1) + jnp.tan(1e6 * x),
    "partly undefined": lambda x: jnp.log(x) + jnp.sqrt(1 - x**2) + x**1.5,
    "undefined in a term that drops out": lambda x: np.eye(2) @ jnp.log(x),
    "ill-conditioned": lambda x: jnp.linalg.solve(hilbert(8), jnp.tile(x, 4))[:2],
    "constants that cancel": lambda x: x * jnp.stack([1.0, jnp.array(0.1) + 0.2 - 0.3]),
    "exponent in a parameter": lambda x, p: x ** p["n"],
    "parameters that cancel": lambda x, p: x * (p["near"] - p["n"]) * 1e6,
    "parameters that tie": lambda x, p: jnp.where(p["n"] >= 2.0, x, -x),
    "a comparison of a kink with its own branch": jax.grad(lambda x: jnp.max(x**2) + x[0]),
    "the same, behind a solve": jax.grad(
        lambda x: jnp.max(jnp.linalg.solve(jnp.array([[9, x[0]], [x[1], 9]]), x))
    ),
}


@pytest.mark.parametrize("name", HONEST)
def test_rounding_and_undefined_parts_are_no_mismatch(name):
    parameters = {"n": 2, "near": "2.000001"}
    assert len(read_problem(model(HONEST[name], parameters=parameters)).system.modes[0].flow) == 2


def test_what_happens_outside_the_region_does_not_count_against_a_function():
    overflowing = model(lambda x: x + 0 * jnp.exp(-2000 * x[0]), BOX | {"where": "a > 0"})
    assert read_problem(overflowing).config["system"]["flow"] == ["a", "b"]


def solved(x):
    """Of four rows, so that it stays a solve in the translation."""
    return jnp.linalg.solve(9 * jnp.eye(4) + x[0] * np.ones((4, 4)), jnp.tile(x, 2))


# With load = 0.1, each is -1 for JAX, and 1 or near it if the parameter is one tenth.
TIES = {
    "at least": lambda x, p: jnp.where(p["load"] >= 0.1, -1.0, 1.0),
    "equal": lambda x, p: jnp.where(p["load"] == 0.1, -1.0, 1.0),
    "cond": lambda x, p: jax.lax.cond(p["load"] < 0.1, lambda: 1.0, lambda: -1.0),
    "sign": lambda x, p: 2 * jnp.sign(0.1 - p["load"]) - 1,
    "sum": lambda x, p: jnp.where(p["load"] + 2 * p["load"] > p["thrice"], -1.0, 1.0),
    "angle": lambda x, p: jnp.where(p["angle"] <= np.pi / 8, -1.0, 1.0),
    "magnified": lambda x, p: (0.1 - p["load"]) * 4e17 - 1,
    "times a state": lambda x, p: jnp.where(p["load"] * x[0] ** 2 >= 0.1 * x[0] ** 2, -1.0, 1.0),
    "in a function": lambda x, p: jnp.where(
        jnp.exp(p["load"] - 0.1 + x[0]) >= jnp.exp(x[0]), -1, 1
    ),
    "behind a solve that Arb cannot do": lambda x, p: jnp.where(
        p["load"] * solved(x)[0] ** 2 >= 0.1 * solved(x)[0] ** 2, -1.0, 1.0
    ),
    "behind a solve": lambda x, p: jnp.where(
        jnp.linalg.solve(jnp.array([[9, x[0]], [x[1], 9]]), x)[0] * (p["load"] * x[0] - 0.1 * x[0])
        == 0,
        -1.0,
        1.0,
    ),
}
LOADED = {"load": 0.1, "thrice": 0.3, "angle": "pi / 8"}


@pytest.mark.parametrize("region", [BOX, TUBE])
@pytest.mark.parametrize("name", TIES)
def test_a_tie_that_doubles_decide_the_other_way_is_refused(name, region):
    config = model(lambda x, p: x * TIES[name](x, p), region, parameters=LOADED)
    with pytest.raises(InputError, match="system.flow: at a = .* one tenth"):
        read_problem(config)


@pytest.mark.parametrize(
    "jump",
    [
        {"guard": "a", "when": lambda x, p: 0.1 - p["load"]},
        {"guard": "a", "when": lambda x, p: p["angle"] - np.pi / 8},
        {"guard": "a", "when": lambda x, p: 0.1 * x[1] - p["load"] * x[1]},
        {"guard": lambda x, p: 0.1 * x[0] - p["load"] * x[0]},
    ],
)
def test_a_sign_that_only_exact_numbers_have_is_refused(jump):
    with pytest.raises(InputError, match="jumps.0"):
        read_problem(model([1, 1], parameters=LOADED, jumps=[jump]))


def test_each_point_of_a_sweep_is_compared_with_its_own_parameters():
    config = model(lambda x, p: x * TIES["at least"](x, p), parameters={"load": 0.2})
    problem = read_problem(config)
    problem.check_functions(read_problem(problem.config, {"load": 0.05}).config)
    with pytest.raises(InputError, match="load = 0.1,"):
        problem.check_functions(read_problem(problem.config, {"load": 0.1}).config)


@pytest.mark.parametrize("table", ["parameters", "definitions"])
def test_a_users_own_pi_is_not_that_of_a_translation(table):
    config = model(lambda x: x * jnp.arctan2(x[1] ** 2 + 1, -1.0), **{table: {"pi": 2}})
    modes = read_problem(config).system.modes
    mode = next(m for m in modes if (Function(m.holds, m.variables).at(np.zeros(2)) >= 0).all())
    assert Function(mode.flow, mode.variables).at(np.array([1, 0]))[0] == pytest.approx(
        0.75 * np.pi
    )


def test_a_name_that_captures_a_part_of_a_translation_is_caught(monkeypatch):
    spell = render._spell
    monkeypatch.setattr(
        render, "_spell", lambda e, args: render._Text("pi", 4) if e.op == "pi" else spell(e, args)
    )
    config = model(lambda x: x * jnp.arctan2(x[1] ** 2 + 1, -1.0), definitions={"pi": 2})
    with pytest.raises(InputError, match="but its translation"):
        read_problem(config)


def test_a_name_that_the_user_left_undefined_is_not_given_to_a_translation():
    def flow(x):
        return x * jnp.sin(x[0] + x[1])

    assert "flow_1" in read_problem(model(flow)).config["definitions"]
    with pytest.raises(InputError, match="unknown name 'flow_1'"):
        read_problem(model(flow, jumps=[{"guard": "a - flow_1"}]))
    with pytest.raises(InputError, match="no key 'flow_1'"):
        read_problem(model(flow), sweep={"definitions.flow_1": [1, 2]})


@pytest.mark.parametrize("setting", [jax.disable_jit, jax.debug_nans, jax.no_tracing])
def test_the_callers_settings_of_jax_play_no_part(setting):
    calls = count()

    def flow(x):
        next(calls)
        return jnp.log(x) + jnp.linalg.det(jnp.eye(4) * x[0])

    expected = read_problem(model(flow)).config
    with setting(True):
        assert read_problem(model(flow)).config == expected
    assert next(calls) < 200  # and not once for every point
