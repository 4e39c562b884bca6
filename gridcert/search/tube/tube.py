"""Charts around the cycle, with the share of each margin that a width uses."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridcert.algebra.spline import Spline
from gridcert.algebra.system import HybridSystem
from gridcert.proof.statement.domain import build_domains
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.thin_tube import ThinSegment
from gridcert.proof.statement.tube import Segment
from gridcert.search.tube.ellipsoids import UNEVEN
from gridcert.search.tube.linear_tube import LinearTube
from gridcert.search.tube.margins import Caution, Errors, Gauge, Margins
from gridcert.search.tube.normal_form import scaled
from gridcert.search.tube.sections import Sections
from gridcert.search.tube.weight import Ledger
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

FEW_STATES = 4  # with no more, cells across a tube are cheap
_KEPT = 0.25  # the share of the inflow's and the landing's margins that is kept for spline errors
_AXES_ERROR = 0.07  # the share of the planned contraction that the axes' splines may lose
_OVERHANG_USED = 0.8  # the share of an overhang in which the rim may jump or land
_WIDEST = 8.0  # a width is a multiple of the ellipsoids
_NEARLY_USED = 0.85  # a width that uses this share of a margin is wide enough

# What can limit a width. A normal form helps against these.
_RATE, _INFLOW = "the rate", "the flow through its boundary"
_LANDING, _SEAM = "where its jumps land", "how little it shrinks on the way round"
NONLINEAR = (_RATE, _INFLOW, _LANDING, _SEAM)


class Brief(NamedTuple):
    """What all the tubes that are tried around one cycle have in common."""

    system: HybridSystem
    linear: LinearTube
    rate: float  # the aim
    limit: float  # the Floquet rate
    by_slopes: bool  # whether the inflow follows from the contraction, and needs no cells
    caution: Caution
    budget: Budget


def _gate(sections: Sections) -> float:
    """The s beyond which the jump may fire: a late node at which the guard is most negative."""
    stretch, exit = sections.stretch, sections.exit
    if stretch.arc.jump is None:
        return float(sections.s[exit])
    levels = stretch.event.guard(sections.states[:exit])
    first = min(max(np.flatnonzero(levels >= 0).max(initial=0) + 1, exit // 2), exit - 1)
    return float(sections.s[first + int(levels[first:].argmin())])


class Tube:
    def __init__(self, brief: Brief, charts: Sequence[Spline], is_curved: bool = False) -> None:
        self.is_curved = is_curved
        self._brief, self.charts, chain = brief, charts, brief.linear.chain
        self._segments = [
            Segment(c.stretch.arc.mode, chart, c.stretch.arc.jump, c.clock.entry, _gate(c))
            for c, chart in zip(chain, charts, strict=True)
        ]
        domains = build_domains(brief.system, self._segments)
        self.gauges = [Gauge(d, c, brief.caution) for d, c in zip(domains, chain, strict=True)]
        self._margins: dict[float, list[Margins]] = {}

    def margins(self, width: float) -> list[Margins]:
        if width not in self._margins:
            self._brief.budget.check()
            self._margins[width] = [each.at(width) for each in self.gauges]
        return self._margins[width]

    @property
    def errors(self) -> list[Errors]:
        return [each.errors for each in self.gauges]

    def roughness(self, width: float) -> tuple[Array, Array]:
        """The errors of the axes and of the centre, as `LinearTube.refine` takes them."""
        of_axes, of_centre = [], []
        for k, own in enumerate(self.errors):
            demands = self._brief.linear.ellipsoids.demands[k]
            s = np.linspace(-1, 1, len(demands.prices))
            fine = np.linspace(-1, 1, own.contraction.shape[1])
            planned = np.interp(fine, (s[1:] + s[:-1]) / 2, demands.growths / np.diff(s))
            of_axes.append((1 - own.contraction / planned).max(axis=1) / _AXES_ERROR)
            drift = own.drift / planned.min() if self._brief.by_slopes else own.inflow
            apart = own.landing / -np.expm1(-demands.at_jump)
            of_centre.append(np.maximum(drift, apart) / (_KEPT / 4) / width)
        errors = np.nan_to_num([of_axes, of_centre], nan=1e9, posinf=1e9)
        axes, centre = np.stack([errors[..., 0], errors.max(axis=2)], axis=2)
        return axes, centre

    @cached_property
    def _linear_rate(self) -> float:
        return Ledger(self.gauges, self.margins(0), self._brief.limit).best_rate()

    @cached_property
    def rate(self) -> float:
        """The rate that every width must keep: the aim, unless the cycle contracts unevenly."""
        aim = self._brief.rate
        return min(aim, max(0.9, aim / self._brief.limit + 0.1) * self._linear_rate)

    def usage(self, width: float) -> dict[str, float]:
        """The share of each margin that this width uses, by what sets the limit, in words."""
        brief, margins, used = self._brief, self.margins(width), dict[str, float]()

        def note(name: str, values: Array | float) -> None:
            used[name] = max(used.get(name, 0), float(np.nan_to_num(values, nan=np.inf).max()))

        following = [*self.gauges[1:], self.gauges[0]]
        for gauge, after, own, linear in zip(
            self.gauges, following, margins, self.margins(0), strict=True
        ):
            is_typed = gauge.sections.stretch.arc.ends_in_typed_jump
            inflow, gain = (
                (own.contraction, own.gain) if brief.by_slopes else (own.inflow, own.landing)
            )
            if gauge.domain.size > 1:
                whole = linear.contraction
                floor = _KEPT * (whole.min() if brief.by_slopes else whole)
                note(_INFLOW, (whole - inflow) / abs(whole - floor))
            name = _LANDING if is_typed else _SEAM
            note(name, (gain - linear.gain) / abs(1 - linear.gain) / (1 - _KEPT))
            name = f"the spread of its {'jumps' if is_typed else 'trajectories'} in time"
            rooms = [1 + each.sections.clock.entry for each in (gauge, after)]
            note(name, np.divide(own.spreads, rooms) / _OVERHANG_USED)
            note("uneven speed across it", own.unevenness / UNEVEN)
            # A doubt that the centre line has too is the prover's to settle.
            is_new = own.doubts & ~linear.doubts
            note("a guard that would fire too soon", 2.0 * is_new.any())
            for text, share in own.limits.items():
                note(f"the requirement `{text}`", share / (1 - _KEPT))
        if any(gauge.domain.size > 1 for gauge in self.gauges):
            lost = self._linear_rate - Ledger(self.gauges, margins, brief.limit).best_rate()
            note(_RATE, lost / (self._linear_rate - self.rate))
        return used

    def widest(self, width: float) -> tuple[float, str]:
        """From a guess: the largest width within the margins, and what limits it."""
        good, bad, cause = 0.0, np.inf, "the size of the motion"
        last: tuple[float, float] | None = None
        power = 1.6
        for _ in range(16):
            used, name = max((share, name) for name, share in self.usage(width).items())
            good, bad = (width, bad) if used <= 1 else (good, width)
            cause = name if used > _NEARLY_USED else cause
            if _NEARLY_USED < used <= 1 or good > 0.9 * bad or good == _WIDEST:
                break
            if last and 0 < last[1] != used < np.inf and used:  # how steeply the margins go
                power = np.clip(np.log(used / last[1]) / np.log(width / last[0]), 1, 3)
            last, step = (width, used), np.clip((0.93 / (used + 1e-9)) ** (1 / power), 0.1, 4)
            width = min(width * float(step), _WIDEST)
            width = width if good < width < bad else float(np.sqrt(good * bad))
        return good or width, cause

    def segments(self, width: float) -> list[Segment]:
        """Slopes show that the flow points inward, where that serves; otherwise cells must."""
        found: list[Segment] = []
        for k, (each, own) in enumerate(zip(self._segments, self.margins(width), strict=True)):
            parts = each.mode, scaled(each.chart, width), each.jump, each.entry, each.gate
            size, errors = each.chart.outputs, self.errors[k]
            # The centre line's drift takes some of the contraction, and more if it must.
            needed = errors.drift.max() / width / _NEARLY_USED
            drift = float(_KEPT / 2 * errors.contraction.min())
            is_centred = needed < max(drift, _NEARLY_USED * own.contraction.min())
            drift = max(drift, float(needed)) if is_centred else drift
            is_thin = drift > 0 and (size > FEW_STATES or (size > 2 and is_centred))
            found.append(
                ThinSegment(*parts, drift, min(own.gain, 1) ** 2) if is_thin else Segment(*parts)
            )
        return found

    def metrics(self, width: float) -> tuple[list[Metric], float]:
        """A metric for each segment, and the rate that those metrics support."""
        ledger = Ledger(self.gauges, self.margins(width), self._brief.limit)
        rate = min(ledger.best_rate(), 1.1 * self.rate)
        return ledger.metrics(rate), rate
