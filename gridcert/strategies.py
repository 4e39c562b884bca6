"""How each kind of region is pursued. Each returns what stood in the way of `proved`."""

from collections.abc import Sequence

import numpy as np

from gridcert.domain import build_domains
from gridcert.obstacle import Obstacle
from gridcert.refinement import Attempt, Run
from gridcert.region import Box
from gridcert.search.largest.barrier import BarrierSearch
from gridcert.search.tube.builder import TubeBuilder

_CLEARANCES = (0.25, 0.5, 0.8)  # from hazards, as a share of the cycle's own
_GOOD_SHARE = 0.8  # of the Floquet rate
_MOST_REGION_ROUNDS = 16
_TUBE_SHARE = 0.62  # of the Floquet rate, kept when a tube trades rate for width
_WIDTHS = (1, 0.7, 0.45, 0.25, 0.1)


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
        if run.best and (run.problem.settings.rate or run.best.rate >= _GOOD_SHARE * run.limit):
            break
    subject = "no polynomial edge parts the cycle from the starts that fail"
    return [obstacle or Obstacle("region", subject, domains[0], np.empty(0))]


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
    """The widest tube that looks provable, and then narrower ones until one is."""
    cycle, run.stage = run.reference.slowest, "shaping the tube"
    assert cycle is not None
    limit, wanted = run.limit, run.problem.settings.rate
    rate = min(1.25 * wanted, (wanted + limit) / 2) if wanted else _TUBE_SHARE * limit
    widest = TubeBuilder(cycle, rate, run.budget).build()
    for width in _WIDTHS:
        attempt = Attempt(run, widest.legs(width))
        obstacle = attempt.regular() or attempt.trapping() or attempt.contracting()
        if obstacle is None:
            attempt.record("sampled" if run.quick else "proved")
            cause = widest.strain.limit if width == 1 else "the work of the proof"
            run.notes.append(f"The tube's width is limited by {cause}.")
            return []
        if widest.strain.worst > 1:
            break
    return [obstacle]
