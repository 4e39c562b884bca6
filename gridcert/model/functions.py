"""Python functions in a normalised config, replaced by the expressions that they compute."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

from gridcert.model.layout import clock_of
from gridcert.model.mistakes import Key, KeyedError, at_key
from gridcert.model.modes import jump_end, mode_tables
from gridcert.model.parser import NAME
from gridcert.model.render import render
from gridcert.model.schema import Function

if TYPE_CHECKING:
    from gridcert.model.tracing.translate import Translation


_LONGEST_STEM = 60  # letters of a function's name, in those of its requirements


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
                if name == "require":  # messages and figures show its text
                    values = self._named(values, getattr(entry, "__name__", ""))
                texts += [f"{value} > 0" for value in values]
            else:
                texts.append(entry)
        if texts:
            table[name] = texts

    def _named(self, texts: Sequence[str], name: str) -> list[str]:
        """Definitions `name_0`, `name_1` and so on for the texts, but for names that are taken."""
        stem = name.strip("_")[:_LONGEST_STEM]
        stem = stem if stem.isascii() and stem.isidentifier() else "requirement"
        taken = set(_words(self.config))
        names = (each for index in count() if (each := f"{stem}_{index}") not in taken)
        definitions = {next(names): text for text in texts}
        self.config["definitions"] |= definitions
        return list(definitions)

    def _alike_modes(self, key: Key) -> range:
        if len({mode.states for mode in self.modes}) > 1:
            problem = "the modes have different states, so a function's x is in doubt here."
            remedy = "Give it under each mode." if key[0] == "system" else "Write it as a table."
            raise KeyedError(key, f"{problem} {remedy}")
        return range(len(self.modes))

    def shared_requirements(self) -> None:
        system, key = self.config.get("system", {}), ("system", "require")
        if any(map(callable, system.get("require", ()))):
            self.inequalities(system, key, self._alike_modes(key))

    def pushes(self) -> None:
        table, states = self.config.get("pushes", {}), self.modes[0].states
        for name, function in table.items():
            if callable(function):
                key = ("pushes", name)
                texts = self._texts(function, key, self._alike_modes(key))
                if len(texts) != len(states):
                    problem = f"the function returns {len(texts)} numbers for {len(states)} states."
                    raise KeyedError(key, f"{problem} Return the change in each state.")
                table[name] = dict(zip(states, texts, strict=True))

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
        prefix = "push" if key[0] == "pushes" else [p for p in key if isinstance(p, str)][-1]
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
        if "modes" in config:
            replacer.inequalities(mode.table, (*mode.key, "require"), [index])
    replacer.shared_where()
    replacer.shared_requirements()
    replacer.pushes()
    for index, jump in enumerate(config.get("jumps", ())):
        key = ("jumps", index)
        source = jump_end(jump, key, "from", replacer.modes)
        replacer.guard(jump, (*key, "guard"), source)
        replacer.inequalities(jump, (*key, "when"), [source])
        replacer.inequalities(jump, (*key, "require"), [source])
        replacer.vector(jump, (*key, "reset"), source)
    return replacer.replaced
