"""The public results of `certify` and `verify`."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridcert.api.certificate import Certificate, public_certificate
from gridcert.report.folder import save_run
from gridcert.report.sizes import Size
from gridcert.report.summary import summary
from gridcert.results.result import Findings, ResultData, cycle_of
from gridcert.support.errors import InputError
from gridcert.support.files import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Shown(Findings):
    _labels: Mapping[str, str]

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """The cycle in the plane of two states. Options: `axes` (their names), `mode`, `size`."""
        from gridcert.report.orbit import Motion, draw_motion
        from gridcert.report.requirements import draw_requirement

        if (kind := options.pop("kind", None)) == "requirements":
            return draw_requirement(cycle_of(self), self._labels, ax, **options)
        if kind is not None:
            raise InputError(f"kind: {kind!r} is not an option here. Use requirements, or none.")
        if (cycle := cycle_of(self)) is None:
            raise InputError("there is nothing to plot: no cycle was found.")
        return draw_motion(Motion(cycle, None, self._labels), ax, **options)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


@dataclass(frozen=True, repr=False, eq=False)
class Result(ResultData, Shown):
    """The verdict, and what goes with it. A failed proof is a Result too, with `failures`."""

    certificate: Certificate | None = None
    _labels: Mapping[str, str] = field(default_factory=dict)  # for figures with no certificate

    def save(self, folder: PathLike, figures: bool = True, size: Size = None) -> list[Path]:
        """Writes result.json, certificate.json and figures.

        An earlier run, and any file of yours under one of those names, moves to `earlier/N/`.
        """
        return save_run(self, folder, figures, self._labels, size)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """The phase portrait, as `Certificate.plot`; without a certificate, the cycle alone."""
        if self.certificate and options.get("kind") != "requirements":
            return self.certificate.plot(ax, **options)
        return super().plot(ax, **options)

    def __repr__(self) -> str:
        return summary(self)


def public_result(data: ResultData, labels: Mapping[str, str] | None = None) -> Result:
    values = {each.name: getattr(data, each.name) for each in fields(data)}
    values["certificate"] = data.certificate and public_certificate(data.certificate)
    values["_labels"] = labels or {}
    return Result(**values)
