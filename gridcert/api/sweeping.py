"""`sweep`: from a config with a `[sweep]` table to a folder of rows and certificates."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridcert.model.config import Source, read_problem
from gridcert.report.sizes import Size
from gridcert.report.sweep_summary import sweep_html, sweep_summary
from gridcert.results.sweep import SweepData
from gridcert.support.files import PathLike
from gridcert.sweeping.folder import Folder, read_plan
from gridcert.sweeping.run import Options, sweep_problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Sweep(SweepData):
    """The `rows` of a sweep, in the order of sweep.csv, with its `changes` and its `edges`.

    Get one from `sweep` or `Sweep.load`. A row's certificate is at `folder / row.certificate`.
    """

    @staticmethod
    def load(folder: PathLike) -> Sweep:
        """The rows that a folder holds, even if its sweep has not finished."""
        return Sweep(**vars(Folder(Path(folder), read_plan(Path(folder))).contents()))

    def plot(
        self,
        ax: Axes | None = None,
        kind: str | None = None,
        *,
        state: str | None = None,
        size: Size = None,
    ) -> Axes:
        """One of the figures that a sweep writes. By default: the rate, or a map of verdicts.

        `kind` is "rate", "region", "verdict", "bifurcation", "multipliers", "coverage" or "pushes".
        `state` is the one that the bifurcation diagram shows.
        """
        from gridcert.report.sweep_figures import draw_sweep

        return draw_sweep(self, ax, kind, state, size)

    def __repr__(self) -> str:
        return sweep_summary(self)

    def _repr_html_(self) -> str:
        return sweep_html(self)


def sweep(
    config: Source,
    over: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = False,
    edge: bool = False,
    tolerance: float | None = None,
    figures: bool = True,
    size: Size = None,
) -> Sweep:
    """Certify a config at every point of its `[sweep]` table, or of a table `over` in its place.

    Rows, certificates and `figures` go to the folder `out`, from which the same call resumes.
    Without it, they go to a temporary folder that lasts as long as the result. The points run in
    `jobs` processes, by default one a core, or on the Dask cluster whose address is `scheduler`.
    `edge` bisects for the ends of the certifiable range of one key, down to `tolerance`.
    `size` is that of the figures: "one-column" or "two-column".
    The other arguments are those of `certify`.

    Bad input raises InputError, unless it is bad at single points: those are rows with a reason.
    """
    problem = read_problem(config, overrides, sweep=over, purpose="sweep")
    options = Options(bool(quick), jobs, scheduler, progress, edge, tolerance, size)
    if out is not None:
        return Sweep(**vars(sweep_problem(problem, out, options, figures)))
    with ExitStack() as on_failure:
        path = tempfile.mkdtemp(prefix="gridcert-sweep-")
        on_failure.callback(shutil.rmtree, path, ignore_errors=True)
        result = Sweep(**vars(sweep_problem(problem, path, options, figures=False)))
        weakref.finalize(result, on_failure.pop_all().close)
    return result
