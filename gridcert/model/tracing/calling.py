"""How a user's function is called, and what to say when that fails."""

import inspect
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gridcert.model.schema import Function
from gridcert.support.budget import OutOfTime, check_deadline
from gridcert.support.errors import InputError

_TRACER_MISTAKES = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)
# Names of arguments, in lower case and without leading underscores.
_TIMES = frozenset({"t", "time", "tau", "τ", "t0", "ts", "tt", ""})
_STATES = frozenset({"x", "y", "z", "u", "q", "s", "xs", "ys", "x0", "y0", "state", "states"})
PARAMETER_TABLES = frozenset({"p", "ps", "par", "pars", "param", "params", "parameters", "args"})
SCIPY_ORDER = (
    "It seems to take the time first, as SciPy's (t, x) does. Remove t: write (x) or (x, p), "
    "where x is the array of states. To depend on time, give a period and read p['t']."
)
_TRACED_ANEW = jax.make_user_context()  # JAX reuses no trace that was made under another value


def traced_anew() -> AbstractContextManager[Any]:
    """Within this, the code of a `jit` runs again, with the present values of its globals."""
    return _TRACED_ANEW(object())


@contextmanager
def jax_defaults() -> Iterator[None]:
    """Doubles, whatever the caller has set; and none of JAX's aids to debugging."""
    with (
        jax.enable_x64(True),
        jax.disable_jit(False),
        jax.no_tracing(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


@contextmanager
def _within_deadline() -> Iterator[None]:
    """A user's loop may run for minutes, so each of its JAX operations checks the time."""
    if sys.gettrace():  # a debugger's
        yield
        return

    def on_call(frame: Any, *_: Any) -> None:
        if frame.f_code.co_name == "bind":  # the method by which JAX applies any primitive
            check_deadline()

    sys.settrace(on_call)
    try:
        yield
    finally:
        sys.settrace(None)


def _is_from_a_cache(error: Exception) -> bool:
    """A tracer was kept from an earlier call, or was used as a cache's key."""
    is_key = isinstance(error, TypeError) and "unhashable" in str(error)
    return is_key or isinstance(error, jax.errors.UnexpectedTracerError)


def takes_parameters(function: Function) -> bool:
    """True for f(x, p), but not for f(x, scale=2)."""
    try:
        signature = inspect.signature(function)
        signature.bind(None)
    except ValueError:  # built in, with no signature
        return False
    except TypeError:
        return True
    return list(signature.parameters)[1:2] == ["p"]


@dataclass(frozen=True)
class Call:
    """A user's function, as one of the states and of each parameter in turn."""

    function: Function
    keys: tuple[str, ...]  # of `p`

    def arguments(self, x: Any, values: Sequence[Any]) -> tuple[Any, ...]:
        by_name = dict(zip(self.keys, values, strict=True))
        return (x, by_name) if takes_parameters(self.function) else (x,)

    def __call__(self, x: Any, *values: Any) -> Any:
        with _within_deadline():
            result = self.function(*self.arguments(x, values))
        if result is None or isinstance(result, Mapping | str):
            raise InputError("the function must return a number, an array or a list of numbers.")
        return jnp.asarray(result)

    def trace(self, size: int) -> Any:
        try:
            # JAX would reuse its trace of an equal Call, though the function's globals have moved.
            return jax.make_jaxpr(lambda *args: self(*args))(
                np.zeros(size), *np.zeros(len(self.keys))
            )
        except (InputError, OutOfTime):
            raise
        except Exception as error:
            raise self.failure(error, size) from error

    def failure(self, error: Exception, size: int) -> InputError:
        file = getattr(getattr(self.function, "__code__", None), "co_filename", None)
        frames = traceback.extract_tb(error.__traceback__)
        lines = [at.lineno for at in frames if at.filename == file]
        place = f" on line {lines[-1]} of {file}" if lines else ""
        remedy = "It must take (x) or (x, p), where x is the array of states."
        if self.is_named_as_in_scipy(size) or self._runs_as_in_scipy(size):
            remedy = SCIPY_ORDER
        elif isinstance(error, _TRACER_MISTAKES):
            return InputError(
                f"the function needs the value of a state or parameter{place}. Use jax.numpy in "
                "place of numpy, math and float(), and jnp.where in place of `if`."
            )
        elif _is_from_a_cache(error):
            remedy = "No value that depends on x or p may be cached. Compute it in each call."
        elif isinstance(error, KeyError):
            remedy = f"The parameters are: {', '.join(self.keys) or 'none'}."
        reason = str(error).partition("\n")[0].rstrip(".")
        return InputError(f"the function raised {type(error).__name__}{place}: {reason}. {remedy}")

    def is_named_as_in_scipy(self, size: int) -> bool:
        """True for f(t, x), but not for f(t, p), whose states may just be called t."""
        names = [name.lower().lstrip("_") for name in self._required()]
        if len(names) < 2 or names[0] not in _TIMES or names[1] in (*PARAMETER_TABLES, ""):
            return False
        return names[1] in _STATES or len(names) > 2 or self._runs_as_in_scipy(size)

    def _required(self) -> list[str]:
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except (TypeError, ValueError):
            return []
        return [
            each.name
            for each in parameters
            if each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
        ]

    def _runs_as_in_scipy(self, size: int) -> bool:
        count = len(self._required())
        if count not in (2, 3):
            return False
        table = dict.fromkeys(self.keys, 1.0)
        try:
            jax.make_jaxpr(lambda t, x: self.function(*(t, x, table)[:count]))(0.0, np.zeros(size))
        except Exception:
            return False
        return True
