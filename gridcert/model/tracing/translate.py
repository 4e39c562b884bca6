"""One Python function of the states and parameters, as expressions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gridcert.algebra.expression import Expr, variable, walk
from gridcert.model.schema import Function
from gridcert.model.tracing.calling import SCIPY_ORDER, Call, jax_defaults, traced_anew
from gridcert.model.tracing.interpreter import Interpreter, Untranslatable
from gridcert.model.tracing.rules import NOT_FINITE, exact
from gridcert.model.zeros import pruned
from gridcert.support.arrays import Array
from gridcert.support.budget import OutOfTime
from gridcert.support.errors import InputError


@dataclass(frozen=True)
class Translation:
    """No cycle of references may hold one. While its jaxpr lives, JAX takes the user's NumPy arrays
    in it for doubles, and the user's own calls in single precision fail."""

    call: Call
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    traced: Any  # the jaxpr
    entries: list[Expr]
    matrices: list[Array]  # of the linear systems that it solves

    @property
    def parameters_read(self) -> set[str]:
        names = {each.data for each in walk(self.entries) if each.op == "variable"}
        return names.intersection(self.parameters)


def _entries(traced: Any, interpreter: Interpreter, inputs: list[Array]) -> list[Expr]:
    if jnp.issubdtype(traced.out_avals[0].dtype, jnp.bool_):
        raise InputError(
            "the function returns a comparison. Return a number: a - b in place of a > b."
        )
    try:
        (result,) = interpreter.run(traced, inputs)
    except (InputError, OutOfTime):
        raise
    except Exception as error:  # JAX has more primitives and types than any rule foresees
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"the function cannot be translated with JAX {jax.__version__} "
            f"({type(error).__name__}: {reason}). Write it with plainer operations."
        ) from error
    if isinstance(result, Untranslatable):
        raise InputError(
            f"the function uses {', '.join(dict.fromkeys(reversed(result.operations)))}, which "
            "cannot be enclosed. Use arithmetic, elementary functions, and jnp.where for a switch."
        )
    if result.squeeze().ndim > 1 or not result.size:
        raise InputError(f"the function returns shape {result.shape}. Return a number or a vector.")
    entries = list(exact(result).flat)
    if NOT_FINITE in walk(entries):
        raise InputError("the function holds inf or nan, or an index out of range. Correct it.")
    return pruned(entries)


def translate_call(call: Call, states: Sequence[str], parameters: Sequence[str]) -> Translation:
    inputs = [np.array([variable(name) for name in states])]
    inputs += [np.array(variable(name)) for name in parameters]
    interpreter = Interpreter()
    with jax_defaults():
        traced = call.trace(len(states))
        entries = _entries(traced, interpreter, inputs)
        found = Translation(
            call, tuple(states), tuple(parameters), traced, entries, interpreter.matrices
        )
        if not found.parameters_read and call.is_named_as_in_scipy(len(states)):
            raise InputError(f"the function's arguments are in doubt. {SCIPY_ORDER}")
    return found


def is_current(translation: Translation) -> bool:
    """False if a `jit` within the function has kept a value that has changed since."""
    with traced_anew():
        again = translate_call(translation.call, translation.states, translation.parameters)
    return again.entries == translation.entries


def translate(
    function: Function, states: Sequence[str], spellings: Mapping[str, str]
) -> Translation:
    """`function(x)` or `function(x, p)`. `spellings` has each parameter's name as it was typed.

    Python normalises the names of arguments but not strings, so a function may look for either
    form in `p`. It gets the one of which it finds the most.
    """
    found, errors = [], []
    for keys in dict.fromkeys([tuple(spellings), tuple(spellings.values())]):
        try:
            found.append(translate_call(Call(function, keys), states, list(spellings)))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[-1]
    best = max(found, key=lambda each: len(each.parameters_read))
    for missed in (each.parameters_read - best.parameters_read for each in found):
        if missed:
            raise InputError(
                f"the function spells {min(missed)!r} and other parameters in different forms. "
                "Spell each as the config does."
            )
    return best
