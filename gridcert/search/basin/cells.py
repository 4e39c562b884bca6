"""One tree of cells, cut finer where most converging starts are still unproved."""

import time
from collections.abc import Callable

import numpy as np

from gridcert.proof.basin.tree import LEAF, NEVER, Numbered, Tree
from gridcert.proof.enclosure.cells import Cells
from gridcert.search.basin.splitting import axes_to_split, heaviest
from gridcert.support.arrays import Array

Follow = Callable[[Cells], tuple[Array, Array]]  # as a `Follower`, to the stones proved by now


# So many landings are enough to weigh the stones.
_MOST_LANDINGS = 200_000
# A stone counts by this power of its landings, and by the rest of its size against its distance.
_BY_MASS = 0.7


class Landings:
    """Where converging trajectories go, and so how much they need each stone.

    `later` are (N, d) states that they pass. `passes` are the cycle's, and `least` is the core
    cell's least radius.
    """

    def __init__(self, later: Array, passes: Array, least: float) -> None:
        later = later[:: 1 + len(later) // _MOST_LANDINGS]
        self._later, self._passes, self._least = later.T, passes, least
        self._leaves, self._mass = np.zeros(len(later), int), np.ones(1)

    def split(self, tree: Tree, parents: Array) -> None:
        """Shares each parent's mass among its children, which are the tree's last nodes."""
        moved = tree.axes[self._leaves] != LEAF
        at = self._leaves[moved]
        is_above = self._later[tree.axes[at], np.flatnonzero(moved)] > tree.cuts[at]
        self._leaves[moved] = tree.children[at] + is_above
        counts = np.bincount(self._leaves, minlength=len(tree))[len(self._mass) :].reshape(-1, 2)
        likely = counts + 0.5  # Jeffreys's prior, so that a half without landings keeps some mass
        shares = likely / likely.sum(axis=1, keepdims=True)
        self._mass = np.append(self._mass, self._mass[parents, None] * shares)

    def need(self, leaves: Array, cells: Cells) -> Array:
        """The proved set grows outwards only where cells are small against their distance."""
        size = self._passes.shape[1]  # the cycle is there for every value of the ranges
        centres, (radii, of_ranges) = cells.centres[:, :size], np.split(cells.radii, [size], axis=1)
        offsets = (np.abs(centres - each) + radii / 2 for each in self._passes)
        distance = np.min([np.linalg.norm(each, axis=1) for each in offsets], axis=0)
        nearness = (radii / (distance + self._least)[:, None]).prod(axis=1) * of_ranges.prod(axis=1)
        return np.asarray(nearness ** (1 - _BY_MASS) * self._mass[leaves] ** _BY_MASS)


# A smaller batch of cells takes hardly less time.
FEWEST_CELLS = 1000
# Each round may split more cells than the last, up to a limit. A round that the time limit cuts
# short then loses little.
_GROWTH, _MOST_CELLS_AT_ONCE = 1.4, 120_000
# A round splits the heaviest cells, up to the first share of the unproved weight. It tries them
# again up to the second.
_SPLIT_SHARE, _SWEEP_SHARE = 0.6, 0.9
# All those cells are tried again if this share of a first few succeeds.
_WORTH_A_SWEEP = 0.03
# If a sample in a cell converges, at least this share of the cell is taken to.
_PROMISE_OF_VISIT = 0.5


class GrowingCells:
    """`promise` estimates the share of each cell that converges, from one start in each ancestor.

    `visits` are (N, d) states in the cells' frame that converge. A cell counts by its volume, or
    a stone by the need for it.
    """

    def __init__(self, visits: Array, landings: Landings | None = None) -> None:
        self._visits, size = visits[(np.abs(visits) <= 1).all(axis=1)].T, visits.shape[1]
        self._each, self._landings = 1 / max(self._visits.shape[1], 1), landings
        self.cells = Numbered(Tree.whole(size), np.full(1, NEVER, np.int16))
        self._volumes, self._promise = np.ones(1), np.ones(1, np.float32)
        self._stretch, self._rng = np.ones((1, size), np.float32), np.random.default_rng(0)
        self._leaves = np.zeros(self._visits.shape[1], int)  # that hold the visits
        self.proved_share = 0.0  # of the cube
        self.seconds = self.seconds_to_check = 0.0
        self._count = float(FEWEST_CELLS)

    @property
    def missed(self) -> float:
        """The share of the visits that are in no proved cell."""
        return float((self.cells.numbers[self._leaves] == NEVER).sum() * self._each)

    def _unproved(self) -> Array:
        return np.flatnonzero((self.cells.tree.axes == LEAF) & (self.cells.numbers == NEVER))

    def weights(self) -> Array:
        """For each unproved leaf: about how large a share of the basin it holds."""
        leaves, weights = self._unproved(), np.zeros(len(self.cells.tree))
        counts = np.bincount(self._leaves, minlength=len(weights))[leaves]
        promise = np.maximum(self._promise[leaves], _PROMISE_OF_VISIT * (counts > 0))
        if self._landings:
            weights[leaves] = promise * self._landings.need(leaves, self.cells.tree.cells[leaves])
        else:
            promised = self._volumes[leaves] * promise
            weights[leaves] = promised / max(self.proved_share + promised.sum(), 1e-300)
        return weights

    def improve(self, room: int, follow: Follow) -> bool:
        """Gives whether any cell was split."""
        began = time.monotonic()
        self._sweep(follow)
        split = self._refine(int(min(self._count, room)), follow)
        self._count = min(max(self._count, _GROWTH * split), _MOST_CELLS_AT_ONCE)
        self.seconds += time.monotonic() - began
        return split > 0

    def _refine(self, count: int, follow: Follow) -> int:
        """Splits up to so many cells, and tries the halves. Gives how many it split."""
        old = self.cells.tree
        leaves = heaviest(self.weights(), old, count, _SPLIT_SHARE)
        tree = old.split(leaves, axes_to_split(old.cells[leaves], self._stretch[leaves]))
        new, parents = np.arange(len(old), len(tree)), np.repeat(leaves, 2)
        self.cells = Numbered(
            tree, np.append(self.cells.numbers, np.full(len(new), NEVER, np.int16))
        )
        self._volumes = np.append(self._volumes, self._volumes[parents] / 2)
        self._promise = np.append(self._promise, self._promise[parents] / 2)
        self._stretch = np.vstack([self._stretch, self._stretch[parents]])
        self._leaves = tree.locate(self._visits)
        if self._landings:
            self._landings.split(tree, leaves)

        failed = self._try(new, follow)
        self._promise[failed[self._probe(failed, follow)]] += 0.5
        self._explore(max(len(failed), FEWEST_CELLS), follow)
        return len(leaves)

    def _probe(self, leaves: Array, follow: Follow) -> Array:
        """Whether a random start in each is proved."""
        cells = self.cells.tree.cells[leaves]
        starts = cells.centres + cells.radii * self._rng.uniform(-1, 1, cells.radii.shape)
        return np.asarray(follow(Cells(starts, 0 * starts))[0] < NEVER)

    def _explore(self, count: int, follow: Follow) -> None:
        """Cells that were written off may only have lacked patches or stones at the time."""
        leaves = self._unproved()
        leaves = leaves[self._promise[leaves] < _PROMISE_OF_VISIT / 2]
        if len(leaves):
            # The root favours small cells, which lie along the basin's edge.
            chances = np.cumsum(np.sqrt(self._volumes[leaves]))
            leaves = leaves[
                np.searchsorted(chances, np.sort(self._rng.random(count)) * chances[-1])
            ]
            self._promise[leaves[self._probe(leaves, follow)]] = _PROMISE_OF_VISIT

    def _sweep(self, follow: Follow) -> None:
        """Tries the promising cells again, for as long as many only waited for new stones."""
        while True:
            tree = self.cells.tree
            leaves = heaviest(self.weights(), tree, len(tree), _SWEEP_SHARE)
            tried_first = max(1 / 16, FEWEST_CELLS / (1 + len(leaves)))
            some = self._rng.random(len(leaves)) < tried_first
            gain = 1 - len(self._try(leaves[some], follow)) / max(some.sum(), 1)
            if not some.any() or gain < _WORTH_A_SWEEP:
                return
            self._try(leaves[~some], follow)

    def renumber(self, follow: Follow, in_turn: bool) -> None:
        """Proves its cells afresh. `in_turn` is for cells that lean on those of lower number."""
        old, waiting = self.cells, np.zeros(0, int)
        self.cells = Numbered(old.tree, np.full(len(old.tree), NEVER, np.int16))
        turns = old.numbers[old.claimed] if in_turn else np.zeros(len(old.claimed))
        for turn in np.unique(turns):
            waiting = self._try(np.append(waiting, old.claimed[turns == turn]), follow)

    def _try(self, leaves: Array, follow: Follow) -> Array:
        """Gives those that failed."""
        began, tree, numbers = time.monotonic(), self.cells.tree, self.cells.numbers.copy()
        numbers[leaves], self._stretch[leaves] = follow(tree.cells[leaves])
        proved = numbers[leaves] < NEVER
        if proved.any():
            self.cells = Numbered(tree, numbers)
        self.proved_share += self._volumes[leaves[proved]].sum()
        self.seconds_to_check += (time.monotonic() - began) * proved.sum() / max(len(leaves), 1)
        return leaves[~proved]
