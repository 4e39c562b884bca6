"""The starts that one push reaches, cut into pieces."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridcert.proof.basin.tree import LEAF, NEVER, Numbered
from gridcert.proof.enclosure.cells import Cells
from gridcert.support.arrays import Array

STOPS = BY_TIME, BY_PRECISION = "time", "precision"  # or else a requirement's text


class Piece(NamedTuple):
    """Pushes of sizes from `near` to `far`, from the places of one cell on a leg of the cycle.

    The cell's axes are the phase, if pushes come at any, and then the ranges. The phase runs from
    -1 where the leg starts to 1 where it has surely ended.
    """

    push: str
    leg: int
    near: float
    far: float
    centres: tuple[float, ...] = ()
    radii: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Fan:
    """One push in one direction, from one leg. The first axis of its cube is the push's size."""

    push: str
    leg: int
    side: int  # 1 for up, and -1 for down
    sizes: tuple[float, ...]  # from zero upwards, at even steps along the first axis
    pieces: Numbered  # the leaves with a number are claimed
    stopped_by: str = ""  # why the search ended short of its aim. It is no part of the claim

    def __post_init__(self) -> None:
        is_rising = self.sizes[:1] == (0,) and list(self.sizes) == sorted(self.sizes)
        if not (is_rising and self.side in (-1, 1)):
            raise ValueError("the sizes of a push must rise from zero")

    def size_at(self, y: Array) -> Array:
        """It never falls as y rises, even by rounding."""
        sizes, place = np.append(self.sizes, self.sizes[-1]), (y + 1) / 2 * (len(self.sizes) - 1)
        low, high = sizes[place.astype(int)], sizes[place.astype(int) + 1]
        return np.minimum(low + place % 1 * (high - low), high)

    @property
    def gaps(self) -> Cells:
        """The leaves that are not claimed."""
        tree = self.pieces.tree
        return tree.cells[(tree.axes == LEAF) & (self.pieces.numbers == NEVER)]

    @property
    def reach(self) -> float:
        """Up to this size, every push lies in a piece that is claimed."""
        nearest = (self.gaps.centres - self.gaps.radii)[:, 0].min(initial=1.0)
        return float(self.size_at(np.array(nearest)))

    def pieces_at(self, cells: Cells) -> list[Piece]:
        centres, radii = cells.centres, cells.radii
        near, far = (self.side * self.size_at(centres[:, 0] + k * radii[:, 0]) for k in (-1, 1))
        columns = (each.tolist() for each in (near, far, centres[:, 1:], radii[:, 1:]))
        return [
            Piece(self.push, self.leg, first, last, tuple(centre), tuple(radius))
            for first, last, centre, radius in zip(*columns, strict=True)
        ]
