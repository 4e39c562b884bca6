"""A translation, compared with JAX's own result for the function at many points.

This is a test on samples. It catches a wrong rule, and a function that its trace does not describe.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import jax
import numpy as np
from jax.extend.core import jaxprs_in_params

from gridcert.algebra.expression import Expr, variable
from gridcert.model.mistakes import quoted
from gridcert.model.tracing.probes import Probes
from gridcert.model.tracing.rounding import ROUNDING, evaluate
from gridcert.model.tracing.translate import Translation
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError

# Of a value. JAX rounds the constants that a translation combines exactly, and they may cancel.
_TOLERANCE = 1e-8
# A plain call runs one operation at a time, and compiles each loop or branch anew.
_PLAIN_OPERATIONS, _OPERATIONS_A_COMPILATION = 1500, 1000
_FEWEST_PLAIN_CALLS, _MOST_PLAIN_CALLS = 4, 64
_REPEATED_CALLS = 1  # which show noise that is too faint for the tolerance
_QUICKLY = {"xla_backend_optimization_level": 0}  # compiling takes longer than all the points


class _Expected:
    """What the expressions give at the probes, and how far from that JAX may be."""

    def __init__(self, translation: Translation, entries: Sequence[Expr], probes: Probes) -> None:
        names = map(variable, (*translation.states, *translation.parameters))
        inputs = dict(zip(names, np.hstack([probes.states, probes.parameters]).T, strict=True))
        self.values, sizes = evaluate(entries, inputs)
        self._inside = probes.inside
        conditioning = np.ones(len(sizes))
        for matrix in translation.matrices:
            numbers = evaluate(list(matrix.flat), inputs).value.reshape(-1, *matrix.shape)
            usable = np.isfinite(numbers).all(axis=(1, 2))
            conditioning[usable] += np.linalg.cond(numbers[usable])
        heights = np.where(np.isfinite(self.values), abs(self.values), 0.0)
        self._allowed = _TOLERANCE * np.minimum(sizes, heights + np.median(heights, axis=0))
        self._allowed += ROUNDING * conditioning[:, None] * (sizes + heights.max(1, keepdims=True))

    def differences(self, found: Array, points: Any) -> Array:
        """(N, entries): where JAX's results at the points of these indices are something else."""
        values, allowed = self.values[points], self._allowed[points]
        ours, theirs = np.isfinite(values), np.isfinite(found)
        # One undefined entry makes a whole vector undefined. Far from the region, JAX overflows in
        # terms that cancel exactly, and that says nothing about the translation.
        one_sided = (ours.all(axis=1) != theirs.all(axis=1)) & self._inside[points]
        one_sided &= np.isfinite(allowed).all(axis=1)
        apart = ours & theirs & (abs(values - found) > allowed)
        return apart | (one_sided[:, None] & (ours != theirs))


def _operations(traced: Any) -> int:
    """The work of one plain call, in which a `jit` is one operation."""
    total = 0
    for equation in getattr(traced, "jaxpr", traced).eqns:
        name = equation.primitive.name
        if name in ("scan", "cond", "while", "custom_linear_solve"):
            total += _OPERATIONS_A_COMPILATION
        elif name != "jit":
            total += sum(map(_operations, jaxprs_in_params(equation.params)))
        total += 1
    return total


def _suspects(translation: Translation, probes: Probes, expected: _Expected) -> Sequence[int]:
    """The points at which the compiled function differs. Compiling may rewrite it a little."""

    def at(point: tuple[Any, Any]) -> Any:
        return translation.call(point[0], *point[1]).ravel().astype(float)

    if not translation.traced.effects:  # it would print at every point
        with suppress(Exception):  # the plain calls report what is wrong
            compiled = jax.jit(lambda *arrays: jax.lax.map(at, arrays), compiler_options=_QUICKLY)
            found = np.asarray(compiled(probes.states, probes.parameters))
            return np.flatnonzero(expected.differences(found, slice(None)).any(axis=1)).tolist()
    return []


def _points(translation: Translation, probes: Probes, expected: _Expected) -> Iterator[int]:
    """Those for plain calls: a few suspects, and as many others as are quick to run."""
    yield from _suspects(translation, probes, expected)[:_MOST_PLAIN_CALLS]
    affordable = _PLAIN_OPERATIONS // (1 + _operations(translation.traced))
    count = min(max(affordable, _FEWEST_PLAIN_CALLS), _MOST_PLAIN_CALLS)
    inside, outside = np.flatnonzero(probes.inside), np.flatnonzero(~probes.inside)
    yield from inside[: count - count // 3]
    yield from outside[::-1][: count // 3 if len(inside) else count]


def _place(translation: Translation, probes: Probes, point: int) -> str:
    names = (*translation.states, *translation.parameters)
    values = (*probes.states[point], *probes.parameters[point])
    shown = {*translation.states, *translation.parameters_read}
    return ", ".join(f"{n} = {v:.9g}" for n, v in zip(names, values, strict=True) if n in shown)


def _plain_call(translation: Translation, probes: Probes, point: int) -> Array | Exception:
    arguments = jax.device_put([probes.states[point], *map(np.array, probes.parameters[point])])
    try:
        return np.asarray(translation.call(*arguments), dtype=float).ravel()
    except Exception as error:
        return error


def _difference(expected: _Expected, point: int, result: Array | Exception) -> str | None:
    """In words. An exception counts as an undefined result."""
    ours = expected.values[point]
    found = np.full(len(ours), np.nan) if isinstance(result, Exception) else result
    if len(found) != len(ours):
        return f"gives {len(found)} numbers, but its translation {len(ours)}"
    wrong = np.flatnonzero(expected.differences(found[None], [point]))
    if not len(wrong):
        return None
    if isinstance(result, Exception):
        return f"raises {quoted(repr(result))}, but did not when it was traced"
    entry = f" for entry {wrong[0]}" if len(ours) > 1 else ""
    return f"gives {found[wrong[0]]:.12g}{entry}, but its translation {ours[wrong[0]]:.12g}"


def require_agreement(translation: Translation, entries: Sequence[Expr], probes: Probes) -> None:
    """`entries` are the translation's as they are read back, with each parameter a variable."""
    with (
        jax.enable_x64(True),
        jax.debug_nans(False),
        jax.debug_infs(False),
        np.errstate(all="ignore"),
    ):
        expected = _Expected(translation, entries, probes)
        results: dict[int, Array] = {}
        for point in _points(translation, probes, expected):
            result = _plain_call(translation, probes, point)
            if difference := _difference(expected, point, result):
                raise _mismatch(_place(translation, probes, point), difference)
            if not isinstance(result, Exception):
                results[point] = result
        for point, first in list(results.items())[:_REPEATED_CALLS]:
            again = _plain_call(translation, probes, point)
            if isinstance(again, Exception) or not np.array_equal(first, again, equal_nan=True):
                raise _mismatch(_place(translation, probes, point), "changes from call to call")


def _mismatch(place: str, difference: str) -> InputError:
    return InputError(
        f"at {place}, the function {difference}. A proof would be about another system. "
        "Let the result depend on x and p alone, with no random numbers, counters or tests of "
        "their type, and keep it finite; or write it as expressions."
    )
