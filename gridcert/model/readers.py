"""Readers, each of which checks one value of a config and copies it into plain data.

A reader takes the value and its key, so that a mistake within a list or a table names its place.
"""

from collections.abc import Callable, Mapping
from typing import Any

from gridcert.model.mistakes import Key, KeyedError, at_key, quoted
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
_FEWER_STATES = (
    "Drop those that feed nothing back, such as the distance walked, or prove a reduced model: one "
    "with its fast states at their steady values, or a walker's zero dynamics."
)


def read_at(reader: Reader, value: Any, key: Key) -> Any:
    with at_key(key):
        return reader(value, key)


def single(convert: Callable[[Any], Any]) -> Reader:
    return lambda value, key: convert(value)


expression = single(as_expression)


def choice(*options: str) -> Reader:
    def read(value: Any, key: Key) -> str:
        word = as_word(value).lower()
        if word not in options:
            raise InputError(f"{quoted(word)} is not an option. Use {' or '.join(options)}.")
        return word

    return read


def list_of(item: Reader, limit: int, things: str, remedy: str = limits.USE_FEWER) -> Reader:
    """A lone value counts as a list of one."""

    def read(value: Any, key: Key) -> list[Any]:
        items = as_list(value) if is_list(value) else [value]
        limits.require_at_most(len(items), limit, things, remedy)
        return [read_at(item, each, (*key, index)) for index, each in enumerate(items)]

    return read


def named(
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


def fixed(readers: Mapping[str, Reader], hint: Callable[[str, tuple[str, ...]], str]) -> Reader:
    """A table whose keys are given. `hint` gives the remedy for any other key."""

    def read(value: Any, key: Key) -> dict[str, Any]:
        table = as_table(value)
        for name in table:
            if name not in readers:
                raise KeyedError((*key, name), f"unknown key. {hint(name, tuple(readers))}")
        given = (name for name in readers if name in table)
        return {name: read_at(readers[name], table[name], (*key, name)) for name in given}

    return read


def table_or(table: Reader, otherwise: Reader) -> Reader:
    return lambda value, key: (table if is_table(value) else otherwise)(value, key)


def function_or(reader: Reader) -> Reader:
    return lambda value, key: value if callable(value) else reader(value, key)


def one_or_list(reader: Reader) -> Reader:
    entries = list_of(reader, limits.MAX_LIST_ENTRIES, "entries")
    return lambda value, key: (entries if is_list(value) else reader)(value, key)


def in_state_order(item: Reader = expression) -> Reader:
    return list_of(item, limits.MAX_STATES, "states", _FEWER_STATES)


def by_state(entry: Reader = expression) -> Reader:
    return named(entry, limits.MAX_STATES * limits.MAX_MODES, "states")


def direction(value: Any, key: Key) -> dict[str, str]:
    if key[-1] == "phase" and not is_table(value):
        raise InputError("it belongs under [region].")
    table = by_state()(value, key) if is_table(value) else {}
    if not table:
        raise InputError(
            'this push names no state. Give the change for one unit of it, as in { v = "1 / m" }.'
        )
    return dict(table)


def interval(value: Any, key: Key) -> list[str]:
    if not is_list(value) or len(value) != 2:
        raise InputError("expected two values, [low, high]. Write decimals with a point.")
    return list(in_state_order()(value, key))


def rate(value: Any, key: Key) -> str:
    text = as_expression(value)
    return "max" if text.lower() == "max" else text


def label(value: Any, key: Key) -> str:
    if isinstance(value, str) and any(char < " " for char in value):
        raise InputError(
            "it holds a tab, a line break or the like, which a backslash may have made. "
            "Write TeX in single quotes, or in Python as a raw string."
        )
    return as_title(value)


def mode_name(name: str) -> str:
    if "." in name:
        raise InputError("a mode's name cannot hold a dot. Rename it.")
    return name
