"""How much work a claim will take, estimated by following a few of its cells down (Knuth, 1975)."""

from collections.abc import Iterable

import numpy as np

from gridcert.proof.covering.judge import Judge
from gridcert.proof.enclosure.cells import first_cells
from gridcert.proof.statement.claim import Claim
from gridcert.proof.steering import splits
from gridcert.proof.steering.splits import taylor_order, work_of_cell
from gridcert.search.tuning import tube as tuning
from gridcert.support.budget import Budget


def expected_cells(claim: Claim, most: float, budget: Budget) -> float:
    """It stops counting above `most`, and leaves violations to refinement."""
    judge = Judge(claim)
    cells = first_cells(claim.domain.dimension, claim.domain.pieces, claim.face)
    rng, weight, total = np.random.default_rng(0), 1.0, 0.0
    while len(cells) and total <= most:
        budget.check()
        total += weight * len(cells)
        if len(cells) > tuning.CELLS_FOLLOWED:
            weight *= len(cells) / tuning.CELLS_FOLLOWED
            cells = cells[np.sort(rng.choice(len(cells), tuning.CELLS_FOLLOWED, replace=False))]
        judgement = judge(cells, budget.jobs)
        benefit = splits.benefit(cells, judgement.split)
        remaining = ~(judgement.settled | judgement.violated | cells.at_limit(benefit))
        hopeless = remaining.mean() > tuning.NOTHING_SETTLES and weight < tuning.EARLY_WEIGHT
        wanted = tuning.CELLS_AFTER_TWO_HALVINGS * len(cells) * hopeless
        cells = cells[remaining].refined(benefit[remaining], wanted)
    return total


def expected_work(claims: Iterable[Claim], most: float, budget: Budget) -> float:
    """In multiplications. It stops counting above `most`."""
    total = 0.0
    for claim in claims:
        each = work_of_cell(claim, taylor_order(claim))
        total += each * expected_cells(claim, (most - total) / each, budget)
    return total
