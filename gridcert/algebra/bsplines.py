"""Uniform quintic B-splines over [-1, 1]."""

import math

import numpy as np

from gridcert.support.arrays import Array

ORDER = 5  # pieces are quintic, and join with four continuous derivatives


def _piece_basis() -> Array:
    """Row j: the j-th uniform B-spline over one piece, in powers of t in [-1, 1]."""
    whole = [
        [
            sum(
                (-1) ** i
                * math.comb(ORDER + 1, i)
                * math.comb(ORDER, k)
                * (2 * (ORDER - j - i) + 1) ** (ORDER - k)
                for i in range(ORDER - j + 1)
            )
            for k in range(ORDER + 1)
        ]
        for j in range(ORDER + 1)
    ]
    return np.array(whole) / (math.factorial(ORDER) * 2**ORDER)


PIECE_BASIS = _piece_basis()
