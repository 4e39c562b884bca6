"""What a run of `certify`, `verify` or `simulate` found."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from gridcert.certificates.certificate import CertificateData
    from gridcert.results.section import Estimates
    from gridcert.simulation.cycle import Cycle
    from gridcert.support.arrays import Array

Verdict = Literal["proved", "sampled", "conditional", "not_proved"]


@dataclass(frozen=True)
class Failure:
    """A condition that was not shown. `point` maps states and uncertain parameters to values."""

    condition: str
    mode: str | None
    point: dict[str, float] | None
    message: str


class Findings:
    """What results and simulations share: a simulated cycle, and failures."""

    name: str
    failures: tuple[Failure, ...]
    _cycle: Cycle | None

    @property
    def period(self) -> float | None:
        return None if self._cycle is None else self._cycle.period

    @property
    def multipliers(self) -> Array | None:
        """The Floquet multipliers but for the trivial one, the largest first."""
        return None if self._cycle is None else self._cycle.multipliers

    @property
    def floquet_rate(self) -> float | None:
        """`-ln |largest multiplier| / period`, from simulation. No valid rate exceeds it."""
        return None if self._cycle is None else self._cycle.floquet_rate

    @property
    def requirements(self) -> list[dict[str, Any]]:
        """For each `inequality`, its least `margin` on the simulated cycle, and where that is."""
        cycle = self._cycle
        return [each.describe(cycle.system) for each in cycle.margins] if cycle else []

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data."""
        cycle = self._cycle
        return {
            "name": self.name,
            "floquet_rate": cycle.floquet_rate if cycle and cycle.floquet_rate < math.inf else None,
            "period": self.period,
            "repeats": cycle and cycle.repeats,
            "multipliers": cycle and [[m.real, m.imag] for m in cycle.multipliers.tolist()],
            "requirements": self.requirements,
            "failures": [asdict(failure) for failure in self.failures],
        }


def cycle_of(report: Findings) -> Cycle | None:
    """For gridcert's own modules. Over ranges, it is the slowest cycle that was simulated."""
    return report._cycle


@dataclass(frozen=True, repr=False, eq=False)
class SimulationData(Findings):
    """A stable cycle, or else `period` is None and `failures` says what the start did."""

    name: str
    _cycle: Cycle | None
    failures: tuple[Failure, ...] = ()
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        arcs = self._cycle.describe_arcs() if self._cycle else []
        return super().to_dict() | {"arcs": arcs, "notes": list(self.notes)}


@dataclass(frozen=True, repr=False, eq=False)
class ResultData(Findings):
    """The verdict, and what goes with it. `gridcert.Result` extends it."""

    name: str
    verdict: Verdict
    rate: float | None = None
    certificate: CertificateData | None = None
    failures: tuple[Failure, ...] = ()
    statistics: dict[str, Any] = field(default_factory=dict)  # rounds, samples, cells, seconds...
    notes: tuple[str, ...] = ()
    _cycle: Cycle | None = None
    _estimates: Estimates | None = None

    @property
    def tightness(self) -> float | None:
        """The rate's share of the Floquet rate."""
        if self.rate is None or self.floquet_rate is None or math.isinf(self.floquet_rate):
            return None
        return self.rate / self.floquet_rate

    @property
    def overshoot(self) -> float | None:
        """The proved C in the bound `C exp(-rate t)` on a small displacement across the flow."""
        from gridcert.certificates.certificate import contents_of

        bound = self.certificate and contents_of(self.certificate).overshoot
        return bound.constant if bound and self.verdict != "sampled" else None

    @cached_property
    def region(self) -> dict[str, dict[str, Any]]:
        """For each mode: its `volume`, and how far each state may be pushed off the cycle."""
        from gridcert.results.size import region_size

        return region_size(self.certificate, self._cycle) if self.certificate else {}

    @cached_property
    def section(self) -> dict[str, Any] | None:
        """Of a basin: the cycle's `point`, each `push` and its limits, `volume`, `coverage`..."""
        from gridcert.certificates.certificate import contents_of
        from gridcert.results.section import describe_section

        contents = self.certificate and contents_of(self.certificate)
        if contents and contents.basin and self.verdict == "proved":
            return describe_section(contents.problem, contents.basin, self._simulated())
        return None

    def _simulated(self) -> Estimates | None:
        return self._estimates

    @cached_property
    def left_out(self) -> list[dict[str, Any]]:
        """The parts of the typed region that the verdict does not cover: where, and how much."""
        from gridcert.results.left_out import left_out

        return left_out(self.certificate) if self.certificate else []

    def to_dict(self) -> dict[str, Any]:
        """What result.json holds."""
        headline = {"verdict": self.verdict, "rate": self.rate, "tightness": self.tightness}
        headline["overshoot"] = self.overshoot
        extent = {"section": self.section, "region": self.region, "left_out": self.left_out}
        details = {"statistics": self.statistics, "notes": list(self.notes)}
        return headline | super().to_dict() | extent | details
