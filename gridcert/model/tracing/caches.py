"""Values that a user's code computed in an earlier call, and kept.

The code that fills a cache does not run once the cache is full, so watching the function shows
nothing. That code is read instead. A kept value may be stale, so it counts whatever the config's
value is.
"""

import dis
import inspect
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby, pairwise
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from gridcert.model.tracing.surroundings import (
    ATTRIBUTES,
    VARIABLES,
    Run,
    Watch,
    is_array,
    is_traced,
    part_of,
)

_STORING_METHODS = ("setdefault", "update", "append", "setattr", "__setattr__")
_Steps = Sequence[dis.Instruction]


class KeptValue(NamedTuple):
    cache: str  # its name in the user's code
    ingredient: str  # a parameter, or a variable that depends on the states or the parameters


def _words(step: dis.Instruction) -> tuple[Any, ...]:
    """Some steps load two variables."""
    return step.argval if isinstance(step.argval, tuple) else (step.argval,)


def _is_cache(value: Any) -> bool:
    """True for what `functools.cache`, `lru_cache` and their like return."""
    return callable(value) and callable(part_of(value, "cache_clear"))


def _holds_tracers(value: Any) -> bool:
    return any(map(is_traced, value.values() if isinstance(value, Mapping) else [value]))


def _surroundings(function: FunctionType) -> dict[str, Any]:
    """The values that its code can reach by name before it is called."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return function.__globals__ | {name: _contents(cell) for name, cell in cells}


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # it is empty
        return None


class _Reader:
    """Finds the parameters that code names, with the user's functions that the code names."""

    def __init__(self, watch: Watch) -> None:
        self._watch, self._visited = watch, set[CodeType]()

    def in_function(self, function: Any, owner: Any = None) -> Iterator[str]:
        """`owner` is the object of which it may be a method."""
        if isinstance(function, type):
            function = part_of(function, "__init__")
        for wrapping in ("fget", "func", "__func__"):  # a property, a partial, a method
            function = part_of(function, wrapping) or function
        if part_of(function, "__wrapped__"):
            function = inspect.unwrap(function)
        if not isinstance(function, FunctionType) or function.__code__ in self._visited:
            return
        code, values = function.__code__, _surroundings(function)
        self._visited.add(code)
        if self._watch.is_users(function.__globals__, code):
            for name, argument in inspect.signature(function).parameters.items():
                if argument.default is not argument.empty and self._watch.name_of(name):
                    yield name
            values |= dict.fromkeys(code.co_varnames) | dict.fromkeys(code.co_varnames[:1], owner)
            yield from self.in_steps(list(dis.get_instructions(code)), code, values)

    def in_steps(self, steps: _Steps, code: CodeType, values: Mapping[str, Any]) -> Iterator[str]:
        """A local variable counts only if it is given a number that is no loop's counter."""
        last: Any = None  # the value that the step before has loaded, if that is known
        for step in steps:
            name, word, holder, last = step.opname, step.argval, last, None
            if name.startswith(VARIABLES):
                word = _words(step)[-1]
                last, holder = values.get(word), None
                is_named = word not in (*code.co_varnames, *code.co_cellvars)
            elif name.startswith(ATTRIBUTES):
                last = part_of(holder, word)
                is_library = inspect.ismodule(holder) and word in ("e", "pi", "tau")
                is_named = not (is_library or is_array(holder) or (word == "T" and last is None))
            elif name == "LOAD_CONST":
                last, is_named = word, True
            else:
                is_named = name.startswith("STORE_FAST") and isinstance(holder, float)
            if is_named and not callable(last) and self._watch.name_of(word):
                yield word
            if isinstance(last, CodeType):  # a nested function, or a comprehension
                yield from self.in_steps(list(dis.get_instructions(last)), last, values)
            elif callable(last) or isinstance(last, property | cached_property):
                yield from self.in_function(last, holder)


def _start(step: dis.Instruction) -> tuple[int | None, int | None]:
    at = step.positions or dis.Positions()
    return at.lineno, at.col_offset


def _stored_in(steps: _Steps, run: Run) -> Iterator[str]:
    """The variables through which these steps store something that outlasts the call."""
    code = run.code
    for step, after in pairwise([*steps, steps[-1]]):
        name, word = step.opname, step.argval
        if name == "STORE_GLOBAL" or (name == "STORE_DEREF" and word in code.co_freevars):
            yield word
        elif name.startswith(VARIABLES) and word == "setattr":
            yield from (each for each in _words(after) if isinstance(each, str))
        elif name in ("STORE_ATTR", "STORE_SUBSCR") or (
            name.startswith(ATTRIBUTES) and word in _STORING_METHODS
        ):
            # The variable that starts the target `a.b[c]` starts at the same place in the text.
            loads = (e for e in steps if e.opname.startswith(VARIABLES))
            for holder in (_words(e)[-1] for e in loads if _start(e) == _start(step)):
                is_local = holder in (*code.co_varnames, *code.co_cellvars)
                if not is_local or (
                    holder in run.arguments and not _holds_tracers(run.arguments[holder])
                ):
                    yield holder


def _filling_code(run: Run) -> Iterator[_Steps]:
    """Each stretch that did not run, and each line whose result `setdefault` may have dropped."""
    steps = [each for each in dis.get_instructions(run.code) if each.opname != "EXTENDED_ARG"]
    for has_run, stretch in groupby(steps, lambda step: step.offset in run.offsets):
        if not has_run:
            yield list(stretch)
    for call in (e for e in steps if e.opname.startswith(ATTRIBUTES) and e.argval == "setdefault"):
        calls = [e for e in steps if e.opname == "CALL" and _start(e) == _start(call)]
        first = next(e for e in steps if _start(e) == _start(call))
        yield [e for e in steps if first.offset <= e.offset <= (calls or [call])[-1].offset]


def _kept_by_hand(run: Run, watch: Watch) -> Iterator[KeptValue]:
    """As in `if GAIN is None: GAIN = 2 * p["k"]`. The code that ran must have read the store."""
    loads = [e for e in dis.get_instructions(run.code) if e.opname.startswith(VARIABLES)]
    read = {word for each in loads if each.offset in run.offsets for word in _words(each)}
    for steps in _filling_code(run):
        for cache in (each for each in _stored_in(steps, run) if each in read):
            variables = [word for each in loads if each in steps for word in _words(each)]
            traced = [each for each in variables if _holds_tracers(run.values.get(each))]
            for word in (*_Reader(watch).in_steps(steps, run.code, run.values), *traced):
                yield KeptValue(cache, word)


def kept_values(watch: Watch) -> Iterator[KeptValue]:
    """Those that the watched code used, and that were computed from a parameter's name."""
    for holder, word in watch.lookups:
        found = part_of(type(holder), word)
        if isinstance(found, cached_property) or _is_cache(found):
            yield from (KeptValue(word, each) for each in _Reader(watch).in_function(found, holder))
    for read in watch.objects:
        if _is_cache(read.value):
            names = _Reader(watch).in_function(read.value)
            yield from (KeptValue(str(read.word), each) for each in names)
    for run in watch.runs.values():
        yield from _kept_by_hand(run, watch)
