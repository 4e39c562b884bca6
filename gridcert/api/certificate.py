"""The public certificate."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gridcert.certificates import stored
from gridcert.certificates.certificate import (
    CertificateData,
    ModeName,
    Parameters,
    contents_of,
    decoded,
    encoded,
)
from gridcert.measuring.proved_starts import ProvedStarts
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError
from gridcert.support.files import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Certificate(CertificateData):
    """The claim that every start in a region converges to one cycle, at least at `rate`.

    Get one from `certify` or `Certificate.load`. `verdict` is what its maker found, and a loaded
    file may say anything: `gridcert.verify` proves the claim again.

    Points and metrics are in the user's states. `mode` is a mode's name, or None for the first.
    `parameters` fixes uncertain parameters; those left out are at the middle of their ranges.
    """

    @staticmethod
    def load(path: PathLike) -> Certificate:
        """Raises InputError if the file is damaged, or comes from a later release."""
        text = stored.read(path)
        try:
            return _from_text(text)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except ValueError as error:
            remedy = "Make it again with `gridcert certify`."
            raise InputError(
                f"{path}: not a certificate, or a damaged one ({error}). {remedy}"
            ) from None

    def contains(
        self, points: ArrayLike, mode: ModeName = None, parameters: Parameters = None
    ) -> Array:
        """(N, n) -> (N,): whether each point is in the region, to within rounding.

        A basin's cells and pushes count too. A point off its section is simulated up to there.
        """
        contents, states = contents_of(self), self._states(points, mode)
        flat = states.reshape(-1, states.shape[-1])
        if contents.basin:
            inside = self._proved_starts.contains(flat, mode, parameters)
        else:
            inside = contents.in_core(flat, mode, parameters)
        return inside.reshape(states.shape[:-1])

    @cached_property
    def _proved_starts(self) -> ProvedStarts:
        return ProvedStarts(contents_of(self))

    def dual_metric(
        self, points: ArrayLike, mode: ModeName = None, parameters: Parameters = None
    ) -> Array:
        """(N, n) -> (N, n, n): W, which is positive definite on the region.

        Outside the region it may have no value. It is NaN there, with a RuntimeWarning.
        """
        with np.errstate(all="ignore"):
            metric = super().dual_metric(points, mode, parameters)
        missing = ~np.isfinite(metric).all(axis=(-2, -1)).ravel()
        if missing.any():
            where = "core" if contents_of(self).basin else "region"
            warnings.warn(
                f"W has no value at {missing.sum():,} of the {missing.size:,} points (the first is "
                f"number {missing.argmax()}), as they lie outside the certificate's {where}. "
                "It is NaN there. `contains` tells which points are in a region.",
                RuntimeWarning,
                stacklevel=2,
            )
            metric[missing.reshape(metric.shape[:-2])] = np.nan
        return metric

    def plot(self, ax: Axes | None = None, *, kind: str | None = None, **options: Any) -> Axes:
        """The phase portrait. Options: `axes` (two states), `mode`, `at`, `parameters`, `size`.

        For a basin it is one slice of that, with `axes` and `at`, unless `kind` is "portrait".
        If pushes come at any phase, `kind` may be "pushes", with the name of one as `push`.
        """
        from gridcert.report.basin import draw_basin
        from gridcert.report.phases import draw_phases, has_phases
        from gridcert.report.portrait import draw_portrait

        contents = contents_of(self)
        kinds = ["basin", "portrait"] if contents.basin else ["portrait"]
        kinds += ["pushes"] if has_phases(contents) else []
        if kind not in (None, *kinds):
            raise InputError(f"kind: {kind!r} is not an option here. Use {' or '.join(kinds)}.")
        if kind == "pushes":
            return draw_phases(contents, ax, **options)
        if contents.basin and kind != "portrait":
            return draw_basin(contents.problem, contents.basin, ax, **options)
        return draw_portrait(self, ax, **options)

    def __repr__(self) -> str:
        name = contents_of(self).problem.system.name
        return f"Certificate({name!r}, verdict={self.verdict!r}, rate={self.rate!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_text, (encoded(self).decode(),)


def public_certificate(data: CertificateData) -> Certificate:
    return Certificate(data.verdict, data.rate, contents_of(data))


def _from_text(text: str) -> Certificate:
    return public_certificate(decoded(text))
