"""A system at one value of its uncertain parameters, for simulation and figures."""

from collections.abc import Mapping, Sequence

from gridcert.algebra.expression import number, variable
from gridcert.algebra.floats.function import to_float
from gridcert.algebra.system import HybridSystem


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
    return system.with_parameters({variable(name): number(x) for name, x in chosen.items()})
