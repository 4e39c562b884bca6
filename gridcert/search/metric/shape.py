"""A better polynomial P, from the reduced LMIs at the samples.

The rate multiplies W, so the problem is not convex. One step of Dinkelbach's method fixes the
rate, and maximises t in `flow ⪰ 2 t W_previous`. Scaling every constraint by the previous W
also keeps the program well conditioned.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridcert.measuring import margins
from gridcert.measuring.grid import FlowSamples, Grid, JumpSamples, Site
from gridcert.measuring.numerics import TINY
from gridcert.measuring.stretch import covector_norms
from gridcert.proof.statement.contraction import flow_matrix, metric_matrix
from gridcert.proof.statement.metric import Metric, entry_basis
from gridcert.search.basis import Basis, lay_out
from gridcert.search.metric.target import JUMP_REWARD, ROOM_IN_SPREAD, MetricTarget
from gridcert.search.solving.program import Block, SampledProgram, Term
from gridcert.search.solving.solvers import Solver
from gridcert.support.arrays import Array


def identities(count: int, size: int, factor: float) -> Array:
    return np.tile(factor * np.eye(size), (count, 1, 1))


# W may grow or shrink by this factor in one step, as the step is scaled by the last W.
STEP_FACTOR = 5.0
# A step may miss this share of the most that it could gain.
_STEP_TOLERANCE = 0.02
# Where W is below this share of its median, it may not shrink further.
SHAPE_FLOOR = 1e-3
# A change of P has this price. It also fixes the part along the flow, which the reduced form leaves
# free.
_SHAPE_PENALTY = 2e-3
# The ratio of the weights across a jump is capped, or it would swamp the rest of its block.
_LARGEST_LOG_RATIO = 20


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
        P = margins.shape_at(metric, site)
        return site.E @ margins.whitener(metric_matrix(site.E, P), SHAPE_FLOOR)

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

    def jump_block(
        self, metrics: Sequence[Metric], jump: JumpSamples, target: MetricTarget
    ) -> Block:
        P_after = margins.shape_at(metrics[jump.after.domain.index], jump.after)
        scaling = margins.whitener(metric_matrix(jump.after.E, P_after), SHAPE_FLOOR)
        log_ratio = target.jump_margin - margins.log_scale_step(metrics, jump)
        ratio = np.exp(np.minimum(log_ratio, _LARGEST_LOG_RATIO))
        before = self.form(jump.before, jump.pulled @ scaling)
        terms = [self.form(jump.after, jump.after.E @ scaling)]
        terms.append(replace(before, basis=-ratio[:, None] * before.basis))
        reward = jump.remoteness * JUMP_REWARD
        return Block("soft", identities(len(ratio), scaling.shape[1], 0.0), terms, reward)

    def _length_blocks(self, metrics: Sequence[Metric], target: MetricTarget) -> list[Block]:
        """They draw the lengths in the states towards the spread that is allowed, if one is set."""
        if target.spread == np.inf:
            return []
        low, high, _ = margins.length_range(metrics, self.grids)
        spread = max(target.spread - ROOM_IN_SPREAD, high - low - np.log(STEP_FACTOR) / 2)
        blocks = []
        for samples in margins.flows_of(self.grids):
            site, metric = samples.site, metrics[samples.site.domain.index]
            frame = self.frame(metric, site)
            form, norms = self.form(site, frame), covector_norms(site, frame)
            middle = np.exp(low + high - margins.log_scale(metric, site))[:, None, None] * norms
            blocks.append(Block("soft", -middle * np.exp(-spread), [form]))
            # The upper bound may be far above W, so its block is scaled by the bound itself.
            root = margins.whitener(middle * np.exp(spread))
            above = self.form(site, frame @ root)
            ones = identities(len(root), root.shape[1], 1.0)
            blocks.append(Block("soft", ones, [replace(above, matrices=-above.matrices)]))
        return blocks

    def side_conditions(self) -> tuple[list[Block], Array]:
        """Further blocks, and rows that must vanish."""
        return [], np.empty((0, self.unknowns))

    def improve(
        self, metrics: Sequence[Metric], rate: float, target: MetricTarget
    ) -> list[Metric] | None:
        """None if the solver fails."""
        blocks, vanishing = self.side_conditions()
        for samples in margins.flows_of(self.grids):
            site, metric = samples.site, metrics[samples.site.domain.index]
            frame = self.frame(metric, site)
            count, size = len(frame), frame.shape[2]
            growth = margins.log_scale_rate(metric, samples) - 2 * rate
            terms = self.flow_terms(samples, frame, growth, target.unit)
            form = self.form(site, frame)
            blocks.append(Block("rate", identities(count, size, 0.0), terms, samples.remoteness))
            blocks.append(Block("hard", identities(count, size, -1 / STEP_FACTOR), [form]))
            traces = np.einsum("neii->ne", form.matrices)[..., None, None] / size
            blocks.append(
                Block("hard", identities(count, 1, STEP_FACTOR), [replace(form, matrices=-traces)])
            )
            if target.least_shape:
                in_floors = self.form(site, site.E / np.sqrt(target.least_shape))
                blocks.append(Block("soft", identities(count, size, -1.0), [in_floors]))
        blocks += [self.jump_block(metrics, jump, target) for jump in margins.jumps_of(self.grids)]
        blocks += self._length_blocks(metrics, target)
        previous = self._coefficients(metrics)
        gram = _SHAPE_PENALTY**2 * np.eye(self.unknowns)
        ceiling = STEP_FACTOR * max(target.ceiling - rate, 0) / target.unit
        # A step that gains much need not be exact.
        tolerance = max(target.tolerance, _STEP_TOLERANCE * ceiling)
        tolerances = replace(target, tolerance=tolerance).tolerances
        # Scalar rows are cheap, and with all of them the steps stall less often.
        drops = any(block.constant.shape[1] > 1 for block in blocks)
        program = SampledProgram(
            blocks, gram, gram @ previous, tolerances, ceiling, vanishing, drops
        )
        answer = program.solve(self._solver, previous)
        if answer is None:
            return None
        # The LMIs fix W only up to a factor, which must not drift from step to step.
        forms = [self.form(each.site, each.site.E) for each in margins.flows_of(self.grids)]
        sizes = [Block("hard", 0 * form.matrices[:, 0], [form]).least(answer) for form in forms]
        self._previous = x = answer / np.exp(np.log(np.abs(np.concatenate(sizes)) + TINY).mean())
        shapes = [
            basis.spline(x[part]) for basis, part in zip(self.bases, self.columns, strict=True)
        ]
        return [replace(m, shape=shape) for m, shape in zip(metrics, shapes, strict=True)]

    def _coefficients(self, metrics: Sequence[Metric]) -> Array:
        """The unknowns that come nearest to these metrics."""
        x = np.zeros(self.unknowns) if self._previous is None else self._previous.copy()
        for grid, basis, metric, part in zip(
            self.grids, self.bases, metrics, self.columns, strict=True
        ):
            points = basis.family.thinned(grid.points)
            nearest, *_ = np.linalg.lstsq(basis.values(points), metric.shape.at(points))
            x[part] = nearest.T.ravel()
        return x
