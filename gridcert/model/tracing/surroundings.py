"""The variables that a function reads from outside itself: globals, closures, and its object."""

import dis
import inspect
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

_SPELLING = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_CONST")


class Surroundings(NamedTuple):
    variables: list[tuple[str, Any]]  # each name, with its value
    words: set[str]  # the attributes and the keys that the code spells out
    defaults: list[tuple[CodeType, str, Any]]  # of its helpers' arguments
    parts: list[tuple[str, str, Any]]  # a variable, a word and its value, as in `self.k`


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


def _parts_read(
    steps: Sequence[dis.Instruction], roots: Mapping[str, Any]
) -> Iterator[tuple[str, str, Any]]:
    """Along each `a.b["c"]` that starts at a root, and in each root that is unpacked."""
    root, held = "", None
    for step in steps:
        word = step.argval
        if step.opname in _SPELLING and isinstance(word, str) and held is not None:
            if isinstance(getter := part_of(type(held), word), property):
                yield root, word, MethodType(getter.fget or id, held)
            yield root, word, (held := part_of(held, word))
        elif step.opname in ("DICT_MERGE", "UNPACK_SEQUENCE"):
            names = held if isinstance(held, Mapping) else part_of(held, "_fields") or ()
            yield from ((root, name, part_of(held, name)) for name in names)
        elif step.opname == "IMPORT_NAME":
            root, held = word, sys.modules.get(word)
        elif step.opname == "IMPORT_FROM":
            yield root, word, part_of(sys.modules.get(root), word)
        elif step.opname.startswith("LOAD_") and isinstance(word, str | tuple) and word:
            root = str(word if isinstance(word, str) else word[-1])  # some steps load two names
            held = None if step.opname in _SPELLING else roots.get(root)
        elif step.opname not in ("BINARY_SUBSCR", "STORE_FAST") and step.argrepr != "[]":
            held = None


def _read_by(function: FunctionType, owner: Any) -> Surroundings:
    steps = [step for code in _codes(function.__code__) for step in dis.get_instructions(code)]
    names = dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL")
    variables = [(name, function.__globals__.get(name)) for name in names]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has not been given a value
            variables.append((name, cell.cell_contents))
    if owner is not None:
        variables.append((next(iter(function.__code__.co_varnames), "self"), owner))
    words = {s.argval for s in steps if s.opname in _SPELLING and isinstance(s.argval, str)}
    arguments = inspect.signature(function, follow_wrapped=False).parameters.values()
    defaults = [(function.__code__, each.name, each.default) for each in arguments]
    return Surroundings(variables, words, defaults, list(_parts_read(steps, dict(variables))))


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
    found, waiting, seen = Surroundings([], set(), [], []), [function], set[tuple[int, int]]()
    while waiting:
        helper = waiting.pop()
        found.variables.extend(helper.keywords.items() if seen and type(helper) is partial else ())
        plain, owner = _unwrapped(helper)
        if not isinstance(plain, FunctionType) or (id(plain), id(owner)) in seen:
            continue
        if seen and _is_installed(plain):
            continue
        variables, words, defaults, parts = _read_by(plain, owner)
        found.defaults.extend(defaults if seen else ())
        seen.add((id(plain), id(owner)))
        found.parts.extend(parts)
        found.variables.extend(variables)
        found.words.update(words)
        values = [each[-1] for each in (*variables, *parts)]
        values += [each for held in values if isinstance(held, list | tuple) for each in held]
        owners = [each for _, each in variables if not _is_installed(each)]
        waiting += filter(callable, [*values, *(part_of(o, w) for o in owners for w in words)])
    return found
