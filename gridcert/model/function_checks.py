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
from gridcert.model.tracing.observation import Observation, observe
from gridcert.model.tracing.own_values import can_differ
from gridcert.model.tracing.probes import Prober
from gridcert.model.tracing.translate import is_current
from gridcert.model.values import as_expression
from gridcert.support.errors import InputError


def _scope_of(config: Mapping[str, Any]) -> Scope:
    return Scope(all_states(config), config.get("parameters"), config.get("definitions"))


def _observed(replaced: Replaced) -> Observation:
    """Refuses a function that reads a value through a cache, its own or JAX's."""
    with at_key(replaced.key):
        seen = observe(replaced.translation)
        for name in seen.rounded:
            raise InputError(
                f"JAX gives the function the NumPy array {name!r} in single precision, as your "
                "program still holds a `jit` or another trace that read this array without x64. "
                'Call jax.config.update("jax_enable_x64", True) at the start of the program, or '
                "let the function read a copy of the array."
            )
        for kept in seen.kept:
            raise InputError(
                f"the function keeps a value in {kept.cache!r} from one call to the next, and "
                f"computes that value from {kept.ingredient!r}. The config's parameters would not "
                "reach the kept value. Remove the cache, and read parameters from p in each call."
            )
        if seen.own and not is_current(replaced.translation):
            raise InputError(
                "the function calls a `jit` that has kept an earlier value of "
                f"{seen.own[0].parameter}, or of another variable. Pass the value to the `jit` as "
                "an argument, and read parameters from p."
            )
    return seen


class FunctionChecks:
    def __init__(
        self,
        replaced: Sequence[Replaced],
        config: Mapping[str, Any],
        system: HybridSystem,
        only_simulated: bool = False,
    ) -> None:
        """A simulation does without plain calls of a function that cannot tell that it is traced.

        Those calls take most of the time, as XLA compiles each of their operations apart.
        """
        self._replaced, self._config, self._system = replaced, config, system
        self._parameters, self._prober = list(config.get("parameters", ())), Prober(system)
        self._comparisons = [Comparison(each.translation, each.sign_counts) for each in replaced]
        self._only_simulated, self._observed = only_simulated, list(map(_observed, replaced))

    def _values(self, scope: Scope) -> list[Expr]:
        return [scope.expression(name, ()) for name in self._parameters]

    def require_agreement(self, config: Mapping[str, Any]) -> None:
        """Refuse a function whose text, as this config reads it, does not give JAX's results.

        The config is the functions' own, or that of one point of its sweep.
        """
        scope, states = _scope_of(config), all_states(config)
        values, is_own = self._values(scope), config is self._config
        functions = zip(self._replaced, self._comparisons, self._observed, strict=True)
        for each, comparison, seen in functions:
            is_called = is_own and (seen.may_test_types or not self._only_simulated)
            entries = [scope.expression(as_expression(t), each.key, states) for t in each.texts]
            for mode in each.modes:
                probes = self._prober.probes(mode, scope.ranges, values)
                with at_key(each.key):
                    comparison.require_agreement(entries, probes, with_plain_calls=is_called)

    def hidden_parameters(self, varies: Callable[[str], bool]) -> Iterator[KeyedError]:
        """Each parameter in whose place a function has a value of its own that can differ."""
        middles = parameters_at(self._system, [0.5] * len(self._system.ranges))
        values = Function(self._values(_scope_of(self._config)), self._system.parameters)
        numbers = values.at(np.array([*middles.values()])).tolist()
        stated = dict(zip(self._parameters, numbers, strict=True))
        for each, seen in zip(self._replaced, self._observed, strict=True):
            for own in seen.own:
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
