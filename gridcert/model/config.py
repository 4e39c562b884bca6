"""From a config, in a file or in Python, to a Problem."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from gridcert.errors import InputError
from gridcert.model.assemble import assemble
from gridcert.model.functions import replace_functions
from gridcert.model.layout import all_states, normalise
from gridcert.model.mistakes import Key, KeyedError, at_key
from gridcert.model.overrides import apply_overrides, parse_overrides, resolve_key
from gridcert.model.schema import Config
from gridcert.model.scope import Scope
from gridcert.model.settings import read_settings
from gridcert.model.sweep_table import sweep_values
from gridcert.model.system import Problem
from gridcert.model.toml_file import read_toml

__all__ = ["Source", "expand_sweep", "parse_overrides", "read_problem"]

Source = str | os.PathLike[str] | Mapping[str, Any] | Config


def read_problem(source: Source, overrides: Mapping[str, Any] | None = None) -> Problem:
    """Read the path of a TOML file, a dict laid out like one, or a Config.

    `overrides` maps keys such as `gamma` or `search.degree` to Python values, or to strings as
    typed on a command line. None removes a key. A dict of plain data opens no file and runs no
    code, but a string is a path: check that untrusted data is a dict before passing it.
    """
    is_file = isinstance(source, str | os.PathLike)
    data, lines = read_toml(source) if isinstance(source, str | os.PathLike) else (source, {})
    changed: list[Key] = []
    try:
        config, changed = apply_overrides(normalise(data), overrides or {})
        replace_functions(config)
        return _problem(normalise(config))
    except KeyedError as error:
        place = f"{source}{_place(error.key, lines, changed)}: " if is_file else ""
        raise InputError(f"{place}{error}") from error.__cause__


def expand_sweep(table: Mapping[str, Any], problem: Problem) -> Mapping[str, tuple[str, ...]]:
    """A table like `[sweep]`, checked against the problem: key -> values, as overrides."""
    return read_problem({**problem.config, "sweep": table}).sweep


def _problem(config: dict[str, Any]) -> Problem:
    states, parameters = all_states(config), config.get("parameters", {})
    scope = Scope(states, parameters, config.get("definitions"))
    system = assemble(config, scope)
    settings = read_settings(config.get("search", {}), scope, states, parameters)
    _check_swept_keys(config)
    return Problem(system, settings, sweep_values(config.get("sweep", {}), scope), config)


def _check_swept_keys(config: Mapping[str, Any]) -> None:
    seen = set()
    for name in config.get("sweep", ()):
        with at_key(("sweep", name)):
            key = resolve_key(name, config)
            if key in seen or key[0] == "sweep":
                raise InputError("swept twice." if key in seen else "a sweep cannot sweep itself.")
            seen.add(key)


def _place(key: Key, lines: Mapping[Key, int], changed: Sequence[Key]) -> str:
    """The line of the key, or of the nearest table around it."""
    if any(key[: len(each)] == each for each in changed):
        return ", as overridden"
    around = (key[:length] for length in range(len(key), 0, -1))
    return next((f", line {lines[each]}" for each in around if each in lines), "")
