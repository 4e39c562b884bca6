"""Python functions in a normalised config, replaced by the expressions that they compute."""

from collections.abc import Sequence
from typing import Any

from gridcert.model.layout import all_states
from gridcert.model.mistakes import Key, KeyedError, at_key
from gridcert.model.modes import ModeTable, jump_end, mode_tables
from gridcert.model.render import render
from gridcert.model.schema import Function


class _Replacer:
    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config

    def vector(self, table: dict[str, Any], key: Key, states: Sequence[str]) -> None:
        """The last part of each key is that of the entry in the table."""
        name = str(key[-1])
        if callable(table.get(name)):
            table[name] = self._texts(table[name], key, states)

    def guard(self, jump: dict[str, Any], key: Key, states: Sequence[str]) -> None:
        if callable(jump.get("guard")):
            jump["guard"], *others = self._texts(jump["guard"], key, states)
            if others:
                raise KeyedError(key, "the function returns several numbers. Return one.")

    def inequalities(self, table: dict[str, Any], key: Key, states: Sequence[str]) -> None:
        name, texts = str(key[-1]), []
        for index, entry in enumerate(table.get(name, ())):
            if callable(entry):
                texts += [f"{text} > 0" for text in self._texts(entry, (*key, index), states)]
            else:
                texts.append(entry)
        if texts:
            table[name] = texts

    def shared_where(self, modes: Sequence[ModeTable]) -> None:
        region, key = self.config.get("region", {}), ("region", "where")
        if len({mode.states for mode in modes}) == 1:
            self.inequalities(region, key, modes[0].states)
        elif any(map(callable, region.get("where", ()))):
            # x stands for other states in each mode, so each mode gets its own translation.
            where = region.pop("where")
            for mode in modes:
                own = mode.table.setdefault("region", {})
                own.setdefault("where", where)
                self.inequalities(own, key, mode.states)

    def _texts(self, function: Function, key: Key, states: Sequence[str]) -> list[str]:
        from gridcert.model.tracing.translate import translate  # loads JAX

        parameters = list(self.config.get("parameters", ()))
        known = self.config.get("definitions", {})
        prefix = next(part for part in reversed(key) if isinstance(part, str))
        with at_key(key):
            texts, definitions = render(
                translate(function, states, parameters),
                prefix,
                [*all_states(self.config), *parameters, *known],
            )
        self.config["definitions"] = known | definitions
        return texts


def replace_functions(config: dict[str, Any]) -> None:
    """Change the config in place, so that it holds no code."""
    replacer, modes = _Replacer(config), mode_tables(config)
    for mode in modes:
        replacer.vector(mode.table, (*mode.key, "flow"), mode.states)
        own_region = mode.table.get("region", {})
        replacer.inequalities(own_region, (*mode.key, "region", "where"), mode.states)
    replacer.shared_where(modes)
    for index, jump in enumerate(config.get("jumps", ())):
        key = ("jumps", index)
        states = modes[jump_end(jump, key, "from", modes)].states
        replacer.guard(jump, (*key, "guard"), states)
        replacer.inequalities(jump, (*key, "when"), states)
        replacer.vector(jump, (*key, "reset"), states)
