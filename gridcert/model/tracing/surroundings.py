"""The variables that a function reads from outside itself: globals, closures, and its object."""

import dis
import inspect
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType
from typing import Any, NamedTuple


class Surroundings(NamedTuple):
    variables: list[tuple[str, Any]]  # each name, with its value
    words: set[str]  # the attributes and the keys that the code spells out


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
    variables += inspect.getclosurevars(function).nonlocals.items()
    spelt = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_CONST")
    words = {s.argval for s in steps if s.opname in spelt and isinstance(s.argval, str)}
    return Surroundings(variables, words)


def _unwrapped(function: Any) -> tuple[Any, Any]:
    """The plain function under any `partial`, `jit` or method; and the method's object."""
    while isinstance(function := inspect.unwrap(function), partial):
        function = function.func
    if not inspect.isroutine(function) and not inspect.isclass(function):
        function = function.__call__
    return getattr(function, "__func__", function), getattr(function, "__self__", None)


def surroundings(function: Any) -> Surroundings:
    """With those of each helper that it names, unless that belongs to an installed library."""
    found, waiting, seen = Surroundings([], set()), [function], set[tuple[int, int]]()
    while waiting:
        plain, owner = _unwrapped(waiting.pop())
        if not isinstance(plain, FunctionType) or (id(plain), id(owner)) in seen:
            continue
        if seen and "site-packages" in plain.__code__.co_filename:
            continue
        seen.add((id(plain), id(owner)))
        variables, words = _read_by(plain)
        variables += [] if owner is None else [("self", owner)]
        found.variables.extend(variables)
        found.words.update(words)
        methods = (getattr(owner, word) for word in words if hasattr(type(owner), word))
        waiting += filter(callable, [*(value for _, value in variables), *methods])
    return found
