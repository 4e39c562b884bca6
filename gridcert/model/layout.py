"""The layout of a config: which keys exist and what kind of value each holds.

`normalise` copies a config into plain dicts, lists and strings. Python functions stay as they are.
"""

from collections.abc import Callable, Mapping
from typing import Any

from msgspec import Struct

from gridcert.algebra.system import CLOCK
from gridcert.model.mistakes import Key, KeyedError, at_key, quoted, suggestion
from gridcert.model.schema import Config, Jump, Mode, Region, Search, System, keys_of
from gridcert.model.sweep_table import normalise_sweep
from gridcert.model.values import (
    as_expression,
    as_list,
    as_name,
    as_table,
    as_title,
    as_word,
    is_list,
    is_table,
)
from gridcert.support import limits
from gridcert.support.errors import InputError

Reader = Callable[[Any, Key], Any]
RANGE_KEYS = ("min", "max")
_HOMES: dict[str, type[Struct]] = {
    "at the top of the file, above every [table]": Config,
    "under [system]": System,
    "under [[jumps]]": Jump,
    "under [region]": Region,
    "under [search]": Search,
}
_TOML_SPELLINGS = {"source": "from", "target": "to"}


def unknown_key(name: str, known: tuple[str, ...]) -> str:
    if _TOML_SPELLINGS.get(name) in known:
        return f"unknown key. Did you mean {_TOML_SPELLINGS[name]!r}?"
    homes = [home for home, table in _HOMES.items() if name in keys_of(table)]
    return "unknown key. " + (f"It belongs {homes[0]}." if homes else suggestion(name, known))


def _read(reader: Reader, value: Any, key: Key) -> Any:
    with at_key(key):
        return reader(value, key)


def _single(convert: Callable[[Any], Any]) -> Reader:
    return lambda value, key: convert(value)


def _choice(*options: str) -> Reader:
    def read(value: Any, key: Key) -> str:
        word = as_word(value).lower()
        if word not in options:
            raise InputError(f"{quoted(word)} is not an option. Use {' or '.join(options)}.")
        return word

    return read


def _list(item: Reader, limit: int, things: str, remedy: str = limits.USE_FEWER) -> Reader:
    """A lone value counts as a list of one."""

    def read(value: Any, key: Key) -> list[Any]:
        items = as_list(value) if is_list(value) else [value]
        limits.require_at_most(len(items), limit, things, remedy)
        return [_read(item, each, (*key, index)) for index, each in enumerate(items)]

    return read


def _named(
    entry: Reader, limit: int, things: str, check_name: Callable[[str], str] = as_name
) -> Reader:
    """A table whose keys the user chooses."""

    def read(value: Any, key: Key) -> dict[str, Any]:
        table = as_table(value)
        limits.require_at_most(len(table), limit, things)
        for name, each in table.items():
            with at_key((*key, name)):
                table[check_name(name)] = entry(each, (*key, name))
        return table

    return read


def _fixed(known: tuple[str, ...], readers: Mapping[str, Reader]) -> Reader:
    """A table whose keys are given."""

    def read(value: Any, key: Key) -> dict[str, Any]:
        table = as_table(value)
        for name in table:
            if name not in known:
                raise KeyedError((*key, name), unknown_key(name, known))
        return {
            name: _read(readers[name], table[name], (*key, name)) for name in known if name in table
        }

    return read


def _either(test: Callable[[Any], bool], then: Reader, otherwise: Reader) -> Reader:
    return lambda value, key: (then if test(value) else otherwise)(value, key)


def _or_function(reader: Reader) -> Reader:
    return _either(callable, lambda value, key: value, reader)


def _or_list(reader: Reader) -> Reader:
    return _either(is_list, _list(reader, limits.MAX_LIST_ENTRIES, "entries"), reader)


def _interval(value: Any, key: Key) -> list[str]:
    if not is_list(value) or len(value) != 2:
        raise InputError("expected two values, [low, high]. Write decimals with a point.")
    return list(_per_state(value, key))


def _mode_name(name: str) -> str:
    if "." in name:
        raise InputError("a mode's name cannot hold a dot. Rename it.")
    return name


def _rate(value: Any) -> str:
    text = as_expression(value)
    return "max" if text.lower() == "max" else text


def _label(value: Any) -> str:
    if isinstance(value, str) and any(char < " " for char in value):
        raise InputError(
            "it holds a tab, a line break or the like, which a backslash may have made. "
            "Write TeX in single quotes, or in Python as a raw string."
        )
    return as_title(value)


_ALL_STATES = limits.MAX_STATES * limits.MAX_MODES
_expression = _single(as_expression)
_FEWER_STATES = (
    "Drop those that feed nothing back, such as the distance walked, or prove a reduced model: one "
    "with its fast states at their steady values, or a walker's zero dynamics."
)
_states = _list(_single(as_name), limits.MAX_STATES, "states", _FEWER_STATES)
_per_state = _list(_expression, limits.MAX_STATES, "states", _FEWER_STATES)
_by_state = _named(_expression, _ALL_STATES, "states")
_inequalities = _list(_or_function(_expression), limits.MAX_INEQUALITIES, "inequalities")
_range = _fixed(RANGE_KEYS, dict.fromkeys(RANGE_KEYS, _expression))
_region = _fixed(
    keys_of(Region),
    {
        "bounds": _named(_interval, _ALL_STATES, "states"),
        "where": _inequalities,
        "start": _either(is_table, _by_state, _per_state),
        "find": _choice("largest", "tube", "basin", "pushes"),
        "section": _by_state,
    },
)
_dynamics = {"states": _states, "flow": _or_function(_per_state), "region": _region}
_jump = _fixed(
    keys_of(Jump),
    {
        "guard": _or_function(_expression),
        "when": _inequalities,
        "reset": _or_function(_per_state),
        "from": _single(as_word),
        "to": _single(as_word),
    },
)
_search = _fixed(
    keys_of(Search),
    {
        "rate": _single(_rate),
        "degree": _either(is_table, _by_state, _expression),
        "formulation": _choice("reduced", "paper"),
        "metric": _choice("auto", "polynomial"),
        "multiplier_degree": _expression,
        "solver": lambda value, key: as_word(value).lower(),
        "samples": _expression,
        "effort": _expression,
        "overshoot": _expression,
        "time_limit": _expression,
    },
)
_config = _fixed(
    keys_of(Config),
    {
        "name": _single(as_title),
        "system": _fixed(keys_of(System), _dynamics | {"period": _expression}),
        "parameters": _named(_either(is_table, _range, _expression), limits.MAX_NAMES, "names"),
        "definitions": _named(_or_list(_or_list(_expression)), limits.MAX_NAMES, "names"),
        "modes": _named(_fixed(keys_of(Mode), _dynamics), limits.MAX_MODES, "modes", _mode_name),
        "jumps": _list(_jump, limits.MAX_JUMPS, "jumps"),
        "region": _region,
        "search": _search,
        "sweep": normalise_sweep,
        "labels": _named(_single(_label), limits.MAX_NAMES, "labels"),
    },
)


def normalise(config: Any) -> dict[str, Any]:
    """A copy, in which equal configs look alike. Empty tables at the top are left out."""
    return {key: value for key, value in _read(_config, config, ()).items() if value}


def clock_of(config: Mapping[str, Any]) -> tuple[str, ...]:
    """The state that forcing adds to every mode, if there is any."""
    return (CLOCK,) if "period" in config.get("system", ()) else ()


def typed_states(config: Mapping[str, Any]) -> list[str]:
    """The states of every mode of a normalised config, each once."""
    tables = [config.get("system", {}), *config.get("modes", {}).values()]
    return list(dict.fromkeys(name for table in tables for name in table.get("states", ())))


def all_states(config: Mapping[str, Any]) -> list[str]:
    return [*typed_states(config), *clock_of(config)]


def own_names(config: Mapping[str, Any]) -> list[str]:
    return [*typed_states(config), *config.get("parameters", ()), *config.get("definitions", ())]


def names_to_label(config: Mapping[str, Any]) -> list[str]:
    """Whatever can be on an axis. A sweep may vary a definition too."""
    return list(dict.fromkeys([*own_names(config), CLOCK]))


def check_clock(config: Mapping[str, Any]) -> None:
    if clock_of(config) and CLOCK in own_names(config):
        problem = f"with a period, {CLOCK} is the time, but the config has its own. Rename that."
        raise KeyedError(("system", "period"), problem)
