"""Well-spread points of the cube [-1, 1]^d, and their projection onto surfaces. Not rigorous."""

from collections.abc import Callable
from functools import cache

import numpy as np

from gridcert.support.arrays import Array

_STEP = 1e-7  # of the finite differences that steer a projection
_MOST_STEPS = 16  # of a projection


@cache
def _generator(dimension: int) -> Array:
    root = 2.0  # of x^(d+1) = x + 1: the golden ratio, generalised
    for _ in range(64):
        root = (1 + root) ** (1 / (dimension + 1))
    return root ** -np.arange(1.0, dimension + 1)


def lattice(count: int, dimension: int, skip: int = 0) -> Array:
    """Points of a Kronecker grid. Any run of them is evenly spread, in any dimension."""
    turns = 0.5 + np.arange(skip, skip + count)[:, None] * _generator(dimension)
    return np.asarray(2 * (turns - np.floor(turns)) - 1)  # several times as quick as `% 1`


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
    return project_with_rows(constraints, points, free, equalities)[0]


def project_with_rows(
    constraints: Callable[[Array], Array],
    points: Array,
    free: int,
    equalities: int | None = None,
    steps: int = _MOST_STEPS,
) -> tuple[Array, Array]:
    """The same points as `project`, and the row of the seed that each came from."""
    # The points are the last axis throughout, as NumPy is slow along a short one.
    moving, size = np.array(points.T, order="C"), points.shape[1]
    found, probes = [moving[:, :0]], _STEP * np.eye(size, 1 + free, 1)[..., None]
    active, rows = np.zeros((1, len(points)), bool), np.arange(len(points))
    origins = [rows[:0]]
    with np.errstate(all="ignore"):
        for _ in range(steps):
            if not (count := moving.shape[1]):
                break
            values = constraints((moving[:, None] + probes).reshape(size, -1).T)
            values = values.T.reshape(-1, 1 + free, count)
            active = active | (values[:, 0] < 0)
            active[:equalities] = True
            used = active.any(axis=1) | (np.arange(len(active)) == 0)  # most are idle
            values, binding = values[used], active[used]
            slopes = (values[:, 1:] - values[:, :1]) / _STEP
            norms = np.sqrt((slopes * slopes).sum(axis=1)) + 1e-300
            distance = np.where(binding, values[:, 0] / norms, 0.0)
            slopes = np.where(binding[:, None], slopes / norms[:, None], 0.0)
            done = np.abs(distance).max(axis=0) < 1e-9
            go = np.isfinite(distance.sum(axis=0) + slopes.sum(axis=(0, 1)))
            go &= (norms * binding).max(axis=0) > 1e-200  # a constant has no zero to head for
            go &= np.abs(moving).max(axis=0) < 1.5
            go &= binding.sum(axis=0) <= max(free, equalities or 0)
            found.append(moving[:, done & ~go])
            step = _shortest_step(slopes, distance)
            moving[:free] -= step / np.maximum(np.abs(step).max(axis=0), 1)
            # Only after this last step: a guard and an edge may be far less than 1e-9 apart.
            found.append(moving[:, done & go])
            origins += [rows[done & ~go], rows[done & go]]
            moving, active, rows = (
                each.compress(go & ~done, axis=-1) for each in (moving, active, rows)
            )
    result = np.hstack(found)
    in_cube = np.abs(result).max(axis=0) <= 1 + 1e-8
    return np.clip(result.T[in_cube], -1, 1), np.concatenate(origins)[in_cube]


def _shortest_step(normals: Array, distances: Array) -> Array:
    """(axes, N): it goes these (k, N) distances along (k, axes, N) normals, by Gram and Schmidt."""
    step = np.zeros(normals.shape[1:])
    while len(normals):
        dual = normals[0] / ((normals[0] ** 2).sum(axis=0) + 1e-13)
        step += dual * distances[0]
        overlaps = (normals[1:] * dual).sum(axis=1)
        distances = distances[1:] - overlaps * distances[0]
        normals = normals[1:] - overlaps[:, None] * normals[0]
    return step
