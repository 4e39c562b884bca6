"""A direction in which several functions rise. Whatever it is, a proof that uses it holds."""

import numpy as np

from gridcert.support.arrays import Array

_ASCENT_STEPS = 8  # exact for two normals, and near enough for a few more
_SETTLED = 1e-9  # a smaller gain is only rounding


def ascent(normals: Array, wanted: Array) -> Array:
    """(functions, n, N) and (functions, N) -> (n, N): a direction that raises those wanted."""
    normals = np.nan_to_num(normals)
    normals = normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
    direction = (normals * wanted[:, None]).sum(axis=0) / np.maximum(wanted.sum(axis=0), 1)
    columns = np.arange(normals.shape[2])
    for _ in range(_ASCENT_STEPS):  # towards the best direction: the shortest mean of the normals
        served = np.where(wanted, (normals * direction).sum(axis=1), np.inf)
        worst = normals[served.argmin(axis=0), :, columns].T
        away = direction - worst
        gain = (direction * away).sum(axis=0)
        if not (gain > _SETTLED).any():
            break
        step = gain / ((away * away).sum(axis=0) + 1e-300)
        direction -= away * np.clip(step, 0, 1)
    return np.asarray(direction)
