"""The tables of a config: each key, its type in Python, and the reader that checks its value.

A `Value` is a number, or an expression in a string. A `Function` is written with `jax.numpy`, as
`f(x)` or `f(x, p)`: `x` is the array of states and `p` maps each parameter's name to its value.
"""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal, get_args, get_origin

from msgspec import Struct, field
from msgspec.structs import fields

from gridcert.model import readers as read
from gridcert.model.mistakes import suggestion
from gridcert.model.sweep_table import normalise_sweep
from gridcert.model.values import as_name, as_title, as_word
from gridcert.support import limits

Value = str | int | float | Fraction | Decimal
Function = Callable[..., Any]
RANGE_KEYS = ("min", "max")
_TOML_SPELLINGS = {"source": "from", "target": "to"}


def keys_of(table: type[Struct]) -> tuple[str, ...]:
    """The table's keys, as TOML spells them."""
    return table.__struct_encode_fields__


def reader_of(annotation: Any) -> read.Reader:
    """The reader that a type names, or that its options or fields imply; else an expression's."""
    for each in (annotation, *get_args(annotation)):
        if get_origin(each) is Annotated:
            return get_args(each)[1]
        if get_origin(each) is Literal:
            return read.choice(*get_args(each))
        if isinstance(each, type) and issubclass(each, Struct):
            return read.fixed({key.encode_name: reader_of(key.type) for key in fields(each)}, _hint)
    return read.expression


def _hint(unknown: str, known: tuple[str, ...]) -> str:
    if _TOML_SPELLINGS.get(unknown) in known:
        return f"Did you mean {_TOML_SPELLINGS[unknown]!r}?"
    homes = [home for home, table in _HOMES.items() if unknown in keys_of(table)]
    return f"It belongs {homes[0]}." if homes else suggestion(unknown, known)


States = Annotated[Sequence[str], read.in_state_order(read.single(as_name))]
ForEachState = Annotated[Sequence[Value] | Function, read.function_or(read.in_state_order())]
Inequalities = Annotated[
    str | Function | Sequence[str | Function],
    read.list_of(read.function_or(read.expression), limits.MAX_INEQUALITIES, "inequalities"),
]
ModeName = Annotated[str, read.single(as_word)]


class System(Struct, frozen=True, kw_only=True):
    """The names of the states and, if there is only one mode, their time derivatives.

    With the `period` of a forcing, expressions may use the time `t`, and functions `p["t"]`.
    `require` must hold all along the motion, in every mode (a function: must be positive).
    """

    states: States
    flow: ForEachState | None = None
    period: Value | None = None
    require: Inequalities | None = None


class Region(Struct, frozen=True, kw_only=True):
    """The states to prove: inside `bounds` (state -> (low, high)), where `where` holds.

    A function in `where` holds where it is positive. `start` is a state that settles on the
    cycle. `find` asks for the largest region inside the bounds, for a tube around the cycle, or
    for a tube with the pushes, or the basin, that reach it. Those lie on `section` (one state ->
    its value), where `bounds` is the basin's window. With `phase` "any", the pushes start from
    every state of the cycle.
    """

    bounds: Annotated[Mapping[str, Sequence[Value]] | None, read.by_state(read.interval)] = None
    where: Inequalities | None = None
    start: Annotated[
        Mapping[str, Value] | Sequence[Value] | None,
        read.table_or(read.by_state(), read.in_state_order()),
    ] = None
    find: Literal["largest", "tube", "basin", "pushes"] | None = None
    section: Annotated[Mapping[str, Value] | None, read.by_state()] = None
    phase: Literal["section", "any"] | None = None


class Mode(Struct, frozen=True, kw_only=True):
    """One of several flows. Its `states` and `region` override those of the config.

    Its `require` holds as well as that of the system.
    """

    flow: ForEachState
    states: States | None = None
    region: Region | None = None
    require: Inequalities | None = None


class Jump(Struct, frozen=True, kw_only=True):
    """Fires where `guard` rises through zero and `when` holds (a function: is positive).

    `reset` gives the states of mode `target` from those of mode `source`. By default each state
    keeps its value. In TOML, `source` and `target` are `from` and `to`. `require` must hold of
    the state at which it fires.
    """

    guard: Annotated[Value | Function, read.function_or(read.expression)]
    when: Inequalities | None = None
    reset: ForEachState | None = None
    source: ModeName | None = field(default=None, name="from")
    target: ModeName | None = field(default=None, name="to")
    require: Inequalities | None = None


class Search(Struct, frozen=True, kw_only=True):
    """How to search. None keeps the default.

    `rate` is positive, or "max". `degree` is a total degree, or one for each variable.
    `samples` counts the first grid's points in each mode. `effort` multiplies the work that a
    proof may take, which buys a wider tube. `time_limit` is in seconds. `overshoot` is the
    largest constant to accept in front of the rate, which gives way to it.
    """

    rate: Annotated[Value | None, read.rate] = None
    degree: Annotated[
        int | Mapping[str, int] | None, read.table_or(read.by_state(), read.expression)
    ] = None
    formulation: Literal["reduced", "paper"] | None = None
    metric: Literal["auto", "polynomial"] | None = None
    multiplier_degree: int | None = None
    solver: Annotated[str | None, read.single(lambda name: as_word(name).lower())] = None
    samples: int | None = None
    effort: Value | None = None
    time_limit: Value | None = None
    overshoot: Value | None = None


_range = read.fixed(dict.fromkeys(RANGE_KEYS, read.expression), _hint)
Parameters = Annotated[
    Mapping[str, Value | Mapping[str, Value]],
    read.named(read.table_or(_range, read.expression), limits.MAX_NAMES, "names"),
]
Definitions = Annotated[
    Mapping[str, Value | Sequence[Value | Sequence[Value]]],
    read.named(read.one_or_list(read.one_or_list(read.expression)), limits.MAX_NAMES, "names"),
]
Modes = Annotated[
    Mapping[str, Mode], read.named(reader_of(Mode), limits.MAX_MODES, "modes", read.mode_name)
]
Jumps = Annotated[Sequence[Jump], read.list_of(reader_of(Jump), limits.MAX_JUMPS, "jumps")]
Pushes = Annotated[
    Mapping[str, Mapping[str, Value] | Function],
    read.named(read.function_or(read.direction), limits.MAX_PUSHES, "pushes"),
]
Labels = Annotated[Mapping[str, str], read.named(read.label, limits.MAX_NAMES, "labels")]


class Config(Struct, frozen=True, kw_only=True):
    """A whole config. A parameter is a value, or a range `{"min": low, "max": high}`.

    `sweep` maps keys, as `--set` takes them, to lists or to `{"from": a, "to": b, "steps": n}`.
    `labels` maps a state, a parameter, a push or the time `t` to its axis label, which may hold
    TeX. `pushes` maps each name to the change in some states for one unit of that push, or to a
    function that gives the change in all of them.
    """

    name: Annotated[str | None, read.single(as_title)] = None
    system: System | None = None
    parameters: Parameters | None = None
    definitions: Definitions | None = None
    modes: Modes | None = None
    jumps: Jumps | None = None
    pushes: Pushes | None = None
    region: Region | None = None
    search: Search | None = None
    sweep: Annotated[Mapping[str, Any] | None, normalise_sweep] = None
    labels: Labels | None = None


_HOMES: dict[str, type[Struct]] = {
    "at the top of the file, above every [table]": Config,
    "under [system]": System,
    "under [[jumps]]": Jump,
    "under [region]": Region,
    "under [search]": Search,
}
