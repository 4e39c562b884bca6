"""The work on one point, as a worker does it. It touches no file, so it can run on any machine."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from gridcert.budget import Budget, OutOfTime
from gridcert.errors import InputError
from gridcert.result import Result
from gridcert.sweeping.plan import Point, value_of
from gridcert.sweeping.row import BAD_INPUT, CRASH, TIME_LIMIT, Row, Value


class Outcome(NamedTuple):
    row: Row
    files: Mapping[str, bytes] = {}


@dataclass(frozen=True)
class Task:
    config: Mapping[str, Any]
    point: Point
    quick: bool
    time_limit: float  # for following the cycle, and again for certifying it

    @property
    def values(self) -> dict[str, Value]:
        return {key: value_of(text, self.config) for key, text in self.point.items()}

    def failed(self, condition: str, reason: str) -> Outcome:
        return Outcome(Row(self.values, "not_proved", condition=condition, reason=reason))

    def run(self) -> Outcome:
        # Imported here, so that the process that hands out tasks needs none of the search.
        from gridcert.certification import certify
        from gridcert.report.advice import out_of_time
        from gridcert.sweeping.continuation import follow_start

        budget = Budget(self.time_limit)
        try:
            overrides = self.point | follow_start(self.config, self.point, budget)
            result = certify(self.config, quick=self.quick, overrides=overrides, jobs=1)
            return self._outcome(result, budget)
        except OutOfTime:
            failure = out_of_time("following the cycle", self.time_limit, "`search.time_limit`")
            return self.failed(TIME_LIMIT, failure.message)
        except InputError as error:
            return self.failed(BAD_INPUT, str(error))
        except Exception as error:
            return self.failed(CRASH, f"{error!r} was raised. `gridcert certify` shows where.")

    def _outcome(self, result: Result, budget: Budget) -> Outcome:
        from gridcert.certificate import encoded
        from gridcert.report.folder import CERTIFICATE, RESULT

        report = json.dumps(result.to_dict(), indent=1, ensure_ascii=False)
        files = {RESULT: report.encode() + b"\n"}
        if result.certificate:
            files[CERTIFICATE] = encoded(result.certificate)
        plain = json.loads(report)  # Python's own numbers in place of NumPy's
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
        return Outcome(row, files)
