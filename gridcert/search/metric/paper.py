"""A better polynomial W, from Tang and Manchester's LMIs with their multipliers ρ, α and ζ.

    on K           W ≻ 0,   Ẇ - A W - W Aᵀ - 2λW + ρ f fᵀ ⪰ 0,   ρ ≥ 0
    on the guard   W z = α f,   [[W + ζ f fᵀ, W Gᵀ], [G W, W₊]] ⪰ 0,   ζ ≥ 0

The paper prints W for W₊, which is unsound. α ≥ 0 follows from W ≻ 0, as zᵀ f > 0.
"""

from collections.abc import Sequence

import numpy as np

from gridcert.algebra.monomials import up_to
from gridcert.measuring import margins
from gridcert.measuring.grid import FlowSamples, Grid, JumpSamples, Site
from gridcert.proof.statement.metric import Metric
from gridcert.search.basis import Basis, Family
from gridcert.search.metric.shape import SHAPE_FLOOR, ShapeSearch, identities
from gridcert.search.metric.target import Target
from gridcert.search.solving.program import Block, Term
from gridcert.search.solving.solvers import Solver
from gridcert.support.arrays import Array

# The paper's multipliers are about so many times W where its LMIs are tight.
_MULTIPLIER_SIZE = 30.0
# An equation below this share of the largest only repeats others.
_LEAST_SINGULAR_VALUE = 1e-7


class PaperSearch(ShapeSearch):
    def __init__(
        self, grids: Sequence[Grid], bases: Sequence[Basis], solver: Solver, multiplier_degree: int
    ) -> None:
        super().__init__(grids, bases, solver)
        self._multipliers: dict[tuple[str, int], tuple[Basis, int, float]] = {}
        places = [("rho", id(grid.domain), grid.flow.site) for grid in grids]
        for jump in margins.jumps_of(grids):
            places += [(name, id(jump.exit), jump.before) for name in ("alpha", "zeta")]
        for name, owner, site in places:
            terms = up_to(multiplier_degree, [multiplier_degree] * site.domain.dimension)
            speed = np.sqrt(np.mean(site.field**2)) if len(site.field) else 1.0
            self._multipliers[name, owner] = Basis(Family(terms), site.points), self.unknowns, speed
            self.unknowns += len(terms)

    def _multiplier(self, name: str, owner: object, site: Site, covectors: Array | None) -> Term:
        """The multiplier times `(Cᵀ f)(Cᵀ f)ᵀ` for covectors C, or else alone."""
        basis, start, speed = self._multipliers[name, id(owner)]
        if covectors is None:
            return Term.scalar(basis.values(site.points), start)
        along = covectors.mT @ site.field[..., None] / speed
        return Term(
            (_MULTIPLIER_SIZE * along @ along.mT)[:, None], basis.values(site.points), start
        )

    def frame(self, metric: Metric, site: Site) -> Array:
        return margins.whitener(margins.shape_at(metric, site), SHAPE_FLOOR)

    def flow_terms(
        self, samples: FlowSamples, frame: Array, growth: Array, unit: float
    ) -> list[Term]:
        rho = self._multiplier("rho", samples.site.domain, samples.site, frame)
        return [*super().flow_terms(samples, frame, growth, unit), rho]

    def jump_block(self, metrics: Sequence[Metric], jump: JumpSamples, target: Target) -> Block:
        before, after = (self.frame(metrics[s.domain.index], s) for s in (jump.before, jump.after))
        count, n, n_after = len(before), before.shape[1], after.shape[1]
        # With U = [I, 0], V = [0, I] and Y = GᵀV, the block is (U + Y)ᵀW(U + Y) - YᵀWY + VᵀW₊V.
        U, V = before @ np.eye(n, n + n_after), after @ np.eye(n_after, n + n_after, n)
        mixed, alone = (self.form(jump.before, each) for each in (U + jump.G.mT @ V, jump.G.mT @ V))
        terms = [self.term(jump.before, mixed.matrices - alone.matrices)]
        terms.append(self.form(jump.after, V * np.exp(-target.jump_margin / 2)))
        terms.append(self._multiplier("zeta", jump.exit, jump.before, U))
        return Block("soft", identities(count, n + n_after, 0.0), terms)

    def side_conditions(self) -> tuple[list[Block], Array]:
        jumps = margins.jumps_of(self.grids)
        places = [("rho", each.site.domain, each.site) for each in margins.flows_of(self.grids)]
        signs = [
            Block(
                "hard",
                identities(len(site.points), 1, 0.0),
                [self._multiplier(name, owner, site, None)],
            )
            for name, owner, site in places + [("zeta", jump.exit, jump.before) for jump in jumps]
        ]
        rows = np.vstack([np.zeros(self.unknowns), *map(self._orthogonality, jumps)])
        # The samples repeat a few independent equations many times over, which solvers dislike.
        _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
        return signs, directions[sizes > _LEAST_SINGULAR_VALUE * sizes[0]]

    def _orthogonality(self, jump: JumpSamples) -> Array:
        """The rows of `W z - α f`."""
        site = jump.before
        normal = jump.z / np.linalg.norm(jump.z, axis=1).mean()
        applied = np.einsum("eij,nj->nei", self.entries[site.domain.index], normal)
        alpha = self._multiplier("alpha", jump.exit, site, None)
        field = site.field / np.sqrt(np.mean(site.field**2))
        rows = []
        for state in range(site.domain.size):
            terms = [self.term(site, applied[:, :, state, None, None])]
            terms.append(Term(-field[:, state, None, None, None], alpha.basis, alpha.start))
            block = Block("hard", identities(len(field), 1, 0.0), terms)
            rows.append(block.rows(np.arange(len(field)), self.unknowns)[:, 0, 0])
        return np.vstack(rows)
