"""The matrix inequalities of transverse contraction, for the search and the proof alike.

Arguments are matrices of expressions, or of floats with leading batch axes. The notation is that
of docs/method.md: E spans the covectors that annihilate the flow, and W = scale * P.
"""

from typing import Any

from gridcert.support.arrays import Array


def metric_matrix(E: Array, P: Array) -> Array:
    """Eᵀ W E, over the scale."""
    return E.mT @ (P @ E)


def flow_matrix(E: Array, A: Array, P: Array, P_rate: Array, growth: Any) -> Array:
    """Eᵀ (Ẇ - A W - W Aᵀ - 2λW) E, over the scale. `growth` is d(log scale)/dt - 2λ."""
    stretch = (E.mT @ A) @ (P @ E)
    return metric_matrix(E, P_rate) + metric_matrix(E, P) * growth - stretch - stretch.mT


def pulled_across(E_after: Array, G: Array, f: Array, z: Array) -> Array:
    """Ξᵀ E₊, with Ξ the saltation matrix and f, z columns. As E₊ᵀ f₊ = 0, f₊ drops out."""
    pulled = G.mT @ E_after
    return pulled - z @ ((f.mT @ pulled) / (z.mT @ f))


def jump_matrix(E_after: Array, P_after: Array, pulled: Array, P: Array, ratio: Any) -> Array:
    """E₊ᵀ (W₊ - Ξ W Ξᵀ) E₊, over the scale after the jump. `ratio` is scale / scale₊."""
    return metric_matrix(E_after, P_after) - metric_matrix(pulled, P) * ratio
