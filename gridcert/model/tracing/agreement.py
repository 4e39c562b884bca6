"""The system that will be proved, compared with JAX's own result for a function at many points.

This is a test on samples. It catches a wrong rule, a function that its trace does not describe,
and a comparison that doubles decide in one way and exact numbers in the other.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax.extend.core import jaxprs_in_params

from gridcert.algebra.expression import ONE, ZERO, Expr, node, variable
from gridcert.model.mistakes import quoted
from gridcert.model.tracing.calling import jax_defaults
from gridcert.model.tracing.probes import Probes
from gridcert.model.tracing.rounding import ROUNDING, evaluate
from gridcert.model.tracing.ties import branches_at, tied_points
from gridcert.model.tracing.translate import Translation
from gridcert.support.arrays import Array
from gridcert.support.budget import check_deadline
from gridcert.support.errors import InputError

# Of a value. JAX rounds the constants that a translation combines exactly, and they may cancel.
_TOLERANCE = 1e-8
# A plain call runs one operation at a time, and compiles each loop or branch anew.
_PLAIN_OPERATIONS, _OPERATIONS_A_COMPILATION = 1500, 1000
_FEWEST_PLAIN_CALLS, _MOST_PLAIN_CALLS = 4, 64
_QUICKLY = {"xla_backend_optimization_level": 0}  # compiling takes longer than all the points
_REMEDY = (
    "Let the result depend on x and p alone, with no random numbers, counters or tests of their "
    "type, and keep it finite; or write it as expressions."
)
_REMEDY_FOR_ROUNDING = (
    "A parameter of 0.1 is one tenth, and in the function it is the nearest double. So if it "
    "compares or subtracts numbers that are nearly equal, do that in the config's parameters."
)


def _inputs(translation: Translation, probes: Probes) -> dict[Expr, Array]:
    names = map(variable, (*translation.states, *translation.parameters))
    return dict(zip(names, np.hstack([probes.states, probes.parameters]).T, strict=True))


class _Expected:
    """What the expressions give at the probes, and how far from that JAX may be."""

    def __init__(self, translation: Translation, entries: Sequence[Expr], probes: Probes) -> None:
        inputs, self._inside = _inputs(translation, probes), probes.inside
        self.values, sizes = evaluate(entries, inputs)
        self.ties = tied_points(entries, inputs, probes.inside)
        self.undecided: list[int] = []  # ties that not even exact arithmetic settles
        for point in self.ties:
            there = {name: column[[point]] for name, column in inputs.items()}
            branches = branches_at(entries, {name: x.item() for name, x in there.items()})
            self.values[[point]], sizes[[point]] = evaluate(branches, there)
            if tied_points(branches, there, np.ones(1, bool)):
                self.undecided.append(point)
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


class Comparison:
    """Of one function. If its sign decides a jump or an edge, the signs must agree as well."""

    def __init__(self, translation: Translation, sign_counts: bool) -> None:
        self._translation, self._sign_counts = translation, sign_counts

    def require_agreement(
        self, entries: Sequence[Expr], probes: Probes, with_plain_calls: bool = True
    ) -> None:
        """`entries` are the system's own, in which only the states and ranges are variables.

        Without plain calls, it is called only at ties, and where its compiled form differs.
        """
        if self._sign_counts:
            entries = [*entries, *(node("switch", (each, ONE, ZERO), ">") for each in entries)]
        with jax_defaults(), np.errstate(all="ignore"):
            expected = _Expected(self._translation, entries, probes)
            for point in expected.undecided:
                difference = "compares two numbers that are too close to tell apart"
                raise self._mismatch(probes, point, difference)
            points = [*expected.ties, *self._suspects(probes, expected)[:_MOST_PLAIN_CALLS]]
            if with_plain_calls or self._translation.traced.effects:
                points += self._affordable(probes)
            results = {point: self._agreed_result(expected, probes, point) for point in points}
            # A second call shows noise that is too faint for the tolerance.
            for point, first in list(results.items())[:1]:
                again = self._agreed_result(expected, probes, point)
                if not np.array_equal(first, again, equal_nan=True):
                    raise self._mismatch(probes, point, "changes from call to call")

    def _with_signs(self, found: Array) -> Array:
        signs = np.where(np.isnan(found), np.nan, found > 0)
        return np.concatenate([found, signs], axis=-1) if self._sign_counts else found

    @cached_property
    def _compiled(self) -> Any:
        call = self._translation.call  # see `Translation`: the closure must not hold self

        def at(point: tuple[Any, Any]) -> Any:
            return call(point[0], *point[1]).ravel().astype(float)

        return jax.jit(lambda *arrays: jax.lax.map(at, arrays), compiler_options=_QUICKLY)

    def _suspects(self, probes: Probes, expected: _Expected) -> list[int]:
        """The points at which the compiled function differs. Compiling may rewrite it a little."""
        if not self._translation.traced.effects:  # it would print at every point
            with suppress(Exception):  # the plain calls report what is wrong
                found = np.asarray(self._compiled(probes.states, probes.parameters))
                differences = expected.differences(self._with_signs(found), slice(None))
                return np.flatnonzero(differences.any(axis=1)).tolist()
        return self._affordable(probes)

    def _affordable(self, probes: Probes) -> list[int]:
        """As many points as are quick to run plainly."""
        affordable = _PLAIN_OPERATIONS // (1 + _operations(self._translation.traced))
        count = min(max(affordable, _FEWEST_PLAIN_CALLS), _MOST_PLAIN_CALLS)
        inside, outside = np.flatnonzero(probes.inside), np.flatnonzero(~probes.inside)
        farther = outside[::-1][: count // 3 if len(inside) else count]
        return [*inside[: count - count // 3].tolist(), *farther.tolist()]

    def _agreed_result(self, expected: _Expected, probes: Probes, point: int) -> Array:
        """Of a plain call. An exception counts as an undefined result."""
        check_deadline()
        ours, count, raised = expected.values[point], len(self._translation.entries), None
        arguments = jax.device_put([probes.states[point], *map(np.array, probes.parameters[point])])
        try:
            found = np.asarray(self._translation.call(*arguments), dtype=float).ravel()
        except Exception as error:
            check_deadline()
            found, raised = np.full(count, np.nan), error
        if len(found) != count:
            difference = f"gives {len(found)} numbers, but its translation {count}"
            raise self._mismatch(probes, point, difference)
        wrong = np.flatnonzero(expected.differences(self._with_signs(found)[None], [point]))
        if not len(wrong):
            return found
        index = wrong[0] % count
        entry = f" for entry {index}" if count > 1 else ""
        difference = f"gives {found[index]:.12g}{entry}, but its translation {ours[index]:.12g}"
        if wrong[0] >= count:
            difference = f"gives {found[index]:.12g}{entry}, but its translation has another sign"
        if raised:
            difference = f"raises {quoted(repr(raised))}, but did not when it was traced"
        raise self._mismatch(probes, point, difference)

    def _mismatch(self, probes: Probes, point: int, difference: str) -> InputError:
        translation = self._translation
        names = (*translation.states, *translation.parameters)
        values = (*probes.states[point], *probes.parameters[point])
        shown = {*translation.states, *translation.parameters_read}
        place = ", ".join(
            f"{n} = {v:.9g}" for n, v in zip(names, values, strict=True) if n in shown
        )
        remedies = [_REMEDY_FOR_ROUNDING, _REMEDY] if translation.parameters_read else [_REMEDY]
        return InputError(
            f"at {place}, the function {difference}. A proof would be about another system. "
            + " ".join(remedies)
        )
