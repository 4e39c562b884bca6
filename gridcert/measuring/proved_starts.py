"""Looking states up in a basin's cells and pushes."""

from functools import cached_property, partial

import numpy as np
from scipy.optimize import least_squares

from gridcert.algebra.floats.function import Function
from gridcert.certificates.certificate import Contents, ModeName, Parameters, name_of_mode
from gridcert.certificates.on_section import coordinates_in, on_section, with_fractions
from gridcert.measuring.push_starts import PushStarts
from gridcert.measuring.returns import ensemble_to
from gridcert.simulation.ensemble import FINE, Ensemble
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, available_cores

# Of the scales: so near to a push's line a state is on it. The first is rounding, for a push from
# the section's point. The second is the error of a simulated cycle.
_ON_LINE, _ON_SIMULATED_LINE = 1e-14, 1e-8
_PHASES = np.linspace(-1, 1, 129)


class ProvedStarts:
    def __init__(self, contents: Contents) -> None:
        assert contents.basin is not None
        self._contents, self._basin, self._system = (
            contents,
            contents.basin,
            contents.problem.system,
        )
        self._starts = PushStarts(self._system, self._basin)
        self._reach = self._basin.pushes(self._system)

    @cached_property
    def _ensemble(self) -> Ensemble:
        return ensemble_to(self._system, self._basin.section, self._basin.hints, FINE)

    def _is_on_section(self, states: Array, name: str) -> Array:
        section = self._basin.section
        if name != self._system.modes[section.mode].name:
            return np.zeros(len(states), bool)
        return np.asarray(np.abs(states[:, section.axis] - section.value) <= section.thickness)

    def _off_line(self, leg: int, push: str, places: Array, states: Array) -> Array:
        """(N, axes) and (N, n) -> (N, n): scaled offsets from the nearest pushed state."""
        scales = self._basin.hints.scales_of(self._starts.modes[leg])
        before = self._starts.unpushed(leg, places)
        steps = self._starts.directions(leg, push, before)[:, : len(scales)] / scales
        offsets = (states - before)[:, : len(scales)] / scales
        sizes = np.nan_to_num((offsets * steps).sum(axis=1) / (steps * steps).sum(axis=1))
        return np.asarray(offsets - sizes.clip(*self._reach[push])[:, None] * steps)

    def _is_pushed_to(self, leg: int, push: str, states: Array, fractions: Array) -> Array:
        if not self._starts.at_any_phase:
            misses = self._off_line(leg, push, np.tile(fractions, (len(states), 1)), states)
            scales = self._basin.hints.scales_of(self._starts.modes[leg])
            room = _ON_LINE * np.abs(states[:, : len(scales)]) / scales
            return np.asarray(
                (abs(misses) <= (_ON_SIMULATED_LINE if len(fractions) else room)).all(1)
            )
        places, found = with_fractions(_PHASES[:, None], fractions), np.zeros(len(states), bool)
        for k, state in enumerate(states):
            misses = self._off_line(leg, push, places, state[None])
            distances = np.linalg.norm(misses, axis=1)
            if distances.min() <= np.linalg.norm(np.diff(misses, axis=0), axis=1).max():

                def miss(phase: Array, state: Array = state) -> Array:
                    return self._off_line(
                        leg, push, np.append(phase, fractions)[None], state[None]
                    )[0]

                best = least_squares(
                    miss, _PHASES[distances.argmin()], bounds=(-1, 1), gtol=None, method="dogbox"
                )
                found[k] = np.abs(best.fun).max() <= _ON_SIMULATED_LINE
        return found

    def _holds(self, states: Array, name: str, parameters: Parameters) -> Array:
        """With no simulation. The states end in the ranges' coordinates."""
        basin, fractions = self._basin, self._contents.fractions(parameters)
        plain = states[:, : states.shape[1] - len(fractions)]
        inside = self._contents.in_core(plain, name, parameters)
        if basin.window and (rows := np.flatnonzero(self._is_on_section(states, name))).size:
            coordinates = coordinates_in(basin.window.frame, basin.section.others(plain[rows]))
            inside[rows] |= basin.window.cells.holds(coordinates.T)
        for push, legs in basin.legs_by_push(self._system).items():
            for leg in legs:
                if self._system.modes[self._starts.modes[leg]].name == name:
                    inside[~inside] = self._is_pushed_to(leg, push, states[~inside], fractions)
        return inside

    @np.errstate(all="ignore")
    def contains(self, states: Array, mode: ModeName, parameters: Parameters) -> Array:
        """A state that is in none of them, and not on the section, is followed to it once."""
        name, section = name_of_mode(self._system, mode), self._basin.section
        holds = partial(self._holds, parameters=parameters)
        states = with_fractions(states, self._contents.fractions(parameters))
        inside = holds(states, name)
        left = ~inside & ~self._is_on_section(states, name)
        # A mode that leaves a surface at a tangent lies within another, so the section's is first.
        indices = self._system.named(name)
        tests = [(section.mode, np.greater)] if section.mode in indices else []
        for index, test in (*tests, *((each, np.greater_equal) for each in indices)):
            phase = self._starts.system.modes[index]
            own = left & test(Function(phase.holds, phase.variables)(states), 0).all(axis=1)
            if (rows := np.flatnonzero(own)).size:
                ends = self._ensemble.to_section(
                    index, states[rows], Budget(jobs=available_cores())
                )
                arrived, left = np.isfinite(ends).all(axis=1), left & ~own
                ends = on_section(section, section.others(ends[arrived]))
                inside[rows[arrived]] = holds(ends, self._system.modes[section.mode].name)
        return inside
