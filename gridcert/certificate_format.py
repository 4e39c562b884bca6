"""The layout of certificate.json, described in docs/certificate.md. Reading it runs no code."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from gridcert.errors import InputError
from gridcert.limits import MAX_DEGREE
from gridcert.metric import Metric
from gridcert.model.monomials import monomials
from gridcert.model.spline import ORDER, Spline
from gridcert.region import Box, Leg, Region

FORMAT = 1
MAX_CERTIFICATE_BYTES = 50_000_000
MAX_SPLINE_TERMS = 3000
MAX_PIECES = 4096

_Power = Annotated[int, msgspec.Meta(ge=0, le=MAX_DEGREE)]


class _Stored(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    pass


class StoredSpline(_Stored):
    exponents: Annotated[
        list[tuple[_Power, ...]], msgspec.Meta(min_length=1, max_length=MAX_SPLINE_TERMS)
    ]
    coefficients: Annotated[list[list[list[float]]], msgspec.Meta(max_length=MAX_PIECES + ORDER)]

    @staticmethod
    def of(spline: Spline) -> StoredSpline:
        exponents = list(spline.terms.index)
        return StoredSpline(exponents=exponents, coefficients=spline.coefficients.tolist())

    def restored(self) -> Spline:
        if len({len(each) for each in self.exponents}) != 1 or not self.exponents[0]:
            raise ValueError("a polynomial's exponents differ in length")
        return Spline(monomials(tuple(self.exponents)), np.array(self.coefficients, dtype=float))


class StoredBox(_Stored, tag="box", tag_field="kind"):
    mode: int
    padding: tuple[float, ...]
    slack: tuple[float, ...]
    barrier: StoredSpline | None

    def restored(self) -> Box:
        return Box(self.mode, self.padding, self.slack, self.barrier and self.barrier.restored())


class StoredLeg(_Stored, tag="leg", tag_field="kind"):
    mode: int
    jump: int | None
    entry: float
    gate: float
    chart: StoredSpline

    def restored(self) -> Leg:
        return Leg(self.mode, self.chart.restored(), self.jump, self.entry, self.gate)


def store_region(region: Region) -> StoredBox | StoredLeg:
    if isinstance(region, Leg):
        return StoredLeg(**vars(region) | {"chart": StoredSpline.of(region.chart)})
    return StoredBox(
        **vars(region) | {"barrier": region.barrier and StoredSpline.of(region.barrier)}
    )


class StoredMetric(_Stored):
    shape: StoredSpline
    weight: StoredSpline | None
    speed_power: float

    @staticmethod
    def of(metric: Metric) -> StoredMetric:
        weight = metric.weight and StoredSpline.of(metric.weight)
        return StoredMetric(
            shape=StoredSpline.of(metric.shape), weight=weight, speed_power=metric.speed_power
        )

    def restored(self) -> Metric:
        return Metric(
            self.shape.restored(), self.weight and self.weight.restored(), self.speed_power
        )


class StoredCertificate(_Stored):
    format: int
    verdict: Literal["proved", "conditional", "sampled"]
    rate: Annotated[float, msgspec.Meta(gt=0)]
    config: dict[str, Any]
    regions: Annotated[list[StoredBox | StoredLeg], msgspec.Meta(max_length=256)]
    metrics: list[StoredMetric]
    added_samples: list[list[list[float]]]  # for each region; only figures read them
    made_by: str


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


def decode(text: str) -> StoredCertificate:
    """Raises ValueError for a damaged file, and InputError for a format from a later release."""
    try:
        found = msgspec.json.decode(text, type=_Header).format
        if found > FORMAT:
            raise InputError(
                f"it has format {found}, and this gridcert reads up to {FORMAT}. Upgrade gridcert."
            )
        if found != FORMAT:
            raise ValueError(f"there is no format {found}")
        return msgspec.json.decode(text, type=StoredCertificate)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(str(error)) from None
