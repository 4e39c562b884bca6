"""Descent from the samples to the worst points between them, in floating point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gridcert.support.arrays import Array

_NEIGHBOURS = 8  # samples in a group, whose worst may start a descent
# The first step tries this share as many points as there are samples, as the samples grow with
# the freedom that a fit has to dip. There are a few starts more, which cost next to nothing.
_SHARE_TRIED, _MORE_STARTS = 0.5, 32
# This part of the starts is spread over the lower ranks, as the first ranks may crowd in one place.
_SPREAD_ONE_IN = 4
_MOST_STEPS = 12
# A margin is taken to fall by at most so many times what its neighbours suggest.
_REACH = 2
_SHRINKING, _GROWTH = 0.4, 1.3  # of the step along an axis, after it has failed and succeeded
_STRIDES = np.array([0.5, 1.5, 4])  # times the lead: the further points that a step tries
_SAME_PLACE = 0.01  # in `lengths`: of descents that end so near each other, one is reported
_PRECISION = 0.02  # relative, to which the depth of the deepest dip is found


class Dips(NamedTuple):
    """Where one margin is not positive."""

    points: Array  # (N, d), the worst first
    depth: float  # how far below zero the margin is thought to go at most; 0 if N is 0


def hunt(
    margins: Callable[[Array], Array],
    settle: Callable[[Array], Array],
    samples: Array,
    values: Array,
    lengths: Array,
) -> list[Dips]:
    """The dips of each of k margins, by a compass search from many samples at once.

    `margins` maps (N, d) points to (N, k) values, and `values` are those of the samples. A value
    is NaN where the margin does not apply. `settle` moves each point to a nearby one of the set
    that is searched, or to NaN, so a descent slides along edges and guards and into corners.
    `lengths` are distances along each axis over which the margins vary about equally.
    """
    rows, which, steps = _starts(samples / lengths, values)
    points, least, steps = samples[rows], values[rows, which], steps[:, None] * lengths
    size, leads = len(lengths), np.zeros_like(points)
    compass, going = np.vstack([np.eye(size), -np.eye(size)]), np.flatnonzero(least > -np.inf)
    for _ in range(_MOST_STEPS):
        if not len(going):
            break
        here, each = points[going, None], np.arange(len(going))
        moves = [steps[going, None] * compass, leads[going, None] * _STRIDES[:, None]]
        tried = settle((here + np.hstack(moves)).clip(-1, 1).reshape(-1, size))
        found, kept = np.full((len(tried), values.shape[1]), np.nan), ~np.isnan(tried[:, 0])
        if kept.any():
            found[kept] = margins(tried[kept])
        found = found.reshape(len(going), -1, values.shape[1])[each, :, which[going]]
        moved = np.nan_to_num(tried.reshape(len(going), -1, size) - here)
        gains = np.nan_to_num(least[going, None] - found, nan=0, neginf=0)
        best, around = gains.argmax(axis=1), gains[:, : 2 * size]
        is_better = gains[each, best] > 0
        step = moved[each, best] * is_better[:, None]
        # The moves that gained are added up, which follows a valley or an edge across the axes.
        shares = around.clip(0) / (around.max(axis=1, keepdims=True).clip(0) + 1e-300)
        leads[going] = (shares[:, None] @ moved[:, : 2 * size])[:, 0]
        leads[going] += step * (best >= 2 * size)[:, None]
        points[going] += step
        least[going] = np.where(is_better, found[each, best], least[going])
        steps[going] *= np.where(shares.reshape(-1, 2, size).any(axis=1), _GROWTH, _SHRINKING)
        # A descent goes on while its margin may yet change sign, double, or become the deepest.
        above_deepest = least[going] + _depths(least, which, values.shape[1])[which[going]]
        reach = _REACH * _expected_fall(*np.split(around, 2, axis=1))
        going = going[reach > np.minimum(np.abs(least[going]), above_deepest)]
    order = np.argsort(least)
    order = order[least[order] <= 0]
    places = np.column_stack([which, np.round(points / lengths / _SAME_PLACE)])[order]
    order = order[np.sort(np.unique(places, axis=0, return_index=True)[1])]
    return [
        Dips(points[order[which[order] == k]], float(depth))
        for k, depth in enumerate(_depths(least, which, values.shape[1]))
    ]


def _expected_fall(ahead: Array, behind: Array) -> Array:
    """From the (N, d) gains of a step each way: the fall along parabolas, within two steps."""
    slope, bend = np.abs(ahead - behind) / 2, -(ahead + behind)
    within_reach = slope * slope / (2 * np.maximum(bend, slope / 2) + 1e-300)
    return np.asarray(np.maximum(within_reach, np.maximum(ahead, behind)).sum(axis=1))


def _depths(least: Array, which: Array, count: int) -> Array:
    depths = np.zeros(count)
    np.maximum.at(depths, which, -least)
    return depths * (1 + _PRECISION)


def _starts(samples: Array, values: Array) -> tuple[Array, Array, Array]:
    """(N,) three times: the samples to start from, the margin to follow, and the first step.

    A small margin is not what marks a dip, as a fit leaves many that are small and level. So
    neighbours are grouped, and the groups are ranked by their margin over its variation.
    """
    if not len(samples):
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    order = KDTree(samples, _NEIGHBOURS).indices  # in which neighbours follow each other
    groups = np.resize(order, (-(-len(order) // _NEIGHBOURS), _NEIGHBOURS))
    grouped = np.where(np.isnan(values), np.inf, values)[groups]
    low, high = grouped.min(axis=1), np.where(grouped < np.inf, grouped, -np.inf).max(axis=1)
    with np.errstate(all="ignore"):
        ranks = np.where(low > 0, low / (high - low), low)
    ranked = np.argsort(ranks, axis=None)[: np.count_nonzero(ranks < _REACH)]
    tried_by_each = 2 * samples.shape[1] + len(_STRIDES)
    count = _MORE_STARTS + int(_SHARE_TRIED * len(samples) / tried_by_each)
    spread = count // _SPREAD_ONE_IN
    first, rest = ranked[: count - spread], ranked[count - spread :]
    picked = np.concatenate([first, rest[:: 1 + len(rest) // spread]])
    chosen, which = np.unravel_index(picked, ranks.shape)
    rows = groups[chosen, grouped[chosen, :, which].argmin(axis=1)]
    distances = np.linalg.norm(samples[groups[chosen]] - samples[rows, None], axis=2)
    return rows, which, distances.mean(axis=1) / 2
