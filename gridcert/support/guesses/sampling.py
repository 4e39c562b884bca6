"""Well-spread points of the cube [-1, 1]^d, and their projection onto surfaces. Not rigorous."""

from collections.abc import Callable
from functools import cache

import numpy as np

from gridcert.support.arrays import Array

_STEP = 1e-7  # of the finite differences that steer a projection


@cache
def _generator(dimension: int) -> Array:
    root = 2.0  # of x^(d+1) = x + 1: the golden ratio, generalised
    for _ in range(64):
        root = (1 + root) ** (1 / (dimension + 1))
    return root ** -np.arange(1.0, dimension + 1)


def lattice(count: int, dimension: int, skip: int = 0) -> Array:
    """Points of a Kronecker grid. Any run of them is evenly spread, in any dimension."""
    steps = np.arange(skip, skip + count)[:, None]
    return 2 * ((0.5 + steps * _generator(dimension)) % 1) - 1


def into_cylinder(points: Array, size: int | None = None) -> Array:
    """The cube shrunk radially onto the unit ball, in the first so many axes but the very first."""
    across = points[:, 1:size]
    length = np.linalg.norm(across, axis=1, keepdims=True) + 1e-300
    scale = np.abs(across).max(axis=1, keepdims=True, initial=0) / length
    return np.hstack([points[:, :1], across * scale, points[:, 1 + across.shape[1] :]])


def project(
    constraints: Callable[[Array], Array], points: Array, free: int, equalities: int | None = None
) -> Array:
    """Nearby points at which the constraints are zero, by Gauss-Newton in the first `free` axes.

    Constraints after the first `equalities` need only be non-negative; one that is broken on the
    way is made zero, which finds edges and corners. Points that do not converge are dropped.
    """
    found = [points[:0]]
    probes = np.vstack([np.zeros(points.shape[1]), _STEP * np.eye(free, points.shape[1])])
    active = np.zeros((len(points), 1), bool)
    with np.errstate(all="ignore"):
        for _ in range(16):
            if not len(points):
                break
            values = constraints((points + probes[:, None]).reshape(-1, points.shape[1]))
            values = values.reshape(len(probes), len(points), -1)
            active = active | (values[0] < 0)
            active[:, :equalities] = True
            used = active.any(axis=0) | (np.arange(active.shape[1]) == 0)  # most are idle
            values, binding = values[..., used], active[:, used]
            slopes = ((values[1:] - values[0]) / _STEP).transpose(1, 2, 0)
            norms = np.linalg.norm(slopes, axis=2) + 1e-300
            distance = np.where(binding, values[0] / norms, 0.0)
            slopes = np.where(binding[..., None], slopes / norms[..., None], 0.0)
            done = np.abs(distance).max(axis=1) < 1e-9
            go = np.isfinite(distance.sum(axis=1) + slopes.sum(axis=(1, 2)))
            go &= (norms * binding).max(axis=1) > 1e-200  # a constant has no zero to head for
            go &= (np.abs(points).max(axis=1) < 1.5) & (
                active.sum(axis=1) <= max(free, equalities or 0)
            )
            found.append(points[done & ~go])
            points, distance, slopes, active = points[go], distance[go], slopes[go], active[go]
            gram = slopes @ slopes.mT + 1e-13 * np.eye(slopes.shape[1])
            step = (slopes.mT @ np.linalg.solve(gram, distance[..., None]))[..., 0]
            points[:, :free] -= step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
            # Only after this last step: a guard and an edge may be far less than 1e-9 apart.
            found.append(points[done[go]])
            points, active = points[~done[go]], active[~done[go]]
    result = np.concatenate(found)
    return np.clip(result[np.abs(result).max(axis=1) <= 1 + 1e-8], -1, 1)
