"""Following a cycle as the parameters move, by letting it settle again at each new value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gridcert.algebra.system import HybridSystem
from gridcert.simulation.cycle import Cycle, mode_holding
from gridcert.simulation.settling import find_cycle
from gridcert.simulation.trajectory import Arc, NoCycle
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

Family = Callable[[float], HybridSystem | None]  # at a share of the way; None if it is invalid
_SHORTEST_STEP = 1 / 16


class Foothold(NamedTuple):
    """A state on a cycle, by name, since the modes that switches make may change on the way."""

    mode: str
    state: dict[str, float]

    @staticmethod
    def on(system: HybridSystem, arcs: Sequence[Arc]) -> Foothold:
        """The middle of the longest arc, which a guard that moves will not soon pass."""
        arc = max(arcs, key=lambda each: each.duration)
        mode = system.modes[arc.mode]
        return Foothold(mode.name, dict(zip(mode.states, arc.middle.tolist(), strict=True)))

    def start_in(self, system: HybridSystem) -> tuple[int, Array] | None:
        for mode in system.modes:
            if mode.name == self.mode and set(mode.states) == set(self.state):
                state = np.array([self.state[name] for name in mode.states])
                return mode_holding(system, mode.name, state), state
        return None


def walked(family: Family, here: Foothold, budget: Budget) -> tuple[float, Cycle | None]:
    """As far towards the share 1 as the cycle can be followed. Each loss halves the step."""
    covered, step, cycle = 0.0, 1.0, None
    while covered < 1 and step >= _SHORTEST_STEP:
        system, found = family(covered + step), None
        if system and (start := here.start_in(system)):
            with suppress(NoCycle):
                found = find_cycle(system, *start, budget)
        if found:
            covered, cycle, here = covered + step, found, Foothold.on(found.system, found.arcs)
        else:
            step /= 2
    return covered, cycle
