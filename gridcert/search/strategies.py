"""How each kind of region is pursued. Each returns what stood in the way of `proved`."""

import math
from collections.abc import Sequence

import numpy as np

from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.largest.barrier import BarrierSearch
from gridcert.search.loop import Attempt, Run
from gridcert.search.tube.builder import TubeBuilder

_CLEARANCES = (0.25, 0.5, 0.8)  # from hazards, as a share of the cycle's own
_GOOD_SHARE = 0.8  # of the Floquet rate
_MOST_REGION_ROUNDS = 16
_TUBE_SHARE = 0.65  # of the Floquet rate, kept when a tube trades rate for width
_LEAST_SHARE = 0.53  # to which the claim may fall, to make a wide tube affordable
_TUBE_WORK = 4.8e9  # of the proof of `flow`, by default
_WORK_IN_A_SECOND = 1e8  # on the safe side, so that a tube fits the time limit
_COUNTED = 30  # times what is affordable; beyond it, work is not estimated further
_MOST_WIDTHS = 8
_IMPLAUSIBLY_CHEAP = 3e-3  # of what is affordable, one width after the work was beyond counting


def given_region(run: Run, attempt: Attempt) -> list[Unproved]:
    if unproved := attempt.regular():
        return [unproved]
    stalled = attempt.contracting()
    if not stalled and not run.quick:
        attempt.record()
    leak = attempt.trapping()
    if run.quick and not stalled and not leak:
        attempt.record()
    return [each for each in (leak, stalled) if each]


def largest_region(run: Run, domains: Sequence[Domain]) -> list[Unproved]:
    """The nearer a region comes to an equilibrium, the harder its metric. So it backs away from
    the hazards until the rate is good."""
    run.stage = "looking for the region"
    search = BarrierSearch(domains, run.reference, run.problem.settings.samples, run.solver)
    unproved: Unproved | None = None
    for clearance in _CLEARANCES:
        run.stage = "looking for the region"
        attempt = _trapping_attempt(run, search) if search.find(clearance) else None
        if not isinstance(attempt, Attempt):
            unproved = unproved or attempt
            if attempt and attempt.condition == "widening":
                break
            continue
        unproved = attempt.contracting()
        if unproved is None and (run.best is None or attempt.rate > run.best.rate):
            attempt.record()
            run.statistics["coverage"] = search.coverage()
        if run.best and (run.problem.settings.rate or run.best.rate >= _GOOD_SHARE * run.limit):
            break
    subject = "no polynomial edge parts the cycle from the starts that fail"
    return [unproved or Unproved("region", subject, domains[0], np.empty(0))]


def _trapping_attempt(run: Run, search: BarrierSearch) -> Attempt | Unproved:
    for rounds_left in reversed(range(_MOST_REGION_ROUNDS)):
        attempt = Attempt(run, search.regions)
        unproved = attempt.regular() or attempt.trapping()
        if unproved is None:
            return attempt
        if unproved.condition == "widening":  # of the user's edges, which no barrier mends
            break
        run.stage = "mending the region"
        run.statistics["rounds"] += 1
        if not (rounds_left and len(unproved.points) and search.mend(unproved)):
            break
    assert unproved is not None
    return unproved


def tube(run: Run) -> list[Unproved]:
    """The widest tube that looks provable, and then narrower ones until one is."""
    cycle, run.stage = run.reference.slowest, "shaping the tube"
    assert cycle is not None
    limit, wanted = run.limit, run.problem.settings.rate
    rate = min(1.25 * wanted, (wanted + limit) / 2) if wanted else _TUBE_SHARE * limit
    effort = run.problem.settings.effort
    widest = TubeBuilder(cycle, rate, effort, run.budget).build()
    width, cause, previous = 1.0, widest.margin_used.limit, math.inf
    uncounted: tuple[Attempt, float, str] | None = None  # the last, if its work was beyond counting
    for tries_left in reversed(range(_MOST_WIDTHS if widest.margin_used.worst <= 1 else 1)):
        attempt = Attempt(run, widest.segments(width))
        unproved = attempt.search()
        planar = max(domain.dimension for domain in attempt.domains) <= 2  # cheap at any width
        if not (unproved or run.quick or planar) and tries_left > 2:
            # A narrower tube may take more, or one that is costly at any width would vanish.
            allowed = _TUBE_WORK * effort * len(widest.charts) / width**0.7
            affordable = min(allowed, _WORK_IN_A_SECOND * max(run.budget.remaining, 0.01))
            work = _economise(attempt, affordable)
            # Below some width the work stops falling, as thin sections need short cells.
            if 1.2 * affordable < work < 0.8 * previous:
                uncounted = (attempt, width, cause) if work >= _COUNTED * affordable else None
                width *= float(np.clip((0.8 * affordable / work) ** 0.25, 0.4, 0.9))
                cause = "the work that `search.effort` allows"
                previous = work if work < _COUNTED * affordable else math.inf
                continue
            if uncounted and work < _IMPLAUSIBLY_CHEAP * affordable:
                attempt, width, cause = uncounted  # its metric merely dipped between samples
        uncounted = None
        unproved = unproved or attempt.regular() or attempt.trapping() or attempt.contracting()
        if unproved is None:
            attempt.record()
            run.notes.append(f"The tube's width is limited by {cause}.")
            return []
        width, cause = 0.6 * width, f"the condition `{unproved.condition}`"
    assert unproved is not None
    return [unproved]


def _economise(attempt: Attempt, affordable: float) -> float:
    """The work that the proof will take, after claiming less if that makes it affordable."""
    run, highest = attempt.run, attempt.rate
    lowest = highest if run.problem.settings.rate else min(highest, _LEAST_SHARE * run.limit)
    attempt.claim(lowest)
    work = attempt.expected_work(_COUNTED * affordable)
    for rate in (highest, (lowest + highest) / 2) if work < affordable / 2 else ():
        attempt.claim(rate)
        if attempt.expected_work(affordable) <= affordable:
            return work
    attempt.claim(lowest)
    return work
