"""`connected`: that K is one piece, when a jump counts as a link. And for `cut_off`: that K meets
every piece of the region.

Every piece of K holds a local maximum (see `boundary`). These are joined by straight paths shown to
lie in K, and by single jumps shown to fire. Floating point only proposes the paths and jumps.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridcert.proof.covering.boundary import Boundary
from gridcert.proof.enclosure.cells import Cells, hull
from gridcert.proof.enclosure.evaluation import Enclosure
from gridcert.proof.statement.domain import Exit
from gridcert.proof.statement.unproved import Unproved
from gridcert.proof.steering import proposals
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.guesses.routes import try_spanning_trees

_CUSP = "the region has a cusp, or an edge whose gradient vanishes"
_MOST_PARTS = 128  # of one path at one time


def _in_cube(starts: Array, ends: Array) -> Array:
    """The boundary has no faces for the parameters, so their ranges need this check."""
    return np.asarray((np.abs(np.hstack([starts, ends])) <= 1).all(axis=1))


def paths_inside(boundary: Boundary, starts: Array, ends: Array) -> Array:
    """(N,): whether a path from each start to its end is shown to lie in K."""
    good, owner = _in_cube(starts, ends), np.arange(len(starts))
    for _ in range(60):
        if not len(owner):
            break
        low, high = boundary.bounds(hull(starts, ends))
        unshown = ~(low.min(axis=0) > 0)
        good[owner[high.min(axis=0) <= 0]] = False
        good[np.bincount(owner[unshown], minlength=len(good)) > _MOST_PARTS] = False
        keep = unshown & good[owner]
        starts, ends, owner = starts[keep], ends[keep], np.tile(owner[keep], 2)
        middles = (starts + ends) / 2
        starts, ends = np.vstack([starts, middles]), np.vstack([middles, ends])
    good[owner] = False
    return good


def shown_jumps(source: Boundary, target: Boundary, exit: Exit, count: int) -> tuple[Array, Array]:
    """Pairs of points: the first is joined within K to a firing state that lands by the second."""
    domain, level = source.domain, exit.guard.level
    y = domain.coordinates
    with np.errstate(all="ignore"):
        before, beyond = proposals.across_guard(domain, source.height, exit, count)
        if not len(before):
            return before, np.empty((0, exit.target.dimension))
        guard, path = Enclosure([level.value], y, 1), hull(before, beyond)
        shown = guard(hull(before, before)).high[0] < 0
        shown &= _in_cube(before, beyond)
        shown &= guard(hull(beyond, beyond)).low[0] > 0
        shown &= (Enclosure(exit.guard.conditions, y, 1)(path).low > 0).all(axis=0)
        own = [each is exit for each in domain.exits].index(True) - len(domain.exits)
        shown &= (np.delete(source.bounds(path)[0], own, axis=0) > 0).all(axis=0)
        landing = Enclosure(list(exit.landing), y, 1)(path)
        landed = Cells(landing.centre.T, landing.deviation.T)
        shown &= target.bounds(landed)[0].min(axis=0) > 0
    return before[shown], landed.centres[shown]


def _shown_paths(boundary: Boundary, points: Array, waypoints: Array, budget: Budget) -> Array:
    """Pairs of rows of `points` that are joined within K."""
    shown = [np.empty((0, 2), int)]

    def is_open(pairs: Array) -> Array:
        budget.check()
        good = paths_inside(boundary, points[pairs[:, 0]], points[pairs[:, 1]])
        shown.append(pairs[good] % len(points))
        return good

    try_spanning_trees(points, waypoints, is_open)
    return np.concatenate(shown)


def _pieces(
    boundaries: Sequence[Boundary], maxima: list[Array], count: int, budget: Budget
) -> list[Array]:
    """A label for each maximum. Those with the same label are shown to be linked."""
    points = [list(each) for each in maxima]
    jumps = []
    for source in boundaries if count else []:
        for exit in source.exits:
            start, end = source.domain.index, exit.target.index
            for before, after in zip(
                *shown_jumps(source, boundaries[end], exit, count), strict=True
            ):
                points[start].append(before)
                row = len(points[start]) - 1
                points[end].append(after)
                jumps.append((start, row, end, len(points[end]) - 1))
    offsets, pairs = [0], [np.empty((0, 2), int)]
    for each, fixed in zip(boundaries, points, strict=True):
        nodes = np.vstack([*fixed, proposals.waypoints(each.domain, each.height, count)])
        if len(nodes):
            waypoints = np.arange(len(fixed), len(nodes))
            pairs.append(offsets[-1] + _shown_paths(each, nodes, waypoints, budget))
        offsets.append(offsets[-1] + len(nodes))
    pairs += [np.array([[offsets[a] + i, offsets[b] + j]]) for a, i, b, j in jumps]
    links, size = np.concatenate(pairs), offsets[-1]
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(size, size))
    _, labels = connected_components(graph, directed=False)
    return [labels[start : start + len(each)] for start, each in zip(offsets, maxima, strict=False)]


def prove_connected(boundaries: Sequence[Boundary], budget: Budget) -> Unproved | None:
    """None if K is not empty, and is one piece. `boundaries` has an entry for each domain."""
    maxima = []
    for each in boundaries:
        found, stuck = each.maxima(budget)
        if stuck is not None:
            return Unproved("connected", _CUSP, each.domain, stuck, "undecided")
        maxima.append(found)
    if not any(map(len, maxima)):
        return Unproved("connected", "the region is empty", boundaries[0].domain, maxima[0])
    for count in proposals.WAYPOINTS:
        labels = _pieces(boundaries, maxima, count, budget)
        commonest = np.bincount(np.concatenate(labels)).argmax()
        apart = [found[label != commonest] for found, label in zip(maxima, labels, strict=True)]
        if not any(map(len, apart)):
            return None
    each, points = next(pair for pair in zip(boundaries, apart, strict=True) if len(pair[1]))
    return Unproved("connected", "a piece of the region stands apart", each.domain, points[:64])


def prove_behind_guards(region: Boundary, kept: Boundary, budget: Budget) -> Unproved | None:
    """None if each piece of the whole region meets the part that is kept.

    Otherwise a guard that is positive all over a piece would cut it off, without firing there.
    """

    def before_every_guard(cells: Cells) -> Array:
        return np.asarray((kept.bounds(cells)[0][-len(kept.exits) :] > 0).all(axis=0))

    apart, stuck = region.maxima(budget, skip=before_every_guard)
    if stuck is not None:
        subject = _CUSP + " or that is undefined, next to or beyond a guard"
        return Unproved("cut_off", subject, region.domain, stuck, "undecided")
    if not len(apart):
        return None
    anchors, _ = kept.maxima(budget)
    for count in proposals.WAYPOINTS if len(anchors) else ():
        (labels,) = _pieces([region], [np.vstack([anchors, apart])], count, budget)
        apart = apart[~np.isin(labels[len(anchors) :], labels[: len(anchors)])]
        if not len(apart):
            return None
    blamed = kept.bounds(hull(apart, apart))[1][-len(kept.exits) :, 0].argmin()
    subject = f"a whole piece of the region is beyond {kept.exits[blamed].guard.level.name}"
    return Unproved("cut_off", subject, region.domain, apart[:64])
