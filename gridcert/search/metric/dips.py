"""Where a metric fails between the samples: what a quick run has in place of a proof."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gridcert.measuring import margins
from gridcert.measuring.grid import FlowSamples, Grid, JumpSamples
from gridcert.measuring.probe import undefined_as_failing
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.overshoot import Overshoot
from gridcert.proof.statement.unproved import Unproved
from gridcert.support.arrays import Array

_ON_FLOW = ("metric", "flow", "overshoot", "overshoot")  # the columns of `_flow_margins`


@dataclass(frozen=True)
class MetricHunt:
    """For the points at which the metrics miss this rate, or the overshoot, or expand at a jump."""

    metrics: Sequence[Metric]
    rate: float
    bound: Overshoot | None

    def faults(self, grid: Grid) -> Iterator[tuple[Unproved, float]]:
        """Each with its depth. That of `flow` is the amount by which the rate falls short."""
        domain = grid.domain
        for flow in margins.flows_of([grid]):
            on_flow = partial(self._flow_margins_at, grid)
            found = grid.contracting.descend(on_flow, flow.site.points, self._flow_margins(flow))
            for condition, dips in zip(_ON_FLOW, found, strict=False):
                if len(dips.points):
                    yield Unproved(condition, "W", domain, dips.points), dips.depth
        for jump in grid.jumps:
            index = next(k for k, exit in enumerate(domain.exits) if exit is jump.exit)
            on_jump = partial(self._jump_margins_at, grid, index)
            (dips,) = grid.guards[index].descend(
                on_jump, jump.before.points, self._jump_margins(jump)
            )
            if len(dips.points):
                yield Unproved("jump", jump.exit.guard.level.name, domain, dips.points), dips.depth

    def _flow_margins(self, samples: FlowSamples) -> Array:
        metric = self.metrics[samples.site.domain.index]
        definite, rates = margins.flow_margins(metric, samples)
        columns = [definite, rates - self.rate]
        if self.bound:
            shortest, longest = margins.lengths(metric, samples) - self.bound.floor
            columns += [shortest, np.log(self.bound.constant) - longest]
        return undefined_as_failing(np.column_stack(columns))

    def _jump_margins(self, jump: JumpSamples) -> Array:
        return undefined_as_failing(margins.jump_margins(self.metrics, jump)[:, None])

    def _flow_margins_at(self, grid: Grid, points: Array) -> Array:
        samples, defined = grid.flow_at(points)
        values = np.full((len(points), 4 if self.bound else 2), np.nan)
        if defined.any():
            values[defined] = self._flow_margins(samples)
        return values

    def _jump_margins_at(self, grid: Grid, index: int, points: Array) -> Array:
        jump, defined = grid.jump_at(index, points)
        values = np.full((len(points), 1), np.nan)
        if defined.any():
            values[defined] = self._jump_margins(jump)
        return values
