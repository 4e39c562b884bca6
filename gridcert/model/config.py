"""From a config, in a file or in Python, to a Problem."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, Literal

from gridcert.algebra.derived.system import derived
from gridcert.algebra.system import CLOCK
from gridcert.model.assemble import UNNAMED, assemble
from gridcert.model.forcing.misfit import misfit_of
from gridcert.model.functions import Replaced, replace_functions
from gridcert.model.layout import all_states, check_clock, names_to_label, normalise, own_names
from gridcert.model.literals import NUMBER
from gridcert.model.mistakes import Key, KeyedError, at_key, dotted, is_within, suggestion
from gridcert.model.overrides import apply_overrides, resolve_key
from gridcert.model.problem import TIME, Problem
from gridcert.model.schema import Config
from gridcert.model.scope import Scope
from gridcert.model.settings import read_settings
from gridcert.model.sweep_table import sweep_values
from gridcert.model.toml_file import read_toml
from gridcert.model.unread import Reading, RecordingScope
from gridcert.model.values import as_table, as_word
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.errors import InputError

Source = str | os.PathLike[str] | Mapping[str, Any] | Config
Purpose = Literal["certify", "sweep", "simulate", "open"]


def read_problem(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    sweep: Mapping[str, Any] | None = None,
    purpose: Purpose = "certify",
    budget: Budget | None = None,
) -> Problem:
    """Read the path of a TOML file, a dict laid out like one, or a Config.

    `overrides` maps keys such as `gamma` or `search.degree` to Python values, or to strings as
    typed on a command line. None removes a key. A dict of plain data opens no file and runs no
    code, but a string is a path: check that untrusted data is a dict before passing it.

    `sweep` takes the place of the `[sweep]` table. The `purpose` decides which doubts are errors
    and which are notes. To "open" a stored config, none is an error.

    `budget` is given the config's time limit, and OutOfTime is raised if that passes here.
    """
    is_file = isinstance(source, str | os.PathLike)
    data, lines = read_toml(source) if isinstance(source, str | os.PathLike) else (source, {})
    changed: list[Key] = []
    try:
        config, changed = _overridden(normalise(data), overrides or {})
        check_clock(config)
        if sweep is not None:
            config = normalise(config | {"sweep": sweep})
            changed.append(("sweep",))
        with _within_time_limit(config, budget) if budget else nullcontext():
            replaced = replace_functions(config, _spellings(data))
            config = normalise(config) if replaced else config
            return _problem(config, replaced, changed, purpose)
    except KeyedError as error:
        place = f"{source}{_place(error.key, lines, changed)}: " if is_file else ""
        raise InputError(f"{place}{error}") from error.__cause__


class ReadTooLate(OutOfTime):
    """The time limit passed while the system of this name was being read."""

    def __init__(self, name: str) -> None:
        self.name = name


def _time_limit(config: Mapping[str, Any]) -> float:
    """The limit must be known before the config's Python functions are traced."""
    table = {key: text for key, text in config.get("search", {}).items() if key == "time_limit"}
    scope = Scope()
    if not all(map(NUMBER.fullmatch, table.values())):  # reading all the definitions takes time
        scope = Scope(all_states(config), config.get("parameters"), config.get("definitions"))
    return read_settings(table, scope, (), ()).time_limit


@contextmanager
def _within_time_limit(config: Mapping[str, Any], budget: Budget) -> Iterator[None]:
    budget.seconds = _time_limit(config)
    try:
        with budget.enforced():
            yield
    except OutOfTime:
        raise ReadTooLate(config.get("name", UNNAMED)) from None


def _overridden(
    config: dict[str, Any], overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], list[Key]]:
    """A label is taken as it is typed, and goes with a name that an override removes."""
    labels = {key: text for key, text in overrides.items() if str(key).startswith("labels.")}
    others = {key: value for key, value in overrides.items() if key not in labels}
    before = set(names_to_label(config))
    config, changed = apply_overrides(config, others)
    gone = before.difference(names_to_label(config))
    if not (labels or gone):
        return config, changed
    table = {name: text for name, text in config.pop("labels", {}).items() if name not in gone}
    for key, text in labels.items():
        name = key.removeprefix("labels.").strip()
        table[name] = None if isinstance(text, str) and text.lower() == "none" else text
        changed.append(("labels", name))
    return normalise(config | {"labels": table}), changed


def _spellings(data: Any) -> dict[str, str]:
    """Each parameter's name, and how it was typed."""
    typed = as_table(data).get("parameters")
    return {as_word(name): name for name in typed} if isinstance(typed, Mapping) else {}


def _problem(
    config: dict[str, Any], replaced: Sequence[Replaced], changed: Sequence[Key], purpose: Purpose
) -> Problem:
    states, parameters = all_states(config), config.get("parameters", {})
    scope = RecordingScope(config)
    typed, find = assemble(config, scope)
    misfit = misfit_of(typed)
    if misfit and purpose != "open":
        raise KeyedError(("system", "period"), misfit)
    with at_key(("modes",) if "modes" in config else ("system",)):
        system = derived(typed)
    settings = read_settings(config.get("search", {}), scope, states, parameters)
    _check_swept_keys(config)
    labels = _labels(config)
    sweep = sweep_values(config.get("sweep", {}), scope)
    reading, check_functions = Reading(config, scope), None
    is_proof, doubts = purpose in ("certify", "sweep"), reading.unread_ranges()
    mistakes = [*doubts] if is_proof else []
    if replaced:
        from gridcert.model.function_checks import FunctionChecks  # loads JAX

        checks = FunctionChecks(replaced, config, system, purpose == "simulate")
        check_functions = checks.require_agreement
        check_functions(config)
        # A simulation is of one value, however the config varies it.
        mistakes += checks.hidden_parameters(reading.varies if is_proof else lambda _: False)
        mistakes += reading.unread_overrides(changed)
    if purpose == "sweep":
        mistakes += reading.unread_swept_keys()
    if mistakes:
        raise mistakes[0]
    notes = tuple(dict.fromkeys([*map(str, doubts), *reading.override_notes(changed)]))
    sweep_notes = tuple(reading.swept_override_notes(changed))
    return Problem(
        system, find, settings, sweep, config, notes, sweep_notes, labels, misfit, check_functions
    )


def _labels(config: Mapping[str, Any]) -> dict[str, str]:
    known, labels = names_to_label(config), dict(config.get("labels", {}))
    for name in labels:
        if name not in known:
            problem = f"there is no such state or parameter. {suggestion(name, known)}"
            raise KeyedError(("labels", name), problem)
    if CLOCK in labels and CLOCK not in own_names(config):
        labels[TIME] = labels[CLOCK]
    return labels


def _check_swept_keys(config: Mapping[str, Any]) -> None:
    seen: set[Key] = set()
    for name in config.get("sweep", ()):
        with at_key(("sweep", name)):
            key = resolve_key(name, config)
            if key[0] == "labels":
                raise InputError("labels change no result, so they cannot be swept.")
            if key in seen or key[0] == "sweep":
                raise InputError("swept twice." if key in seen else "a sweep cannot sweep itself.")
            for other in seen:
                if is_within(key, other) or is_within(other, key):
                    raise InputError(f"overlaps {dotted(other)}, which is swept too. Keep one.")
            seen.add(key)


def _place(key: Key, lines: Mapping[Key, int], changed: Sequence[Key]) -> str:
    """The line of the key, or of the nearest table around it."""
    if any(is_within(key, each) for each in changed):
        return ", as overridden"
    around = (key[:length] for length in range(len(key), 0, -1))
    return next((f", line {lines[each]}" for each in around if each in lines), "")
