"""How far the cycle can be pushed within a region that has bounds.

Such a region may have a hole of any size, which samples would miss. So the strip that the pushed
cycle sweeps out is covered with cells, and the region's edges are enclosed on each.
"""

from collections.abc import Sequence

import numpy as np

from gridcert.certificates.coordinates import CoordinateMap
from gridcert.proof.enclosure.cells import Cells, hull
from gridcert.proof.enclosure.evaluation import Enclosure
from gridcert.support.arrays import Array

_SHORT_OF_EDGE = 0.995  # the share of a push that is claimed. The gap left sets the cells' size
_SMALLEST, _MOST_CELLS, _PARTS, _FIRST_PARTS = 1e-11, 40_000, 4, 16


class _OneSide:
    """The region in one of the modes that the switches make. A switch is no edge of the whole."""

    def __init__(self, box: CoordinateMap, fractions: Array) -> None:
        domain, self._box, self._fractions = box.domain, box, fractions
        switches = [k for k, each in enumerate(domain.mode.where) if not each.text]
        edges = [each.value for k, each in enumerate(domain.edges) if k not in switches]
        pairs = zip(domain.jumps.values(), domain.exits, strict=True)
        guards = [exit.guard.passed for jump, exit in pairs if jump.number is not None]
        groups = [edges, [domain.edges[k].value for k in switches], *guards]
        self._ends = np.cumsum([len(each) for each in groups])
        parts = [*(part for each in groups for part in each), *domain.coordinates[: domain.size]]
        self._parts = Enclosure(parts, domain.coordinates, 2)

    def judge(self, low: Array, high: Array) -> tuple[Array, Array]:
        """For boxes of states: whether all of one passes, and whether its centre fails."""
        cells: Cells = hull(*(self._box.coordinates(x, self._fractions) for x in (low, high)))
        bounds = self._parts(cells)
        whole, centre = (bounds.low, bounds.high), (bounds.centre, bounds.centre)
        return self._passes(*whole), ~self._passes(*centre)

    def _passes(self, lows: Array, highs: Array) -> Array:
        edges, _, *_, lowest = np.split(lows, self._ends)
        _, sides, *guards, highest = np.split(highs, self._ends)
        inside = (edges >= 0).all(axis=0) & ((lowest >= -1) & (highest <= 1)).all(axis=0)
        for passed in guards:
            inside &= (passed <= 0).any(axis=0)
        return np.asarray(inside | (sides < 0).any(axis=0))


class Strips:
    def __init__(self, boxes: Sequence[CoordinateMap], fractions: Array) -> None:
        """The boxes are those of one typed mode."""
        self._sides = [_OneSide(each, fractions) for each in boxes]

    def shortened(
        self, path: Array, spans: Array, owners: Array, steps: Array, longest: Array
    ) -> Array:
        """For each owner, up to its longest: the multiple of its step by which its spans can move.

        A span is a stretch of the polygon `path`, from one index to another.
        """
        reach, indices = longest.copy(), np.arange(len(path))
        scale = np.abs(steps).max(axis=0)
        # The cells are (N, 2, 2): both ends along the path, and both ends outward from it.
        cells = np.stack([spans, np.outer(reach[owners], [0, 1])], axis=1)
        while True:
            cells[:, 1, 1] = np.minimum(cells[:, 1, 1], _SHORT_OF_EDGE * reach[owners])
            needed = cells[:, 1, 0] < cells[:, 1, 1]
            cells, owners = cells[needed], owners[needed]
            if not len(cells):
                return np.asarray(_SHORT_OF_EDGE * reach)
            places = np.linspace(cells[:, 0, 0], cells[:, 0, 1], 3)
            along = np.stack([np.interp(places, indices, x) for x in path.T], axis=-1)
            out = cells[:, 1].T[..., None] * steps[owners]
            low, high = along.min(axis=0) + out.min(axis=0), along.max(axis=0) + out.max(axis=0)
            passes, fails = np.swapaxes([side.judge(low, high) for side in self._sides], 0, 1)
            sizes = np.array([(np.ptp(each, axis=0) / scale).max(axis=1) for each in (along, out)])
            is_open = ~passes.all(axis=0)
            # The centre of a long cell's box may lie well off the strip.
            is_out = fails.any(axis=0) & (sizes[0] <= (1 - _SHORT_OF_EDGE) * cells[:, 1, 1])
            np.minimum.at(reach, owners[is_out], cells[is_out, 1].mean(axis=1))
            stuck = is_open & ((sizes.max(axis=0) < _SMALLEST) | (is_open.sum() > _MOST_CELLS))
            np.minimum.at(reach, owners[stuck], cells[stuck, 1, 0])
            rows = np.flatnonzero(is_open & ~stuck)
            cells = _cut(cells[rows], sizes[:, rows].argmax(axis=0))
            owners = owners[rows].repeat(_PARTS)


def _cut(cells: Array, axes: Array) -> Array:
    rows, parts = np.arange(len(cells)), cells[:, None].repeat(_PARTS, axis=1)
    marks = np.linspace(cells[rows, axes, 0], cells[rows, axes, 1], _PARTS + 1, axis=1)
    parts[rows, :, axes] = np.stack([marks[:, :-1], marks[:, 1:]], axis=-1)
    return parts.reshape(-1, 2, 2)


def first_exits(
    strips: Strips, paths: Array, points: Array, steps: Array, reach: Array
) -> tuple[Array, Array]:
    """For each step: how far all the paths can move along it, and how far each point can.

    `paths` is (arcs, states on each, n). `reach` is (steps, points), as samples found it.
    """
    arcs, length, size = paths.shape
    marks = np.linspace(0, length - 1, _FIRST_PARTS + 1) + length * np.arange(arcs)[:, None]
    whole = np.stack([marks[:, :-1], marks[:, 1:]], axis=-1).reshape(-1, 2)
    single = (arcs * length + np.arange(len(points)))[:, None].repeat(2, axis=1)
    spans = np.vstack([np.tile(whole, (len(steps), 1)), np.tile(single, (len(steps), 1))])
    owners = np.append(np.arange(len(steps)).repeat(len(whole)), len(steps) + np.arange(reach.size))
    found = strips.shortened(
        np.vstack([paths.reshape(-1, size), points]),
        spans,
        owners,
        np.vstack([steps, steps.repeat(len(points), axis=0)]),
        np.append(reach.min(axis=1), reach),
    )
    return found[: len(steps)], found[len(steps) :].reshape(reach.shape)
