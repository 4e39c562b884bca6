"""Jacobians of expressions, as expressions, by JAX.

JAX only traces. Every constant is an input of the trace, so XLA rounds nothing, the precision
flag plays no part, and one trace serves every model of the same form.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from gridcert.algebra.expression import (
    ARITHMETIC,
    FUNCTIONS,
    ONE,
    ZERO,
    Expr,
    build,
    node,
    number,
    power,
)
from gridcert.algebra.matrices import solution
from gridcert.algebra.program import Program, flatten
from gridcert.support.arrays import Array

_Expressions = tuple[Expr, ...]
_PRIMITIVES: dict[str, Callable[..., Expr]] = {
    **ARITHMETIC,
    **{name: partial(build, name) for name in FUNCTIONS},
    "add_any": ARITHMETIC["add"],
    "square": lambda x: power(x, 2),
    "one_minus_square": lambda x: ONE - power(x, 2),
    "convert_element_type": lambda x: x,
    "copy": lambda x: x,
}


@cache
def _operations() -> dict[str, Callable[..., Any]]:
    """JAX's own, and those that it lacks, each with the rule for its derivative."""
    import jax  # half a second, which commands that need no derivative should not pay
    from jax.extend.core import Primitive
    from jax.interpreters import ad

    # The rules use `lax` in place of operators, to which JAX's settings can add checks for NaN.
    multiply, subtract = jax.lax.mul, jax.lax.sub

    def mean(name: str) -> Callable[..., Any]:
        primitive: Any = Primitive(name)
        primitive.def_abstract_eval(lambda z, order: z)
        ad.defjvp(
            primitive, lambda step, z, order: multiply(step, primitive.bind(z, order=order + 1))
        )
        return lambda z, order: primitive.bind(z, order=order)

    def moved_solution(args: Any, steps: Any, size: int) -> Any:
        """M x = b gives M dx = db - dM x."""
        x, right = solve.bind(*args, size=size), list(map(ad.instantiate_zeros, steps[-size:]))
        for index, step in enumerate(steps[:-size]):
            if type(step) is not ad.Zero:
                row, column = divmod(index, size)
                right[row] = subtract(right[row], multiply(step, x[column]))
        return x, solve.bind(*args[:-size], *right, size=size)

    solve: Any = Primitive("solve")
    solve.multiple_results, ad.primitive_jvps[solve] = True, moved_solution
    solve.def_abstract_eval(lambda *args, size: args[:size])
    return {
        **{name: getattr(jax.lax, name) for name in (*ARITHMETIC, *FUNCTIONS)},
        **{name: mean(name) for name in ("exprel", "sinc")},
        "power": jax.lax.integer_pow,
        "factor": lambda *entries: entries,
        "solve": lambda entries, *right: solve.bind(*entries, *right, size=len(right)),
        "item": operator.getitem,
    }


@lru_cache(maxsize=256)
def _trace(program: Program, variables: int, others: int) -> Any:
    """The jaxpr of (variables, tangents, others) -> the outputs' directional derivatives."""
    import jax

    def directional(point: list[Any], tangent: list[Any], fixed: list[Any]) -> Any:
        return jax.jvp(lambda *x: program.run(_operations(), [*x, *fixed]), point, tangent)[1]

    scalar = jax.ShapeDtypeStruct((), np.float32)
    with jax.no_tracing(False):  # the caller may have forbidden it, to guard their own `jit`
        return jax.make_jaxpr(directional)(
            [scalar] * variables, [scalar] * variables, [scalar] * others
        )


def _results(equation: Any, args: list[Expr]) -> Sequence[Expr]:
    name, params = equation.primitive.name, equation.params
    if name == "solve":
        entries, right = args[: -params["size"]], args[-params["size"] :]
        return right if set(right) == {ZERO} else list(solution(entries, right))
    if name in ("exprel", "sinc"):
        return [node(name, args, params["order"])]
    return [power(args[0], params["y"]) if name == "integer_pow" else _PRIMITIVES[name](*args)]


def _replay(traced: Any, inputs: list[Expr]) -> list[Expr]:
    jaxpr = traced.jaxpr
    values = dict(zip(jaxpr.invars, inputs, strict=True))
    values.update(zip(jaxpr.constvars, (number(float(c)) for c in traced.consts), strict=True))

    def read(atom: Any) -> Expr:
        return number(float(atom.val)) if hasattr(atom, "val") else values[atom]

    for equation in jaxpr.eqns:
        results = _results(equation, [read(atom) for atom in equation.invars])
        values.update(zip(equation.outvars, results, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def jacobian(
    outputs: Sequence[Expr], variables: Sequence[Expr], fixed: Sequence[Expr] = ()
) -> Array:
    """The (outputs, variables) array of derivatives. `fixed` lists any other variables."""
    return _jacobian(tuple(outputs), tuple(variables), tuple(fixed)).copy()


@lru_cache(maxsize=64)  # a run asks for the same ones in its search and in its proof
def _jacobian(outputs: _Expressions, variables: _Expressions, fixed: _Expressions) -> Array:
    result = np.full((len(outputs), len(variables)), ZERO, dtype=object)
    if not len(outputs):
        return result
    program, constants = flatten(outputs, [*variables, *fixed])
    traced = _trace(program, len(variables), len(fixed) + len(constants))
    for column, chosen in enumerate(variables):
        tangent = [ONE if each is chosen else ZERO for each in variables]
        result[:, column] = _replay(traced, [*variables, *tangent, *fixed, *constants])
    return result
