"""The variables that a function reads from outside itself: globals, closures, and its object."""

import dis
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType
from typing import Any, NamedTuple


class Surroundings(NamedTuple):
    variables: list[tuple[str, Any]]  # each name, with its value
    words: set[str]  # the attributes and the keys that the code spells out
    defaults: list[tuple[str, Any]]  # of its helpers' arguments


def part_of(holder: Any, word: str) -> Any:
    """An entry or an attribute, or None. A user's property may raise anything."""
    with suppress(Exception):
        return holder.get(word) if isinstance(holder, Mapping) else getattr(holder, word)
    return None


def _codes(code: CodeType) -> Iterator[CodeType]:
    """A function's own code, and that of each function or comprehension within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _read_by(function: FunctionType) -> Surroundings:
    steps = [step for code in _codes(function.__code__) for step in dis.get_instructions(code)]
    names = dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL")
    variables = [(name, function.__globals__.get(name)) for name in names]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has not been given a value
            variables.append((name, cell.cell_contents))
    spelt = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_CONST")
    words = {s.argval for s in steps if s.opname in spelt and isinstance(s.argval, str)}
    arguments = inspect.signature(function, follow_wrapped=False).parameters.values()
    return Surroundings(variables, words, [(each.name, each.default) for each in arguments])


def _unwrapped(function: Any) -> tuple[Any, Any]:
    """The plain function under any `partial`, `jit` or method; and the method's object."""
    while isinstance(function := inspect.unwrap(function), partial):
        function = function.func
    if not inspect.isroutine(function) and not inspect.isclass(function):
        function = function.__call__
    return getattr(function, "__func__", function), getattr(function, "__self__", None)


def _is_installed(value: Any) -> bool:
    """Of a module or a function: whether it belongs to a library, and not to the user's model."""
    file = part_of(part_of(value, "__code__"), "co_filename") or part_of(value, "__file__")
    return "site-packages" in str(file)


def surroundings(function: Any) -> Surroundings:
    """With those of each helper that it names, unless that belongs to an installed library."""
    found, waiting, seen = Surroundings([], set(), []), [function], set[tuple[int, int]]()
    while waiting:
        plain, owner = _unwrapped(waiting.pop())
        if not isinstance(plain, FunctionType) or (id(plain), id(owner)) in seen:
            continue
        if seen and _is_installed(plain):
            continue
        variables, words, defaults = _read_by(plain)
        found.defaults.extend(defaults if seen else ())
        seen.add((id(plain), id(owner)))
        variables += [] if owner is None else [("self", owner)]
        found.variables.extend(variables)
        found.words.update(words)
        values = [value for _, value in variables]
        owners = [each for each in values if not _is_installed(each)]
        waiting += filter(callable, [*values, *(part_of(o, w) for o in owners for w in words)])
    return found
