"""Where each push first fails in simulation, and why. It guides the search, and is reported."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import groupby

import numpy as np

from gridcert.algebra.system import HybridSystem
from gridcert.certificates.on_section import values_of
from gridcert.measuring.push_starts import PushStarts
from gridcert.measuring.returns import Returns, spread_over
from gridcert.proof.basin.claims import Basin, CyclePath, Section
from gridcert.proof.basin.fans import BY_TIME, Fan
from gridcert.proof.flow.steering.pace import Hints
from gridcert.results.section import CAP, FALLS, SKIPS_GUARD, Fall, Falls, requirement
from gridcert.simulation import fates
from gridcert.simulation.breaches import NO_BREACH
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime

# No push is sought that moves a state by so many times its scale, its size, or the median scale.
_LONGEST_PUSH = 8.0
# A scan tries about so many starts in all, and between these many along each ray.
_STARTS, _ALONG_RAY = 1500, (12, 64)
_RESOLUTION, _MOST_SCANS = 2e-3, 8  # a ray is scanned until its fall is known to this share
_NO_PUSH = 1e-6  # of the scales. A smaller fall is one at any size, but for the simulator's errors
_ALONG_WHOLE_RAY = 48  # starts up to the fall, which look for an earlier band of falls
_BEYOND_PROOF = 1.05  # how far beyond the end of a proof to look for its cause
_PHASES, _ZOOMS = 40, 2  # rays in a period; and rounds of further ones around the weakest
_ARRIVAL = 0.02  # a start that comes so near to the cycle, against the scales, has converged
_SECONDS_FOR_FATES = 5.0


@dataclass
class Ray:
    """One push in one direction from one place. It survives `safe`, and fails at `size`."""

    push: str
    leg: int
    side: int
    place: Array
    state: Array
    step: Array  # for one unit of the push, in its direction
    size: float
    safe: float = 0.0
    cause: str = ""  # until a scan has seen it fail, or reach the cap
    scans: int = 0
    is_swept: bool = False  # whether it has been scanned evenly, all the way up to `safe`

    @property
    def is_settled(self) -> bool:
        return self.size - self.safe <= _RESOLUTION * self.size or self.scans == _MOST_SCANS


class Survey:
    def __init__(self, system: HybridSystem, basin: Basin) -> None:
        self._basin, self._required = basin, system.required
        self.returns, self.starts = Returns.to_section_of(system, basin), PushStarts(system, basin)
        self._system = system
        self._ranges, self.legs = len(system.ranges), basin.legs_by_push(system)
        self.rays: list[Ray] = []
        self._caps: dict[str, float] = {}
        with np.errstate(all="ignore"):
            for name, legs in self.legs.items():
                own = [ray for leg in legs for ray in self._rays(name, leg, self._places(leg))]
                cap = min(ray.size for ray in own)
                self._caps[name] = cap if cap < np.inf else 0.0  # it moves nothing on the cycle
                self.rays += [replace(ray, size=self._caps[name]) for ray in own]
        self._zooms, self._is_complete = 0, False

    @cached_property
    def _unlimited(self) -> Returns:
        unlimited = Returns.to_section_of(self._system.without_requirements(), self._basin)
        return unlimited.arriving_within(_ARRIVAL)

    @cached_property
    def _has_steps(self) -> bool:
        """Whether the cycle repeats after several steps, each with one pass of the section.

        Otherwise a start may miss a pass, so that the count of its strides says nothing.
        """
        home, passes = self._basin.home, len(self.returns.cycle_points)
        if passes == 1 or (home.after_jump is None and not self._system.period):
            return False
        return len(Returns(self._system, home, self._basin.hints).cycle_points) == passes

    @property
    def durations(self) -> Array:
        """Of the legs, as shares of the period."""
        assert self._basin.cycle is not None
        middle = np.zeros((1, self._ranges))
        times = np.array([values_of(leg.duration, middle).item() for leg in self._basin.cycle.legs])
        return np.asarray(times / times.sum())

    def _places(self, leg: int) -> Array:
        values = spread_over(self._ranges)
        if not self.starts.at_any_phase:
            return values
        phases = np.linspace(-1, 1, 2 + int(_PHASES * self.durations[leg]))
        return np.array([(phase, *each) for each in values for phase in phases])

    def _rays(self, name: str, leg: int, places: Array) -> Iterator[Ray]:
        states = self.starts.unpushed(leg, places)
        scales = self.returns.ensemble.scales[self.starts.modes[leg]][: -self._ranges or None]
        for place, state, step in zip(
            places, states, self.starts.directions(leg, name, states), strict=True
        ):
            longest = np.maximum(
                np.maximum(scales, np.abs(state[: len(scales)])), np.median(scales)
            )
            cap = _LONGEST_PUSH * float(
                np.fmin.reduce(longest / np.abs(step[: len(scales)]), initial=np.inf)
            )
            yield from (Ray(name, leg, side, place, state, side * step, cap) for side in (-1, 1))

    def of(self, name: str, side: int) -> list[Ray]:
        return [ray for ray in self.rays if (ray.push, ray.side) == (name, side)]

    def weakest(self, name: str, side: int) -> Ray:
        return min(self.of(name, side), key=lambda ray: (ray.size, ray.cause == CAP))

    def _by_mode(self, rays: Sequence[Ray]) -> Iterator[tuple[int, list[Ray]]]:
        def mode_of(ray: Ray) -> int:
            return self.starts.modes[ray.leg]

        return ((mode, list(own)) for mode, own in groupby(sorted(rays, key=mode_of), mode_of))

    @np.errstate(all="ignore")
    def complete(self, budget: Budget) -> None:
        """As far as the time allows. A later call goes on from there."""
        with suppress(OutOfTime):
            while not self._is_complete:
                self._settle(self.rays, budget)
                if unswept := [ray for ray in self.rays if ray.safe and not ray.is_swept]:
                    self._sweep(unswept, budget)
                elif self.starts.at_any_phase and self._zooms < _ZOOMS:
                    self._zooms += 1
                    self._zoom_in()
                else:
                    self._blame_falls(self.rays, budget)
                    self._is_complete = True

    def _settle(self, rays: Sequence[Ray], budget: Budget) -> None:
        """A ray on which no start has survived yet is tried more densely near the cycle."""
        while rays := [ray for ray in rays if not ray.is_settled]:
            shares = np.linspace(0, 1, 1 + int(np.clip(_STARTS // len(rays), *_ALONG_RAY)))[1:]
            for mode, own in self._by_mode(rays):
                sizes = [r.safe + (r.size - r.safe) * shares ** (1 if r.safe else 3) for r in own]
                self._scan(mode, own, np.array(sizes), budget)

    def _sweep(self, rays: Sequence[Ray], budget: Budget) -> None:
        shares = np.linspace(0, 1, 1 + _ALONG_WHOLE_RAY)[1:]
        for mode, own in self._by_mode(rays):
            self._scan(mode, own, np.outer([ray.safe for ray in own], shares), budget)
            for ray in own:
                ray.is_swept, ray.scans = True, 1

    @np.errstate(all="ignore")
    def look_beyond(self, fans: Sequence[Fan], budget: Budget) -> None:
        """Where a proof stops short, a narrow band of falls may have slipped through a scan."""
        rays = []
        for fan in fans:
            if (
                fan.stopped_by not in ("", BY_TIME)
                and len(fan.gaps)
                and 0 < fan.reach < self.weakest(fan.push, fan.side).safe
            ):
                gaps = fan.gaps
                place = gaps.centres[(gaps.centres - gaps.radii)[:, 0].argmin(), None, 1:]
                own = (
                    each for each in self._rays(fan.push, fan.leg, place) if each.side == fan.side
                )
                rays.append(replace(next(own), safe=fan.reach, size=_BEYOND_PROOF * fan.reach))
        with suppress(OutOfTime):
            self._settle(rays, budget)
            self._blame_falls(rays, budget)
        self.rays += [replace(ray, is_swept=True) for ray in rays if ray.cause not in ("", CAP)]
        self._confirm_falls(budget)

    def _scan(self, mode: int, rays: Sequence[Ray], sizes: Array, budget: Budget) -> None:
        """Tries (rays, N) sizes, each row rising."""
        count = sizes.shape[1]
        before = np.repeat([ray.state for ray in rays], count, axis=0)
        starts = before + (sizes[..., None] * [[ray.step] for ray in rays]).reshape(before.shape)
        skips = self.starts.skip_guards(mode, before, starts)
        starts[skips] = before[skips]
        orbits = self.returns.arriving_within(_ARRIVAL).orbits(mode, starts, budget)
        strides = np.where(skips, -1, orbits.strides).reshape(sizes.shape)
        steps = strides if self._has_steps else np.sign(strides)
        lasts = self.returns.unbroken(steps).sum(axis=1)
        for k, (ray, last) in enumerate(zip(rays, lasts, strict=True)):
            ray.scans += 1
            ray.safe = float(sizes[k, last - 1]) if last else ray.safe * (ray.safe < sizes[k, 0])
            if last == count:
                ray.cause = ray.cause or CAP
                continue
            ray.size, first = float(sizes[k, last]), k * count + last
            if (np.abs(ray.size * ray.step) < _NO_PUSH * self.returns.ensemble.scales[mode]).all():
                ray.size = ray.safe = 0.0
            ray.cause = SKIPS_GUARD if skips[first] else FALLS
            if (breach := orbits.breaches[first]) != NO_BREACH:
                ray.cause = requirement(self._required[breach])

    def _zoom_in(self) -> None:
        """More phases around each weakest one, which lies between two of those that were tried."""
        for ray in [self.weakest(name, side) for name in self.legs for side in (-1, 1)]:
            reach = 2 / (1 + int(_PHASES * self.durations[ray.leg])) / 4 ** (self._zooms - 1)
            phases = ray.place[0] + reach * np.array([-3, -2, -1, 1, 2, 3]) / 4
            places = np.array([(each, *ray.place[1:]) for each in phases if abs(each) < 1])
            if ray.cause != CAP and ray.safe:
                near = (r for r in self._rays(ray.push, ray.leg, places) if r.side == ray.side)
                self.rays += [replace(each, size=self._caps[ray.push]) for each in near]

    def _blame_falls(self, rays: Sequence[Ray], budget: Budget) -> None:
        """A start that misses its next steps even with no limits only breaks one as it falls."""
        causes = set(map(requirement, self._required))
        for mode, own in self._by_mode([ray for ray in rays if ray.cause in causes]):
            starts = np.array([ray.state + ray.size * ray.step for ray in own])
            orbits = self._unlimited.orbits(mode, starts, budget)
            for ray, strides in zip(own, orbits.strides, strict=True):
                ray.cause = ray.cause if strides > 0 else FALLS

    def _confirm_falls(self, budget: Budget) -> None:
        """A start that is slow to come back has not fallen. A scan cannot tell the two apart."""
        weakest = (self.weakest(name, side) for name in self.legs for side in (-1, 1))
        for mode, rays in self._by_mode([ray for ray in weakest if ray.cause == FALLS]):
            starts = np.array([ray.state + ray.size * ray.step for ray in rays])
            found = self.returns.fates_from(
                mode, starts, Budget(min(_SECONDS_FOR_FATES, budget.remaining))
            )
            for ray, fate in zip(rays, found, strict=True):  # it may have changed steps instead
                ray.cause = "" if fate != fates.FALLS and not self._has_steps else ray.cause

    def falls(self) -> Falls:
        def fall(name: str, side: int) -> Fall:
            return Fall((ray := self.weakest(name, side)).size, ray.cause)

        return {name: (fall(name, -1), fall(name, 1)) for name in self.legs}


@lru_cache(maxsize=2)
def _surveys(*_: HybridSystem | Section | Hints | CyclePath | None) -> list[Survey]:
    return []


def survey_of(system: HybridSystem, basin: Basin) -> Survey:
    """The search, its result and the figures share one. It depends on nothing that was proved."""
    known = _surveys(system, basin.section, basin.hints, basin.cycle)
    if not known:
        known.append(Survey(system, basin))
    return known[0]
