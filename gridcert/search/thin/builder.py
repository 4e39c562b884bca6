"""The widest thin tube whose margins a proof can afford."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from gridcert.algebra.monomials import Monomials, monomials, unit, up_to
from gridcert.algebra.spline import Spline
from gridcert.algebra.system import HybridSystem
from gridcert.proof.statement.domain import build_domains
from gridcert.proof.statement.thin_tube import ThinSegment
from gridcert.proof.statement.tube import Segment
from gridcert.search.thin.family import CycleFamily
from gridcert.search.thin.nodes import Nodes, Pace
from gridcert.search.thin.sections import Decay, Sections, shapes_of
from gridcert.search.thin.usage import Errors, Usage, affordable_lengths, widest
from gridcert.search.tube.beyond_ends import gate_node
from gridcert.search.tube.centre_curve import state_scales
from gridcert.search.tuning import thin as tuning
from gridcert.simulation.cycle import Cycle
from gridcert.simulation.events import Flow
from gridcert.support import limits
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget


class _Plan(NamedTuple):
    refinements: tuple[int, ...]  # of each arc's pieces
    degrees: Sequence[int]  # in the ranges: the one to use, and those still to try
    lengths: Sequence[tuple[Array, Array] | None]  # for `Pace.nodes`


@dataclass(frozen=True)
class ThinTube:
    plan: _Plan
    unscaled: Sequence[Segment]
    usages: Sequence[Usage]
    decay: Decay
    rate: float  # at which its own ellipses contract
    width: float
    cause: str  # of that width
    merit: float  # the mean logarithm of its axes
    lengths: Sequence[tuple[Array, Array]]  # that its margins could afford at each time

    @property
    def errors(self) -> Errors:
        return Errors(*np.max([each.errors for each in self.usages], axis=0).tolist())

    @property
    def segment_errors(self) -> list[float]:
        """The share of its margins that each chart's own error uses."""
        pairs = zip(self.unscaled, (each.errors for each in self.usages), strict=True)
        return [
            max(
                own.shape,
                (own.centre if each.chart.outputs <= tuning.FEW_STATES else own.drift) / self.width,
            )
            for each, own in pairs
        ]

    @property
    def error(self) -> float:
        return max(self.segment_errors)

    def segments(self, share: float) -> list[Segment]:
        """Slopes show that the flow points inward, where that serves; otherwise cells must."""
        width, found = share * self.width, []
        for each, usage in zip(self.unscaled, self.usages, strict=True):
            parts = each.mode, _scaled(each.chart, width), each.jump, each.entry, each.gate
            size = each.chart.outputs
            is_thin = size > tuning.FEW_STATES or (
                size > 2 and usage.errors.drift < tuning.USABLE * width
            )
            squeeze = float(np.exp(-self.decay.at_jump))
            found.append(ThinSegment(*parts, usage.drift, squeeze) if is_thin else Segment(*parts))
        return found


def paces_of(cycle: Cycle) -> list[Pace]:
    modes = cycle.system.modes
    return [Pace(arc, Flow(modes[arc.mode]), state_scales(cycle, arc.mode)) for arc in cycle.arcs]


class ThinBuilder:
    def __init__(self, system: HybridSystem, middle: Cycle, budget: Budget) -> None:
        """`middle` is the cycle with each range at its middle."""
        self._paces = paces_of(middle)
        self._system, self._budget, self._cycle = system, budget, middle
        self._family = CycleFamily(system, middle, budget)
        self._scales = [state_scales(middle, arc.mode) for arc in middle.arcs]

    def build(self, limit: float, rate: float) -> ThinTube:
        """For a rate below the limit."""
        tube = partial(self._tube, limit=limit, rate=rate)
        best = tube(_Plan((1,) * len(self._paces), self._degrees(), (None,) * len(self._paces)))
        best = self._accurate(best, tube, lambda each: each.errors.shape > tuning.ROUGH_SHAPE)
        for _ in range(tuning.MOST_RESHAPINGS):
            reshaped = tube(best.plan._replace(lengths=best.lengths))
            reshaped = self._accurate(
                reshaped, tube, lambda each: each.errors.shape > tuning.ROUGH_SHAPE
            )
            best, gain = (
                max(best, reshaped, key=lambda each: each.merit),
                reshaped.merit - best.merit,
            )
            if gain < tuning.WORTH_RESHAPING:
                break
        return self._accurate(best, tube, lambda each: each.error > tuning.SMALL_ERROR)

    def _accurate(
        self,
        best: ThinTube,
        tube: Callable[[_Plan], ThinTube],
        is_rough: Callable[[ThinTube], bool],
    ) -> ThinTube:
        """Higher degrees, and finer splines where the error is large, for as long as they help."""
        while is_rough(best):
            plan, least = best.plan, min(best.error / 2, tuning.SMALL_ERROR)
            finer = tuple(
                factor * (1 + (error > least and each.chart.pieces < tuning.MOST_PIECES))
                for factor, error, each in zip(
                    plan.refinements, best.segment_errors, best.unscaled, strict=True
                )
            )
            options = [plan._replace(degrees=plan.degrees[1:])] * (len(plan.degrees) > 1)
            options += [plan._replace(refinements=finer)] * (finer != plan.refinements)
            for found in map(tube, options):
                is_finer = found.plan.refinements != plan.refinements
                if found.error < tuning.LEAST_GAIN * best.error or (
                    best.errors.shape > 1 and is_finer
                ):
                    best = found
                    break
            else:
                break
        return best

    def _degrees(self) -> list[int]:
        """In the ranges: those that a certificate can hold, and that take few enough cycles."""
        count, size = len(self._system.ranges), max(map(len, self._scales))
        most = (
            min(limits.MAX_POLYNOMIAL_TERMS, limits.MAX_POLYNOMIAL_COEFFICIENTS / size) / 6 / size
        )
        fitting = (
            [
                degree
                for degree in tuning.DEGREES
                if (degree + 1) ** count <= tuning.MOST_CYCLES
                and len(up_to(degree, [degree] * count)) <= most
            ]
            if count
            else [0]
        )
        return fitting or [1]

    def _chain(
        self, cycle: Cycle, nodes: Sequence[Nodes], like: Sequence[Sections] = ()
    ) -> list[Sections]:
        self._budget.check()
        modes, is_forced = cycle.system.modes, bool(cycle.system.period)
        firsts = [each.first for each in like] if like else [None for _ in nodes]
        parts = zip(cycle.arcs, self._scales, nodes, firsts, strict=True)
        return [
            Sections(arc, Flow(modes[arc.mode]), scale, own, is_forced, first)
            for arc, scale, own, first in parts
        ]

    def _decay(self, chain: Sequence[Sections], limit: float, rate: float) -> tuple[Decay, float]:
        """And the rate that it shows, which is lower if the ellipses would differ vastly."""
        e_folds, radians = (
            (limit - rate) * self._cycle.period,
            sum(each.radians for each in self._paces),
        )
        margins = (
            min(tuning.RADIAN_SHARE * e_folds / radians, tuning.MOST_IN_RADIAN),
            min(tuning.JUMP_SHARE * e_folds / len(chain), tuning.MOST_AT_JUMP),
        )

        def narrowest(decay: Decay) -> float:
            shapes = shapes_of(chain, decay)
            return max(np.abs(each).max(initial=0) for each in shapes) if shapes else np.inf

        spare, allowed = (
            tuning.TIME_SHARE * (limit - rate),
            tuning.MOST_NARROWING**2 * narrowest(Decay(0, *margins)),
        )
        for _ in range(tuning.MOST_HALVINGS):
            if narrowest(Decay(rate + spare, *margins)) <= allowed:
                break
            rate, spare = rate / 2, spare / 2
        return Decay(rate + spare, *margins), rate

    def _tube(self, plan: _Plan, limit: float, rate: float) -> ThinTube:
        nodes, degree = (
            list(map(Pace.nodes, self._paces, plan.refinements, plan.lengths)),
            plan.degrees[0],
        )
        middle = self._chain(self._cycle, nodes)
        decay, rate = self._decay(middle, limit, rate)
        controls = {}
        for place, cycle in self._family.on_grid(degree).items():
            chain = middle if cycle is self._cycle else self._chain(cycle, nodes, middle)
            if (shapes := shapes_of(chain, decay)) is None:
                raise np.linalg.LinAlgError("no ellipses contract along the cycle")
            controls[place] = [
                each.controls(shape) for each, shape in zip(chain, shapes, strict=True)
            ]
        charts = [
            _chart({at: own[k] for at, own in controls.items()}, degree) for k in range(len(nodes))
        ]
        longest = max(
            _axes(chart, each.scale, each.nodes.s).max(initial=0)
            for chart, each in zip(charts, middle, strict=True)
        )
        segments = [
            _segment(each, _scaled(chart, tuning.WIDEST / (longest or 1)))
            for each, chart in zip(middle, charts, strict=True)
        ]
        domains = build_domains(self._system, segments)
        usages = [
            Usage(domain, each.arc, each.nodes, decay, rate)
            for domain, each in zip(domains, middle, strict=True)
        ]
        axes = [
            _axes(each.chart, scale, usage.places)
            for each, scale, usage in zip(segments, self._scales, usages, strict=True)
        ]
        width, cause = widest(usages, nodes)
        logs = np.log(width * np.concatenate([each.ravel() for each in axes]))
        merit = logs.mean() if len(logs) else 0.0
        lengths = [
            (
                np.interp(usage.places, each.nodes.s, each.times),
                affordable_lengths(
                    usage, width, after, width * own.max(axis=1, initial=tuning.TINY)
                ),
            )
            for each, usage, after, own in zip(
                middle, usages, [*nodes[1:], nodes[0]], axes, strict=True
            )
        ]
        return ThinTube(plan, segments, usages, decay, rate, width, cause, merit, lengths)


def _scaled(chart: Spline, factor: float) -> Spline:
    degrees = chart.terms.exponents[:, 1 : chart.outputs].sum(axis=1)
    return Spline(chart.terms, chart.coefficients * factor ** degrees[:, None])


def _axes(chart: Spline, scale: Array, places: Array) -> Array:
    """(places, n - 1): their lengths in scaled states, at the middle of the ranges."""
    values = chart.at(np.outer(places, np.eye(1, chart.terms.dimension)))
    columns = np.array([values.along(k) / scale for k in range(len(scale))])[1:]
    return np.asarray(np.linalg.svd(columns.swapaxes(0, 1), compute_uv=False))


def _chart(controls: Mapping[tuple[float, ...], Array], degree: int) -> Spline:
    """From the (controls, n, n) at each place in the ranges: linear in u, polynomial in those."""
    places, tables = np.array(list(controls)), np.array(list(controls.values()))
    size, in_ranges = tables.shape[-1], list[tuple[int, ...]]([()])
    if places.size:
        terms: Monomials = up_to(degree, [degree] * places.shape[1])
        fit = np.linalg.lstsq(terms.values(places.T).T, tables.reshape(len(places), -1))[0]
        tables, in_ranges = fit.reshape(-1, *tables.shape[1:]), list(terms.index)
    across = [unit(size), *(unit(size, k) for k in range(1, size))]
    exponents = tuple((*first, *last) for last in in_ranges for first in across)
    return Spline(monomials(exponents), np.concatenate(tables, axis=1))


def _segment(sections: Sections, chart: Spline) -> Segment:
    arc, nodes = sections.arc, sections.nodes
    entry, gate = nodes.s[[nodes.entry, gate_node(arc, sections.states[: nodes.exit])]].tolist()
    return Segment(arc.mode, chart, arc.jump, entry, gate)
