"""The overshoot to claim for a metric: that on the samples, with as much room as a proof needs."""

import math
from collections.abc import Sequence

import numpy as np

from gridcert.measuring import margins
from gridcert.measuring.grid import Grid
from gridcert.measuring.stretch import speeds, unit_displacements
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.overshoot import Overshoot
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.claims import Fit
from gridcert.search.trial import Trial
from gridcert.search.tuning import loop as tuning
from gridcert.support.budget import OutOfTime, held_to
from gridcert.support.errors import InputError
from gridcert.support.rounding import away_from_zero

_GIVEN_WORK = 0.2  # times the cells of `flow`, beyond a few for each piece
_LARGEST_LOGARITHM = 300  # its square must be a double


def _longest(metrics: Sequence[Metric], grids: Sequence[Grid], slow: float) -> float:
    """The logarithm of the prover's bound on lengths."""
    found = []
    for site in (each.site for each in margins.flows_of(grids)):
        metric = metrics[site.domain.index]
        columns = np.nan_to_num(unit_displacements(site, margins.shape_at(metric, site), slow))
        lengths = np.linalg.norm(columns, 2, axis=(1, 2))
        found.append((np.log(lengths) + margins.log_scale(metric, site) / 2).max())
    return float(max(found))


def bound_for(
    metrics: Sequence[Metric], grids: Sequence[Grid], room: float, is_rough: bool, most: float
) -> Overshoot | None:
    """None if the samples show more than `most`. A rough bound is larger, and cheaper to prove."""
    if any(grid.domain.mode.sliding for grid in grids):
        if most < math.inf:
            raise InputError("search.overshoot: none is proved for a cycle that slides. Remove it.")
        return None
    (low, high, place), slow = margins.length_range(metrics, grids), 0.0
    if is_rough and place:
        every = np.concatenate([speeds(each.site) for each in margins.flows_of(grids)])
        slow = away_from_zero(np.quantile(every, tuning.SLOW_QUANTILE), tuning.OVERSHOOT_DIGITS)
        high = _longest(metrics, grids, slow)
    if not high - low < min(_LARGEST_LOGARITHM, math.log(most)):
        return None
    constant = min(away_from_zero(math.exp(high - low + 2 * room), tuning.OVERSHOOT_DIGITS), most)
    return Overshoot(constant, round((low + high - math.log(constant)) / 2, 4), slow)


def overshoot_of(trial: Trial, fit: Fit, cells_of_flow: float) -> Overshoot | Unproved | None:
    """For a metric that contracts. Unless an overshoot was asked for, a claim can do without."""
    if most := trial.task.problem.settings.overshoot:
        return _proved_bound(trial, fit, fit.terms.cells, most) or fit.candidate.unproved()
    cells = max(tuning.OVERSHOOT_WORK * cells_of_flow, tuning.OVERSHOOT_CELLS)
    if fit.terms.is_given:  # its proof of the flow was cheap, and this must not outweigh that
        cells = _GIVEN_WORK * cells_of_flow + 3 * max(each.pieces for each in trial.domains)
    return _bound_if_affordable(trial, fit, cells)


def _proved_bound(trial: Trial, fit: Fit, cells: float, most: float) -> Overshoot | Unproved | None:
    """With ever more room, until it is proved. None if the samples allow no bound at all."""
    metrics, unproved = fit.candidate.metrics, None
    # A metric that came with its tube has few samples, and many states make a sharp bound dear.
    is_hasty = fit.terms.is_given and most == math.inf
    is_rough = is_hasty and max(each.size for each in trial.domains) > 2
    for room in tuning.OVERSHOOT_ROOMS[is_hasty:]:
        if not (bound := bound_for(metrics, trial.grids, room, is_rough, most)):
            break
        if not (unproved := trial.prover.overshoot(metrics, bound, cells)):
            return bound
        trial.grids[unproved.domain.index].add(unproved.points)
        if unproved.how == "costly":
            is_rough, cells = True, min(tuning.MARGIN_AFTER_COST * cells, fit.terms.cells)
    return unproved


def _bound_if_affordable(trial: Trial, fit: Fit, cells: float) -> Overshoot | None:
    """Nobody asked for it, so it must not cost the proof of the rate its time."""
    try:
        with held_to(trial.prover.budget.part(tuning.OVERSHOOT_TIME), trial.prover):
            found = _proved_bound(trial, fit, cells, math.inf)
    except OutOfTime:
        return None
    return found if isinstance(found, Overshoot) else None
