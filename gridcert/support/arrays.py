"""The type of an array, and a reduction that NumPy is slow at."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def all_in_rows(truths: Array) -> Array:
    """(N, k) -> (N,). NumPy's `all` takes many times as long along a short last axis."""
    return np.asarray(np.ascontiguousarray(truths.T).all(axis=0))
