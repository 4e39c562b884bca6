"""A better polynomial P, from the reduced LMIs at the samples.

The rate multiplies W, so the problem is not convex. One step of Dinkelbach's method fixes the
rate, and maximises t in `flow ⪰ 2 t W_previous`. Scaling every constraint by the previous W
also keeps the program well conditioned.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridcert.arrays import Array
from gridcert.contraction import flow_matrix, metric_matrix
from gridcert.metric import Metric, entry_basis
from gridcert.search import margins
from gridcert.search.aim import Aim
from gridcert.search.basis import Basis, lay_out
from gridcert.search.grid import FlowSamples, Grid, JumpSamples, Site
from gridcert.search.program import Block, Program, Term
from gridcert.search.solvers import Solver

LEAST_OF_PREVIOUS = 0.1  # W may shrink to this share of the previous W in one step
_PENALTY = 2e-3  # also fixes the part of W along the flow, which the reduced form leaves free


def identities(count: int, size: int, factor: float) -> Array:
    return np.tile(factor * np.eye(size), (count, 1, 1))


class ShapeSearch:
    def __init__(self, grids: Sequence[Grid], bases: Sequence[Basis], solver: Solver) -> None:
        self.grids, self.bases, self._solver = grids, bases, solver
        self.entries = [entry_basis(grid.domain) for grid in grids]
        sizes = [
            len(entries) * basis.size for entries, basis in zip(self.entries, bases, strict=True)
        ]
        self.columns = lay_out(sizes)
        self.unknowns = self.columns[-1].stop
        self._previous: Array | None = None

    def term(self, site: Site, matrices: Array) -> Term:
        """The linear function of P at the site that has these values on P's unit entries."""
        index = site.domain.index
        return Term(matrices, self.bases[index].values(site.points), self.columns[index].start)

    def form(self, site: Site, frame: Array) -> Term:
        """frameᵀ P frame."""
        return self.term(site, metric_matrix(frame[:, None], self.entries[site.domain.index]))

    def frame(self, metric: Metric, site: Site) -> Array:
        """The covectors on which the LMIs must hold, orthonormal in the previous P."""
        return margins.unit_annihilator(metric, site)

    def flow_terms(
        self, samples: FlowSamples, frame: Array, growth: Array, unit: float
    ) -> list[Term]:
        site, entries = samples.site, self.entries[samples.site.domain.index]
        E, A, scale = frame[:, None], samples.A[:, None], 1 / (2 * unit)
        steady = flow_matrix(E, A, entries, 0 * entries, growth[:, None, None, None])
        rates = self.bases[site.domain.index].rates(site.points, site.field)
        return [
            self.term(site, steady * scale),
            replace(self.form(site, frame), basis=rates * scale),
        ]

    def jump_block(self, metrics: Sequence[Metric], jump: JumpSamples, aim: Aim) -> Block:
        P_after = margins.shape_at(metrics[jump.after.domain.index], jump.after)
        scaling = margins.whitener(metric_matrix(jump.after.E, P_after))
        ratio = np.exp(np.minimum(aim.jump_margin - margins.log_scale_step(metrics, jump), 20))
        before = self.form(jump.before, jump.pulled @ scaling)
        terms = [self.form(jump.after, jump.after.E @ scaling)]
        terms.append(replace(before, basis=-ratio[:, None] * before.basis))
        return Block("soft", identities(len(ratio), scaling.shape[1], 0.0), terms)

    def side_conditions(self) -> tuple[list[Block], Array]:
        """Further blocks, and rows that must vanish."""
        return [], np.empty((0, self.unknowns))

    def improve(
        self, metrics: Sequence[Metric], rate: float, aim: Aim
    ) -> tuple[list[Metric], float] | None:
        """New metrics and an estimate of their rate, or None if the solver fails."""
        blocks, vanishing = self.side_conditions()
        mean_trace = np.zeros(self.unknowns)
        flows = margins.flows_of(self.grids)
        for samples in flows:
            site, metric = samples.site, metrics[samples.site.domain.index]
            frame = self.frame(metric, site)
            count, size = len(frame), frame.shape[2]
            growth = margins.log_scale_rate(metric, samples) - 2 * rate
            terms = self.flow_terms(samples, frame, growth, aim.unit)
            form = self.form(site, frame)
            blocks.append(Block("rate", identities(count, size, 0.0), terms))
            blocks.append(Block("hard", identities(count, size, -LEAST_OF_PREVIOUS), [form]))
            traces = np.einsum("neii->en", form.matrices) @ form.basis
            mean_trace[form.columns] += traces.ravel() / (count * size * len(flows))
        blocks += [self.jump_block(metrics, jump, aim) for jump in margins.jumps_of(self.grids)]
        equalities = np.vstack([mean_trace, vanishing]), np.eye(1 + len(vanishing))[0]
        size = (
            1.0
            if self._previous is None
            else np.linalg.norm(self._previous[: self.columns[-1].stop])
        )
        penalty = np.full(self.unknowns, _PENALTY / size)
        program = Program(blocks, penalty, (aim.ceiling - rate) / aim.unit, equalities)
        answer = program.solve(
            self._solver, min(aim.tolerance, aim.jump_margin / 4), self._previous
        )
        if answer is None:
            return None
        self._previous = x = answer[0]
        shapes = [
            basis.spline(x[part]) for basis, part in zip(self.bases, self.columns, strict=True)
        ]
        improved = [replace(m, shape=shape) for m, shape in zip(metrics, shapes, strict=True)]
        return improved, rate + answer[1] * aim.unit
