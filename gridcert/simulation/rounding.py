"""How much of an expression's value is rounding error.

No tolerance can be met below that. It is measured by evaluating the expression again with each
state, and a term of each sum, changed in its last few bits.
"""

from collections.abc import Sequence

import numpy as np

from gridcert.algebra.expression import Expr, rebuilt, variable, walk
from gridcert.support.arrays import Array

FACTORS = [variable(f"rounding {k}") for k in range(3)]
LAST_BITS = 8 * np.finfo(float).eps


def rounding_errors(outputs: Sequence[Expr]) -> list[Expr]:
    """In terms of the outputs' variables and of `FACTORS`."""
    new: dict[Expr, Expr] = {}
    for k, old in enumerate(walk(outputs, into_constants=False)):
        factor = FACTORS[k % len(FACTORS)]
        if old.constant or not old.args:
            new[old] = old if old.constant else old * factor
            continue
        first, *others = (new[arg] for arg in old.args)
        new[old] = rebuilt(old, [first * factor if old.op in ("add", "sub") else first, *others])
    return [new[each] - each for each in outputs]


def factors(count: int) -> Array:
    """(count, factors): a different choice for each node, so that some choice does not cancel."""
    return 1 + LAST_BITS * np.random.default_rng(0).uniform(-1, 1, (count, len(FACTORS)))
