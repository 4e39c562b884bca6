"""What a kind of region adds to the exported arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gridcert.algebra.expression import Expr
from gridcert.algebra.spline import Spline
from gridcert.algebra.system import Transition


@dataclass(frozen=True)
class RegionTable:
    """The keys are names that docs/export.md defines."""

    values: Mapping[str, str | float]
    polynomials: Mapping[str, Spline]
    formulas: Mapping[str, Sequence[Expr]]  # of the user's states
    jumps: Sequence[Transition]  # those that leave the region
