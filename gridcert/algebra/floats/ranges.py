"""A system at one value of its uncertain parameters, for simulation and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gridcert.algebra.expression import ZERO, Expr, number, substitute, variable
from gridcert.algebra.floats.function import to_float
from gridcert.algebra.system import Barred, HybridSystem, Inequality, Phase, Skip, Transition


def parameters_at(system: HybridSystem, fractions: Sequence[float]) -> dict[str, float]:
    """Each range's value, at a fraction of the way from its low end to its high end."""
    return {
        each.name: (1 - fraction) * to_float(each.low) + fraction * to_float(each.high)
        for each, fraction in zip(system.ranges, fractions, strict=True)
    }


def with_fixed_ranges(
    system: HybridSystem, parameters: Mapping[str, float] | None = None
) -> HybridSystem:
    """The system with every range at the value given, or else at its middle."""
    if not system.ranges:
        return system
    chosen = parameters_at(system, [0.5] * len(system.ranges)) | dict(parameters or {})
    values = {variable(name): number(value) for name, value in chosen.items()}

    def fix(part: Any) -> Any:
        if isinstance(part, Expr):
            return substitute([part], values)[0]
        if isinstance(part, tuple):
            return tuple(map(fix, part))
        if isinstance(part, Phase | Transition | Inequality | Barred | Skip):
            return replace(part, **{key: fix(value) for key, value in vars(part).items()})
        return part

    modes, jumps, period = fix((system.modes, system.jumps, system.period))
    return replace(system, modes=modes, jumps=jumps, period=period, ranges=())


def with_ranges_as_states(system: HybridSystem) -> HybridSystem:
    """Each range is one more state, which never changes. So each start may have its own value."""
    names, values = [each.name for each in system.ranges], system.parameters
    modes = (
        replace(mode, states=(*mode.states, *names), flow=(*mode.flow, *[ZERO] * len(names)))
        for mode in system.modes
    )
    jumps = (replace(jump, reset=(*jump.reset, *values)) for jump in system.jumps)
    return replace(system, modes=tuple(modes), jumps=tuple(jumps), ranges=())
