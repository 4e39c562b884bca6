"""How long the metric's unit displacements are in the user's states, on the samples."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.measuring.grid import Site
from gridcert.proof.statement.contraction import metric_matrix
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.overshoot import across
from gridcert.support.arrays import Array


@lru_cache(64)
def _chart_and_flow(domain: Domain) -> Function:
    return Function(np.column_stack([domain.chart.jacobian, domain.flow]), domain.coordinates)


def speeds(site: Site) -> Array:
    return np.linalg.norm(_chart_and_flow(site.domain)(site.points)[..., -1], axis=1)


def unit_displacements(site: Site, P: Array, slow: float = 0.0) -> Array:
    """(N, n, n - 1): in the user's states, across the flow, and orthonormal in P's metric."""
    table = _chart_and_flow(site.domain)(site.points)
    S = metric_matrix(site.E, P)
    values, vectors = (S[:, 0], np.ones_like(S)) if S.shape[1] == 1 else np.linalg.eigh(S)
    columns = table[..., :-1] @ P @ site.E @ (vectors / np.sqrt(np.abs(values))[:, None])
    return across(columns, table[..., -1:], bool(site.domain.system.period), slow)


def log_lengths(site: Site, P: Array) -> Sequence[Array]:
    """(N,) twice: of the shortest of those, and of the longest."""
    columns = np.nan_to_num(unit_displacements(site, P))
    if columns.shape[2] == 1:
        return [np.log(np.linalg.norm(columns[..., 0], axis=1))] * 2
    return list(np.log(np.linalg.svd(columns, compute_uv=False)[:, [-1, 0]].T))


def covector_norms(site: Site, frame: Array) -> Array:
    """(N, m, m): the Gram matrix of a frame of covectors, in the user's states."""
    J = _chart_and_flow(site.domain)(site.points)[..., :-1]
    rows = np.linalg.solve(J.mT, frame)[:, : site.domain.size - bool(site.domain.system.period)]
    return np.asarray(rows.mT @ rows)
