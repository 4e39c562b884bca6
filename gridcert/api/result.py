"""The public results of `certify`, `verify` and `simulate`."""

from __future__ import annotations

import html
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridcert.api.certificate import Certificate, public_certificate
from gridcert.report.folder import save_run
from gridcert.report.summary import simulation_summary, summary
from gridcert.results.result import Findings, ResultData, SimulationData, cycle_of
from gridcert.support.errors import InputError
from gridcert.support.files import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Shown(Findings):
    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """The cycle in the plane of two states. Options: `axes` (their names) and `mode`."""
        from gridcert.report.orbit import draw_cycle

        if (cycle := cycle_of(self)) is None:
            raise InputError("there is nothing to plot: no cycle was found.")
        return draw_cycle(cycle, ax, **options)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(SimulationData, _Shown):
    """A stable cycle, or else `period` is None and `failures` says what the start did."""

    def __repr__(self) -> str:
        return simulation_summary(self)


@dataclass(frozen=True, repr=False, eq=False)
class Result(ResultData, _Shown):
    """The verdict, and what goes with it. A failed proof is a Result too, with `failures`."""

    certificate: Certificate | None = None

    def save(self, folder: PathLike, figures: bool = True) -> list[Path]:
        """Writes result.json, certificate.json and figures. Earlier ones move to `earlier/`."""
        return save_run(self, folder, figures)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """The phase portrait, as `Certificate.plot`; without a certificate, the cycle alone."""
        if self.certificate:
            return self.certificate.plot(ax, **options)
        return super().plot(ax, **options)

    def __repr__(self) -> str:
        return summary(self)


def public_result(data: ResultData) -> Result:
    values = {field.name: getattr(data, field.name) for field in fields(data)}
    values["certificate"] = data.certificate and public_certificate(data.certificate)
    return Result(**values)
