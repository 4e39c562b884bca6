"""One branch of cycles, followed by Newton's method as a parameter moves, up to where it ends.

Simulation alone would not do: near a bifurcation, a trajectory takes ever longer to settle.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridcert.algebra.system import HybridSystem
from gridcert.simulation.continuation import Family, Foothold
from gridcert.simulation.events import Event
from gridcert.simulation.settling import settled
from gridcert.simulation.shooting import CLOSED, Orbit
from gridcert.simulation.trajectory import NoCycle, Tracer
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime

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
class ClosedOrbit(Orbit):
    """It need not attract."""

    share: float  # of the way
    sizes: dict[int, Array]  # the largest on the branch so far, since a state may pass through zero

    @staticmethod
    def of(orbit: Orbit, share: float, sizes: dict[int, Array]) -> ClosedOrbit:
        sizes = dict(sizes)
        for arc in orbit.arcs:
            sizes[arc.mode] = np.maximum(sizes.get(arc.mode, 0), np.abs(arc.states).max(axis=0))
        return ClosedOrbit(orbit.tracer, orbit.arcs, share, sizes)

    @property
    def foothold(self) -> Foothold:
        return Foothold.on(self.tracer.system, self.arcs)

    def scale_in(self, mode: int) -> Array:
        """A state that has died away has no scale of its own, and takes the largest."""
        scale = self.scales[mode]
        return np.where(scale > 0, scale, scale.max() or 1.0)

    @property
    def events(self) -> int:
        """The typed jumps and the switches in one period."""
        return sum(bool(arc.event and is_physical(arc.event)) for arc in self.arcs)

    def size_against(self, other: ClosedOrbit) -> float:
        """The extent, as a share of another orbit's, of the state in which that share is most."""
        mine, theirs = (orbit._extent(other.foothold.mode) for orbit in (self, other))
        moves = theirs > CLOSED * theirs.max()
        return float((mine[moves] / theirs[moves]).max(initial=0)) if mine.size else 0.0

    def _extent(self, name: str) -> Array:
        modes = self.tracer.system.named(name)
        parts = [arc.at(arc.finer_times(3)) for arc in self.arcs if arc.mode in modes]
        return np.ptp(np.concatenate(parts), axis=0) if parts else np.empty(0)

    @property
    def limp(self) -> float:
        """How far it is from closing after half its events. Infinite if the halves differ."""
        half, jumps = len(self.arcs) // 2, [arc.jump for arc in self.arcs]
        if jumps[:half] != jumps[half:]:
            return np.inf
        gap = self.arcs[half].states[0] - self.arcs[0].states[0]
        return float(np.abs(gap / self.scale_in(self.arcs[0].mode)).max())


@dataclass(frozen=True)
class End:
    """The branch attracts from `first` to `last`, and does not at the share `beyond`."""

    first: ClosedOrbit
    last: ClosedOrbit
    beyond: float
    repelling: ClosedOrbit | None  # the orbit there, if the branch goes on
    fastest_decay: float  # on the way: -ln |largest multiplier|


def attractor(family: Family, share: float, here: Foothold, budget: Budget) -> ClosedOrbit | None:
    """The stable cycle that simulation finds from a foothold."""
    if not ((system := family(share)) and (start := here.start_in(system))):
        return None
    try:
        return ClosedOrbit.of(settled(Tracer(system, budget), *start), share, {})
    except NoCycle:
        return None


def _first_lap(tracer: Tracer, near: ClosedOrbit) -> Orbit | None:
    """Through the same events as a nearby orbit."""
    arcs, first = near.arcs, near.arcs[0]
    if all(arc.jump is None for arc in arcs):
        section = tracer.section(first.mode, first.states[0], near.scale_in(first.mode))
        return Orbit(tracer, [replace(arc, event=section) for arc in arcs]).lap_from(
            first.states[0]
        )
    # A guard that has moved may have passed an arc's start, but not the longest one's middle.
    index = max(range(len(arcs)), key=lambda k: arcs[k].duration)
    lead = Orbit(tracer, arcs[index:]).lap_from(arcs[index].middle)
    return lead and Orbit(tracer, arcs).lap_from(lead.arcs[-1].following()[1])


@np.errstate(all="ignore")
def moved(family: Family, share: float, near: ClosedOrbit) -> ClosedOrbit | None:
    """The orbit next to `near`, further along the way."""
    system, mode = family(share), near.arcs[0].mode
    if system is None or _layout(system) != _layout(near.tracer.system):
        return None
    reach = _LONGEST_MOVE * np.maximum(near.scale_in(mode), _SHARE_OF_SIZE * near.sizes[mode])
    lap = _first_lap(Tracer(system, near.tracer.budget), near)
    if not (orbit := lap and lap.closed(reach)):
        return None
    if (np.abs(orbit.arcs[0].states[0] - near.arcs[0].states[0]) > 2 * reach).any():
        return None  # a strong attraction has carried it to another branch
    found = ClosedOrbit.of(orbit, share, near.sizes)
    return found if is_near(found, near, _MOST_GROWTH) else None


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
    decay = first.exact_derivative.decay
    for _ in range(_MOST_TRIALS):
        share = min(here.share + step, 1.0)
        there = moved(family, share, here)
        if there and there.limp < _SAME_HALVES <= here.limp:
            there = None
        if there and there.exact_derivative.decay > 0:
            if share == 1:
                return None
            here, successes, decay = there, successes + 1, max(decay, there.exact_derivative.decay)
            step *= 2 if successes > 1 else 1
        elif share - here.share < _RESOLUTION * max(here.share, _LEAST_WAY):
            return End(first, here, share, there, decay)
        else:
            step, successes = (share - here.share) / 2, 0
    raise OutOfTime
