"""The plain numbers that a user's code reads under given names, found by watching it run.

Each instruction of the user's own frames is followed just far enough to know what `a.b["k"]` or
`a.get("k", 1)` gives. Nothing is changed, and no property is run an extra time.
"""

import dis
import inspect
import math
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from numbers import Integral, Real
from types import CodeType, FrameType
from typing import Any, NamedTuple

from gridcert.support.budget import check_deadline

_CONSTANTS = (("pi", math.pi), ("e", math.e), ("tau", math.tau))
_NEVER_USERS = ("gridcert", "jax", "jaxlib", "numpy")
_STANDARD_LIBRARY = (sysconfig.get_path("stdlib"), "<frozen")
_INSTALLED = ("site-packages", "dist-packages")
_FIELD_DESCRIPTORS = ("member_descriptor", "_tuplegetter")  # of slots, and of named tuples
_WHOLE_VIEWS = ("values", "items", "copy", "_asdict", "_replace", "__dict__")
# How the names of instructions begin, in any version of Python.
VARIABLES = ("LOAD_FAST", "LOAD_DEREF", "LOAD_GLOBAL", "LOAD_NAME")
_LITERALS = ("LOAD_CONST", "LOAD_SMALL_INT")
ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_WITHOUT_EFFECT = ("PRECALL", "PUSH_NULL", "NOP", "RESUME")
_CATCHING_OR_MATCHING = ("PUSH_EXC_INFO", "MATCH_CLASS")
_ONLY_MOVING = ("STORE", "RETURN", "POP", "JUMP", "IS_OP", "CONTAINS_OP", "TO_BOOL", "COPY")


class Read(NamedTuple):
    """A value that the code has loaded. None stands for one that is not known."""

    value: Any = None
    word: Any = None  # the name, key or attribute by which it was last reached
    source: str = "a function that it calls"  # where the way to it starts, in words for the user


class Run(NamedTuple):
    """What one function of the user's did, in all of its calls."""

    code: CodeType
    offsets: set[int]  # of the instructions that ran
    arguments: dict[str, Any]  # of its first call
    values: dict[str, Any]  # of the variables that it can name, as its last call ended


def is_array(value: Any) -> bool:
    return all(hasattr(type(value), each) for each in ("dtype", "shape"))


def is_traced(value: Any) -> bool:
    return any(each.__name__ == "Tracer" for each in type(value).__mro__)


def _is_number(value: Any) -> bool:
    if is_array(value):
        return not is_traced(value) and value.shape in ((), (1,))
    return isinstance(value, Real) and not isinstance(value, bool)


def part_of(holder: Any, word: Any) -> Any:
    """An entry or an attribute, or None."""
    with suppress(Exception):
        if isinstance(holder, Mapping) and word in holder:
            return holder[word]
        if isinstance(holder, list | tuple) and isinstance(word, int):
            return holder[word]
        if not is_array(holder):
            found = inspect.getattr_static(holder, word)
            return found.__get__(holder) if type(found).__name__ in _FIELD_DESCRIPTORS else found
    return None


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


@cache
def _instructions(code: CodeType) -> dict[int, dis.Instruction]:
    """By offset. One with a long argument may be announced at its prefix."""
    found, offsets = dict[int, dis.Instruction](), []
    for step in dis.get_instructions(code):
        offsets.append(step.offset)
        if step.opname != "EXTENDED_ARG":
            found |= dict.fromkeys(offsets, step)
            offsets = []
    return found


class Watch:
    """What one run of a function reads. `name_of` gives a word's parameter, if it names one."""

    def __init__(self, function: Any, name_of: Callable[[str], str | None]) -> None:
        while isinstance(function := inspect.unwrap(function), partial):
            function = function.func
        self._package = str(getattr(function, "__module__", "")).partition(".")[0]
        self.name_of = lambda word: name_of(word) if isinstance(word, str) else None
        self.frames: dict[FrameType | None, _Frame] = {}
        self.numbers: list[Read] = []  # read by name
        self.objects: list[Read] = []  # the functions and arrays that it used
        self.lookups: list[tuple[Any, str]] = []  # each object, and the attribute that was read
        self.runs: dict[CodeType, Run] = {}
        # The code caught an exception, matched a class, or called a library that is not watched.
        self.is_incomplete = False
        self._whole: list[tuple[Any, list[Read]]] = []  # tables used whole, and their entries

    @contextmanager
    def running(self) -> Iterator[None]:
        before = sys.gettrace()
        sys._getframe().f_trace_opcodes = True  # Python 3.12 reports none unless this comes first
        sys.settrace(self._on_call)
        try:
            yield
        finally:
            sys.settrace(before)
            self.frames.clear()  # they refer back to this watch, and hold the function's trace

    def forget(self) -> None:
        """Let go of the run's values. They hold the function's trace."""
        for held in (self.objects, self.lookups, self.runs, self._whole):
            held.clear()

    def is_users(self, names: Mapping[str, Any], code: CodeType) -> bool:
        """For code with these globals: not a library's, unless that is the function's package."""
        package = str(names.get("__name__")).partition(".")[0]
        file = str(names.get("__file__") or code.co_filename)
        is_installed = file.startswith(_STANDARD_LIBRARY) or any(f in file for f in _INSTALLED)
        return package not in _NEVER_USERS and (package == self._package or not is_installed)

    def _is_users(self, frame: FrameType) -> bool:
        if _package_of(frame).startswith("namedtuple_"):  # a generated constructor
            return frame.f_back in self.frames
        return self.is_users(frame.f_globals, frame.f_code)

    def _on_call(self, frame: FrameType, *_: Any) -> Any:
        if frame in self.frames:  # a generator goes on
            return self.frames[frame]
        if not self._is_users(frame):
            caller = self.frames.get(frame.f_back)
            if caller and _package_of(frame) not in _NEVER_USERS:
                self.is_incomplete = True
            return caller.on_return if caller and caller.is_looking_up else None
        for argument in frame.f_locals.values():  # how it uses a table will be seen
            places = [k for k, (table, _) in enumerate(self._whole) if table is argument]
            if places and argument is not None:
                del self._whole[places[-1]]
        frame.f_trace = self.frames[frame] = _Frame(self, frame)
        frame.f_trace_opcodes = True
        return frame.f_trace

    def use(self, read: Read, is_whole: bool) -> None:
        """`is_whole` if a table would be merged, unpacked or handed on, and not merely moved."""
        value = read.value
        is_used_as_it_is = read.word not in _WHOLE_VIEWS if isinstance(read.word, str) else True
        if callable(value) or (is_array(value) and not is_traced(value) and is_used_as_it_is):
            self.objects.append(read)
        if self.name_of(read.word) and _is_number(value):
            self.numbers.append(read)
        elif self.name_of(read.word) and is_traced(value):
            self._whole.append((None, [read]))
        elif is_whole and not (callable(value) or is_array(value) or inspect.ismodule(value)):
            words = value if isinstance(value, Mapping) else object.__dir__(value)
            parts = [_step(read, word) for word in words if self.name_of(word)]
            self._whole += [(value, parts)] if parts else []

    def numbers_in_whole_tables(self) -> list[Read]:
        """But for those that a traced value then replaces, as in `{**DEFAULTS, **p}`."""
        found = dict[str | None, Read]()
        for read in (each for _, parts in self._whole for each in parts):
            if is_traced(read.value):
                found.pop(self.name_of(read.word), None)
            elif _is_number(read.value):
                found[self.name_of(read.word)] = read
        return list(found.values())


def _step(holder: Read, word: Any) -> Read:
    """A parameter may well share its name with `np.e` or `math.tau`, which hide nothing."""
    value = part_of(holder.value, word)
    if isinstance(word, int) and value is not None and part_of(holder.value, "_fields"):
        word = holder.value._fields[word]
    is_mathematics = type(value) is float and (word, value) in _CONSTANTS
    return Read(value, None if is_mathematics else word, holder.source)


class _Frame:
    """One running function of the user's, and the known values at the top of its stack."""

    def __init__(self, watch: Watch, frame: FrameType) -> None:
        self._watch, self._caller = watch, watch.frames.get(frame.f_back)
        self._stack: list[Read] = []
        self._moved = Read()  # last, and so perhaps still on top, as in `(a or b).k`
        self._last: dis.Instruction | None = None
        self._module: Any = None  # that it imported last
        self._passing: Sequence[Read] = ()  # by position, in the call that it is making
        self._at_start, self._is_outermost = dict(frame.f_locals), not watch.frames
        self._passed = self._caller._passing if self._caller else ()
        code = frame.f_code
        self._run = watch.runs.setdefault(code, Run(code, set(), self._at_start, {}))

    def __call__(self, frame: FrameType, event: str, result: Any) -> Any:
        if event == "opcode" and (step := _instructions(frame.f_code).get(frame.f_lasti)):
            check_deadline()
            self._run.offsets.add(step.offset)
            self._watch.is_incomplete |= step.opname in _CATCHING_OR_MATCHING
            if step.opname not in _WITHOUT_EFFECT and step is not self._last:
                self._last, self._passing = step, ()
                self._follow(step, frame)
            return self
        if event == "return":
            named = {k: frame.f_globals[k] for k in frame.f_code.co_names if k in frame.f_globals}
            self._run.values.update({**named, **frame.f_locals})
        if self._caller:
            self._caller.on_return(frame, event, result)
        return self

    @property
    def is_looking_up(self) -> bool:
        """Whether it waits for a part, which a property or a `__getitem__` may have to give."""
        return bool(self._stack) and isinstance(self._stack[-1].word, str)

    def on_return(self, _: FrameType, event: str, result: Any) -> None:
        """Of a function that it has called. A finaliser may come between, but returns None."""
        if event == "return" and self._stack and result is not None:
            self._stack[-1] = self._stack[-1]._replace(value=result)

    def _follow(self, step: dis.Instruction, frame: FrameType) -> None:
        name, word, stack = step.opname, step.argval, self._stack
        if name.startswith(VARIABLES):
            words = word if isinstance(word, tuple) else [word]  # some steps load two
            stack += [self._variable(each, frame) for each in words]
        elif name.startswith(_LITERALS):
            stack.append(Read(word))
        elif name.startswith(ATTRIBUTES):
            holder, is_method = self._pop(), word in _WHOLE_VIEWS or word == "get"
            if holder.value is not None and not is_array(holder.value):
                self._watch.lookups.append((holder.value, word))
            stack.append(holder._replace(word=word) if is_method else _step(holder, word))
        elif (name == "BINARY_SUBSCR" or step.argrepr == "[]") and stack:
            key = stack.pop().value
            stack.append(_step(self._pop(), key))
        elif name == "CALL" and len(stack) > word:
            stack[-word - 1 :] = [self._call(*stack[-word - 1 :])]
        elif name == "IMPORT_FROM":
            self._watch.use(_step(Read(self._module, source="an import"), word), False)
        else:
            if name == "UNPACK_SEQUENCE" and stack:
                stack += [_step(stack[-1], f) for f in part_of(stack[-1].value, "_fields") or ()]
            self._module = sys.modules.get(word) if name == "IMPORT_NAME" else self._module
            is_moving = name.startswith(_ONLY_MOVING)
            for each in stack:
                self._watch.use(each, not is_moving)
            self._moved = self._pop() if is_moving else Read()
            self._stack = [Read()] if name.startswith("CALL") else []
            if name == "STORE_FAST_LOAD_FAST":
                self._stack.append(self._variable(word[1], frame))

    def _pop(self) -> Read:
        return self._stack.pop() if self._stack else self._moved

    def _variable(self, word: str, frame: FrameType) -> Read:
        """One that counts a loop, or that the caller passed by position, hides no parameter."""
        code, own, outer = frame.f_code, frame.f_locals, frame.f_back
        if self._caller and outer and word in code.co_freevars and code in outer.f_code.co_consts:
            return self._caller._variable(word, outer)  # as in a comprehension
        value = own.get(word, frame.f_globals.get(word, frame.f_builtins.get(word)))
        is_given = word in self._at_start and self._at_start[word] is value
        is_count = word in own and not is_given and isinstance(value, Integral)
        is_passed = is_given and any(each.value is value for each in self._passed)
        is_argument = is_given and self._is_outermost and word not in code.co_freevars
        source = f"its argument {word!r}" if is_argument else f"{word!r} in {code.co_qualname}"
        return Read(value, None if is_count or is_passed else word, source)

    def _call(self, function: Read, *arguments: Read) -> Read:
        """What it gives, if it looks something up. A default that is not needed is not used."""
        is_get = function.word == "get" and isinstance(function.value, Mapping)
        lookup = (function, *arguments) if is_get else arguments
        if (is_get or function.value is getattr) and len(lookup) > 1:
            found = _step(lookup[0], lookup[1].value)
            if found.value is not None or len(lookup) == 2:
                return found
            self._watch.use(lookup[2], False)
            return found._replace(value=lookup[2].value)
        for each in (function, *arguments):
            self._watch.use(each, True)
        self._passing = arguments
        return Read()
