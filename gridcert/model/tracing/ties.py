"""Comparisons that doubles cannot decide, decided as the prover will: exactly."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridcert.algebra.expression import Expr, number, rebuilt, walk
from gridcert.algebra.identities import is_zero, keeping_poles, sign_of
from gridcert.algebra.switches import KINKS, branch
from gridcert.model.tracing.rounding import ROUNDING, evaluate
from gridcert.support.arrays import Array

_POINTS_FOR_A_TIE = 8  # a tie can go one way at some states, and the other way at the rest
_MOST_POINTS = 32


def tied_points(entries: Sequence[Expr], inputs: Mapping[Expr, Array], among: Array) -> list[int]:
    """For each step, a few points of the mask at which its level is zero but for rounding."""
    steps = (each for each in walk(entries) if each.op == "switch" and each.data not in KINKS)
    levels = list(dict.fromkeys(step.args[0] for step in steps))
    if not levels:
        return []
    values, sizes = evaluate(levels, inputs)
    is_tied = (abs(values) <= ROUNDING * sizes) & np.isfinite(sizes) & among[:, None]
    points = []
    for column in is_tied.T:
        tied = np.flatnonzero(column)
        points += tied[:: 1 + len(tied) // _POINTS_FOR_A_TIE].tolist()
    return list(dict.fromkeys(points))[:_MOST_POINTS]


def _sign(level: Expr) -> int | None:
    """Of a level without variables. Arb cannot evaluate one that holds a linear solve."""
    if level.constant:
        return sign_of(level)
    return 0 if is_zero(level) else None


def branches_at(entries: Sequence[Expr], point: Mapping[Expr, float]) -> list[Expr]:
    """The entries with each switch replaced by the branch that exact arithmetic takes there.

    A switch stays if its level is neither shown to be zero, nor clear of zero in Arb.
    """
    exact = {name: number(value) for name, value in point.items()}
    chosen = {name: name for name in point}
    for old in walk(entries, into_constants=False):
        if old.constant:
            exact[old] = chosen[old] = old
        elif old.args:
            sign = _sign(exact[old.args[0]]) if old.op == "switch" else None
            for table in (exact, chosen):
                new = rebuilt(old, [table[arg] for arg in old.args])
                table[old] = new if sign is None else keeping_poles(branch(new, sign), new.args[0])
    return [chosen[each] for each in entries]
