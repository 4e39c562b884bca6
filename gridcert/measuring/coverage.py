"""The share of a window's converging starts that is proved. An estimate, which errs low."""

import numpy as np

from gridcert.certificates.certificate import CertificateData, contents_of
from gridcert.certificates.on_section import states_in
from gridcert.measuring.returns import Returns
from gridcert.model.problem import Problem
from gridcert.simulation.fates import FALLS
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.guesses.sampling import lattice

# Batches go on until so many starts converge, which gives a share to about 1%.
_ENOUGH, _AT_ONCE, _MOST_STARTS = 3000, 4096, 400_000
_FOLLOWED_FAR = 1024  # so many of the starts that do not converge soon are followed far
# The first stage may take this share of the time limit, clipped to these seconds. The second may
# take twice as long, as each start that it leaves undecided stands for many.
_SHARE_OF_LIMIT, _SECONDS = 0.05, (1.5, 5.0)


def seconds_to_simulate(problem: Problem) -> float:
    return float(np.clip(_SHARE_OF_LIMIT * problem.settings.time_limit, *_SECONDS))


@np.errstate(all="ignore")
def coverage(certificate: CertificateData | None, jobs: int) -> float | None:
    """A start counts as converging unless it is seen not to.

    None without proved cells, or if every start is seen not to converge.
    """
    if certificate is None or certificate.verdict != "proved":
        return None
    problem, basin = contents_of(certificate).problem, contents_of(certificate).basin
    if not (basin and basin.window):
        return None
    section, window, seconds = basin.section, basin.window, seconds_to_simulate(problem)
    returns = Returns.to_section_of(problem.system, basin)
    budget = Budget(seconds, jobs=jobs)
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
    may_converge = returns.fates(starts[:_FOLLOWED_FAR], Budget(2 * seconds)) != FALLS
    total = converging + (len(starts) * float(may_converge.mean()) if len(starts) else 0)
    return proved / total if total else None
