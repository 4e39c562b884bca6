"""Models written with jax.numpy, against JAX's own evaluation of them."""

import json
import math
from fractions import Fraction
from functools import partial
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy.linalg import solve
from jax.scipy.sparse.linalg import bicgstab, cg, gmres

import gridcert
from gridcert.algebra.expression import variable, walk
from gridcert.algebra.floats.function import Function
from gridcert.model import function_checks
from gridcert.model.config import read_problem
from gridcert.model.schema import Config, Jump, Mode, Region, System
from gridcert.model.tracing import rules
from gridcert.support.collector import collector_paused
from gridcert.support.errors import InputError

A = np.random.default_rng(0).normal(size=(4, 4))
INDICES = np.array([3, 0, 0, 2])
FLAGS = ("left_side", "lower", "transpose_a", "unit_diagonal")


@pytest.fixture(autouse=True)
def rules_alone(monkeypatch):
    """Each rule must be right, or refuse, without the comparison that backs it up."""
    monkeypatch.setattr(function_checks.FunctionChecks, "require_agreement", lambda *_: None)


def model(flow, size=4, **tables):
    states = [f"x{index}" for index in range(size)]
    return Config(
        system=System(states=states, flow=flow),
        region=Region(bounds=dict.fromkeys(states, (0, 1))),
        **tables,
    )


def flow_of(problem):
    mode = problem.system.modes[0]
    return Function(mode.flow, [*mode.variables, *problem.system.parameters])


def assert_agrees_with_jax(flow, size=4):
    problem = read_problem(model(flow, size))
    assert read_problem(json.loads(json.dumps(problem.config))) == problem
    points = np.random.default_rng(1).uniform(0.1, 0.9, (5, size))
    with jax.enable_x64(True):
        expected = np.array(jax.jit(jax.vmap(lambda x: jnp.asarray(flow(x))))(points))
    np.testing.assert_allclose(flow_of(problem)(points), expected, rtol=1e-10, atol=1e-12)
    return problem


def unpacking(x):
    a, b, c, d = x
    return [b, -a * c / d, 1, 0.1 * d**-2]


@jax.custom_jvp
def cube(x):
    return x**3


cube.defjvp(lambda x, dx: (cube(x[0]), 3 * x[0] ** 2 * dx[0]))


@jax.custom_jvp
def steep(x):
    return x


steep.defjvp(lambda x, dx: (x[0], 5 * x[0] * dx[0]))


def lopsided(x):
    return A + jnp.outer(x, jnp.sin(x))


def spring_pendulum(x):
    def lagrangian(q, v):
        return v @ v / 2 - 9.81 * q[1] - 20 * (jnp.linalg.norm(q) - 1) ** 2 + (q @ v) ** 2

    q, v = jnp.split(x, 2)
    momentum = jax.grad(lagrangian, 1)
    force = jax.grad(lagrangian)(q, v) - jax.jacfwd(momentum)(q, v) @ v
    return jnp.concatenate([v, jnp.linalg.solve(jax.hessian(lagrangian, 1)(q, v), force)])


def scanned(x):
    last, trail = jax.lax.scan(lambda c, y: (c * y + 1, c - y), x[0], x, reverse=True)
    return trail * last + jax.lax.fori_loop(0, 2, lambda i, y: y * x[i], x)


ARRAY_CODE = {
    "unpacking": unpacking,
    "slices": lambda x: jnp.concatenate([x[::-2], x[1:3]]) * x[-1] + jnp.roll(x, 1),
    "shapes": lambda x: (
        jnp.stack([x[:2], x[2:] ** 2], 1).T.reshape(4, order="F")
        + jnp.tile(x[:2], 2) * jnp.pad(x[:1], (1, 2), constant_values=3)
        + jnp.stack(jnp.unstack(x.reshape(2, 2), axis=1)).ravel()
    ),
    "gather": lambda x: x[INDICES] + x.at[INDICES + 1].get(mode="fill", fill_value=2.0),
    "scatter": lambda x: (
        x.at[1]
        .set(x[0] ** 2)
        .at[INDICES]
        .add(x)
        .at[2:]
        .multiply(x[1])
        .at[0]
        .subtract(3)
        .at[9]
        .set(1.0)
        + jax.lax.dynamic_update_slice(x, x[:2], (1,))
    ),
    "reductions": lambda x: (
        (x[:, None] * A).sum(0) * x.prod()
        + lopsided(x).mean()
        + jnp.cumsum(x) * jax.lax.cumprod(x, reverse=True)
    ),
    "products": lambda x: A @ x + x @ lopsided(x) + jnp.append(jnp.cross(x[:3], x[1:]), x.dot(x)),
    "einsum": lambda x: jnp.einsum(
        "bij,jbk->kbi", lopsided(x).reshape(2, 2, 4), (A * x).reshape(4, 2, 2)
    ).reshape(2, 4)[1],
    "diagonals": lambda x: (
        jnp.diag(x) @ jnp.diag(lopsided(x))
        + jnp.trace(lopsided(x))
        + jnp.tril(lopsided(x)) @ x
        + jnp.eye(4)[1]
    ),
    "powers": lambda x: (-x) ** 3 + (-x) ** 2.0 + x**1.5 + 2**x + x ** x[0] + jnp.square(x) ** 0,
    "functions": lambda x: sum(
        weight * function(x)
        for weight, function in enumerate(
            [jnp.sin, jnp.cos, jnp.tan, jnp.exp, jnp.log, jnp.sqrt, jnp.tanh, jnp.arctan]
            + [jnp.sinh, jnp.cosh, jnp.expm1, jnp.log1p, jnp.exp2, jnp.log10, jax.lax.rsqrt]
            + [jax.nn.sigmoid, jnp.arcsin, jnp.arccos, jnp.arcsinh, jnp.arctanh, jnp.linalg.norm]
            + [lambda x: jnp.arccosh(1 + x), jnp.log2],
            start=1,
        )
    ),
    "calls": lambda x: jax.jit(cube)(x) + jax.grad(lambda y: jax.checkpoint(cube)(y).sum())(x),
    "constant choices": lambda x: (
        jnp.where(jnp.arange(4) < 2, x, jnp.abs(-2.0) * x[0])
        + jnp.where(np.ones(4, bool), x, np.nan)
    ),
    "solve": lambda x: jnp.linalg.solve(lopsided(x), x) + jnp.linalg.inv(lopsided(x))[1],
    "zero pivot": lambda x: jnp.linalg.solve(jnp.diag(x)[::-1], jnp.cos(x)),
    "derivative of solve": lambda x: jax.grad(lambda y: jnp.linalg.solve(lopsided(y), y)[0])(x),
    "determinants": lambda x: [jnp.linalg.det(lopsided(x)[:n, :n]) for n in (1, 2, 3, 4)],
    "lagrangian": spring_pendulum,
    "fixed loops": scanned,
    "polynomials": lambda x: jnp.polyval(A[0], x) + jnp.polyval(x, x[0]) + lax.map(jnp.sin, x),
    "a root": lambda x: lax.custom_root(lambda y: y - x, x, lambda _, y: 2 * y, lambda _, y: y),
    "derivative of a loop": jax.grad(lambda x: scanned(x).sum()),
    "one triangle": lambda x: (
        solve(9 * jnp.eye(4) + lopsided(x), x, assume_a="pos")
        + 2 * solve(9 * jnp.eye(4) + lopsided(x), x, assume_a="pos", lower=True)
        + 3 * solve(9 * np.eye(4) + A, x, assume_a="pos")
        + jax.grad(lambda y: solve(9 * jnp.eye(4) + lopsided(y), y, assume_a="pos")[0])(x)
    ),
    "triangular systems": lambda x: sum(
        k * lax.linalg.triangular_solve(lopsided(x), A * x, **dict(zip(FLAGS, on, strict=True)))[1]
        for k, on in enumerate(product([False, True], repeat=4), start=1)
    ),
    "a solver that does not invert": lambda x: lax.custom_linear_solve(
        lambda v: A @ v, x, solve=lambda matvec, b: x[0] * b - matvec(b)
    ),
    "unsorted broadcast": lambda x: (
        lax.broadcast_in_dim(lopsided(x)[:2], (4, 3, 2), (2, 0)).reshape(4, 6) @ np.arange(6.0)
    ),
    "short floats": lambda x: (
        x * (jnp.bfloat16(1) / jnp.bfloat16(3)) + x**2 * (jnp.float32(1e8) + 1 - jnp.float32(1e8))
    ),
    "integers": lambda x: (
        x * (jnp.int8(100) + jnp.int8(100))
        + x**2 * lax.div(-7, 2)
        + x**3 * (jnp.array(-7) // 2)
        + ((x + jnp.array(2**53 + 1)) - (x + 2.0**53))
    ),
    "indices out of range": lambda x: (
        x[INDICES + 2]
        + 2 * x.at[INDICES + 2].add(x**2, mode="promise_in_bounds")
        + 3 * x.at[INDICES + 2].add(x**3, mode="clip")
        + 4 * x.at[INDICES].set(jnp.sin(x))
        + jax.grad(lambda y: (y[INDICES + 2] ** 2).sum())(x)
        + lax.switch(7, [jnp.sin, jnp.cos], x)
        + lax.switch(-1, [jnp.exp, jnp.cos], x)
    ),
    "derivatives that are not the true ones": jax.grad(
        lambda x: (x * lax.stop_gradient(x) + steep(x)).sum()
    ),
}


@pytest.mark.parametrize("name", ARRAY_CODE)
def test_array_code_agrees_with_jax(name):
    assert_agrees_with_jax(ARRAY_CODE[name])


def test_a_full_six_by_six_mass_matrix_stays_small():
    def flow(x):
        return jnp.linalg.solve(6 * jnp.eye(6) + jnp.cos(x[:, None] - 2 * x), jnp.sin(x))

    nodes = walk(assert_agrees_with_jax(flow, 6).system.modes[0].flow)
    assert len(nodes) < 2000
    assert [each.op for each in nodes if each.op in ("div", "factor")] == ["factor"]


def test_a_function_named_det_is_not_taken_for_a_determinant():
    @jax.jit
    def det(matrix):
        return matrix.sum()

    assert_agrees_with_jax(lambda x: x * det(lopsided(x)))


def test_constants_stand_for_their_exact_binary_value():
    single = np.array([0.1], dtype=np.float32)
    problem = read_problem(model(lambda x: [0.1, (single + 0 * x[0])[0]], 2))
    values = [each.data for each in problem.system.modes[0].flow]
    assert values == [Fraction(0.1), Fraction(float(single[0]))]


def test_a_product_with_zero_keeps_its_pole():
    flow = flow_of(read_problem(model(lambda x: 1 + 0 * jnp.log(x), 1)))
    assert flow.at(np.array([2.0])) == 1
    assert np.isnan(flow.at(np.array([-2.0])))


@pytest.mark.parametrize(
    ("flow", "regular", "singular"),
    [
        (lambda x: jnp.linalg.solve(jnp.diag(x), jnp.ones(2))[0] * x, [1, 1], [1, 0]),
        (lambda x: solve(jnp.diag(x), jnp.ones(2), assume_a="pos"), [1, 1], [1, -1]),
        (lambda x: jnp.linalg.cholesky(jnp.diag(x))[0, 0] * x, [1, 1], [1, -1]),
    ],
)
def test_a_failed_factorisation_leaves_every_unknown_undefined(flow, regular, singular):
    values = flow_of(read_problem(model(flow, 2)))(np.array([regular, singular], float))
    assert values[0].tolist() == [1, 1]
    assert not np.isfinite(values[1]).all()


def test_a_rule_refuses_a_parameter_that_it_does_not_know(monkeypatch):
    monkeypatch.setitem(rules.ARITHMETIC_RULES, "cumsum", lambda x, *, axis: x)
    with pytest.raises(InputError, match="uses cumsum"):
        read_problem(model(jnp.cumsum))


@pytest.mark.parametrize(
    "flow",
    [
        lambda x, p: p["ϕ"] * x,
        lambda x, p: p["φ"] * x,
        lambda x, p: p.get("ϕ", 1.0) * x,
        lambda x, p: ({"ϕ": 1.0} | p)["ϕ"] * x,
        lambda x, p: sum(p.values()) * x,
    ],
)
def test_a_parameter_is_found_as_typed_and_as_normalised(flow):
    assert flow_of(read_problem(model(flow, 1, parameters={"ϕ": 3}))).at(np.ones(1)) == 3


@pytest.mark.parametrize(
    "flow",
    [
        lambda t, x: -x,
        lambda t, y: jnp.array([y[1], -y[0]]),
        lambda t, x, p: p["k"] * x,
        lambda t, x, k=1.0: k * jnp.sin(x),
        lambda now, here: -here,
        lambda t, p: jnp.array([p[1], -p[0]]),
        lambda t, x: -t,
        lambda time, angles: jnp.cos(time) * jnp.ones(len(angles)),
        lambda _, y: [1.0, 0.0],
    ],
)
def test_scipys_order_gets_a_hint(flow):
    with pytest.raises(InputError, match=r"system.flow: .*SciPy.*Remove t"):
        read_problem(model(flow, 2, parameters={"k": 2}))


@pytest.mark.parametrize(
    "flow",
    [
        lambda t, p: -p["k"] * t,
        lambda t, p: -2 * t,
        lambda t, q: -q["k"] * t,
        lambda t, unused: [-2 * t[0], -2 * t[1]],
        lambda t: -2 * t,
        lambda x, t: -2 * x,
    ],
)
def test_states_may_be_called_t(flow):
    problem = read_problem(model(flow, 2, parameters={"k": 2}))
    assert flow_of(problem).at(np.array([1.0, 3.0])).tolist() == [-2, -6]


def test_a_model_with_a_loop_is_proved_near_its_true_rate():
    def flow(x):
        decay = lax.fori_loop(0, 2, lambda _, total: total - x[1], 0.0)
        return [1, jnp.polyval(jnp.array([1.0, 0.0]), decay)]

    result = gridcert.certify(
        Config(
            system=System(states=["phase", "w"], flow=flow),
            jumps=[Jump(guard=lambda x: x[0] - 1, reset=lambda x: x.at[0].set(0))],
            region=Region(bounds={"phase": (0, 1), "w": (-1, 1)}),
        )
    )
    assert result.verdict == "proved"
    assert 1.8 < result.rate <= 2


def test_parameters_can_be_set_and_ranged_after_translation():
    config = model(
        lambda x, p: p["flow_1"] * p["b"] * x, 1, parameters={"flow_1": 2, "b": "flow_1"}
    )
    stored = read_problem(config).config
    assert flow_of(read_problem(stored, {"flow_1": 3})).at(np.array([1.0])) == 9
    ranged = read_problem(config, {"b": {"min": 1, "max": 9}})
    assert flow_of(ranged).at(np.array([1.0, 5.0])) == 10


def test_a_default_argument_is_not_taken_for_the_parameters():
    assert_agrees_with_jax(lambda x, scale=2: scale * x)


def test_guards_resets_and_inequalities_use_the_states_of_their_mode():
    config = Config(
        modes={
            "a": Mode(states=["x", "y"], flow=lambda x: x[::-1]),
            "b": Mode(states=["y"], flow=lambda x: -x[0]),
        },
        jumps=[
            Jump(
                source="a",
                target="b",
                guard=lambda x: x[1] - 1,
                when=[lambda x: x, "x < 1"],
                reset=lambda x: x[:1],
            )
        ],
        region=Region(bounds={"x": (0, 1), "y": (0, 1)}, where=lambda x: x[0]),
    )
    system, x, y = read_problem(config).system, variable("x"), variable("y")
    assert [mode.where[0].value for mode in system.modes] == [x, y]
    (jump,) = system.jumps
    assert (jump.guard, jump.reset) == (y - 1, (x,))
    assert [each.value for each in jump.when] == [x, y, 1 - x]


def test_the_float64_flag_is_left_alone():
    before = jax.config.jax_enable_x64
    read_problem(model(lambda x: x))
    with pytest.raises(InputError):
        read_problem(model(lambda x: 1 / 0))
    assert jax.config.jax_enable_x64 == before


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        (jnp.floor, "floor"),
        (lambda x: x[jnp.argmax(x)] * x, "argmax"),
        (lambda x: x.astype(jnp.float32), "float32"),
        (lambda x: x.astype(int), "int64"),
        (lambda x: (x * 1j).real, "complex"),
        (lambda x: x.at[0].apply(jnp.sin), "apply"),
        (jnp.sort, "sort"),
        (jnp.round, "round"),
        (lambda x: x % 2, "rem|mod"),
        (lambda x: lax.switch((x[0] > 0) + 1, [jnp.sin, jnp.cos, jnp.exp], x), ""),
        (lambda x: jax.lax.while_loop(lambda y: y[0] < 1, jnp.exp, x), "while"),
        (lambda x: jax.pure_callback(np.sin, x, x), "callback"),
        (lambda x: np.sin(x), "jax.numpy"),
        (lambda x: math.sin(x[0]) * x, "jax.numpy"),
        (lambda x: x if x[0] > 0 else -x, "`if`"),
        (lambda x: x * x[4], "outside an array of length 4"),
        (lambda x: x * np.inf, "inf or nan"),
        (lambda x: 0.0 * (np.inf * x) - x, "inf or nan"),
        (lambda x: jnp.zeros((4, 4)) @ (x + np.nan), "inf or nan"),
        (lambda x: 0 * x.at[INDICES + 1].get(mode="fill"), "index out of range"),
        (lambda x: solve(-np.eye(4), x, assume_a="pos"), "inf or nan"),
        (lambda x: x * (jnp.float16(300) * jnp.float16(300)), "inf or nan"),
        (lambda x: cg(A @ A.T, x, maxiter=0)[0], "solver other than linalg.solve"),
        (lambda x: gmres(A, x, tol=0.5)[0], "solver other than linalg.solve"),
        (lambda x: bicgstab(A, x, maxiter=1)[0], "solver other than linalg.solve"),
        (lambda x: jnp.dot(A, x, precision="F32_F32_F32"), "dot_general"),
        (lambda x: jnp.dot(A, x, preferred_element_type=jnp.float32), "dot_general"),
        (lambda x: x > 0, "comparison"),
        (lambda x: x[:3], "3 entries for 4 states"),
        (lambda x: x.reshape(2, 2), "shape"),
        (lambda x: None, "must return"),
        (lambda x, p: p["mass"], "KeyError.*mass"),
        (lambda t, x, p: x, r"\(x, p\)"),
        (lambda x: 1 / 0, "ZeroDivisionError on line"),
        (lambda x: (x[:, None] * jnp.ones(10**7)).sum(1), "too many array entries"),
        (lambda x: jnp.linalg.solve(jnp.eye(17) + x[0], jnp.ones(17))[:4], "coupled rows"),
    ],
)
def test_what_cannot_be_translated_is_refused_by_name(flow, words):
    with pytest.raises(InputError, match=f"system.flow: .*{words}"):
        read_problem(model(flow))


@pytest.mark.parametrize("right_side", [lambda x: x, jnp.zeros_like])
def test_a_singular_system_is_refused(right_side):
    with pytest.raises(InputError, match="division by zero"):
        read_problem(model(lambda x: jnp.linalg.solve(jnp.ones((2, 2)), right_side(x)), 2))


@pytest.mark.parametrize("run", [gridcert.simulate, partial(gridcert.certify, quick=True)])
def test_the_users_function_still_runs_in_single_precision_afterwards(run):
    weights = np.array([1.0, 0.5])

    def flow(x, p):
        return jnp.array([x[1], weights @ jnp.array([-x[0], p["mu"] * (1 - x[0] ** 2) * x[1]])])

    config = {"system": {"states": ["x", "v"], "flow": flow}, "parameters": {"mu": 1}}
    with collector_paused():
        result = run(config | {"region": {"find": "tube", "start": [2, 0]}})
        assert result.period and flow(jnp.ones(2), {"mu": 1}).tolist() == [1, -1]
