"""What a basin's certificate says about its section, in the user's states."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gridcert.algebra.system import HybridSystem
from gridcert.certificates.on_section import states_in
from gridcert.model.problem import Problem
from gridcert.proof.basin.claims import Basin, CellSet
from gridcert.proof.basin.fans import BY_PRECISION, BY_TIME, STOPS, Fan
from gridcert.support.rounding import within

FALLS, SKIPS_GUARD, CAP = "falls", "guard", "cap"
_AT_THE_FALL = 0.9  # a push that is proved up to this share of its fall is limited by that


def requirement(text: str) -> str:
    """As the cause of a fall."""
    return f"require: {text}"


class Fall(NamedTuple):
    """The least size at which a push fails in simulation. The cause is empty if that is unknown."""

    size: float
    cause: str


Falls = Mapping[str, tuple[Fall, Fall]]  # for each push: down and up


class Estimates(NamedTuple):
    """What simulation says of a basin."""

    coverage: float | None
    falls: Falls


def proved_volume(window: CellSet) -> float:
    """Summed exactly, and rounded down."""
    radii = window.cells.tree.cells.radii[window.cells.claimed]
    halvings, counts = np.unique((1 - np.frexp(radii)[1]).sum(axis=1), return_counts=True)
    share = sum(Fraction(n, 2**k) for k, n in zip(halvings.tolist(), counts.tolist(), strict=True))
    volume = share * 2 ** radii.shape[1] * abs(window.frame.determinant)
    return within(min(volume, Fraction(1e308)))


def limit_of(fans: Sequence[Fan], proved: float, fall: Fall) -> str:
    """Why one end of a push stops. The proof is to blame if that is well short of the fall."""
    if fall.cause and abs(proved) >= _AT_THE_FALL * fall.size:
        return fall.cause
    stop = min(fans, key=lambda fan: fan.reach).stopped_by if fans else BY_TIME
    return stop if stop in STOPS else requirement(stop) if stop else BY_PRECISION


def _describe_pushes(system: HybridSystem, basin: Basin, falls: Falls) -> dict[str, Any]:
    found: dict[str, Any] = {key: {} for key in ("push", "limited_by", "simulated", "fails_by")}
    for name, ends in basin.pushes(system).items():
        for side, end, fall in zip((-1, 1), ends, falls[name], strict=True):
            fans = [fan for fan in basin.fans if (fan.push, fan.side) == (name, side)]
            has_failed = fall.cause not in ("", CAP) and fall.size >= abs(end)
            for key, value in (
                ("push", within(end)),
                ("limited_by", limit_of(fans, end, fall)),
                ("simulated", side * fall.size + 0.0 if has_failed else None),
                ("fails_by", fall.cause if has_failed else None),
            ):
                found[key].setdefault(name, []).append(value)
    return found


def describe_section(problem: Problem, basin: Basin, estimates: Estimates | None) -> dict[str, Any]:
    section, window, typed = basin.section, basin.window, problem.system.section
    assert typed is not None and estimates is not None
    mode = problem.system.modes[section.mode]
    found: dict[str, Any] = {
        "mode": mode.name,
        "state": mode.states[section.axis],
        "direction": section.direction,
        "point": dict(zip(mode.states, section.point, strict=True)),
        "phase": "any" if typed.at_any_phase else "section",
        **_describe_pushes(problem.system, basin, estimates.falls),
        "window": None,
        "volume": None,
        "coverage": estimates.coverage,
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
