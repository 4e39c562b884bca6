"""Python functions in a normalised config, replaced by the expressions that they compute."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from gridcert.model.layout import clock_of
from gridcert.model.mistakes import Key, KeyedError, at_key
from gridcert.model.modes import jump_end, mode_tables
from gridcert.model.parser import NAME
from gridcert.model.render import render
from gridcert.model.schema import Function

if TYPE_CHECKING:
    from gridcert.model.tracing.translate import Translation


class Replaced(NamedTuple):
    key: Key
    modes: Sequence[int]  # whose states it takes
    translation: Translation
    texts: list[str]  # of its entries
    sign_counts: bool  # it is a guard, or an inequality


def _words(value: Any) -> Iterator[str]:
    """Every name in a config's keys and texts, whether or not the config defines it."""
    if isinstance(value, str):
        yield from NAME.findall(value)
    elif isinstance(value, Mapping | list | tuple):
        for entry in value.items() if isinstance(value, Mapping) else value:
            yield from _words(entry)


class _Replacer:
    def __init__(self, config: dict[str, Any], spellings: Mapping[str, str]) -> None:
        self.config, self.modes = config, mode_tables(config)
        self.replaced: list[Replaced] = []
        self._spellings = {
            name: spellings.get(name, name)
            for name in (*config.get("parameters", ()), *clock_of(config))
        }

    def vector(self, table: dict[str, Any], key: Key, mode: int) -> None:
        """The last part of each key is that of the entry in the table."""
        name = str(key[-1])
        if callable(table.get(name)):
            table[name] = self._texts(table[name], key, [mode])

    def guard(self, jump: dict[str, Any], key: Key, mode: int) -> None:
        if callable(jump.get("guard")):
            jump["guard"], *others = self._texts(jump["guard"], key, [mode], sign_counts=True)
            if others:
                raise KeyedError(key, "the function returns several numbers. Return one.")

    def inequalities(self, table: dict[str, Any], key: Key, modes: Sequence[int]) -> None:
        name, texts = str(key[-1]), []
        for index, entry in enumerate(table.get(name, ())):
            if callable(entry):
                values = self._texts(entry, (*key, index), modes, sign_counts=True)
                texts += [f"{value} > 0" for value in values]
            else:
                texts.append(entry)
        if texts:
            table[name] = texts

    def shared_where(self) -> None:
        region, key = self.config.get("region", {}), ("region", "where")
        if len({mode.states for mode in self.modes}) == 1:
            self.inequalities(region, key, range(len(self.modes)))
        elif any(map(callable, region.get("where", ()))):
            # x stands for other states in each mode, so each mode gets its own translation.
            where = region.pop("where")
            for index, mode in enumerate(self.modes):
                own = mode.table.setdefault("region", {})
                own.setdefault("where", where)
                self.inequalities(own, key, [index])

    def _texts(
        self, function: Function, key: Key, modes: Sequence[int], sign_counts: bool = False
    ) -> list[str]:
        from gridcert.model.tracing.translate import translate  # loads JAX

        known = self.config.get("definitions", {})
        prefix = next(part for part in reversed(key) if isinstance(part, str))
        with at_key(key):
            translation = translate(function, self.modes[modes[0]].states, self._spellings)
            texts, definitions = render(translation.entries, prefix, _words(self.config))
        self.config["definitions"] = known | definitions
        self.replaced.append(Replaced(key, modes, translation, texts, sign_counts))
        return texts


def replace_functions(config: dict[str, Any], spellings: Mapping[str, str]) -> list[Replaced]:
    """Change the config in place, so that it holds no code.

    `spellings` maps the names of parameters to the forms in which they were typed.
    """
    replacer = _Replacer(config, spellings)
    for index, mode in enumerate(replacer.modes):
        replacer.vector(mode.table, (*mode.key, "flow"), index)
        own_region = mode.table.get("region", {})
        replacer.inequalities(own_region, (*mode.key, "region", "where"), [index])
    replacer.shared_where()
    for index, jump in enumerate(config.get("jumps", ())):
        key = ("jumps", index)
        source = jump_end(jump, key, "from", replacer.modes)
        replacer.guard(jump, (*key, "guard"), source)
        replacer.inequalities(jump, (*key, "when"), [source])
        replacer.vector(jump, (*key, "reset"), source)
    return replacer.replaced
