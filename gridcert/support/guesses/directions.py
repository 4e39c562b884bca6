"""Multipliers, directions and changes of basis. Whatever they are, a proof that uses them holds."""

import numpy as np

from gridcert.support.arrays import Array

_ASCENT_STEPS = 8  # exact for two normals, and near enough for a few more


def cancelling_multiple(model: Array, constraint: Array) -> Array:
    """From two tables of coefficients: the multiple that cancels most of the model's variation."""
    rows = min(len(model), len(constraint))
    ratio = (model[1:rows] * constraint[1:rows]).sum(axis=0) / (constraint[1:] ** 2).sum(axis=0)
    return np.where(np.isfinite(ratio), ratio, 0.0)


def whitening(matrices: Array) -> Array:
    """(N, m, m) -> (m, m, N): C, for which `C M Cᵀ` is diagonal, with ±1, the weakest first."""
    matrices = np.where(np.isfinite(matrices), matrices, 0.0)
    scale = 1 / np.sqrt(np.abs(np.einsum("nii->ni", matrices)) + 1e-150)
    values, vectors = np.linalg.eigh(np.nan_to_num(matrices * scale[:, None] * scale[..., None]))
    change = vectors * scale[..., None] / np.sqrt(np.abs(values) + 1e-16)[:, None]
    return np.ascontiguousarray(change.transpose(2, 1, 0))


def convex_squares(linear: Array, quadratic: Array) -> list[Array]:
    """Affine functions, as (1 + d, N) tables, whose squares take up a quadratic's convex part.

    `linear` is (d, N), and `quadratic` is (N, d, d).
    """
    curvatures, axes = np.linalg.eigh(quadratic)
    tables = []
    for curvature, axis in zip(np.maximum(curvatures.T, 0), axes.T, strict=True):
        reach, slope = np.abs(axis).sum(axis=0), (linear * axis).sum(axis=0)
        offset = np.clip(slope / (2 * curvature + 1e-300), -reach, reach)
        tables.append(np.sqrt(curvature) * np.vstack([offset, axis]))
    return tables


def ascent(normals: Array, wanted: Array) -> Array:
    """(functions, n, N) and (functions, N) -> (n, N): a direction that raises those wanted."""
    normals = np.nan_to_num(normals)
    normals = normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
    direction = (normals * wanted[:, None]).sum(axis=0) / np.maximum(wanted.sum(axis=0), 1)
    for _ in range(_ASCENT_STEPS):  # towards the best direction: the shortest mean of the normals
        served = np.where(wanted, (normals * direction).sum(axis=1), np.inf)
        worst = np.take_along_axis(normals, served.argmin(axis=0)[None, None], axis=0)[0]
        away = direction - worst
        step = (direction * away).sum(axis=0) / ((away * away).sum(axis=0) + 1e-300)
        direction -= away * np.clip(step, 0, 1)
    return np.asarray(direction)
