"""A limit cycle, with its period and Floquet multipliers."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import HybridSystem
from gridcert.simulation.events import Event, Flow
from gridcert.simulation.requirements import LeastMargin, least_margins
from gridcert.simulation.scales import period_of, scales_of
from gridcert.simulation.simulator import Simulator
from gridcert.simulation.trajectory import Arc
from gridcert.simulation.variation import monodromy
from gridcert.support.arrays import Array

_AT_ONCE = 1e-8  # of the period: so short an arc is no more than the error of the cycle


@dataclass(frozen=True)
class Cycle:
    """A stable limit cycle, from simulation. It starts just after a jump, if it has any."""

    system: HybridSystem
    arcs: tuple[Arc, ...]
    multipliers: Array  # without the trivial one, the largest first
    floquet_rate: float  # infinite if every multiplier is zero
    parameters: dict[str, float] = field(default_factory=dict)  # at which the ranges were fixed

    @property
    def period(self) -> float:
        return period_of(self.arcs)

    @property
    def repeats(self) -> int:
        """How often its sequence of jumps repeats in one period: 2 for a period-two gait."""
        jumps = [arc.jump for arc in self.arcs]
        if None in jumps:
            return 1
        return len(jumps) // next(
            k for k in range(1, 1 + len(jumps)) if jumps[k:] + jumps[:k] == jumps
        )

    @cached_property
    def margins(self) -> list[LeastMargin]:
        return least_margins(self.system, self.arcs)

    @cached_property
    def latches(self) -> list[int]:
        """The typed jumps that a proof must latch: a reset leaves the cycle on their guards, and
        these are rising, or at rest."""
        found = {arc.typed_jump for arc in self.arcs if arc.after.landed[0] == arc.jump}
        simulator = Simulator(self.system)
        for before, arc in zip((self.arcs[-1], *self.arcs), self.arcs, strict=False):
            for event in simulator.events if before.ends_in_typed_jump else ():
                if event.source == arc.mode and _rests_on(event, simulator.flows[arc.mode], arc):
                    found.add(event.transition.number)
        return sorted({*self.system.latched, *(each for each in found if each is not None)})

    @property
    def simultaneous(self) -> tuple[Arc, Arc] | None:
        """Two arcs in a row, of which the second takes no time."""
        pairs = zip((self.arcs[-1], *self.arcs), self.arcs, strict=False)
        return next((pair for pair in pairs if pair[1].duration < _AT_ONCE * self.period), None)

    @np.errstate(all="ignore")
    def monodromy(self) -> Array:
        """Over the states of the first arc's mode."""
        simulator = Simulator(self.system)
        return monodromy(simulator, self.arcs, scales_of(simulator.flows, self.arcs))

    def points(self, mode: int, count: int = 200) -> Array:
        """(N, n): about `count` states of each arc in a mode, denser where the motion is harder."""
        parts = [np.empty((0, len(self.system.modes[mode].states)))]
        for arc in self.arcs:
            if arc.mode == mode:
                steps = np.arange(len(arc.times))
                by_step = np.interp(np.linspace(0, steps[-1], count // 2), steps, arc.times)
                parts.append(arc.at(np.union1d(by_step, np.linspace(0, arc.duration, count // 2))))
        return np.concatenate(parts)

    def describe_arcs(self) -> list[dict[str, Any]]:
        """Each arc's mode, duration, first and last state, and its jump's number from 1.

        They are the typed system's arcs, which a switch does not end.
        """
        rows: list[dict[str, Any]] = []
        for arc in self.arcs:
            mode, number = self.system.modes[arc.mode], arc.typed_jump
            first, last = (
                dict(zip(mode.states, x, strict=True)) for x in arc.states[[0, -1]].tolist()
            )
            if not rows or rows[-1]["jump"]:
                rows.append({"mode": mode.name, "duration": 0.0, "first": first})
            rows[-1]["duration"] += arc.duration
            rows[-1] |= {"last": last, "jump": None if number is None else number + 1}
        return rows


def _rests_on(event: Event, flow: Flow, arc: Arc) -> bool:
    """Whether the arc begins where the guard and its rate are zero, against their sizes on it."""
    levels = np.abs(event.guard(arc.states))
    if not levels[0] < _AT_ONCE * np.nanmax(levels, initial=0):
        return False
    rate = event.slopes.at(arc.states[0])[0] @ flow.field.at(arc.states[0])
    return bool(abs(rate) * arc.duration < _AT_ONCE * np.nanmax(levels))


def mode_holding(system: HybridSystem, name: str, state: Array) -> int:
    """Which of the modes that one typed mode stands for a state is in.

    On a switch either side serves, since the wrong one is left at once.
    """
    modes = {k: system.modes[k] for k in system.named(name)}
    holding = (k for k, m in modes.items() if (Function(m.holds, m.variables).at(state) >= 0).all())
    return next(holding, min(modes))


def given_start(system: HybridSystem) -> tuple[int, Array] | None:
    """The mode and state of the config's `start`. The system's parameters must be fixed."""
    for mode in system.modes:
        if mode.start is not None:
            state = Function(mode.start, []).at(np.empty(0))
            return mode_holding(system, mode.name, state), state
    return None
