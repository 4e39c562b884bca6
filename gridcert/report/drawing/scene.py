"""A certificate at fixed parameters, with the samples and the cycle that its panels share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.ranges import parameters_at, with_fixed_ranges
from gridcert.certificates.certificate import (
    CertificateData,
    ModeName,
    Parameters,
    contents_of,
    name_of_mode,
)
from gridcert.certificates.coordinates import CoordinateMap, locate
from gridcert.measuring.probe import Probe
from gridcert.proof.statement.claim import on_region
from gridcert.report.drawing.lettering import assignments
from gridcert.report.drawing.view import View, alike_modes
from gridcert.simulation.course import Course, Start, follow, read_start
from gridcert.simulation.cycle import Cycle, given_start
from gridcert.simulation.settling import find_cycle
from gridcert.simulation.trajectory import NoCycle
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.guesses.sampling import lattice
from gridcert.support.rounding import rate_text

_CLOUD, _MOST_DRAWS = 1500, 2_000_000
_SECONDS_TO_SIMULATE = 20
_LARGEST_OVERLAP = 0.25  # of a mode's region with another's, for the two to share a panel


class Scene:
    def __init__(
        self,
        certificate: CertificateData,
        parameters: Parameters = None,
        cycle: Cycle | None = None,
    ) -> None:
        """`cycle` spares a simulation, if it is the one at these parameters."""
        self.certificate, self.contents = certificate, contents_of(certificate)
        self.fractions = self.contents.fractions(parameters)
        self.labels = self.contents.problem.labels
        ranged = self.contents.problem.system
        self.parameters = parameters_at(ranged, ((self.fractions + 1) / 2).tolist())
        self.system = with_fixed_ranges(ranged, self.parameters)
        self._known_cycle = cycle if cycle and cycle.parameters == self.parameters else None

    @property
    def subtitle(self) -> str:
        claim = f"{self.certificate.verdict}, rate {rate_text(self.certificate.rate)}"
        if self.certificate.verdict != "proved" and self.cycle is None:
            claim = f"{self.certificate.verdict}, but no cycle was found"
        return claim + (f"; shown at {assignments(self.parameters)}" if self.parameters else "")

    def maps(self, view: View) -> list[CoordinateMap]:
        return [mapping for mode in view.modes for mapping in self.contents.maps_in(mode)]

    @cached_property
    def clouds(self) -> dict[CoordinateMap, Array]:
        """Coordinates of points spread over each domain's K and its boundary."""
        return {mapping: self._cloud(mapping) for mapping in self.contents.maps}

    def _cloud(self, mapping: CoordinateMap) -> Array:
        domain, rng = mapping.domain, np.random.default_rng(0)
        inner, drawn = mapping.draw(2 * _CLOUD, self.fractions, rng), 2 * _CLOUD
        while len(inner) < _CLOUD / 2 and drawn < _MOST_DRAWS:
            inner, drawn = np.vstack([inner, mapping.draw(drawn, self.fractions, rng)]), 2 * drawn
        inner = inner[:_CLOUD]
        if not len(inner):
            return inner
        moved, size = inner.copy(), domain.size
        moved[:, :size] += 0.2 * np.ptp(inner[:, :size], axis=0) * lattice(len(inner), size)
        boundary = Probe(on_region("flow", "the region", domain)).nearest(
            moved[~mapping.holds(moved)]
        )
        return np.vstack([inner, boundary])

    def on_surfaces(
        self,
        mapping: CoordinateMap,
        surfaces: Sequence[Expr],
        excuses: Sequence[tuple[Expr, ...]] = (),
    ) -> Array:
        """Coordinates of points of K at which all the expressions are zero."""
        claim = on_region("flow", "the region", mapping.domain, surfaces, excuses)
        return Probe(claim).nearest(self.clouds[mapping][::2])

    def cloud_in(self, view: View, mapping: CoordinateMap) -> Array:
        """Coordinates of points spread over K or, if the view is a slice, over its part in that."""
        planes = [mapping.domain.chart.states[k] - value for k, value in view.fixed.items()]
        return self.on_surfaces(mapping, planes) if planes else self.clouds[mapping]

    def states(self, mode: int) -> Array:
        """Points spread over a mode's region."""
        parts = [mapping.states(self.clouds[mapping]) for mapping in self.contents.maps_in(mode)]
        return np.concatenate(parts)

    def groups(self, mode: ModeName = None) -> list[tuple[int, ...]]:
        """The modes that can share a panel: they have the same states, and do not overlap."""
        entered = {
            mapping.domain.region.mode
            for mapping, cloud in self.clouds.items()
            if len(cloud) or self.system.is_as_typed
        }
        groups: list[tuple[int, ...]] = []
        for group in alike_modes(self.system, entered, mode):
            names = {k: self.system.modes[k].name for k in group}
            crowded = any(
                self._overlaps(a, b) for a in group for b in group if names[a] != names[b]
            )
            apart = [tuple(k for k in group if names[k] == name) for name in names.values()]
            groups += list(dict.fromkeys(apart)) if crowded else [group]
        return groups

    def _overlaps(self, mode: int, other: int) -> bool:
        states = self.states(mode)[::16]
        inside = locate(self.contents.maps_in(other), states, self.fractions)[2]
        return bool(inside.sum() > _LARGEST_OVERLAP * len(states))

    @cached_property
    def cycle(self) -> Cycle | None:
        """From simulation. A `conditional` region need not hold one."""
        if self._known_cycle:
            return self._known_cycle
        budget = Budget(_SECONDS_TO_SIMULATE)
        for mode, state in self._starts():
            try:
                return find_cycle(self.system, mode, state, budget)
            except NoCycle:
                continue
            except OutOfTime:
                break
        return None

    def _starts(self) -> Iterator[tuple[int, Array]]:
        """The region's own points come first: the config's start may settle on another cycle."""
        for mapping, cloud in self.clouds.items():
            yield from ((mapping.domain.region.mode, state) for state in mapping.states(cloud[:2]))
        if start := given_start(self.system):
            yield start

    def course_from(self, start: Start, mode: ModeName) -> Course:
        """The trajectory, until it has settled on the cycle."""
        name = None if mode is None else name_of_mode(self.system, mode)
        first = read_start(self.system, start, name)
        return follow(self.system, first, None, self.cycle, Budget(_SECONDS_TO_SIMULATE))

    def sliced(self, view: View, at: Mapping[str, float]) -> View:
        """The slice with these states fixed, and the others where the cycle comes nearest them."""
        if not view.hidden:
            return view
        fixed = {view.names.index(name): value for name, value in at.items()}
        through = self.nearest_on_cycle(view, fixed)
        through[list(fixed)] = list(fixed.values())
        return replace(view, through=through)

    def nearest_on_cycle(self, view: View, wanted: Mapping[int, float]) -> Array:
        """The cycle's point that best matches some states; with none, its longest arc's middle.

        Where there is no cycle, it is a point of the region.
        """
        cloud = np.concatenate([self.states(mode) for mode in view.modes])
        if not len(cloud):
            cloud = np.zeros((1, len(view.names)))
        columns, values = list(wanted), list(wanted.values())
        scale = np.ptp(cloud[:, columns], axis=0) + 1e-100

        def gaps(states: Array) -> Array:
            return np.linalg.norm((states[:, columns] - values) / scale, axis=1)

        arcs = [arc for arc in self.cycle.arcs if arc.mode in view.modes] if self.cycle else []
        candidates = []
        for arc in sorted(arcs, key=lambda arc: -arc.duration):
            time = reach = arc.duration / 2
            for _ in range(4 if wanted else 0):
                times = np.linspace(time - reach, time + reach, 401).clip(0, arc.duration)
                time, reach = times[gaps(arc.at(times)).argmin()], reach / 200
            candidates.append(arc.at(np.array([time]))[0])
        states = np.array(candidates) if candidates else cloud
        state = states[gaps(states).argmin()]
        return np.where(np.abs(state) < 1e-8 * np.ptp(cloud, axis=0), 0.0, state)  # mere noise
