"""`connected`: that K is one piece, when a jump counts as a link. And `cut_off`: that K meets
every piece of the region.

Every piece of K holds a summit (see `walls`). The summits are joined by straight paths shown to
lie in K, and by single jumps shown to fire. Floating point only proposes the paths and jumps.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import KDTree

from gridcert.algebra.floats.function import Function
from gridcert.proof.covering.boundary import Boundary, hull
from gridcert.proof.covering.signs import lower_bound, upper_bound
from gridcert.proof.covering.subdivision import Cells
from gridcert.proof.enclosure.evaluation import Enclosure
from gridcert.proof.statement.domain import Exit
from gridcert.proof.statement.unproved import Unproved
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.guesses.sampling import project

_WAYPOINTS = (0, 1_000, 16_000, 250_000)  # tried in turn, as points of the whole cube
_CUSP = "the region has a cusp, or an edge whose gradient vanishes"
_MOST_PARTS = 128  # of one path at one time
_ACROSS_GUARD = 1e-9  # half the length of a path that shows a jump


def paths_inside(walls: Boundary, starts: Array, ends: Array) -> Array:
    """(N,): whether a path from each start to its end is shown to lie in K."""
    good, owner = np.ones(len(starts), bool), np.arange(len(starts))
    for _ in range(60):
        if not len(owner):
            break
        low, high = walls.wall_bounds(hull(starts, ends))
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
    points = project(Function([level.value], y), domain.spread(count), domain.size)
    step = np.zeros_like(points)
    step[:, : domain.size] = Function(level.gradient, y)(points)
    with np.errstate(all="ignore"):
        step *= _ACROSS_GUARD / np.abs(step).max(axis=1, keepdims=True)
        chosen = np.flatnonzero(source.height(points - step) > 0)[: count // 100]
        before, beyond = (points - step)[chosen], (points + step)[chosen]
        if not len(chosen):
            return before, np.empty((0, exit.target.dimension))
        guard, at_point, path = Enclosure([level.value], y, 1), 0 * before, hull(before, beyond)
        shown = upper_bound(guard(before, at_point)[0]) < 0
        shown &= lower_bound(guard(beyond, at_point)[0]) > 0
        for model in Enclosure(exit.guard.conditions, y, 1)(path.centres, path.radii):
            shown &= lower_bound(model) > 0
        own_wall = [each is exit for each in domain.exits].index(True) - len(domain.exits)
        shown &= (np.delete(source.wall_bounds(path)[0], own_wall, axis=0) > 0).all(axis=0)
        models = Enclosure(list(exit.landing), y, 1)(path.centres, path.radii)
        landed = Cells(
            *(np.stack([getattr(m, k) for m in models], 1) for k in ("centre", "deviation"))
        )
        shown &= target.wall_bounds(landed)[0].min(axis=0) > 0
    return before[shown], landed.centres[shown]


def _graph(pairs: Array, weights: Array | float, size: int) -> coo_array:
    return coo_array((np.broadcast_to(weights, len(pairs)), tuple(pairs.T)), shape=(size, size))


def _nearest_pairs(points: Array, among: Array) -> Array:
    """Each point with its nearest few of `among`, which are rows of `points`."""
    count = min(len(among), 2 * points.shape[1] + 4)
    nearest = among[KDTree(points[among]).query(points, [*range(1, count + 1)])[1]]
    return np.stack([np.repeat(np.arange(len(points)), count), nearest.ravel()], axis=1)


def _shown_paths(walls: Boundary, points: Array, waypoints: Array, budget: Budget) -> Array:
    """Pairs of rows of `points` that are joined within K. Only a spanning tree is tried."""
    size = len(points)
    pairs = [_nearest_pairs(points, rows) for rows in (np.arange(size), waypoints) if len(rows)]
    links = np.unique(np.sort(np.concatenate(pairs), axis=1) @ [size, 1])
    shown = links[:0]
    for _ in range(6):
        budget.check()
        first, second = np.divmod(links, size)
        lengths = np.linalg.norm(points[first] - points[second], axis=1) * ~np.isin(links, shown)
        graph = _graph(np.stack([first, second], axis=1), lengths + 1e-30, size)
        tree = np.sort(np.stack(minimum_spanning_tree(graph).nonzero(), axis=1), axis=1) @ [size, 1]
        untried = np.setdiff1d(tree, shown)
        good = paths_inside(walls, points[untried // size], points[untried % size])
        shown, links = np.append(shown, untried[good]), np.setdiff1d(links, untried[~good])
        if good.all():
            break
    return np.stack(np.divmod(shown, size), axis=1)


def _pieces(
    walls: Sequence[Boundary], summits: list[Array], count: int, budget: Budget
) -> list[Array]:
    """A label for each summit. Those with the same label are shown to be linked."""
    points = [list(each) for each in summits]
    jumps = []
    for source in walls if count else []:
        for exit in source.exits:
            start, end = source.domain.index, exit.target.index
            for before, after in zip(*shown_jumps(source, walls[end], exit, count), strict=True):
                points[start].append(before)
                row = len(points[start]) - 1
                points[end].append(after)
                jumps.append((start, row, end, len(points[end]) - 1))
    offsets, pairs = [0], [np.empty((0, 2), int)]
    for each, fixed in zip(walls, points, strict=True):
        spread = each.domain.spread(count)
        nodes = np.vstack([*fixed, spread[each.height(spread) > 0][: count // 8 + 500]])
        if len(nodes):
            waypoints = np.arange(len(fixed), len(nodes))
            pairs.append(offsets[-1] + _shown_paths(each, nodes, waypoints, budget))
        offsets.append(offsets[-1] + len(nodes))
    pairs += [np.array([[offsets[a] + i, offsets[b] + j]]) for a, i, b, j in jumps]
    labels = connected_components(_graph(np.concatenate(pairs), 1.0, offsets[-1]), directed=False)[
        1
    ]
    return [
        labels[start : start + len(each)] for start, each in zip(offsets, summits, strict=False)
    ]


def prove_connected(walls: Sequence[Boundary], budget: Budget) -> Unproved | None:
    """None if K is not empty, and is one piece. `walls` has an entry for each domain."""
    summits = []
    for each in walls:
        found, stuck = each.summits(budget)
        if len(stuck):
            return Unproved("connected", _CUSP, each.domain, stuck, "undecided")
        summits.append(found)
    if not any(map(len, summits)):
        return Unproved("connected", "the region is empty", walls[0].domain, summits[0])
    for count in _WAYPOINTS:
        labels = _pieces(walls, summits, count, budget)
        commonest = np.bincount(np.concatenate(labels)).argmax()
        apart = [found[label != commonest] for found, label in zip(summits, labels, strict=True)]
        if not any(map(len, apart)):
            return None
    each, points = next(pair for pair in zip(walls, apart, strict=True) if len(pair[1]))
    return Unproved("connected", "a piece of the region stands apart", each.domain, points[:64])


def prove_behind_guards(region: Boundary, kept: Boundary, budget: Budget) -> Unproved | None:
    """None if each piece of the whole region meets the part that is kept.

    Otherwise a guard that is positive all over a piece would cut it off, without firing there.
    """

    def before_every_guard(cells: Cells) -> Array:
        return np.asarray((kept.wall_bounds(cells)[0][-len(kept.exits) :] > 0).all(axis=0))

    apart, stuck = region.summits(budget, skip=before_every_guard)
    if len(stuck):
        subject = _CUSP + ", next to or beyond a guard"
        return Unproved("cut_off", subject, region.domain, stuck, "undecided")
    if not len(apart):
        return None
    anchors, _ = kept.summits(budget)
    for count in _WAYPOINTS if len(anchors) else ():
        (labels,) = _pieces([region], [np.vstack([anchors, apart])], count, budget)
        apart = apart[~np.isin(labels[len(anchors) :], labels[: len(anchors)])]
        if not len(apart):
            return None
    blamed = kept.wall_bounds(hull(apart, apart))[1][-len(kept.exits) :, 0].argmin()
    subject = f"a whole piece of the region is beyond {kept.exits[blamed].guard.level.name}"
    return Unproved("cut_off", subject, region.domain, apart[:64])
