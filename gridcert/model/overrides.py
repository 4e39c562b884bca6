"""Changes to a config by key, as `--set` and sweeps make them."""

from collections.abc import Mapping, Sequence
from typing import Any

from gridcert.model.inline import read_inline
from gridcert.model.layout import all_states, normalise
from gridcert.model.mistakes import Key, dotted, quoted, suggestion
from gridcert.model.modes import ONLY_MODE
from gridcert.model.schema import RANGE_KEYS, Config, Jump, Mode, Region, Search, System, keys_of
from gridcert.model.values import as_word
from gridcert.support.errors import InputError

_TABLES = {"system": keys_of(System), "region": keys_of(Region), "search": keys_of(Search)}


def parse_overrides(pairs: Sequence[str]) -> dict[str, str]:
    """`KEY=VALUE` flags as a dict. Of two with the same key, the later one counts."""
    overrides: dict[str, str] = {}
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.partition("="))
        if not key or not value:
            raise InputError(f"--set {quoted(pair)}: write KEY=VALUE, such as search.degree=6.")
        overrides.pop(key, None)
        overrides[key] = value
    return overrides


def _keys_under(key: Key, value: Any, config: Mapping[str, Any]) -> Sequence[str]:
    """What may follow the key, whose present value is given."""
    if isinstance(value, list):
        return [str(index) for index in range(len(value))]
    match key:
        case ():
            return keys_of(Config)
        case ("system" | "region" | "search" as table,):
            return _TABLES[table]
        case ("parameters" | "definitions" | "modes" | "pushes",):
            return list(value or ())
        case ("parameters", _):
            return RANGE_KEYS
        case ("jumps", _):
            return keys_of(Jump)
        case ("modes", _):
            return keys_of(Mode)
        case ("modes", _, "region"):
            return keys_of(Region)
        case (*_, "region", "bounds" | "start" | "section") | ("pushes", _):
            return all_states(config)
        case ("search", "degree"):
            return [*all_states(config), *config.get("parameters", ())]
    return ()


def _full_parts(parts: list[str], config: Mapping[str, Any]) -> list[str]:
    """The parts of a key, with its short forms written out."""
    is_parameter = parts[0] in config.get("parameters", ())
    if is_parameter and (len(parts) == 1 or parts[0] not in keys_of(Config)):
        return ["parameters", *parts]
    if parts[:2] == ["modes", ONLY_MODE] and "modes" not in config and len(parts) > 2:
        return parts[2:] if parts[2] == "region" else ["system", *parts[2:]]
    return parts


def _unknown_first_part(part: str, config: Mapping[str, Any]) -> str:
    for table, names in (_TABLES | {"definitions": config.get("definitions", ())}).items():
        if part in names:
            return f"Did you mean '{table}.{part}'?"
    return suggestion(part, [*config.get("parameters", ()), *keys_of(Config)])


def resolve_key(text: str, config: Mapping[str, Any]) -> Key:
    """The place in a normalised config that a key such as `gamma` or `jumps.0.guard` names."""
    parts = _full_parts([part.strip() for part in as_word(text).split(".")], config)
    if parts[0] == "sweep" and len(parts) > 1:
        return ("sweep", ".".join(parts[1:]))
    key: Key = ()
    value: Any = config
    for part in parts:
        known = _keys_under(key, value, config)
        if part not in known and not key:
            raise InputError(f"unknown key {part!r}. {_unknown_first_part(part, config)}")
        if part not in known:
            remedy = suggestion(part, known) if known else f"Set {dotted(key)} as a whole."
            raise InputError(f"{dotted(key)} has no key {part!r}. {remedy}")
        if isinstance(value, list):
            key, value = (*key, int(part)), value[int(part)]
        else:
            key, value = (*key, part), value.get(part) if isinstance(value, dict) else None
    return key


def _assign(config: dict[str, Any], key: Key, value: Any) -> None:
    holder: Any = config
    for part in key[:-1]:
        if isinstance(holder, dict) and not isinstance(holder.get(part), dict | list):
            if value is None:
                return
            holder[part] = {}
        holder = holder[part]
    if value is None and isinstance(holder, list):
        del holder[int(key[-1])]
    else:
        holder[key[-1]] = value  # `normalise` drops None from tables


def _refuse_shifted(key: Key, removed: Sequence[Key]) -> None:
    """Once an entry is gone, a later index could count with it or without it."""
    for *holder, index in removed:
        place = key[len(holder) :] if key[: len(holder)] == tuple(holder) else ()
        if place and int(place[0]) >= int(index):
            raise InputError(
                f"removing {dotted((*holder, index))} has moved the entries after it. "
                "Give this override first, or set the whole list."
            )


def apply_overrides(
    config: dict[str, Any], overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], list[Key]]:
    """A normalised config, which is used up, after the overrides; and the keys that they set."""
    changed: list[Key] = []
    removed: list[Key] = []  # entries of lists
    for text, value in overrides.items():
        try:
            key = resolve_key(text, config)
            if isinstance(value, str) and key != ("name",):
                value = None if value.strip().lower() == "none" else read_inline(value)
            _refuse_shifted(key, removed)
            _assign(config, key, value)
            if value is None and isinstance(key[-1], int):
                removed.append(key)
            config = normalise(config)
        except InputError as error:
            raise InputError(f"cannot set {quoted(str(text))}: {error}") from None
        changed.append(key)
    return config, changed
