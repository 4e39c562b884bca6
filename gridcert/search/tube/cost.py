"""The work of a proof, estimated by following a few cells down (Knuth, 1975), and so its width."""

import math
from collections.abc import Iterable

import numpy as np

from gridcert.proof.covering.judge import Judge
from gridcert.proof.enclosure.cells import first_cells
from gridcert.proof.statement import conditions
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.domain import build_domains
from gridcert.proof.steering import splits
from gridcert.search.task import Task
from gridcert.search.tube.tube import Tube
from gridcert.support.budget import Budget, stage

_AROUND_CELL = 4e4  # multiplications that take as long as all else that is done for a cell
_FOLLOWED = 32  # cells at each depth. The estimate need only be right within a small factor
_WORK = 6e9  # the multiplications that a proof may take, for each unit of effort
_WORK_IN_A_SECOND = 8e8  # the same for each second that is left
_COUNTED = 6  # counting stops at so many times the work that is allowed
_TOLERATED = 1.3  # an estimate is no more accurate than this factor
_MOST_ESTIMATES = 8


def expected_cells(claim: Claim, most: float, budget: Budget) -> float:
    """Counting stops above `most`. The count is infinite if the claim is seen to be false."""
    judge = Judge(claim)
    cells = first_cells(claim.domain.dimension, claim.domain.pieces, claim.face)
    rng, weight, total = np.random.default_rng(0), 1.0, 0.0
    while len(cells) and total <= most:
        budget.check()
        total += weight * len(cells)
        if len(cells) > _FOLLOWED:
            weight *= len(cells) / _FOLLOWED
            cells = cells[np.sort(rng.choice(len(cells), _FOLLOWED, replace=False))]
        judgement = judge(cells, budget.jobs)
        if judgement.violated.any():
            return np.inf
        benefit = splits.benefit(cells, judgement.split)
        remaining = ~(judgement.settled | cells.at_limit(benefit))
        cells = cells[remaining].refined(benefit[remaining], 0)
    return total


def expected_work(claims: Iterable[Claim], most: float, budget: Budget) -> float:
    """The work in multiplications. Counting stops above `most`."""
    total = 0.0
    for claim in (each for each in claims if total <= most):
        each = splits.work_of_cell(claim, splits.taylor_order(claim)) + _AROUND_CELL
        total += each * expected_cells(claim, (most - total) / each, budget)
    return total


def _work(task: Task, tube: Tube, width: float, most: float) -> float:
    metrics, rate = tube.metrics(width)
    claims = (
        claim
        for each in build_domains(task.problem.system, tube.segments(width))
        for group in (conditions.flow(each, metrics, rate), conditions.jump(each, metrics))
        for claim in group
    )
    return expected_work(claims, most, task.budget)


@stage("estimating the work")
def affordable(task: Task, tube: Tube, width: float, cause: str) -> tuple[float, str]:
    """This width or a smaller one, and what limits it.

    Below some width the work stops falling, as each piece of the chart needs its cells.
    """
    allowed = _WORK * task.problem.settings.effort
    allowed = min(allowed, _WORK_IN_A_SECOND * max(task.budget.remaining, 0.01))
    most, last, wider = _COUNTED * allowed, math.inf, 0.0
    for _ in range(_MOST_ESTIMATES):
        work = _work(task, tube, width, most)
        if wider and work < allowed / _COUNTED:  # it fell steeply, so half of the way back may do
            between = math.sqrt(wider * width)
            return between if _work(task, tube, between, allowed) < allowed else width, cause
        if work < _TOLERATED * allowed or _TOLERATED * work > last:
            break
        last, cause = (work if work < most else math.inf), "the work that `search.effort` allows"
        wider, width = width, width * min((allowed / min(work, most)) ** 0.25, 0.9)
    return width, cause
