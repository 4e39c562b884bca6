"""The smallest thing that is proved on a cell."""

from dataclasses import dataclass

from gridcert.algebra.expression import Expr
from gridcert.algebra.matrices import objects
from gridcert.support.arrays import Array


@dataclass(frozen=True)
class Goal:
    """A symmetric matrix that must be positive definite, or a vector that must be defined."""

    condition: str
    subject: str  # what it is about, in words for the user
    entries: Array


def positive(condition: str, subject: str, value: Expr) -> Goal:
    return Goal(condition, subject, objects([[value]]))
