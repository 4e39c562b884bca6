"""The share of a window's converging starts that is proved. An estimate, which errs low."""

import numpy as np

from gridcert.certificates.on_section import Returns, states_in
from gridcert.model.problem import Problem
from gridcert.proof.basin.claims import Basin, CellSet
from gridcert.simulation.fates import FALLS
from gridcert.support.budget import Budget, OutOfTime, available_cores
from gridcert.support.guesses.sampling import lattice

# Batches go on until so many starts converge, which gives a share to about 1%.
_ENOUGH, _AT_ONCE, _MOST_STARTS = 3000, 4096, 400_000
_FOLLOWED_FAR = 2048  # of the starts that do not converge soon
# For the batches, and again for following those far: a share of the time limit, within these ends.
_SHARE_OF_LIMIT, _SECONDS = 0.05, (1.5, 5.0)


def seconds_to_simulate(problem: Problem) -> float:
    return float(np.clip(_SHARE_OF_LIMIT * problem.settings.time_limit, *_SECONDS))


def coverage(problem: Problem, basin: Basin, window: CellSet) -> float | None:
    """A start counts as converging unless it is seen not to. None if every start is seen not to."""
    section, seconds = basin.section, seconds_to_simulate(problem)
    returns = Returns(problem.system, section, basin.hints)
    budget = Budget(seconds, jobs=available_cores())
    proved, converging, slow = 0, 0, []
    for first in range(0, _MOST_STARTS, _AT_ONCE):
        points = lattice(_AT_ONCE, len(window.frame.origin), first)
        inside = window.cells.holds(points.T)
        others = states_in(window.frame, points[~inside])
        try:
            soon = returns.converge(section, others, budget)
        except OutOfTime:
            if first:
                break
            soon = np.zeros(len(others), bool)
        proved, converging = proved + int(inside.sum()), converging + int(inside.sum() + soon.sum())
        slow.append(others[~soon])
        if converging >= _ENOUGH:
            break
    starts = np.vstack(slow)
    may_converge = returns.fates(starts[:_FOLLOWED_FAR], Budget(seconds)) != FALLS
    total = converging + (len(starts) * float(may_converge.mean()) if len(starts) else 0)
    return proved / total if total else None
