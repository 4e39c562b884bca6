"""One Python function of the states and parameters, as expressions."""

import inspect
import traceback
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gridcert.errors import InputError
from gridcert.model.expression import Expr, variable, walk
from gridcert.model.schema import Function
from gridcert.model.tracing.interpreter import Interpreter, Untranslatable
from gridcert.model.tracing.rules import NOT_FINITE, exact
from gridcert.model.tracing.zeros import pruned

_TRACER_MISTAKES = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)


def _takes_parameters(function: Function) -> bool:
    """True for f(x, p), but not for f(x, scale=2)."""
    try:
        signature = inspect.signature(function)
        signature.bind(None)
    except ValueError:  # built in, with no signature
        return False
    except TypeError:
        return True
    return list(signature.parameters)[1:2] == ["p"]


def _failure(error: Exception, function: Function, parameters: Sequence[str]) -> InputError:
    file = getattr(getattr(function, "__code__", None), "co_filename", None)
    lines = [at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == file]
    place = f" on line {lines[-1]} of {file}" if lines else ""
    if isinstance(error, _TRACER_MISTAKES):
        return InputError(
            f"the function needs the value of a state or parameter{place}. Use jax.numpy in place "
            "of numpy, math and float(), and modes with jumps in place of `if`."
        )
    remedy = "It must take (x) or (x, p), where x is the array of states."
    if isinstance(error, KeyError):
        remedy = f"The parameters are: {', '.join(parameters) or 'none'}."
    reason = str(error).partition("\n")[0].rstrip(".")
    return InputError(f"the function raised {type(error).__name__}{place}: {reason}. {remedy}")


def _trace(function: Function, states: Sequence[str], parameters: Sequence[str]) -> Any:
    def call(x: Any, *values: Any) -> Any:
        by_name = dict(zip(parameters, values, strict=True))
        result = function(x, by_name) if _takes_parameters(function) else function(x)
        if result is None or isinstance(result, dict | str):
            raise InputError("the function must return a number, an array or a list of numbers.")
        return jnp.asarray(result)

    try:
        return jax.make_jaxpr(call)(np.zeros(len(states)), *np.zeros(len(parameters)))
    except InputError:
        raise
    except Exception as error:
        raise _failure(error, function, parameters) from error


def translate(function: Function, states: Sequence[str], parameters: Sequence[str]) -> list[Expr]:
    """The entries of `function(x)` or `function(x, p)`, in variables of these names."""
    inputs = [np.array([variable(name) for name in states])]
    inputs += [np.array(variable(name)) for name in parameters]
    with jax.enable_x64(True):
        traced = _trace(function, states, parameters)
        if jnp.issubdtype(traced.out_avals[0].dtype, jnp.bool_):
            raise InputError(
                "the function returns a comparison. Return a number: a - b in place of a > b."
            )
        (result,) = Interpreter().run(traced, inputs)
    if isinstance(result, Untranslatable):
        raise InputError(
            f"the function uses {', '.join(dict.fromkeys(reversed(result.operations)))}, which "
            "cannot be enclosed. Use smooth operations, and modes with jumps for a switch."
        )
    if result.squeeze().ndim > 1 or not result.size:
        raise InputError(f"the function returns shape {result.shape}. Return a number or a vector.")
    entries = list(exact(result).flat)
    if NOT_FINITE in walk(entries):
        raise InputError("the function holds inf or nan, or an index out of range. Correct it.")
    return pruned(entries)
