"""How each kind of region is pursued. Each returns what stood in the way of `proved`."""

import math
from collections.abc import Sequence

import numpy as np

from gridcert.domain import build_domains
from gridcert.obstacle import Obstacle
from gridcert.refinement import Attempt, Run
from gridcert.region import Box
from gridcert.search.largest.barrier import BarrierSearch

_CLEARANCES = (0.25, 0.5, 0.8)  # from hazards, as a share of the cycle's own
_GOOD_SHARE = 0.8  # of the Floquet rate
_MOST_REGION_ROUNDS = 16


def given_region(run: Run, attempt: Attempt) -> list[Obstacle]:
    if obstacle := attempt.regular():
        return [obstacle]
    stalled = attempt.contracting()
    if not stalled and not run.quick:
        attempt.record("conditional")
    leak = attempt.trapping()
    if not stalled and not leak:
        attempt.record("sampled" if run.quick else "proved")
    return [each for each in (leak, stalled) if each]


def largest_region(run: Run, boxes: Sequence[Box]) -> list[Obstacle]:
    """The nearer a region comes to an equilibrium, the harder its metric. So it backs away from
    the hazards until the rate is good."""
    run.stage = "looking for the region"
    domains = build_domains(run.problem.system, boxes)
    search = BarrierSearch(domains, run.reference, run.problem.settings.samples, run.solver)
    obstacle: Obstacle | None = None
    for clearance in _CLEARANCES:
        run.stage = "looking for the region"
        attempt = _trapping_attempt(run, search) if search.find(clearance) else None
        if not isinstance(attempt, Attempt):
            obstacle = obstacle or attempt
            continue
        obstacle = attempt.contracting()
        if obstacle is None and (run.best is None or attempt.rate > run.best.rate):
            attempt.record("sampled" if run.quick else "proved")
            run.statistics["coverage"] = search.coverage()
        if run.best and _good_enough(run, run.best.rate):
            break
    subject = "no polynomial edge parts the cycle from the starts that fail"
    return [obstacle or Obstacle("region", subject, domains[0], np.empty(0))]


def _good_enough(run: Run, rate: float) -> bool:
    cycle = run.reference.slowest
    assert cycle is not None
    if run.problem.settings.rate or math.isinf(cycle.floquet_rate):
        return True
    return rate >= _GOOD_SHARE * cycle.floquet_rate


def _trapping_attempt(run: Run, search: BarrierSearch) -> Attempt | Obstacle:
    for rounds_left in reversed(range(_MOST_REGION_ROUNDS)):
        attempt = Attempt(run, search.regions)
        obstacle = attempt.regular() or attempt.trapping()
        if obstacle is None:
            return attempt
        run.stage = "mending the region"
        run.statistics["rounds"] += 1
        if not (rounds_left and len(obstacle.points) and search.mend(obstacle)):
            break
    assert obstacle is not None
    return obstacle


def tube(run: Run) -> list[Obstacle]:
    raise NotImplementedError
