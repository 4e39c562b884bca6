"""The work on one point, as a worker does it. It touches no file, so it can run on any machine."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from msgspec.structs import replace

from gridcert.model.config import read_problem
from gridcert.results.file_names import RESULT
from gridcert.results.result import ResultData, cycle_of
from gridcert.results.sweep import BAD_INPUT, CRASH, NO_CYCLE_FOUND, TIME_LIMIT, Row, Value
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.errors import InputError
from gridcert.sweeping.guidance import Guidance
from gridcert.sweeping.plan import Point, value_of

_TIME_FOR_HINT = 0.25  # of the time limit, so that the full search has the rest


class PointResult(NamedTuple):
    row: Row
    files: Mapping[str, bytes] = {}


@dataclass(frozen=True)
class PointTask:
    config: Mapping[str, Any]
    point: Point
    quick: bool
    time_limit: float  # for following the cycle and certifying it
    guidance: Guidance | None = field(default=None, kw_only=True)

    @property
    def values(self) -> dict[str, Value]:
        return {key: value_of(text, self.config) for key, text in self.point.items()}

    def failed(self, condition: str, reason: str) -> PointResult:
        return PointResult(Row(self.values, "not_proved", condition=condition, reason=reason))

    def run(self) -> PointResult:
        # Imported here, so that the process that hands out tasks needs none of the search.
        from gridcert.results.advice import out_of_time
        from gridcert.search.run import certify_problem
        from gridcert.sweeping.continuation import followed

        budget = Budget(self.time_limit)
        try:
            if not (result := self._guided(budget)):
                problem, cycle = followed(self.config, self.point, budget)
                result = certify_problem(problem, self.quick, budget, cycle=cycle)
            return self._outcome(result, budget)
        except OutOfTime:
            failure = out_of_time("following the cycle", self.time_limit, "`search.time_limit`")
            return self.failed(TIME_LIMIT, failure.message)
        except InputError as error:
            return self.failed(BAD_INPUT, str(error))
        except Exception as error:
            return self.failed(CRASH, f"{error!r} was raised. `gridcert certify` shows where.")

    def _guided(self, budget: Budget) -> ResultData | None:
        """The result from the guides' start and hint, if those lead to a certificate."""
        from gridcert.search.run import certify_problem
        from gridcert.sweeping.continuation import started_at

        if not (self.guidance and (hint := self.guidance.hint())):
            return None
        try:
            problem = read_problem(started_at(self.config, *self.guidance.start), self.point)
        except InputError:
            return None
        result = certify_problem(problem, self.quick, budget.part(_TIME_FOR_HINT), hint=hint)
        return result if result.certificate else None

    def _outcome(self, result: ResultData, budget: Budget) -> PointResult:
        from gridcert.report.folder import run_files
        from gridcert.sweeping.orbits import orbit_of

        files = run_files(result)
        plain = json.loads(files[RESULT])  # Python's own numbers in place of NumPy's
        work, failures = plain["statistics"], result.failures
        volumes = [size["volume"] for size in plain["region"].values()]
        degree, cut_off = work.get("degree"), defaultdict[str, float](float)
        for part in plain["left_out"]:
            if part["jump"] is not None:
                cut_off[part["mode"]] += 1.0 if part["share"] is None else part["share"]
        row = Row(
            self.values,
            result.verdict,
            **{key: plain[key] for key in ("rate", "floquet_rate", "period", "tightness")},
            **{key: work.get(key) for key in ("rounds", "samples", "cells")},
            volume=sum(volumes) if volumes else None,
            condition=failures[0].condition if failures else None,
            reason=failures[0].message if failures else None,
            degree=degree if isinstance(degree, int | None) else str(degree),
            seconds=round(budget.elapsed, 3),
            left_out=max(cut_off.values(), default=None),
        )
        if section := plain["section"]:
            pushes = {
                key: {name: tuple(ends) for name, ends in section[key].items()}
                for key in ("push", "simulated", "limited_by")
            }
            sizes = {"section_volume": section["volume"], "strides": section["strides"]}
            row = replace(row, coverage=section["coverage"], **pushes, **sizes)
        if cycle := cycle_of(result):
            largest = max(map(abs, cycle.multipliers.tolist()), default=None)
            row = replace(row, multiplier=largest, orbit=orbit_of(cycle))
        elif lost := [each.message for each in failures if each.condition == NO_CYCLE_FOUND]:
            row = replace(row, condition=NO_CYCLE_FOUND, reason=f"no cycle: {lost[0]}")
        if row.has_no_cycle:  # the region contracts, but towards nothing
            reason = row.reason if row.condition == NO_CYCLE_FOUND else "no cycle: none was found."
            row = replace(row, rate=None, condition=NO_CYCLE_FOUND, reason=reason)
        return PointResult(row, files)
