"""Closing a nearly closed orbit, by Newton's method on its return map."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gridcert.simulation.scales import period_of, scales_of
from gridcert.simulation.trajectory import Arc, NoCycle, Tracer
from gridcert.simulation.variation import ReturnMap, refined, return_map
from gridcert.support.arrays import Array

_MOST_NEWTON_STEPS = 12  # it starts near, so it converges soon or not at all
# Of the scales: what rounding leaves of a step, and what will do if the steps no longer shrink.
_EXACT, CLOSED = 1e-12, 1e-7
_CANCELLED = 1e-6  # of a state. If a step leaves less of it, the state is dying away to zero
_NEARLY_LINEAR = 0.1  # the second step, as a share of the first
_SPARE_STEPS = 30  # in an arc, beyond several times those of the arc that it follows


@dataclass(frozen=True)
class Orbit:
    """Arcs that each end in an event, and that come back to about where they began."""

    tracer: Tracer
    arcs: Sequence[Arc]

    @property
    def period(self) -> float:
        return period_of(self.arcs)

    @cached_property
    def scales(self) -> dict[int, Array]:
        return scales_of(self.tracer.flows, self.arcs)

    @cached_property
    def derivative(self) -> ReturnMap:
        """Good to a few digits, which serves Newton's method."""
        return return_map(self.tracer, self.arcs, self.scales)

    @cached_property
    def exact_derivative(self) -> ReturnMap:
        with_parts = partial(return_map, self.tracer, self.arcs, self.scales)
        return refined(self.derivative, with_parts, self.arcs)

    def lap_from(self, state: Array) -> Orbit | None:
        """From another first state, if that meets the same events. Their order may differ, as that
        of two jumps does which nearly coincide."""
        sections = (each.event for each in self.arcs if each.jump is None)
        section, arcs = next(sections, None), list[Arc]()
        most_steps = max(len(arc.times) for arc in self.arcs) + _SPARE_STEPS
        mode, start = self.arcs[0].mode, self.arcs[-1].after._replace(states=state[None])
        try:
            for _ in self.arcs:
                arcs.append(self.tracer.arc(mode, start, most_steps, section))
                mode, start = arcs[-1].following()[0], arcs[-1].after
                if arcs[-1].event is None:
                    return None
        except NoCycle:
            return None
        is_alike = Counter(arc.jump for arc in arcs) == Counter(arc.jump for arc in self.arcs)
        return (
            Orbit(self.tracer, arcs) if is_alike and mode == self.arcs[-1].following()[0] else None
        )

    def _newton_step(self) -> tuple[Array, float]:
        """For the first state; and how much of the scales that step, or the gap, amounts to."""
        start, scale = self.arcs[0].states[0], self.scales[self.arcs[0].mode]
        miss, step, live = self.arcs[-1].following()[1] - start, np.zeros(len(start)), scale > 0
        slope = (self.derivative.slope * scale / scale[:, None])[live][:, live]
        if not np.isfinite(slope).all():
            return step + np.nan, np.nan
        # No step is taken along a direction whose multiplier is 1.
        inverse = np.linalg.pinv(np.eye(len(slope)) - slope, rtol=CLOSED)
        step[live] = inverse @ (miss / scale)[live] * scale[live]
        return step, float(np.abs(np.array([miss, step]) / scale)[:, live].max(initial=0))

    def _moved_by(self, step: Array) -> Orbit | None:
        start = self.arcs[0].states[0]
        snapped = np.where(np.abs(start + step) < _CANCELLED * np.abs(start), 0.0, start + step)
        again = self.lap_from(snapped) if (snapped != start + step).any() else None
        return again or self.lap_from(start + step)

    def closed(self, reach: Array) -> Orbit | None:
        """The periodic orbit beside this one. Its first state must be within reach, unless the
        return map is so nearly linear that no other orbit can lie between the two."""
        step, _ = self._newton_step()
        orbit, unit, last = self, np.maximum(reach, np.abs(step)), np.inf
        longest = 1.0 if (np.abs(step) <= reach).all() else _NEARLY_LINEAR
        for _ in range(_MOST_NEWTON_STEPS):
            if not (again := orbit._moved_by(step) if np.isfinite(step).all() else None):
                return None
            orbit, (step, left) = again, again._newton_step()
            if left < _EXACT or last / 4 < left < CLOSED:
                return orbit
            length = np.abs(step / unit).max()
            if length > max(longest, CLOSED):
                return None
            longest, last = length, left
        return orbit if last < CLOSED else None

    def over_least_period(self) -> Orbit:
        first, scale = self.arcs[0], self.scales[self.arcs[0].mode]
        for count, arc in enumerate(self.arcs[:-1], 1):
            mode, state = arc.following()
            is_lap = mode == first.mode and not len(self.arcs) % count
            if is_lap and (np.abs(state - first.states[0]) <= 10 * CLOSED * scale).all():
                return Orbit(self.tracer, self.arcs[:count])
        return self
