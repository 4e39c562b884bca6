"""Whether the expressions that replaced Python functions say what the user meant."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.function import Function
from gridcert.algebra.floats.ranges import parameters_at
from gridcert.algebra.system import HybridSystem
from gridcert.model.functions import Replaced
from gridcert.model.layout import all_states
from gridcert.model.mistakes import KeyedError, at_key
from gridcert.model.scope import Scope
from gridcert.model.tracing.agreement import Comparison
from gridcert.model.tracing.own_values import can_differ, own_values
from gridcert.model.tracing.probes import Prober
from gridcert.model.values import as_expression


def _scope_of(config: Mapping[str, Any]) -> Scope:
    return Scope(all_states(config), config.get("parameters"), config.get("definitions"))


class FunctionChecks:
    def __init__(
        self, replaced: Sequence[Replaced], config: Mapping[str, Any], system: HybridSystem
    ) -> None:
        self._replaced, self._config, self._system = replaced, config, system
        self._parameters, self._prober = list(config.get("parameters", ())), Prober(system)
        self._comparisons = [Comparison(each.translation, each.sign_counts) for each in replaced]

    def _values(self, scope: Scope) -> list[Expr]:
        return [scope.expression(name, ()) for name in self._parameters]

    def require_agreement(self, config: Mapping[str, Any]) -> None:
        """Refuse a function whose text, as this config reads it, does not give JAX's results.

        The config is the functions' own, or that of one point of its sweep.
        """
        scope, states = _scope_of(config), all_states(config)
        values, is_own = self._values(scope), config is self._config
        for each, comparison in zip(self._replaced, self._comparisons, strict=True):
            entries = [scope.expression(as_expression(t), each.key, states) for t in each.texts]
            for mode in each.modes:
                probes = self._prober.probes(mode, scope.ranges, values)
                with at_key(each.key):
                    comparison.require_agreement(entries, probes, with_plain_calls=is_own)

    def hidden_parameters(self, varies: Callable[[str], bool]) -> Iterator[KeyedError]:
        """Each parameter in whose place a function has a value of its own that can differ."""
        middles = parameters_at(self._system, [0.5] * len(self._system.ranges))
        values = Function(self._values(_scope_of(self._config)), self._system.parameters)
        numbers = values.at(np.array([*middles.values()])).tolist()
        stated = dict(zip(self._parameters, numbers, strict=True))
        for each in self._replaced:
            for own in own_values(each.translation):
                name = own.parameter
                if name not in stated:
                    raise KeyedError(
                        each.key, f"the function has its own {name}. Read p[{name!r}]."
                    )
                if can_differ(each.translation, own, stated, varies(name)):
                    value = "" if own.value is None else f" = {own.value}"
                    config = "varies it" if varies(name) else f"has {name} = {stated[name]:.15g}"
                    yield KeyedError(
                        each.key,
                        f"the function uses its own {name}{value}, from {own.source}, but the "
                        f"config {config}. Take (x, p) and read p[{name!r}], or rename one of "
                        "the two.",
                    )
