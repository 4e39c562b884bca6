"""What was shown on a batch of cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridcert.proof.enclosure.taylor import Taylor
from gridcert.proof.kernel.rows import Rows
from gridcert.support.arrays import Array


@dataclass(frozen=True)
class Judgement:
    """For each cell. Only `settled` bears on the proof; the rest steers and explains."""

    settled: Array  # the claim holds on the whole cell
    violated: Array  # it clearly fails there
    goal: Array  # the position of the first goal that was not shown, or -1
    split: Array  # (N, d): how much halving each axis should help


class GoalOutline(NamedTuple):
    size: int
    is_matrix: bool
    is_inflow: bool


class Outline(NamedTuple):
    """All that the recording of one option's tests knows of a claim, besides its forms."""

    dimension: int
    order: int
    surfaces: int  # so many of the constraints come first, and are surfaces
    excuses: tuple[int, ...]  # the number of parts of each
    goals: tuple[GoalOutline, ...] | None  # None if the claim has no options
    pieces: int  # of the chart. This only steers
    thin_size: int  # the states of a thin tube, or else 0. This only steers


class PartOfExcuse(NamedTuple):
    positive: Rows
    model: Taylor
    on_surface: Taylor | None  # a flatter model, if one was needed


class TestedGoal(NamedTuple):
    holds: Rows
    vector: Sequence[Taylor] = ()  # that must be defined
    matrix: Sequence[Sequence[Taylor]] = ()  # that must be definite, diagonal at the centres
