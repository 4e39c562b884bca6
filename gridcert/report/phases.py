"""The largest push against the cycle's phase: proved over simulated, by the limit that binds."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridcert.certificates.certificate import Contents
from gridcert.measuring.estimates import seconds_for_pushes
from gridcert.measuring.survey import Ray, survey_of
from gridcert.model.mistakes import suggestion
from gridcert.proof.basin.fans import Fan
from gridcert.report.drawing import legends, style
from gridcert.report.drawing.lettering import joined, label_of
from gridcert.report.drawing.verdicts import LOOKS
from gridcert.report.sizes import Size
from gridcert.results.section import CAP, FALLS, SKIPS_GUARD, requirement
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, available_cores
from gridcert.support.errors import InputError

_PROVED = LOOKS["proved"]
_CAUSES = {
    FALLS: ("falls", "#000000", "o"),
    SKIPS_GUARD: ("is carried past a guard", "#777777", "x"),
    CAP: ("survives the largest that is tried", "#777777", "_"),
}
_COLOURS, _MARKERS = ("#D55E00", "#0072B2", "#CC79A7", "#E69F00", "#56B4E9"), "s^Dv"
_MOST_PANELS = 12


def has_phases(contents: Contents) -> bool:
    typed = contents.problem.system.section
    return bool(contents.basin and typed and typed.at_any_phase)


def _staircase(fan: Fan) -> tuple[Array, Array]:
    """Edges along the phase, and between them the size up to which the fan has no gap."""
    gaps = fan.gaps
    low, high = gaps.centres - gaps.radii, gaps.centres + gaps.radii
    edges = np.union1d([-1.0, 1.0], np.append(low[:, 1], high[:, 1]))
    nearest = np.ones(len(edges) - 1)
    for first, last, near in zip(
        *np.searchsorted(edges, [low[:, 1], high[:, 1]]), low[:, 0], strict=True
    ):
        nearest[first:last] = np.minimum(nearest[first:last], near)
    return edges, fan.size_at(nearest)


class PhasePicture:
    """The phase is the share of the period since a typed jump, or else since the section."""

    def __init__(self, contents: Contents) -> None:
        assert contents.basin and contents.basin.cycle
        self._problem, self._basin, system = (
            contents.problem,
            contents.basin,
            contents.problem.system,
        )
        self._survey, legs = survey_of(system, contents.basin), contents.basin.cycle.legs
        self._survey.complete(Budget(seconds_for_pushes(self._problem), jobs=available_cores()))
        self.pushes, self._shares = contents.basin.pushes(system), self._survey.durations
        ends = np.cumsum(self._shares)
        jumps = [system.jumps[leg.jump] if leg.jump is not None else None for leg in legs]
        typed = ends[[bool(each and each.number is not None) for each in jumps]]
        self._since = "the jump" if len(typed) == 1 else "a jump" if len(typed) else "the section"
        origin = typed[-1] if len(typed) else 0.0
        self._begins = ((ends - self._shares - origin + 1e-9) % 1 - 1e-9).clip(0)
        self._jumps = (typed[:-1] - origin) % 1
        seen = {ray.cause for ray in self._survey.rays}
        binding = [text for text in system.required if requirement(text) in seen]
        looks = zip(binding, cycle(_COLOURS), cycle(_MARKERS))
        self._looks = {
            requirement(text): (f"breaks {text}", *look) for text, *look in looks
        } | _CAUSES

    def _phases(self, leg: int, y: Array) -> Array:
        return np.asarray(self._begins[leg] + self._shares[leg] * (y + 1) / 2)

    def _worst(self, rays: Sequence[Ray]) -> list[tuple[float, Ray]]:
        """At each phase, over the values of the ranges."""
        by_size = sorted(rays, key=lambda ray: -ray.size)
        at = {(self._begins[ray.leg], ray.place[0]): ray for ray in by_size}
        return [(float(self._phases(at[key].leg, key[1])), at[key]) for key in sorted(at)]

    def draw(self, ax: Axes, name: str) -> None:
        for fan in (each for each in self._basin.fans if each.push == name):
            edges, sizes = _staircase(fan)
            phases = self._phases(fan.leg, edges)
            ax.stairs(
                fan.side * sizes, phases, fill=True, color=_PROVED.tint(0.5), lw=0, gid="proved"
            )
        legends.add_swatch(ax, "proved at this phase", _PROVED.tint(0.5))
        for side, end in zip((-1, 1), self.pushes[name], strict=True):
            ax.axhline(end, color=_PROVED.colour, lw=1, ls="--", label="proved at every phase")
            worst = self._worst([ray for ray in self._survey.of(name, side) if ray.cause])
            phases, sizes = (
                np.array([(phase, side * ray.size) for phase, ray in worst]).reshape(-1, 2).T
            )
            ax.plot(phases, sizes, color="0.6", lw=0.6)
            for cause, (words, colour, marker) in self._looks.items():
                if (own := np.array([ray.cause == cause for _, ray in worst])).any():
                    label = f"simulated: {words}"
                    ax.plot(
                        phases[own],
                        sizes[own],
                        marker,
                        color=colour,
                        ms=3,
                        label=label,
                        clip_on=False,
                    )
        ax.axhline(0, color="0.3", lw=0.6)
        for phase in self._jumps:
            ax.axvline(phase, color="0.85", lw=0.8, zorder=0)
        ax.set_xlim(0, 1)
        label = joined("largest ", label_of(self._problem.labels, name))
        style.label_axes(ax, f"share of the period since {self._since}", label)
        style.round_ticks(ax)


def phase_figure(contents: Contents, size: Size = None) -> Figure:
    picture, system = PhasePicture(contents), contents.problem.system
    names = list(picture.pushes)[:_MOST_PANELS]
    rows, columns = style.grid_for(len(names), min(len(names), 2 if len(names) < 5 else 3), size)
    figure = style.new_figure(rows, columns, size)
    for index, name in enumerate(names):
        picture.draw(figure.add_subplot(rows, columns, index + 1), name)
    ranges = " and ".join(each.name for each in system.ranges)
    return style.finish(figure, system.name, ranges and f"for every {ranges} in its range", size)


def draw_phases(
    contents: Contents, ax: Axes | None, push: str | None = None, size: Size = None
) -> Axes:
    """One push: by default, the first."""
    picture = PhasePicture(contents)
    if push not in (None, *picture.pushes):
        raise InputError(
            f"push: there is no {push!r}. {suggestion(str(push), list(picture.pushes))}"
        )
    ax = style.panel_for(ax, size)
    picture.draw(ax, push or next(iter(picture.pushes)))
    legends.below_panel(ax)
    return ax
