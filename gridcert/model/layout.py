"""A config as plain dicts, lists and strings, and the names that it defines."""

from collections.abc import Mapping
from typing import Any

from gridcert.algebra.system import CLOCK
from gridcert.model.mistakes import KeyedError
from gridcert.model.readers import read_at
from gridcert.model.schema import Config, reader_of

_read_config = reader_of(Config)


def normalise(config: Any) -> dict[str, Any]:
    """A copy, in which equal configs look alike.

    Empty tables at the top are left out, and Python functions stay as they are.
    """
    return {key: value for key, value in read_at(_read_config, config, ()).items() if value}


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
    return list(dict.fromkeys([*own_names(config), *config.get("pushes", ()), CLOCK]))


def check_clock(config: Mapping[str, Any]) -> None:
    if clock_of(config) and CLOCK in own_names(config):
        problem = f"with a period, {CLOCK} is the time, but the config has its own. Rename that."
        raise KeyedError(("system", "period"), problem)
