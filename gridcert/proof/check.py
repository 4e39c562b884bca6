"""The theorem. Nothing else in gridcert says `proved` or `conditional`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from gridcert.algebra.system import HybridSystem
from gridcert.proof.basin.claims import Basin
from gridcert.proof.prover import Prover, Provers
from gridcert.proof.statement import conditions
from gridcert.proof.statement.domain import Region
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.overshoot import Overshoot
from gridcert.proof.statement.unproved import Unproved, Unreached
from gridcert.support.budget import OutOfTime

Verdict = Literal["proved", "conditional", "not_proved"]

# These hypotheses need no metric and are about single points, so the search tests them on samples.
REGULARITY = (
    conditions.defined,  # every expression is smooth on K
    conditions.moving,  # the flow never stops
    conditions.crossing,  # whether a jump fires is strictly decided, also across a reset
    conditions.require,  # every state of K, and every jump from it, meets the requirements
)
INVARIANCE = (
    conditions.inflow,  # the flow enters K through every edge
    conditions.landing,  # jumps land in K, off its firing guards
    conditions.no_cycle_left_out,  # what is cut off holds no cycle
)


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
class Ruling:
    verdict: Verdict
    unproved: Unproved | Unreached | None = None  # a hypothesis that was not shown

    @property
    def out_of_time(self) -> bool:
        return self.verdict != "proved" and self.unproved is None


def check(statement: Statement, provers: Provers, cells: float = math.inf) -> Ruling:
    """Proves the hypotheses of docs/guarantee.md. A claim on the metric may take so many cells."""
    prove = provers.of(statement.system, statement.regions)
    with prove.expecting(statement.metrics, statement.rate, statement.overshoot, cells):
        return _ruling(statement, prove, cells)


def _ruling(statement: Statement, prove: Prover, cells: float) -> Ruling:
    metrics = statement.metrics
    verdict: Verdict = "not_proved"
    try:
        if unproved := (
            prove.pointwise(REGULARITY)
            or kept_part(prove)
            or contraction(prove, metrics, statement.rate, cells)
            or prove.overshoot(metrics, statement.overshoot, cells)  # W is near to the user's units
        ):
            return Ruling(verdict, unproved)
        verdict = "conditional"
        if unproved := prove.pointwise(INVARIANCE) or shape(prove):
            return Ruling(verdict, unproved)
        verdict = "not_proved"
        if basin := statement.basin:
            basin.check_fit(statement.system, statement.regions)
            if unreached := (
                prove.beyond.core_cell(basin.home, basin.core)  # it lies in K
                or prove.beyond.point(basin.section)  # so does the point that is pushed
                or prove.beyond.cycle(basin)  # or else the cycle is enclosed, and that is pushed
                or prove.beyond.pushes(basin)  # each reaches the core cell
                or prove.beyond.cell_sets(basin)  # each cell reaches it, or cells of lower number
            ):
                return Ruling(verdict, unreached)
    except OutOfTime:
        return Ruling(verdict)
    return Ruling("proved")


def kept_part(prove: Prover) -> Unproved | None:
    return (
        prove.behind_guards()  # a jump cuts off only what lies behind its guard
        or prove.true_start()  # not all of K lies beyond a switch
    )


def contraction(
    prove: Prover, metrics: Sequence[Metric], rate: float, cells: float
) -> Unproved | None:
    """`jump` is slow to record, so it is begun while `flow` runs. It is named if both fail."""
    along_flow = prove.flow(metrics, rate, cells)  # W is definite, and the flow contracts
    at_jumps = prove.jump(metrics, cells)  # jumps stretch nothing across the flow
    return at_jumps or along_flow


def shape(prove: Prover) -> Unproved | None:
    return (
        prove.connected()  # K is one piece, and not empty
        or prove.widening()  # K is the region that was typed, to within the tolerance
    )
