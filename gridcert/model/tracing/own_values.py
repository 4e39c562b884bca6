"""Values that a function brings along under a parameter's name, and uses in place of `p`."""

import copy
import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.model.tracing.calling import PARAMETER_TABLES, Call
from gridcert.model.tracing.surroundings import surroundings
from gridcert.model.tracing.translate import Translation, translate_call
from gridcert.model.values import as_word
from gridcert.support.errors import InputError

_ULPS = 4  # within which `np.pi / 8` and "pi / 8" are one value
_STATES, _PARAMETERS = object(), object()  # in place of what each call supplies


@dataclass(frozen=True)
class OwnValue:
    """A default, a value that `partial` fixed, or a variable from outside the function."""

    parameter: str
    value: Any  # None if the function fills it in by itself
    holder: str  # the argument or the variable
    field: str | None = None  # within the holder, if that is a table or a record
    is_argument: bool = True

    @property
    def source(self) -> str:
        return f"{'its argument' if self.is_argument else 'the variable'} {self.holder!r}"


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


def _is_number(value: Any) -> bool:
    is_scalar = getattr(value, "shape", None) in ((), (1,))
    return is_scalar or (isinstance(value, Real) and not isinstance(value, bool))


def _name(key: Any) -> str | None:
    """As a config would spell it."""
    try:
        return as_word(key)
    except InputError:
        return None


def _fields(holder: Any, names: Sequence[str]) -> dict[str, Any]:
    if isinstance(holder, Mapping):
        return {key: value for key, value in holder.items() if _name(key) in names}
    if _is_number(holder) or hasattr(holder, "dtype") or inspect.ismodule(holder):
        return {}
    return {name: getattr(holder, name) for name in names if hasattr(holder, name)}


def own_values(translation: Translation) -> Iterator[OwnValue]:
    """Those for parameters that the function does not read from `p`."""
    read = translation.parameters_read
    if names := [name for name in translation.parameters if name not in read]:
        yield from _in_arguments(translation.call, names)
        yield from _outside(translation.call, names)


def _outside(call: Call, names: Sequence[str]) -> Iterator[OwnValue]:
    variables, words = surroundings(call.function)
    spelt = [name for name in names if name in set(map(_name, words))]
    for variable, held in variables:
        if variable in names and _is_number(held):
            yield OwnValue(variable, held, variable, is_argument=False)
        for field, value in _fields(held, spelt).items():
            if _is_number(value):
                yield OwnValue(as_word(field), value, variable, field, is_argument=False)


def _in_arguments(call: Call, names: Sequence[str]) -> Iterator[OwnValue]:
    try:
        _, bound = _bound(call, (_STATES, _PARAMETERS)[: len(call.arguments(None, call.keys))])
    except (TypeError, ValueError):  # built in, with no signature
        return
    for argument, held in bound.arguments.items():
        if argument in names and (held is None or _is_number(held)):
            yield OwnValue(argument, held, argument)
        elif held is None and argument.lower() in PARAMETER_TABLES:
            yield from (OwnValue(name, None, argument, name) for name in names)
        else:
            for field, value in _fields(held, names).items():
                if _is_number(value):
                    yield OwnValue(as_word(field), value, argument, field)


def _changed(holder: Any, field: str, value: float) -> Any:
    if isinstance(holder, Mapping):
        return {**holder, field: value}
    if hasattr(holder, "_replace"):
        return holder._replace(**{field: value})
    if isinstance(holder, type):
        return type(holder.__name__, (holder,), {field: value})
    holder = copy.copy(holder)
    object.__setattr__(holder, field, value)  # even if it is frozen
    return holder


def _entries_with(
    translation: Translation, own: OwnValue, value: float, stated: Mapping[str, float]
) -> list[Expr]:
    """The translation, had the function been given this value."""

    def changed(x: Any, p: Mapping[str, Any]) -> Any:
        call = translation.call
        function, bound = _bound(call, call.arguments(x, list(p.values())))
        holder = bound.arguments[own.holder]
        bound.arguments[own.holder] = (
            _changed(stated if holder is None else holder, own.field, value) if own.field else value
        )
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
    if not varies and _is_same(own.value, value):
        return False
    if not own.is_argument:  # the function names it, and it cannot be changed for a trial
        return True
    try:
        here, there = (
            _entries_with(translation, own, each, stated) for each in (value, abs(value) + 1)
        )
    except InputError:
        return own.value is not None
    return here != there and (varies or here != translation.entries)
