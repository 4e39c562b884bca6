"""One branch of cycles, followed by Newton's method as a parameter moves, up to where it ends.

Simulation alone would not do: near a bifurcation, a trajectory takes ever longer to settle.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridcert.algebra.system import HybridSystem
from gridcert.simulation import tuning
from gridcert.simulation.cycle import find_cycle
from gridcert.simulation.events import Event
from gridcert.simulation.polish import once_round
from gridcert.simulation.scales import arc_scales
from gridcert.simulation.trajectory import Arc, NoCycle, Simulator
from gridcert.simulation.variation import ReturnMap, return_map
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime
from gridcert.sweeping.orbits import middle

Family = Callable[[float], HybridSystem | None]  # at a share of the way; None if it is invalid

_NEWTON_STEPS = 10  # it starts near, so it converges soon or not at all
_CLOSED = 1e-8  # of the orbit's scale: about what the integrator resolves
_DEAD = 1e-12  # of the largest scale
_LONGEST_MOVE = 0.5  # of the scale, in one step. A longer one may land on another branch
_SHARE_OF_SIZE = 0.3  # the least scale for that, as a small ripple may ride on a large value
_MOST_GROWTH = 1.6  # of the period and of the extent, in one step: short of a doubling
_SAME_HALVES = 1e-4  # of the scale: so near after half a lap, it is a shorter orbit twice
_RESOLUTION = 2**-12  # of the way covered, to which the end is bracketed
_LEAST_WAY = 1 / 16
_MOST_TRIALS = 150


def is_physical(event: Event) -> bool:
    return event.transition.number is not None or event.transition.is_switch


@dataclass(frozen=True)
class ClosedOrbit:
    """It need not attract. `share` says how far along the way it is."""

    share: float
    simulator: Simulator
    arcs: Sequence[Arc]

    @cached_property
    def derivative(self) -> ReturnMap:
        return return_map(self.simulator, self.arcs, checked=False)

    @cached_property
    def scales(self) -> list[Array]:
        """For each arc. A state that has died away has none of its own, and takes the largest."""
        scales = arc_scales(self.simulator, self.arcs)
        return [np.where(each > _DEAD * each.max(), each, each.max() or 1.0) for each in scales]

    @property
    def period(self) -> float:
        return sum(arc.duration for arc in self.arcs)

    @property
    def events(self) -> int:
        """The typed jumps and the switches in one period."""
        return sum(bool(arc.event and is_physical(arc.event)) for arc in self.arcs)

    def size_against(self, other: ClosedOrbit) -> float:
        """The extent, as a share of another orbit's, of the state in which that share is most."""
        mode = other.arcs[middle(other.arcs)[0]].mode
        name = other.simulator.system.modes[mode].name
        mine, theirs = (orbit._extent(name) for orbit in (self, other))
        moves = theirs > _CLOSED * theirs.max()
        return float((mine[moves] / theirs[moves]).max(initial=0)) if mine.size else 0.0

    def _extent(self, name: str) -> Array:
        modes = self.simulator.system.named(name)
        parts = [arc.at(arc.finer_times(3)) for arc in self.arcs if arc.mode in modes]
        return np.ptp(np.concatenate(parts), axis=0) if parts else np.empty(0)

    @property
    def limp(self) -> float:
        """How far it is from closing after half its events. Infinite if the halves differ."""
        half, jumps = len(self.arcs) // 2, [arc.jump for arc in self.arcs]
        if jumps[:half] != jumps[half:]:
            return np.inf
        gap = self.arcs[half].states[0] - self.arcs[0].states[0]
        return float(np.abs(gap / self.scales[0]).max())


@dataclass(frozen=True)
class End:
    """The branch attracts from `first` to `last`, and does not at the share `beyond`."""

    first: ClosedOrbit
    last: ClosedOrbit
    beyond: float
    repelling: ClosedOrbit | None  # the orbit there, if the branch goes on
    fastest_decay: float  # on the way: -ln |largest multiplier|


def settled(
    family: Family, share: float, mode: int, state: Array, budget: Budget
) -> ClosedOrbit | None:
    """The stable cycle that simulation finds from a state."""
    if (system := family(share)) is None or mode >= len(system.modes):
        return None
    try:
        arcs = find_cycle(system, mode, state, budget).arcs
    except NoCycle:
        return None
    simulator = Simulator(system, budget)
    for arc in arcs:
        simulator.sizes[arc.mode] = np.abs([simulator.sizes[arc.mode], *arc.states]).max(axis=0)
    return ClosedOrbit(share, simulator, arcs)


def _first_lap(simulator: Simulator, near: ClosedOrbit) -> list[Arc] | None:
    """Through the same events as a nearby orbit."""
    first = near.arcs[0]
    if all(arc.jump is None for arc in near.arcs):
        section = simulator.section(first.mode, first.states[0], near.scales[0])
        pattern = [replace(arc, event=section) for arc in near.arcs]
        return once_round(simulator, pattern, first.states[0])
    pattern = [
        arc if arc.jump is None else replace(arc, event=simulator.events[arc.jump])
        for arc in near.arcs
    ]
    index, state = middle(pattern)
    lead = once_round(simulator, pattern[index:], state)
    return lead and once_round(simulator, pattern, lead[-1].following()[1])


def moved(family: Family, share: float, near: ClosedOrbit) -> ClosedOrbit | None:
    """The orbit next to `near`, further along the way."""
    system, before = family(share), near.simulator
    if system is None or _layout(system) != _layout(before.system):
        return None
    simulator, origin = Simulator(system, before.budget), near.arcs[0].states[0]
    # The largest sizes on the branch so far, since a state may pass through zero.
    simulator.sizes, size = list(before.sizes), before.sizes[near.arcs[0].mode]
    scale = np.maximum(near.scales[0], tuning.LEAST_MOTION * size)
    reach = _LONGEST_MOVE * np.maximum(scale, _SHARE_OF_SIZE * size)
    arcs = _first_lap(simulator, near)
    for _ in range(_NEWTON_STEPS):
        if not arcs or not (orbit := ClosedOrbit(share, simulator, arcs)).derivative.is_finite:
            return None
        start = arcs[0].states[0]
        miss = (arcs[-1].following()[1] - start) / scale
        if np.abs(miss).max() < _CLOSED:
            return orbit if is_near(orbit, near, _MOST_GROWTH) else None
        slope = orbit.derivative.slope * scale / scale[:, None]
        start = start + scale * np.linalg.lstsq(np.eye(len(start)) - slope, miss)[0]
        if (np.abs(start - origin) > reach).any():
            return None
        arcs = once_round(simulator, arcs, start)
    return None


def _layout(system: HybridSystem) -> list[tuple[int, int]]:
    """Which modes a switch makes may depend on the parameters."""
    return [(jump.source, jump.target) for jump in system.jumps]


def is_near(orbit: ClosedOrbit, other: ClosedOrbit, factor: float) -> bool:
    """In period and in extent."""
    ratios = (orbit.period / other.period, orbit.size_against(other))
    return all(1 / factor < ratio < factor for ratio in ratios)


def follow_branch(family: Family, first: ClosedOrbit) -> End | None:
    """None if the branch attracts all the way, to the share 1."""
    here, step, successes = first, 1 - first.share, 0
    decay = first.derivative.decay
    for _ in range(_MOST_TRIALS):
        share = min(here.share + step, 1.0)
        there = moved(family, share, here)
        if there and there.limp < _SAME_HALVES <= here.limp:
            there = None
        if there and there.derivative.decay > 0:
            if share == 1:
                return None
            here, successes, decay = there, successes + 1, max(decay, there.derivative.decay)
            step *= 2 if successes > 1 else 1
        elif share - here.share < _RESOLUTION * max(here.share, _LEAST_WAY):
            return End(first, here, share, there, decay)
        else:
            step, successes = (share - here.share) / 2, 0
    raise OutOfTime
