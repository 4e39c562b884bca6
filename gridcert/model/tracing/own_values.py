"""Values that a function brings along under a parameter's name, and uses in place of `p`."""

import copy
import inspect
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from types import CodeType, FrameType
from typing import Any

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.model.tracing.calling import PARAMETER_TABLES, Call
from gridcert.model.tracing.surroundings import part_of, surroundings
from gridcert.model.tracing.translate import Translation, translate_call
from gridcert.model.values import as_word
from gridcert.support.errors import InputError

_ULPS = 4  # within which `np.pi / 8` and "pi / 8" are one value
_DEEPEST = 3  # as in self.model.parameters["k"]
_CONSTANTS = {"pi": math.pi, "e": math.e, "tau": math.tau}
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
    is_scalar = not isinstance(value, Mapping) and part_of(value, "shape") in ((), (1,))
    return is_scalar or (isinstance(value, Real) and not isinstance(value, bool))


def _is_of_the_model(name: str, value: Any) -> bool:
    """A number, but not `np.e` or `math.tau`, whose names a parameter may well share."""
    return _is_number(value) and not (type(value) is float and value == _CONSTANTS.get(name))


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
    return {name: part_of(holder, name) for name in names}


def own_values(translation: Translation) -> Iterator[OwnValue]:
    """If the function reads a name from `p`, only what its code plainly reads as well counts."""
    read, found = translation.parameters_read, surroundings(translation.call.function)
    unread = [name for name in translation.parameters if name not in read]
    yield from _in_arguments(translation.call, unread)
    for variable, held in found.variables:
        if variable in translation.parameters and _is_number(held):
            yield OwnValue(variable, held, variable, is_argument=False)
    for variable, word, held in found.parts:
        name = _name(word)
        if name and name in translation.parameters and _is_of_the_model(name, held):
            yield OwnValue(name, held, variable, is_argument=False)
    for variable, held in found.variables if unread else ():
        for name, value in _numbers_within(variable, held, found.words, _DEEPEST):
            if name in unread and _is_of_the_model(name, value):
                yield OwnValue(name, value, variable, is_argument=False)
    for code, argument, default in found.defaults:
        for name, value in _numbers_within(argument, default, found.words, _DEEPEST):
            if name in translation.parameters:
                passed = _passed_to(code, argument, translation)  # none, if `jit` has it compiled
                if any(each is default for each in passed) or (not passed and name in unread):
                    yield OwnValue(name, value, argument, is_argument=False)


def _passed_to(helper: CodeType, argument: str, translation: Translation) -> list[Any]:
    """What the argument holds in each call of the helper, as the function is traced."""
    passed, before = [], sys.getprofile()

    def on_event(frame: FrameType, event: str, _: Any) -> None:
        if event == "call" and frame.f_code is helper:
            passed.append(frame.f_locals.get(argument))

    sys.setprofile(on_event)
    try:
        translate_call(translation.call, translation.states, translation.parameters)
    finally:
        sys.setprofile(before if callable(before) else None)
    return passed


def _numbers_within(name: str, held: Any, words: set[str], depth: int) -> Iterator[tuple[Any, Any]]:
    """Those that the words can reach, each under the last word on its way."""
    if _is_number(held):
        yield _name(name), held
    elif depth and held is not None and not hasattr(type(held), "dtype"):
        for word in words:
            yield from _numbers_within(word, part_of(held, word), words, depth - 1)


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
