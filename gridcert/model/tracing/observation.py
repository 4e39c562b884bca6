"""One watched run of a traced function, and all that the run shows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import jax
import numpy as np

from gridcert.model.tracing.caches import KeptValue, kept_values
from gridcert.model.tracing.calling import jax_defaults, traced_anew
from gridcert.model.tracing.own_values import OwnValue, own_values
from gridcert.model.tracing.surroundings import Watch
from gridcert.model.tracing.translate import Translation
from gridcert.model.values import as_word
from gridcert.support.errors import InputError

# Code tells a tracer from an array by one of these, by a `match`, or by catching an exception.
_TYPE_TESTS = frozenset(
    {"isinstance", "issubclass", "type", "hasattr", "getattr", "dir", "vars", "str", "repr", "id"}
    | {"__class__", "aval", "core", "Tracer", "is_concrete", "isscalar", "typeof"}
)


@dataclass(frozen=True)
class Observation:
    """It holds nothing of the trace. See `Translation`."""

    own: list[OwnValue]
    kept: list[KeptValue]
    rounded: list[str]  # the names of NumPy arrays of doubles that JAX has in single precision
    may_test_types: bool  # so a plain call may do something else than the trace


def _watched(translation: Translation) -> Watch:
    names = translation.parameters  # see `Translation`: a watch must not hold it

    @cache
    def parameter(word: str) -> str | None:
        with suppress(InputError):
            return name if (name := as_word(word)) in names else None
        return None

    def watch(without_jit: bool) -> Watch:
        found = Watch(translation.call.function, parameter)
        with jax_defaults(), jax.disable_jit(without_jit), traced_anew(), found.running():
            translation.call.trace(len(translation.states))
        return found

    try:
        return watch(without_jit=True)  # or else a number would be traced on its way into a helper
    except InputError:  # an empty `scan` needs it
        return watch(without_jit=False)


def _rounded(watch: Watch) -> Iterator[str]:
    """JAX converts an array once, and reuses that copy for as long as any trace holds it."""
    reads = [each for each in watch.objects if type(each.value) is np.ndarray]
    arrays = {id(each.value): each for each in reversed(reads)}  # the first read has the name
    for read in (each for each in arrays.values() if each.value.dtype == np.float64):
        with jax_defaults():
            (seen,) = jax.make_jaxpr(lambda array=read.value: array)().out_avals
        if seen.dtype != np.float64:
            yield str(read.word)


def _may_test_types(watch: Watch) -> bool:
    names = {name for code in watch.runs for name in code.co_names}
    return watch.is_incomplete or not watch.runs or not _TYPE_TESTS.isdisjoint(names)


def observe(translation: Translation) -> Observation:
    watch = _watched(translation)
    try:
        own, kept = list(own_values(translation, watch)), list(kept_values(watch))
        return Observation(own, kept, list(_rounded(watch)), _may_test_types(watch))
    finally:
        watch.forget()
