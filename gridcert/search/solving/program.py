"""Matrix inequalities at many samples, solved with only the few that matter in the solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.linalg.lapack import dgetrf

from gridcert.measuring.small_matrices import least_eigenvalue
from gridcert.search.solving.conic import Conic
from gridcert.search.solving.solvers import Solver
from gridcert.support.arrays import Array

Kind = Literal["rate", "soft", "hard"]
_GOLDEN = 0.6180339887


@dataclass(frozen=True)
class Term:
    """`sum matrices[:, e] * basis[:, b] * x[start + e * len(b) + b]`, at each sample."""

    matrices: Array  # (N, entries, m, m)
    basis: Any  # (N, functions), dense or sparse
    start: int

    @staticmethod
    def scalar(basis: Array, start: int) -> Term:
        return Term(np.ones((basis.shape[0], 1, 1, 1)), basis, start)

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + self.matrices.shape[1] * self.basis.shape[1])


# Each anchor is picked from so many samples, which keeps the factorisation small.
_CANDIDATES_FOR_ANCHOR = 10


@dataclass(frozen=True)
class Block:
    """`constant + terms ⪰ bound * I` at each of N samples.

    The bound is the objective t for "rate", 0 for "hard", and a costly shortfall for "soft".
    It rises by a reward times each sample's `remoteness` from the cycle. Far from the cycle a
    margin costs next to no rate, and that is where polynomials dip between samples.
    """

    kind: Kind
    constant: Array  # (N, m, m)
    terms: Sequence[Term]
    remoteness: Array | float = 0.0

    def least(self, x: Array) -> Array:
        """(N,): the least eigenvalue at each sample."""
        total = self.constant.copy()
        for term in self.terms:
            weights = term.basis @ x[term.columns].reshape(-1, term.basis.shape[1]).T
            if weights.shape[1] == 1:  # `einsum` is slow along short axes
                total += weights[..., None] * term.matrices[:, 0]
            else:
                total += np.einsum("ne,neij->nij", weights, term.matrices)
        return least_eigenvalue(total)

    def rows(self, samples: Array, unknowns: int) -> Array:
        """(samples, m, m, unknowns)."""
        result = np.zeros((len(samples), *self.constant.shape[1:], unknowns))
        for term in self.terms:
            matrices = term.matrices[samples].transpose(0, 2, 3, 1)
            product = matrices[..., None] * dense(term.basis[samples])[:, None, None, None]
            result[..., term.columns] += product.reshape(*result.shape[:3], -1)
        return result

    def anchors(self) -> Array:
        """Samples on which no polynomial is small unless it is small on all: Leja's points.

        They never leave the solver. Without them, each answer swings wildly in some corner.
        """
        table = self.terms[0].basis
        if self.kind != "rate" or self.constant.shape[1] > 1 or not isinstance(table, np.ndarray):
            return np.empty(0, int)  # a spline's functions are local, and cannot swing far
        weights = np.cumsum(np.nan_to_num(np.einsum("nb,nb->n", table, table), posinf=0))
        count = _CANDIDATES_FOR_ANCHOR * table.shape[1]
        samples = np.unique(np.searchsorted(weights, np.arange(count) / count * weights[-1]))
        for row, pivot in enumerate(dgetrf(table[samples])[1].tolist()):
            samples[row], samples[pivot] = samples[pivot], samples[row]
        return samples[: table.shape[1]]


def dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


# A soft block's shortfall costs far more than it could gain in the rate.
_PRICE_OF_SHORTFALL = 30.0
# A margin far from the cycle is worth this little, and its worth falls to nothing at the full
# reward.
_PRICE_OF_REWARD, _FULL_REWARD = 0.03, 4.0
# The rate's blocks set the objective, so a pass adds so many of their samples for each unknown.
_RATE_QUOTA = 3
# Even a tiny program should not need a pass for every few samples.
_LEAST_QUOTA = 16
# A block keeps so many quotas of samples. Only the first passes drop any, or they could go round in
# circles.
_QUOTAS_KEPT, _PASSES_THAT_DROP = 3, 3
# This ends a program whose answers keep violating new samples.
_MOST_PASSES = 25


@dataclass(frozen=True)
class Program:
    """Maximise `t - xᵀ gram x + 2 pull · x`, with t at most `ceiling`.

    `tolerances` say, for each kind of block, how far a sample may fall short.
    """

    blocks: Sequence[Block]
    gram: Array
    pull: Array
    tolerances: Mapping[Kind, float]
    ceiling: float = 0.0
    vanishing: Array | None = None  # rows that must be orthogonal to x
    drops_samples: bool = True  # whether those with room to spare may leave the solver

    def _restricted(self, active: list[Array]) -> Conic:
        """The program on some samples. Its last unknowns are t, the shortfall and the reward."""
        size = len(self.pull) + 3
        limits = np.zeros((3, 1, 1, size))
        limits[:, 0, 0, -3:] = np.diag([-1, 1, 1])
        groups = {1: [(limits, np.array([self.ceiling, 0.0, 0.0]).reshape(3, 1, 1))]}
        for block, samples in zip(self.blocks, active, strict=True):
            rows, identity = block.rows(samples, size), np.eye(block.constant.shape[1])
            rows[..., -3] = -identity * (block.kind == "rate")
            rows[..., -2] = identity * (block.kind == "soft")
            rows[..., -1] = (
                -identity
                * np.broadcast_to(block.remoteness, len(block.constant))[samples, None, None]
            )
            groups.setdefault(len(identity), []).append((rows, block.constant[samples]))
        gram = np.zeros((size, size))
        gram[:-3, :-3], gram[-1, -1] = self.gram, _PRICE_OF_REWARD / 2 / _FULL_REWARD
        vanishing = np.empty((0, size - 3)) if self.vanishing is None else self.vanishing
        return Conic(
            gram,
            np.append(self.pull, [0.5, -_PRICE_OF_SHORTFALL / 2, _PRICE_OF_REWARD / 2]),
            np.hstack([vanishing, np.zeros((len(vanishing), 3))]),
            {
                m: (np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts]))
                for m, parts in groups.items()
            },
        )

    def _quota(self, block: Block) -> int:
        """How many of a block's samples to add in a pass."""
        share = _RATE_QUOTA if block.kind == "rate" else 1
        return max(
            _LEAST_QUOTA,
            int(share * len(self.pull) / block.constant.shape[1] / len(self.blocks) ** 0.5),
        )

    def solve(self, solver: Solver, guess: Array | None = None) -> Array | None:
        """x, or None if the solver fails.

        It starts from a spread of the samples, and adds those that each answer violates most.
        """
        if guess is None:
            guess = np.linalg.solve(self.gram, self.pull)
        quotas = list(map(self._quota, self.blocks))
        anchors = [block.anchors() for block in self.blocks]
        active = [
            np.union1d(_first_samples(block, guess, quota), fixed)
            for block, quota, fixed in zip(self.blocks, quotas, anchors, strict=True)
        ]
        x = None
        for done in range(_MOST_PASSES):
            answer = solver.solve(self._restricted(active))
            if answer is None:
                break
            x, (t, shortfall, reward), complete = answer[:-3], answer[-3:], True
            bounds = {"rate": t, "soft": -shortfall, "hard": 0.0}
            for index, (block, quota) in enumerate(zip(self.blocks, quotas, strict=True)):
                own, rewarded = active[index], reward * block.remoteness
                surplus = block.least(x) - bounds[block.kind]
                kept = own[np.argsort((surplus - rewarded)[own])]
                surplus -= rewarded / 2  # half is as good a cushion, and takes fewer passes
                surplus[own] = np.inf
                if np.fmin.reduce(surplus, initial=np.inf) < -self.tolerances[block.kind]:
                    complete, violated = False, int(np.count_nonzero(surplus < 0))
                    # Samples that nearly fail are likely to fail in the next pass.
                    wanted = violated + _LEAST_QUOTA
                    added = _tightest(np.argsort(surplus), violated, min(quota, wanted))
                    drops = self.drops_samples and done < _PASSES_THAT_DROP
                    room = max(_QUOTAS_KEPT * quota - len(anchors[index]), quota)
                    kept = kept[:room] if drops else kept
                    active[index] = np.unique(np.concatenate([kept, added, anchors[index]]))
            if complete:
                break
        return x


# The guess is rough, so the first pass spreads over this part of the samples.
_FIRST_AMONG_ONE_IN = 8


def _first_samples(block: Block, guess: Array, quota: int) -> Array:
    """A quota from everywhere, and one from where the guess is tight."""
    order = np.argsort(block.least(guess))
    tight = _tightest(order, len(order) // _FIRST_AMONG_ONE_IN, quota)
    return np.union1d(_spread(np.arange(len(order)), quota), tight)


# This part of a quota goes to the very worst samples.
_WORST_ONE_IN = 3


def _tightest(order: Array, among: int, count: int) -> Array:
    """The first few, and a spread of the next: the very worst tend to crowd in one place."""
    worst = order[: count // _WORST_ONE_IN]
    return np.union1d(worst, _spread(order[: max(among, count)], count))


def _spread(items: Array, count: int) -> Array:
    """At most `count` items, picked in golden-ratio strides so that no period of theirs shows."""
    if len(items) <= count:
        return items
    return items[np.unique((np.arange(count) * _GOLDEN % 1 * len(items)).astype(int))]
