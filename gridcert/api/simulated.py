"""The public result of `simulate`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridcert.api.result import Shown
from gridcert.report.array_files import array_files
from gridcert.report.sizes import Size, require_size
from gridcert.report.summary import simulation_summary, table
from gridcert.results.file_names import figure_files
from gridcert.results.result import SimulationData
from gridcert.simulation.course import Arrays, Course, as_arrays, monodromy_by_name
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError
from gridcert.support.files import PathLike
from gridcert.support.output_folder import OutputFolder
from gridcert.support.ownership import Origin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FILES = [
    *(f"{stem}.{kind}" for stem in ("cycle", "trajectory") for kind in ("csv", "npz", "mat")),
    *figure_files("cycle", "trajectory", "requirements"),
]


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(SimulationData, Shown):
    """A stable cycle. Without one, `period` and the arrays are None, and `failures` says why.

    The arrays hold one period. A jump has two rows at one time, but for the last, which would
    lead back to the first row.
    """

    _course: Course | None = None
    _labels: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _arrays(self) -> Arrays | None:
        return as_arrays(self._cycle.system, self._cycle.arcs) if self._cycle else None

    @property
    def state_names(self) -> tuple[str, ...] | None:
        """Of the columns of `states`."""
        return self._arrays.state_names if self._arrays else None

    @property
    def times(self) -> Array | None:
        """(N,), from 0 to the period."""
        return self._arrays.times if self._arrays else None

    @property
    def states(self) -> Array | None:
        """(N, n). A state that the row's mode lacks is NaN."""
        return self._arrays.states if self._arrays else None

    @property
    def modes(self) -> Array | None:
        """(N,): the name of each row's mode."""
        return self._arrays.modes if self._arrays else None

    @cached_property
    def monodromy(self) -> Array | None:
        """(n, n), at the first row, with the jumps. Its eigenvalues are 1 and the multipliers."""
        return monodromy_by_name(self._cycle) if self._cycle else None

    @cached_property
    def trajectory(self) -> Arrays | None:
        """From a chosen start: its own `times`, `states`, `modes` and `state_names`."""
        return as_arrays(self._course.system, self._course.arcs) if self._course else None

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """The cycle, and any trajectory. Given a portrait's `ax`, it draws over that.

        Options: `axes` (the names of two states), `mode` and `size`. With `kind="requirements"`
        it draws one required `quantity` against its limits instead.
        """
        from gridcert.report.orbit import Motion, draw_motion

        if "kind" in options:
            return super().plot(ax, **options)
        motion = Motion(self._cycle, self._course, self._labels)
        if not motion.paths:
            raise InputError("there is nothing to plot: no cycle was found.")
        return draw_motion(motion, ax, **options)

    def save(self, folder: PathLike, figures: bool = True, size: Size = None) -> list[Path]:
        """Writes the cycle and any trajectory as .csv, .npz and .mat, and as figures.

        The files of an earlier simulation go, unless they have changed since they were written.
        """
        require_size(size)
        files: dict[str, bytes] = {}
        if self._arrays:
            facts = {key: getattr(self, key) for key in ("period", "multipliers", "monodromy")}
            files |= array_files("cycle", self._arrays, **facts)
        if self.trajectory:
            files |= array_files("trajectory", self.trajectory)
        if not files:
            raise InputError("there is nothing to save: no cycle was found.")
        output, drawn = OutputFolder(folder), {}
        if figures:
            from gridcert.report.figures import simulation_figures
            from gridcert.report.orbit import Motion

            drawn = simulation_figures(Motion(self._cycle, self._course, self._labels), size)
        return output.save_with_figures(files, drawn, Origin("simulation"), _FILES)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data, without the long arrays."""
        rows = None if self.monodromy is None else self.monodromy.tolist()
        matrix = rows and [[x if math.isfinite(x) else None for x in row] for row in rows]
        names = self.state_names and list(self.state_names)
        return super().to_dict() | {"state_names": names, "monodromy": matrix}

    def __repr__(self) -> str:
        rows = []
        if (way := self.trajectory) and len(way.times):
            rows = table([("trajectory", f"{way.times[-1]:.7g} long, in {len(way.times):,} rows")])
        return "\n".join([simulation_summary(self), *rows])
