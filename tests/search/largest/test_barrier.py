"""The fit of a barrier, on a system whose basin is known exactly."""

import numpy as np
import parts

from gridcert.certificates.widening import widened
from gridcert.model.config import read_problem
from gridcert.proof.statement.domain import build_domains
from gridcert.search.largest.barrier import BarrierSearch
from gridcert.search.reference import simulate_reference
from gridcert.support.budget import Budget

# x is a clock. y settles at 0 from anywhere below 0.5, and runs away from above it.
CONFIG = parts.config(["1", "4 * y * (y - 0.5)"], ["-1", "y"], find="largest", start=[0, 0.1])


def test_the_barrier_keeps_most_of_the_basin_and_no_start_that_runs_away():
    problem = read_problem(CONFIG)
    boxes = build_domains(problem.system, widened(problem.system))
    reference = simulate_reference(problem, boxes, Budget())
    search = BarrierSearch(boxes, reference, 500, parts.solver())
    assert search.find(0.25)
    points = np.random.default_rng(0).uniform(-1, 1, (4000, 2))
    inside = search.regions[0].barrier.at(points)[:, 0] > 0
    # A start above 0.5 that is late in the period still has time to leave in the next.
    assert points[inside, 1].max() < 0.5
    assert inside[points[:, 1] < 0.5].mean() > 0.9
