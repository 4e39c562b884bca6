"""What a basin's certificate says about its section, in the user's states."""

from fractions import Fraction
from typing import Any

import numpy as np

from gridcert.certificates.on_section import states_in
from gridcert.model.problem import Problem
from gridcert.proof.basin.claims import Basin, CellSet
from gridcert.support.rounding import within


def proved_volume(window: CellSet) -> float:
    """Summed exactly, and rounded down."""
    radii = window.cells.tree.cells.radii[window.cells.claimed]
    halvings, counts = np.unique((1 - np.frexp(radii)[1]).sum(axis=1), return_counts=True)
    share = sum(Fraction(n, 2**k) for k, n in zip(halvings.tolist(), counts.tolist(), strict=True))
    volume = share * 2 ** radii.shape[1] * abs(window.frame.determinant)
    return within(min(volume, Fraction(1e308)))


def describe_section(problem: Problem, basin: Basin, coverage: float | None) -> dict[str, Any]:
    section, window = basin.section, basin.window
    mode = problem.system.modes[section.mode]
    found: dict[str, Any] = {
        "mode": mode.name,
        "state": mode.states[section.axis],
        "direction": section.direction,
        "point": dict(zip(mode.states, section.point, strict=True)),
        "push": {
            name: [within(ends[0]), within(ends[-1])]
            for name, ends in zip(mode.states, basin.pushes, strict=True)
        },
        "window": None,
        "volume": None,
        "coverage": coverage,
        "strides": basin.push_strides,
    }
    if window:
        others = [name for name in mode.states if name != found["state"]]
        corners = states_in(window.frame, np.outer([-1, 1], np.ones(len(others))))
        ends = ([float(f"{end:.14g}") for end in pair] for pair in corners.T)
        found["window"] = dict(zip(others, ends, strict=True))
        found["volume"] = proved_volume(window)
        strides = window.cells.numbers[window.cells.claimed].max(initial=basin.push_strides)
        found["strides"] = int(strides)
    return found
