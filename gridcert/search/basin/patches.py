"""Patches of the return map, cut finer where their errors cost the most converging starts."""

import numpy as np

from gridcert.proof.basin.returns import PatchEnclosures
from gridcert.proof.basin.tree import LEAF, NEVER, Numbered, Tree
from gridcert.search.basin.splitting import axes_to_split, heaviest
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.limits import MAX_PATCHES

# An error loses about so many times its share of the distance to the cycle.
_LOSS_BY_ERROR = 10.0
# A patch that holds no sample is taken to lose this share of what its parent did.
_INHERITED = 0.2


class Patches:
    """Sample strides run from `visits`, in the patches' frame, to `distances` from the cycle."""

    def __init__(
        self, visits: Array, distances: Array, starts: int, enclosures: PatchEnclosures
    ) -> None:
        """The distances are in the stones' frame, as the errors are."""
        inside, size = (np.abs(visits) <= 1).all(axis=1), visits.shape[1]
        self._visits, self._distances = visits[inside].T, distances[inside]
        self._each, self._enclosures = 1 / starts, enclosures
        self.tree, self._inherited = Tree.whole(size), np.ones(1)
        self._errors, self._blame = np.full(1, np.nan), np.ones((1, size))
        self.losses = self._losses()

    @property
    def usable(self) -> Numbered:
        return self.among(np.isfinite(self._errors))

    def among(self, chosen: Array) -> Numbered:
        return Numbered(self.tree, np.where(chosen, 0, NEVER).astype(np.int16))

    def _losses(self) -> Array:
        """For each leaf: about how large a share of the basin its error keeps from being proved."""
        leaves, errors = self.tree.locate(self._visits), np.nan_to_num(self._errors, nan=np.inf)
        lost = np.minimum(_LOSS_BY_ERROR * errors[leaves] / self._distances, 1)
        seen = np.bincount(leaves, lost, len(self.tree)) * self._each
        unseen = self._inherited * np.minimum(_LOSS_BY_ERROR * errors, 1)
        return np.where(self.tree.axes == LEAF, np.maximum(seen, unseen), 0)

    def refine(self, least: float, budget: Budget) -> int:
        """Splits those that lose this much, and gives how many that was."""
        leaves = heaviest(
            np.where(self.losses >= least, self.losses, 0),
            self.tree,
            (MAX_PATCHES - len(self.tree)) // 2,
        )
        tree = self.tree.split(leaves, axes_to_split(self.tree.cells[leaves], self._blame[leaves]))
        _, errors, blame = self._enclosures(tree.cells[len(self.tree) :], budget)
        self.tree, self._blame = tree, np.vstack([self._blame, blame])
        self._errors = np.append(self._errors, errors.max(axis=1))
        self._inherited = np.append(self._inherited, np.repeat(self.losses[leaves], 2) * _INHERITED)
        self.losses = self._losses()
        return len(leaves)
