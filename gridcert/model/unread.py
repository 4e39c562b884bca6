"""Ranges, overrides and swept keys that nothing in a config reads."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

from gridcert.algebra.expression import Expr, walk
from gridcert.model.arrays import Value
from gridcert.model.layout import all_states
from gridcert.model.mistakes import Key, KeyedError, dotted, is_within
from gridcert.model.modes import mode_tables
from gridcert.model.overrides import resolve_key
from gridcert.model.parser import NAME
from gridcert.model.scope import Scope, texts_of
from gridcert.support.errors import InputError

_READ_IT = "Use it, or remove it. A Python function must take (x, p) and read parameters from p."


class RecordingScope(Scope):
    """Remembers each text whose meaning was asked for, which leaves out those that are replaced."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.texts: list[tuple[Key, str, bool]] = []  # each with whether it is an inequality
        super().__init__(all_states(config), config.get("parameters"), config.get("definitions"))

    def value(self, text: str, key: Key, states: Collection[str] = ()) -> Value:
        self.texts.append((key, text, False))
        return super().value(text, key, states)

    def constant(self, text: str, key: Key) -> Expr:
        self.texts.append((key, text, False))
        return super().constant(text, key)

    def side(self, text: str, span: tuple[int, int], key: Key, states: Collection[str]) -> Value:
        self.texts.append((key, text, True))
        return super().side(text, span, key, states)


def _is_in_claim(key: Key) -> bool:
    """True for a flow, a jump, a requirement, a push and the region, but not for its start."""
    within = key[2:] if key[0] == "modes" else key
    return key[0] not in ("parameters", "search", "sweep") and within[:2] != ("region", "start")


@lru_cache(maxsize=4096)  # the points of a sweep share their names, and nearly all their texts
def _names_read(names: frozenset[str], text: str, is_inequality: bool = False) -> frozenset[str]:
    """With every name a variable, `0 * k` does not read k, but `c * k` does even if c is 0."""
    written = frozenset(NAME.findall(text))
    symbols = Scope(names & written)
    try:
        if is_inequality:
            roots = [each.value for each in symbols.inequalities(text, (), names)]
        else:
            roots = [symbols.expression(text, (), names)]
    except InputError:  # (-1)^n and a[0] have a meaning only once n and a have their values
        return written
    return frozenset(each.data for each in walk(roots) if each.op == "variable")


class Reading:
    """Which parameters and definitions a config reads, whatever their values are."""

    def __init__(self, config: Mapping[str, Any], scope: RecordingScope) -> None:
        self._config, self._ranges = config, scope.ranges
        self._texts = [each for each in scope.texts if each[0][0] != "parameters"]
        self._formulas = config.get("parameters", {}) | config.get("definitions", {})
        self._names_in = partial(_names_read, frozenset([*all_states(config), *self._formulas]))

    def _needs(self, name: str) -> set[str]:
        texts = texts_of(self._formulas.get(name, {}), ())
        return {needed for _, text in texts for needed in self._names_in(text)}

    def behind(self, names: Iterable[str]) -> set[str]:
        """These names, and all that their values depend on."""
        found, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self._needs(name)
        return found

    def _read_by(self, claim: bool) -> set[str]:
        texts = {each[1:] for each in self._texts if _is_in_claim(each[0]) == claim}
        return self.behind(name for each in texts for name in self._names_in(*each))

    @cached_property
    def by_claim(self) -> set[str]:
        return self._read_by(claim=True)

    @cached_property
    def by_anything(self) -> set[str]:
        lists = [axis for axis in self._config.get("sweep", {}).values() if isinstance(axis, list)]
        swept = {name for axis in lists for text in axis for name in NAME.findall(text)}
        return self.by_claim | self._read_by(claim=False) | self.behind(swept)

    @cached_property
    def swept_keys(self) -> dict[str, Key]:
        return {name: resolve_key(name, self._config) for name in self._config.get("sweep", ())}

    def varies(self, name: str) -> bool:
        """Whether its value depends on a range or on a swept key."""
        keys = self.swept_keys.values()
        swept = [key[1] for key in keys if key[0] in ("parameters", "definitions") and key[1:]]
        moving = {*swept, *(each.name for each in self._ranges)}
        return ("parameters",) in keys or bool(moving & self.behind([name]))

    def unread_ranges(self) -> list[KeyedError]:
        return [
            KeyedError(
                ("parameters", each.name),
                "no flow, jump, requirement, push or region reads this range, so a proof would "
                "say nothing about it. Use it, or give one value. A Python function must take "
                f"(x, p) and read p[{each.name!r}].",
            )
            for each in self._ranges
            if each.name not in self.by_claim
        ]

    def unread_overrides(self, keys: Sequence[Key]) -> list[KeyedError]:
        """Parameters set in vain. A Python function may hold the value by another name."""
        return [
            KeyedError(key[:2], f"setting {name} changes nothing: {reason}. {_READ_IT}")
            for key in self._settings(keys)
            if key[0] == "parameters" and key[1:]
            for name, reason in self._unread_at(key)
        ]

    def _settings(self, keys: Sequence[Key]) -> list[Key]:
        """Without the keys that were removed."""
        return [key for key in dict.fromkeys(keys) if self._is_set(key)]

    def override_notes(self, keys: Sequence[Key]) -> list[str]:
        notes = [
            f"Setting {name} changes nothing: {reason}."
            for key in self._settings(keys)
            for name, reason in self._unread_at(key)
        ]
        for index, key in enumerate(keys):
            if any(is_within(key, later) for later in keys[index + 1 :]) and "start" not in key:
                notes.append(f"Setting {dotted(key)!r} is undone by a later override.")
        return notes

    def swept_override_notes(self, keys: Sequence[Key]) -> list[str]:
        return [
            f"Setting {dotted(key)!r} changes no point's value, as it is swept."
            for key in keys
            if any(is_within(key, swept) for swept in self.swept_keys.values())
        ]

    def unread_swept_keys(self) -> list[KeyedError]:
        """A whole table counts only if nothing in it is read."""
        mistakes = []
        for typed, key in self.swept_keys.items():
            unread = self._unread_at(key)
            entries = 1 if key[1:] else len(self._config.get(str(key[0]), ()))
            if unread and len(unread) == entries:
                problem = (
                    f"sweeping it changes nothing, as {unread[0][1]}. Each row would give a "
                    f"verdict on a value that was never used. {_READ_IT}"
                )
                mistakes.append(KeyedError(("sweep", typed), problem))
        return mistakes

    def _is_set(self, key: Key) -> bool:
        value: Any = self._config
        for part in key:
            entries = dict(enumerate(value)) if isinstance(value, list) else value
            if not isinstance(entries, dict) or part not in entries:
                return False
            value = entries[part]
        return True

    def _unread_at(self, key: Key) -> list[tuple[str, str]]:
        """Each name at or under the key that has no effect, and why."""
        if key[0] in ("parameters", "definitions"):
            names = key[1:2] or self._config.get(str(key[0]), ())
            return [(repr(n), "nothing reads it") for n in names if n not in self.by_anything]
        reason = self._replacement(key)
        return [(repr(".".join(map(str, key))), reason)] if reason else []

    def _replacement(self, key: Key) -> str | None:
        modes = mode_tables(self._config)
        own = [mode.table.get("region", {}) for mode in modes]
        everywhere = "every mode has its own"
        match key:
            case ("region", "start", *_) if any("start" in each for each in own):
                return "a mode has its own start"
            case ("region", "where" | "find" as name, *_) if all(name in each for each in own):
                return everywhere
            case ("region", "bounds", *rest) if all(
                state in region.get("bounds", ())
                for mode, region in zip(modes, own, strict=True)
                for state in mode.states
                if rest[:1] in ([], [state])
            ):
                return everywhere
            case ("system", "states", *_) if all(
                mode.key[0] == "modes" and "states" in mode.table for mode in modes
            ):
                return everywhere
            case ("search", "degree", name) if isinstance(self._formulas.get(name), str):
                return "only a state or a range has a degree"
        return None
