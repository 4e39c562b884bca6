"""The theorem. Nothing else in gridcert says `proved` or `conditional`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from gridcert.algebra.system import HybridSystem
from gridcert.proof.basin.claims import Basin
from gridcert.proof.prover import Prover, Provers
from gridcert.proof.statement.domain import Region
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.overshoot import Overshoot
from gridcert.proof.statement.unproved import Unproved, Unreached
from gridcert.support.budget import OutOfTime

Verdict = Literal["proved", "conditional", "not_proved"]


@dataclass(frozen=True)
class Statement:
    """What a certificate claims: that the system contracts at this rate, in these regions."""

    system: HybridSystem
    regions: Sequence[Region]
    metrics: Sequence[Metric]  # one for each region
    rate: float
    basin: Basin | None = None  # more starts, which reach those regions
    overshoot: Overshoot | None = None  # the constant that goes with the rate


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    unproved: Unproved | Unreached | None = None  # a hypothesis that was not shown

    @property
    def out_of_time(self) -> bool:
        return self.verdict != "proved" and self.unproved is None


def check(statement: Statement, provers: Provers, cells: float = math.inf) -> Outcome:
    """Proves the hypotheses of docs/guarantee.md. A claim on the metric may take so many cells."""
    prove = provers.of(statement.system, statement.regions)
    with prove.expecting(statement.metrics, statement.rate, statement.overshoot, cells):
        return _outcome(statement, prove, cells)


def _outcome(statement: Statement, prove: Prover, cells: float) -> Outcome:
    metrics = statement.metrics
    verdict: Verdict = "not_proved"
    try:
        if unproved := (
            prove.defined()  # every expression is smooth on K
            or prove.moving()  # the flow never stops
            or prove.crossing()  # whether a jump fires is strictly decided, also across a reset
            or prove.behind_guards()  # a jump cuts off only what lies behind its guard
            or prove.true_start()  # not all of K lies beyond a switch
            or _last_failure(  # `jump` is slow to record, so it is begun while `flow` runs
                prove.flow(metrics, statement.rate, cells),  # W is definite, and the flow contracts
                prove.jump(metrics, cells),  # jumps stretch nothing across the flow
            )
            or prove.overshoot(metrics, statement.overshoot, cells)  # W is near to the user's units
        ):
            return Outcome(verdict, unproved)
        verdict = "conditional"
        if unproved := (
            prove.inflow()  # the flow enters K through every edge
            or prove.landing()  # jumps land in K, off its firing guards
            or prove.no_cycle_left_out()  # what is cut off holds no cycle
            or prove.connected()  # K is one piece, and not empty
            or prove.widening()  # K is the region that was typed, to within the tolerance
        ):
            return Outcome(verdict, unproved)
        verdict = "not_proved"
        if basin := statement.basin:
            basin.check_fit(statement.system, statement.regions)
            if unreached := (
                prove.beyond.core_cell(basin.home, basin.core)  # it lies in K
                or prove.beyond.point(basin.section)  # so does the point that is pushed
                or prove.beyond.pushes(basin)  # each reaches the core cell
                or prove.beyond.cell_sets(basin)  # each cell reaches it, or cells of lower number
            ):
                return Outcome(verdict, unreached)
    except OutOfTime:
        return Outcome(verdict)
    return Outcome("proved")


def _last_failure(first: Unproved | None, second: Unproved | None) -> Unproved | None:
    return second or first
