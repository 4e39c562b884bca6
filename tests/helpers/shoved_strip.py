"""Statements built by hand about pushes off the strip's cycle, at any phase or over a range.

From x, a stride to `home` multiplies a push in y by `exp(x - 1) / 2`. The core cell reaches to 0.3.
"""

from dataclasses import replace

import numpy as np
from hand_built import briskly, constant_metric, polynomial, requiring, strip, tube

from gridcert.proof.basin.claims import Basin, CellSet, CoreCell, CyclePath, Leg, Section
from gridcert.proof.basin.fans import Fan
from gridcert.proof.basin.frames import Frame, OverRanges
from gridcert.proof.basin.tree import LEAF, NEVER, Numbered, Tree
from gridcert.proof.check import check
from gridcert.proof.flow.steering.pace import Hints
from gridcert.proof.prover import Provers
from gridcert.proof.statement.tube import Segment
from gridcert.support.budget import Budget


def failure(statement):
    with briskly(), np.errstate(all="ignore"):
        outcome = check(statement, Provers(Budget()))
    assert outcome.verdict == ("not_proved" if outcome.unproved else "proved")
    return outcome.unproved and outcome.unproved.condition


def grid(dimension, splits=(), number=0):
    """The cube, with every cell halved along each of these axes in turn."""
    axes = [axis for level, axis in enumerate([*splits, LEAF]) for _ in range(2**level)]
    return Numbered(Tree.from_axes(dimension, np.array(axes)), np.full(len(axes), number, np.int16))


def fixed(*values):
    return OverRanges(((),), (values,))


def linear(middle, slope):
    return OverRanges(((0,), (1,)), (tuple(middle), tuple(slope)))


def shoved(direction, size, case=None, strides=4, legs=(0, 1), path=None, y=0.0):
    """One push at any phase. `path` changes the guess at the cycle, which has this y."""
    case = case or tube()
    region = {"find": "pushes", "phase": "any", "start": [0, 0], "section": {"x": 0.5}}
    case = replace(case, config=case.config | {"region": region, "pushes": {"shove": direction}})
    box = CoreCell(Frame((0.0,), ((1e-6,),)), 0, 0.0)
    guess = Leg(0, fixed(0.5, y), fixed(0.5)), Leg(None, fixed(0.0, y), fixed(0.5))
    side = 1 if size > 0 else -1
    basin = Basin(
        Section(0, 0, 1, (0.5, 0.0)),
        Section(0, 0, 1, (0.0, 0.0), 0),
        CoreCell(Frame((0.0,), ((0.3,),)), 0, -0.8),
        Hints(((0, 0),) * len(case.problem.system.modes), 1.0),
        tuple(Fan("shove", leg, side, (0.0, abs(size)), grid(2, (1, 1, 1, 1))) for leg in legs),
        strides,
        cycle=replace(CyclePath(guess, box, 2, 0), **path or {}),
    )
    return replace(case.statement, basin=basin)


def over_range(size, *inequalities, strides=4, window=None, slope=0.5, dy="p - y", **changes):
    """The cycle is y = p, for p from 1 to 2. `slope` is the guess at half of that range."""
    case = requiring(strip(dy, reset=("0", "(p + y) / 2"), span=(1, 2)), *inequalities)
    chart = {(0, 0, 0): (0.5, 1.5), (1, 0, 0): (0.6, 0), (0, 1, 0): (0, 0.5), (0, 0, 1): (0, 0.5)}
    region = {"find": "basin", "start": [0, 1], "section": {"x": 0.5}}
    case = replace(
        case,
        config=case.config | {"region": region},
        segments=(Segment(0, polynomial(chart), 0, -0.8, 0.5),),
        metric=constant_metric([1], 3),
    )
    drift, time = linear([1.5], [0.5]), linear([0.5], [0])
    legs = (Leg(jump, linear([x, 1.5], [0, slope]), time) for jump, x in ((0, 0.5), (None, 0.0)))
    basin = Basin(
        Section(0, 0, 1, (0.5, 1.5)),
        Section(0, 0, 1, (0.0, 1.5), 0),
        CoreCell(Frame((0.0,), ((0.3,),), drift), 0, -0.8),
        Hints(((0, 0),), 1.0),
        (Fan("y", 0, 1, (0.0, size), grid(2)),),
        strides,
        cycle=CyclePath(tuple(legs), CoreCell(Frame((0.0,), ((1e-6,),), drift), 0, 0.0), 2, 0),
    )
    if window:  # its starts lie from 1.5 up to this far above the lowest cycle
        half = (window - 0.5) / 2
        cells = CellSet(Frame((1.5 + half,), ((half,),)), grid(1, (0,), strides), grid(2))
        stones = CellSet(Frame((0.0,), ((1.0,),), drift), grid(2, (), NEVER), grid(2))
        basin = replace(basin, window=cells, stones=stones)
    return replace(case.statement, basin=replace(basin, **changes))
