"""Values that a function brings along under a parameter's name, and uses in place of `p`."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.model.tracing.calling import PARAMETER_TABLES, Call
from gridcert.model.tracing.surroundings import Watch
from gridcert.model.tracing.translate import Translation, translate_call
from gridcert.model.values import as_word
from gridcert.support.errors import InputError

_ULPS = 4  # within which `np.pi / 8` and "pi / 8" are one value
_STATES, _PARAMETERS = object(), object()  # in place of what each call supplies


@dataclass(frozen=True)
class OwnValue:
    """A number that the function's code reads under a parameter's name."""

    parameter: str
    value: Any  # None if the function fills in an argument by itself
    source: str  # in words for the user
    argument: str = ""  # that it fills in


def _bound(call: Call, supplied: Sequence[Any]) -> tuple[Any, inspect.BoundArguments]:
    """The function under any `partial`, and all that it is called with."""
    function, args = call.function, tuple(supplied)
    keywords: dict[str, Any] = {}
    while isinstance(function, partial):
        args, keywords = (*function.args, *args), function.keywords | keywords
        function = function.func
    bound = inspect.signature(function).bind(*args, **keywords)
    bound.apply_defaults()
    return function, bound


def _watched(translation: Translation, seen: Watch) -> Iterator[OwnValue]:
    """A table that is used whole counts only for a name that the function does not read from p."""
    read, whole = translation.parameters_read, seen.numbers_in_whole_tables()
    unread = [each for each in whole if seen.name_of(each.word) not in read]
    for each in (*seen.numbers, *unread):
        yield OwnValue(as_word(each.word), each.value, each.source)


def own_values(translation: Translation, seen: Watch) -> Iterator[OwnValue]:
    """Those that it is seen to read, and those that it may put in place of a default of None."""
    yield from _watched(translation, seen)
    call, read = translation.call, translation.parameters_read
    try:
        _, bound = _bound(call, (_STATES, _PARAMETERS)[: len(call.arguments(None, call.keys))])
    except (TypeError, ValueError):  # built in, with no signature
        return
    for argument in (name for name, held in bound.arguments.items() if held is None):
        for name in (each for each in translation.parameters if each not in read):
            if argument == name or argument.lower() in PARAMETER_TABLES:
                yield OwnValue(name, None, f"its argument {argument!r}", argument)


def _entries_with(
    translation: Translation, own: OwnValue, value: float, stated: Mapping[str, float]
) -> list[Expr]:
    """The translation, had the function been given this value in place of None."""

    def changed(x: Any, p: Mapping[str, Any]) -> Any:
        call = translation.call
        function, bound = _bound(call, call.arguments(x, list(p.values())))
        given = value if own.argument == own.parameter else {**stated, own.parameter: value}
        bound.arguments[own.argument] = given
        return function(*bound.args, **bound.kwargs)

    call = Call(changed, translation.call.keys)
    return translate_call(call, translation.states, translation.parameters).entries


def _is_same(own: Any, stated: float) -> bool:
    own = np.asarray(own)
    if own.dtype.kind not in "fiu":
        return False
    precision = np.finfo(own.dtype if own.dtype.kind == "f" else float).eps
    return bool(abs(own.item() - stated) <= _ULPS * float(precision) * abs(stated))


def can_differ(
    translation: Translation, own: OwnValue, stated: Mapping[str, float], varies: bool
) -> bool:
    """Whether the config's value would give another function. `stated` has each parameter's."""
    value = stated[own.parameter]
    if own.value is not None:
        return varies or not _is_same(own.value, value)
    try:
        here, there = (
            _entries_with(translation, own, each, stated) for each in (value, abs(value) + 1)
        )
    except InputError:
        return False
    return here != there and (varies or here != translation.entries)
