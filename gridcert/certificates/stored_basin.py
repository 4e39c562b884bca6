"""The `basin` table of certificate.json."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Annotated

import msgspec
import numpy as np

from gridcert.algebra.system import HybridSystem
from gridcert.certificates.stored_parts import Stored
from gridcert.proof.basin.claims import Basin, CellSet, CoreCell, CyclePath, Leg, Section
from gridcert.proof.basin.fans import STOPS, Fan
from gridcert.proof.basin.frames import Frame, OverRanges
from gridcert.proof.basin.tree import LEAF, NEVER, Numbered, Tree
from gridcert.proof.flow.steering.pace import Hints
from gridcert.support import limits
from gridcert.support.arrays import Array

_PerState = msgspec.Meta(min_length=1, max_length=limits.MAX_STATES)
_Vector = Annotated[tuple[float, ...], _PerState]
_Exponent = Annotated[int, msgspec.Meta(ge=-400, le=400)]
_Power = Annotated[int, msgspec.Meta(ge=0, le=limits.MAX_DEGREE)]
_PerTerm = msgspec.Meta(min_length=1, max_length=limits.MAX_TERMS_IN_RANGES)
_AXIS, _NUMBER = np.dtype("i1"), np.dtype("<i2")


class StoredPolynomial(Stored):
    exponents: Annotated[tuple[tuple[_Power, ...], ...], _PerTerm]
    coefficients: Annotated[tuple[_Vector, ...], _PerTerm]

    @staticmethod
    def of(each: OverRanges) -> StoredPolynomial:
        return StoredPolynomial(exponents=each.exponents, coefficients=each.coefficients)

    def restored(self) -> OverRanges:
        return OverRanges(self.exponents, self.coefficients)


class StoredFrame(Stored, omit_defaults=True):
    origin: _Vector
    matrix: Annotated[tuple[_Vector, ...], _PerState]
    drift: StoredPolynomial | None = None

    @staticmethod
    def of(frame: Frame) -> StoredFrame:
        drift = StoredPolynomial.of(frame.drift) if frame.drift else None
        return StoredFrame(origin=frame.origin, matrix=frame.matrix, drift=drift)

    def restored(self) -> Frame:
        return Frame(self.origin, self.matrix, self.drift.restored() if self.drift else None)


class StoredTree(Stored):
    """Both arrays have an entry for each node, level by level, and are packed by zlib."""

    axes: bytes
    numbers: bytes

    @staticmethod
    def of(numbered: Numbered) -> StoredTree:
        """Branches without a number are left out."""
        tree, numbers = numbered.tree, numbered.numbers
        below = np.zeros(len(tree), bool)
        for parents in reversed(tree.generations):
            for child in (tree.children[parents], tree.children[parents] + 1):
                below[parents] |= below[child] | (numbers[child] < NEVER)
        levels = [np.zeros(1, int)]
        while len(levels[-1]):
            first = tree.children[levels[-1][below[levels[-1]]]]
            levels.append(np.stack([first, first + 1], axis=1).ravel())
        nodes = np.concatenate(levels)
        return StoredTree(
            axes=zlib.compress(np.where(below, tree.axes, LEAF)[nodes].astype(_AXIS).tobytes()),
            numbers=zlib.compress(numbers[nodes].astype(_NUMBER).tobytes()),
        )

    def restored(self, dimension: int, most: int) -> Numbered:
        axes, numbers = _unpacked(self.axes, _AXIS, most), _unpacked(self.numbers, _NUMBER, most)
        if len(axes) != len(numbers) or (numbers < 0).any():
            raise ValueError("each cell must have a number, and none may be negative")
        return Numbered(Tree.from_axes(dimension, axes), numbers)


def _unpacked(data: bytes, kind: np.dtype, most: int) -> Array:
    """A few bytes can unpack into gigabytes, so it stops after `most` entries."""
    stream = zlib.decompressobj()
    try:
        raw = stream.decompress(data, max(most, 0) * kind.itemsize + 1)
    except zlib.error as error:
        raise ValueError(f"the cells cannot be unpacked: {error}") from None
    if len(raw) > most * kind.itemsize:
        raise ValueError("there are more cells than the limit")
    if not stream.eof or stream.unused_data:
        raise ValueError("the cells are cut short, or something follows them")
    return np.frombuffer(raw, kind)


class StoredCellSet(Stored):
    frame: StoredFrame
    cells: StoredTree
    patches: StoredTree

    @staticmethod
    def of(each: CellSet) -> StoredCellSet:
        cells, patches = StoredTree.of(each.cells), StoredTree.of(each.patches)
        return StoredCellSet(frame=StoredFrame.of(each.frame), cells=cells, patches=patches)

    def restored(self, ranges: int, is_window: bool) -> CellSet:
        """The window's cells have no axes for the ranges."""
        size = len(self.frame.origin) + ranges
        if size >= limits.MAX_BASIN_STATES:
            raise ValueError("a section has too many states for cells")
        cells = self.cells.restored(size - ranges if is_window else size, limits.MAX_CELLS)
        return CellSet(
            self.frame.restored(), cells, self.patches.restored(size, limits.MAX_PATCHES)
        )


class StoredSection(Stored):
    mode: int
    axis: int
    direction: int
    point: _Vector
    after_jump: int | None


class StoredCoreCell(Stored):
    frame: StoredFrame
    region: int
    near: float

    @staticmethod
    def of(cell: CoreCell) -> StoredCoreCell:
        return StoredCoreCell(frame=StoredFrame.of(cell.frame), region=cell.region, near=cell.near)

    def restored(self) -> CoreCell:
        return CoreCell(self.frame.restored(), self.region, self.near)


class StoredLeg(Stored):
    jump: int | None
    start: StoredPolynomial
    duration: StoredPolynomial


class StoredCycle(Stored):
    legs: Annotated[tuple[StoredLeg, ...], msgspec.Meta(max_length=limits.MAX_LEGS)]
    box: StoredCoreCell
    laps: Annotated[int, msgspec.Meta(ge=1, lt=NEVER)]
    halvings: Annotated[int, msgspec.Meta(ge=0)]

    @staticmethod
    def of(path: CyclePath) -> StoredCycle:
        stored = StoredPolynomial.of
        legs = tuple(StoredLeg(e.jump, stored(e.start), stored(e.duration)) for e in path.legs)
        return StoredCycle(legs, StoredCoreCell.of(path.box), path.laps, path.halvings)

    def restored(self, ranges: int) -> CyclePath:
        if self.halvings * max(ranges, 1) > limits.MAX_HALVINGS_OF_RANGES:
            raise ValueError("the ranges are cut into more parts than the limit")
        legs = tuple(Leg(e.jump, e.start.restored(), e.duration.restored()) for e in self.legs)
        return CyclePath(legs, self.box.restored(), self.laps, self.halvings)


class StoredFan(Stored):
    push: str
    leg: int
    side: int
    sizes: tuple[float, ...]
    pieces: StoredTree
    stopped_by: str

    @staticmethod
    def of(fan: Fan) -> StoredFan:
        pieces = StoredTree.of(fan.pieces)
        return StoredFan(fan.push, fan.leg, fan.side, fan.sizes, pieces, fan.stopped_by)


def _fans(stored: Sequence[StoredFan], system: HybridSystem) -> Iterator[Fan]:
    axes = 1 + bool(system.section and system.section.at_any_phase) + len(system.ranges)
    room = limits.MAX_PUSH_NODES
    for each in stored:
        if each.stopped_by not in ("", *STOPS, *system.required):
            raise ValueError("a push is stopped by nothing that the config knows")
        pieces = each.pieces.restored(axes, room)
        room -= len(pieces.tree)
        yield Fan(each.push, each.leg, each.side, each.sizes, pieces, each.stopped_by)


class StoredBasin(Stored, kw_only=True):
    section: StoredSection
    fans: tuple[StoredFan, ...] = ()
    push_strides: Annotated[int, msgspec.Meta(ge=0, lt=NEVER)]
    cycle: StoredCycle | None = None
    home: StoredSection
    core_cell: StoredCoreCell
    scales: tuple[tuple[_Exponent, ...], ...]
    stride: Annotated[float, msgspec.Meta(gt=0)]
    window: StoredCellSet | None
    stones: StoredCellSet | None
    # Format 2 has this in place of `fans`. Only `migration` reads it.
    pushes: Annotated[tuple[tuple[float, ...], ...], _PerState] | msgspec.UnsetType = msgspec.UNSET

    @staticmethod
    def of(basin: Basin) -> StoredBasin:
        return StoredBasin(
            section=StoredSection(**asdict(basin.section)),
            fans=tuple(map(StoredFan.of, basin.fans)),
            push_strides=basin.push_strides,
            cycle=StoredCycle.of(basin.cycle) if basin.cycle else None,
            home=StoredSection(**asdict(basin.home)),
            core_cell=StoredCoreCell.of(basin.core),
            scales=basin.hints.scales,
            stride=basin.hints.stride,
            window=StoredCellSet.of(basin.window) if basin.window else None,
            stones=StoredCellSet.of(basin.stones) if basin.stones else None,
        )

    def restored(self, system: HybridSystem) -> Basin:
        ranges = len(system.ranges)
        return Basin(
            Section(**msgspec.structs.asdict(self.section)),
            Section(**msgspec.structs.asdict(self.home)),
            self.core_cell.restored(),
            Hints(self.scales, self.stride),
            tuple(_fans(self.fans, system)),
            self.push_strides,
            self.window.restored(ranges, is_window=True) if self.window else None,
            self.stones.restored(ranges, is_window=False) if self.stones else None,
            self.cycle.restored(ranges) if self.cycle else None,
        )
