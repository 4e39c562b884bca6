"""How each kind of region is pursued. Each returns what stood in the way of `proved`."""

from collections.abc import Sequence

from gridcert.obstacle import Obstacle
from gridcert.refinement import Attempt, Run
from gridcert.region import Box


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
    raise NotImplementedError


def tube(run: Run) -> list[Obstacle]:
    raise NotImplementedError
