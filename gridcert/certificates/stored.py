"""The layout of certificate.json, described in docs/certificate.md. Reading it runs no code."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import msgspec

from gridcert.algebra.bsplines import ORDER
from gridcert.certificates.kinds import AnyStoredRegion
from gridcert.certificates.stored_basin import StoredBasin
from gridcert.certificates.stored_parts import Stored, StoredSpline
from gridcert.model.text import read_text
from gridcert.proof.statement.metric import Metric
from gridcert.support import limits, strict_json
from gridcert.support.errors import InputError
from gridcert.support.files import PathLike, as_path
from gridcert.support.limits import MAX_CERTIFICATE_BYTES, require_at_most

FORMAT = 3


class StoredMetric(Stored):
    shape: StoredSpline
    weight: StoredSpline | None
    speed_power: float

    @staticmethod
    def of(metric: Metric) -> StoredMetric:
        weight = StoredSpline.of(metric.weight) if metric.weight else None
        return StoredMetric(
            shape=StoredSpline.of(metric.shape), weight=weight, speed_power=metric.speed_power
        )

    def restored(self) -> Metric:
        weight = self.weight.restored() if self.weight else None
        return Metric(self.shape.restored(), weight, self.speed_power)


class StoredOvershoot(Stored):
    constant: Annotated[float, msgspec.Meta(ge=1)]
    floor: float
    slow: Annotated[float, msgspec.Meta(ge=0, le=1e150)] = 0.0


class StoredCertificate(Stored, kw_only=True):
    format: int
    verdict: Literal["proved", "conditional", "sampled"]
    rate: Annotated[float, msgspec.Meta(gt=0)]
    overshoot: StoredOvershoot | msgspec.UnsetType = msgspec.UNSET
    config: dict[str, Any]
    regions: list[AnyStoredRegion]
    metrics: list[StoredMetric]
    added_samples: list[list[list[float]]]  # for each region; only figures read them
    made_by: str
    basin: StoredBasin | msgspec.UnsetType = msgspec.UNSET
    latched: list[int] | msgspec.UnsetType = msgspec.UNSET


class _Header(msgspec.Struct):
    format: int


def encode(stored: StoredCertificate) -> bytes:
    """JSON with one top-level key a line: the claim can be read above the long tables."""
    fields = msgspec.to_builtins(stored).items()
    lines = [
        b" " + msgspec.json.encode(key) + b": " + msgspec.json.encode(value)
        for key, value in fields
    ]
    return b"{\n" + b",\n".join(lines) + b"\n}\n"


def read(path: PathLike) -> str:
    return read_text(as_path(path), MAX_CERTIFICATE_BYTES)


def _within_limits(stored: StoredCertificate) -> StoredCertificate:
    """A small file can ask the prover for huge tables, so these are counted before any is built."""
    require_at_most(max(len(stored.regions), len(stored.metrics)), limits.MAX_REGIONS, "regions")
    parts = [part for region in stored.regions for part in region.splines()]
    parts += [part for metric in stored.metrics for part in (metric.shape, metric.weight) if part]
    distinct = set()
    for spline in parts:
        outputs = max(map(len, spline.coefficients[0]), default=0)
        require_at_most(len(spline.coefficients) - ORDER, limits.MAX_PIECES, "pieces in a spline")
        require_at_most(spline.terms, limits.MAX_POLYNOMIAL_TERMS, "terms in a polynomial")
        require_at_most(
            spline.terms * outputs,
            limits.MAX_POLYNOMIAL_COEFFICIENTS,
            "coefficients in a polynomial",
        )
        distinct.add((spline.terms, tuple(spline.exponents)))
    pairs = sum(terms**2 for terms, _ in distinct)
    require_at_most(pairs, limits.MAX_TERM_PAIRS, "pairs of terms in its polynomials")
    return stored


def decode(text: str) -> StoredCertificate:
    """Raises ValueError for a damaged file, and InputError for one too new or too large."""
    try:
        found = msgspec.json.decode(text, type=_Header).format
        if found > FORMAT:
            raise InputError(
                f"it has format {found}, and this gridcert reads up to {FORMAT}. Upgrade gridcert."
            )
        if found < 1:
            raise ValueError(f"there is no format {found}")
        # Two bytes of JSON can become a hundred in memory.
        entries = sum(map(text.count, ",[{"))
        require_at_most(entries, limits.MAX_CERTIFICATE_ENTRIES, "numbers, lists and tables")
        strict_json.loads(text)
        # A number in the config is the decimal that is written, not the double nearest to it.
        return _within_limits(msgspec.json.Decoder(StoredCertificate, float_hook=str).decode(text))
    except (msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(str(error)) from None
