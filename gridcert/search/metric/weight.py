"""The best scalar factor for a given P. In logarithms, that is a linear program."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from gridcert.measuring import margins
from gridcert.measuring.grid import Grid, Site
from gridcert.measuring.margins import LARGEST_LOG
from gridcert.measuring.stretch import log_lengths
from gridcert.proof.statement.metric import Metric
from gridcert.search.basis import Basis, lay_out
from gridcert.search.kinds import kind_of
from gridcert.search.metric.target import JUMP_REWARD, ROOM_IN_SPREAD, Target
from gridcert.search.solving.program import Block, Program, Term, dense
from gridcert.search.solving.solvers import Solver
from gridcert.support.arrays import Array

# The weight's size has this price, as the flow does not always fix it.
_WEIGHT_PENALTY = 1e-3
# A local rate that is more units than this from the target counts less, so that it cannot rule the
# fit.
_LEVELLED_WITHIN = 4
# The scatter of lengths costs a few thousandths of the rate. Its price falls as a power of the
# scatter, since a vast overshoot is not worth any rate.
_PRICE_OF_OVERSHOOT, _DISCOUNT_OF_SCATTER = 0.015, 1.5
# So many samples of a domain are enough for a variance.
_LENGTH_SAMPLES = 1500


class WeightSearch:
    def __init__(self, grids: Sequence[Grid], bases: Sequence[Basis], solver: Solver) -> None:
        self._grids, self._bases, self._solver = grids, bases, solver
        self._with_speed = kind_of(grids[0].domain).has_speed_term
        self._columns = lay_out([basis.size + self._with_speed for basis in bases])
        self._previous: Array | None = None

    def _term(self, site: Site, table: Array, speed: Array, factor: float) -> Term:
        table = np.vstack([table.T, speed]).T if self._with_speed else table
        table *= factor
        return Term.scalar(table, self._columns[site.domain.index].start)

    def _value(self, site: Site, factor: float) -> Term:
        values = self._bases[site.domain.index].values(site.points)
        return self._term(site, values, margins.log_speed(site), factor)

    def _penalty(self, blocks: Sequence[Block], target: Target) -> tuple[Array, Array]:
        """Keeps the local rate level. One that swings widely also dips between the samples."""
        sizes = [part.stop - part.start for part in self._columns]
        diagonal = np.repeat([_WEIGHT_PENALTY * basis.norm for basis in self._bases], sizes)
        gram, pull = np.diag(diagonal**2), np.zeros(len(diagonal))
        rates = [block for block in blocks if block.kind == "rate"]
        for block in rates:
            (term,), excess = block.terms, block.constant[:, 0, 0] - target.ceiling / target.unit
            discount = 1 + np.abs(excess) / _LEVELLED_WITHIN
            weights = target.smoothing**2 / (len(excess) * len(rates)) / discount
            scaled = term.basis * np.sqrt(weights)[:, None]  # BLAS halves a product with itself
            gram[term.columns, term.columns] += dense(scaled.T @ scaled)
            pull[term.columns] -= term.basis.T @ (weights * excess)
        return gram, pull

    def _length_blocks(self, metrics: Sequence[Metric], start: int, spread: float) -> list[Block]:
        blocks = []
        for samples in margins.flows_of(self._grids):
            lengths = margins.shape_lengths(metrics[samples.site.domain.index], samples)
            half, ones = self._value(samples.site, 0.5), np.ones((len(samples.A), 1))
            for index, sign in enumerate((1, -1)):
                terms = [replace(half, matrices=sign * half.matrices)]
                terms.append(Term.scalar(-sign * ones, start + index))
                constant = sign * np.nan_to_num(lengths[index]).clip(-LARGEST_LOG, LARGEST_LOG)
                blocks.append(Block("hard", constant[:, None, None], terms))
        room = np.full((1, 1, 1), spread - ROOM_IN_SPREAD)
        return [*blocks, Block("soft", room, [Term.scalar(np.array([[1.0, -1.0]]), start)])]

    def _unevenness(self, metrics: Sequence[Metric]) -> tuple[Array, Array]:
        """A price on the variance of the logarithms of lengths, which keeps the overshoot small.

        Bounds on them would do a little better, but would triple the program's time.
        """
        size = self._columns[-1].stop
        gram, pull, terms, unweighted, present = np.zeros((size, size)), np.zeros(size), [], [], []
        for samples in margins.flows_of(self._grids):
            site, metric = samples.site, metrics[samples.site.domain.index]
            some = slice(None, None, 1 + len(samples.A) // _LENGTH_SAMPLES)
            few = Site(site.domain, site.points[some], site.field[some])
            terms.append(self._value(few, 0.5))
            # P is fixed in the plane, so the lengths at all samples are computed only once.
            lengths = (
                [each[some] for each in margins.shape_lengths(metric, samples)]
                if site.domain.size <= 2
                else log_lengths(few, margins.shape_at(metric, few))
            )
            unweighted.append(np.nan_to_num(lengths).clip(-LARGEST_LOG, LARGEST_LOG).mean(axis=0))
            present.append(unweighted[-1] + margins.log_scale(metric, few) / 2)
        every = np.concatenate(unweighted)
        scatter = np.fmax(np.concatenate(present).std(), 1) ** _DISCOUNT_OF_SCATTER
        price = _PRICE_OF_OVERSHOOT / scatter / len(every)
        for term, values in zip(terms, unweighted, strict=True):
            gram[term.columns, term.columns] += price * dense(term.basis.T @ term.basis)
            pull[term.columns] -= price * (term.basis.T @ (values - every.mean()))
        return gram, pull

    def improve(self, metrics: Sequence[Metric], target: Target) -> list[Metric] | None:
        """None if the solver fails."""
        blocks, scale = [], 1 / (2 * target.unit)
        for samples in margins.flows_of(self._grids):
            site = samples.site
            rates = self._bases[site.domain.index].rates(site.points, site.field)
            term = self._term(site, rates, samples.log_speed_rate, scale)
            constant = margins.shape_rates(metrics[site.domain.index], samples) * scale
            blocks.append(Block("rate", constant[:, None, None], [term], samples.remoteness))
        for jump in margins.jumps_of(self._grids):
            constant = margins.shape_jump_margins(metrics, jump) - target.jump_margin
            terms = [self._value(jump.after, 1.0), self._value(jump.before, -1.0)]
            blocks.append(
                Block("soft", constant[:, None, None], terms, jump.remoteness * JUMP_REWARD)
            )
        gram, pull = self._penalty(blocks, target)
        # Beyond the plane, a tube's chart sets nearly all of the overshoot.
        is_planar = all(grid.domain.size <= 2 for grid in self._grids)
        if target.prices_overshoot and (self._with_speed or is_planar):
            gram, pull = map(np.add, (gram, pull), self._unevenness(metrics))
        if target.spread < np.inf:  # two more unknowns bound the lengths, from below and above
            blocks += self._length_blocks(metrics, len(pull), target.spread)
            gram = block_diag(gram, _WEIGHT_PENALTY**4 * np.eye(2))
            pull = np.pad(pull, (0, 2))
        program = Program(blocks, gram, pull, target.tolerances, target.ceiling / target.unit)
        answer = program.solve(self._solver, self._previous)
        if answer is None:
            return None
        self._previous = x = answer
        return [
            replace(
                metric,
                weight=basis.spline(x[columns][: basis.size]),
                speed_power=float(x[columns][-1]) if self._with_speed else 0.0,
            )
            for metric, basis, columns in zip(metrics, self._bases, self._columns, strict=True)
        ]
