"""Which modes a normalised config has, and which of them each jump joins."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gridcert.model.mistakes import Key, KeyedError, quoted, suggestion

ONLY_MODE = "main"  # the name of the mode of a config without [modes]


class ModeTable(NamedTuple):
    name: str
    states: tuple[str, ...]
    key: Key
    table: dict[str, Any]  # has a flow


def _mode(name: str, key: Key, table: dict[str, Any], system: Mapping[str, Any]) -> ModeTable:
    states_key = (*key, "states") if "states" in table else ("system", "states")
    states = table.get("states", system.get("states"))
    if not states:
        raise KeyedError(states_key, 'missing. Name the states, as in states = ["x", "v"].')
    for index, state in enumerate(states):
        if state in states[:index]:
            raise KeyedError((*states_key, index), f"{state!r} is defined twice. Rename one.")
    if "flow" not in table:
        raise KeyedError((*key, "flow"), "missing. Give the time derivative of each state.")
    return ModeTable(name, tuple(states), key, table)


def mode_tables(config: Mapping[str, Any]) -> list[ModeTable]:
    system = config.get("system", {})
    if "modes" not in config:
        return [_mode(ONLY_MODE, ("system",), system, system)]
    if "flow" in system:
        raise KeyedError(("system", "flow"), "each of [modes] has its own flow. Remove this one.")
    return [_mode(name, ("modes", name), table, system) for name, table in config["modes"].items()]


def jump_end(jump: Mapping[str, Any], key: Key, end: str, modes: Sequence[ModeTable]) -> int:
    """The index of the mode that a jump's "from" or "to" names."""
    names = [mode.name for mode in modes]
    if end not in jump and len(modes) > 1:
        raise KeyedError((*key, end), f"missing. Name one of the modes: {', '.join(names)}.")
    name = jump.get(end, names[0])
    if name not in names:
        raise KeyedError((*key, end), f"unknown mode {quoted(name)}. {suggestion(name, names)}")
    return names.index(name)
