"""Jacobians of expressions, as expressions, by JAX.

JAX only traces. Every constant is an input of the trace, so XLA rounds nothing, the precision
flag plays no part, and one trace serves every model of the same form.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gridcert.algebra.expression import ARITHMETIC, FUNCTIONS, ONE, ZERO, Expr, build, number, power
from gridcert.algebra.program import Program, flatten
from gridcert.support.arrays import Array

_PRIMITIVES: dict[str, Callable[..., Expr]] = {
    **ARITHMETIC,
    **{name: partial(build, name) for name in FUNCTIONS},
    "add_any": ARITHMETIC["add"],
    "square": lambda x: power(x, 2),
    "one_minus_square": lambda x: ONE - power(x, 2),
    "convert_element_type": lambda x: x,
    "copy": lambda x: x,
}


@lru_cache(maxsize=256)
def _trace(program: Program, variables: int, others: int) -> Any:
    """The jaxpr of (variables, tangents, others) -> the outputs' directional derivatives."""
    import jax  # half a second, which commands that need no derivative should not pay

    operations = {name: getattr(jax.lax, name) for name in (*ARITHMETIC, *FUNCTIONS)}
    operations["power"] = jax.lax.integer_pow

    def directional(point: list[Any], tangent: list[Any], fixed: list[Any]) -> Any:
        return jax.jvp(lambda *x: program.run(operations, [*x, *fixed]), point, tangent)[1]

    scalar = jax.ShapeDtypeStruct((), np.float32)
    return jax.make_jaxpr(directional)(
        [scalar] * variables, [scalar] * variables, [scalar] * others
    )


def _replay(traced: Any, inputs: list[Expr]) -> list[Expr]:
    jaxpr = traced.jaxpr
    values = dict(zip(jaxpr.invars, inputs, strict=True))
    values.update(zip(jaxpr.constvars, (number(float(c)) for c in traced.consts), strict=True))

    def read(atom: Any) -> Expr:
        return number(float(atom.val)) if hasattr(atom, "val") else values[atom]

    for equation in jaxpr.eqns:
        args = [read(atom) for atom in equation.invars]
        if equation.primitive.name == "integer_pow":
            values[equation.outvars[0]] = power(args[0], equation.params["y"])
        else:
            values[equation.outvars[0]] = _PRIMITIVES[equation.primitive.name](*args)
    return [read(atom) for atom in jaxpr.outvars]


def jacobian(
    outputs: Sequence[Expr], variables: Sequence[Expr], fixed: Sequence[Expr] = ()
) -> Array:
    """The (outputs, variables) array of derivatives. `fixed` lists any other variables."""
    result = np.full((len(outputs), len(variables)), ZERO, dtype=object)
    if not len(outputs):
        return result
    program, constants = flatten(outputs, [*variables, *fixed])
    traced = _trace(program, len(variables), len(fixed) + len(constants))
    for column, chosen in enumerate(variables):
        tangent = [ONE if each is chosen else ZERO for each in variables]
        result[:, column] = _replay(traced, [*variables, *tangent, *fixed, *constants])
    return result
