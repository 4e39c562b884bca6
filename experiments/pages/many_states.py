"""Tubes and pushes with many states: a chain of filters, and two walkers."""

import io
import runpy
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import gridcert
from experiments.families import filtered_oscillator
from experiments.pages.basins import ABOUT_LIMITS, limit_table, pushes_within_limits
from experiments.record import (
    CONFIGS,
    Blocks,
    Figures,
    Row,
    Setup,
    config_of,
    picture,
    save_picture,
)
from gridcert.certificates.certificate import contents_of

STATES = (4, 5, 6, 7, 8, 10, 12, 14, 16)
_PUSHES = {"region.find": "pushes"}


def _tube(config: Any) -> Row:
    gridcert.certify(filtered_oscillator(2))  # the imports are not timed
    result = gridcert.certify(config)
    domains = contents_of(result.certificate).domains if result.certificate else []
    return {
        "states": max((each.size for each in domains), default=None),
        "verdict": result.verdict,
        "share of Floquet": result.tightness,
        "overshoot": result.overshoot,
        "cells": result.statistics["cells"],
        "seconds": result.statistics["seconds"],
    }


def _chain(states: int, _: Setup) -> Figures:
    config = filtered_oscillator(states)
    return {"row": _tube(config), "config": config_of(config)}


def _five_link_walker() -> dict[str, Any]:
    return runpy.run_path(str(CONFIGS / "five_link_walker.py"))


def _five_link_tube(setup: Setup) -> Figures:
    walker, gait, png = _five_link_walker(), Figure(), io.BytesIO()
    walker["draw_gait"](gait.add_subplot())
    gait.savefig(png, dpi=150, bbox_inches="tight")
    save_picture(setup.out, "five_link_gait", png.getvalue())
    return {"row": _tube(walker["config"])}


def _five_link_pushes(_: Setup) -> Figures:
    return pushes_within_limits(_five_link_walker()["config"], _PUSHES)


def _three_link_pushes(_: Setup) -> Figures:
    path = CONFIGS / "published" / "three_link_walker.toml"
    return {**pushes_within_limits(path, _PUSHES), "config": config_of(path, _PUSHES)}


PARTS = {f"chain_{states}": partial(_chain, states) for states in STATES} | {
    "five_link_tube": _five_link_tube,
    "three_link_pushes": _three_link_pushes,
    "five_link_pushes": _five_link_pushes,
}


def page(parts: Mapping[str, Figures]) -> Blocks:
    chain = [each["row"] for name, each in parts.items() if name.startswith("chain_")]
    sizes = np.log([[row["states"], row["seconds"]] for row in chain if row["states"] >= 7])
    pushed = [each for each in parts.values() if "pushes" in each]
    blocks: Blocks = [
        "# Many states",
        "Tubes against the [Floquet rate](../method.md#notation), which no proved rate can exceed, "
        "and pushes against simulation. All settings are the defaults, and the seconds are those "
        "of the call, in a running Python process.",
        "## A chain of filters",
        "A Van der Pol oscillator drives a chain of first-order filters, which feeds back. Each "
        'row is [`find = "tube"`](../method.md#find--tube). From seven states on, the time grows '
        f"as the number of states to the power {np.polyfit(*sizes.T, 1)[0]:.1f}.",
        chain,
        "## The five-link walker",
        "[`configs/five_link_walker.py`](../../configs/five_link_walker.py) builds the walker from "
        "a Lagrangian in `jax.numpy`. The flow and the impact each solve nine coupled rows.",
        [parts["five_link_tube"]["row"]],
        picture("five_link_gait", "One step of the five-link walker"),
        "## Pushes",
        'Each row is [`find = "pushes"`](../basins.md), on '
        "`configs/published/three_link_walker.toml` (six states) or on the five-link walker (ten). "
        "Both have limits on their torques and on friction. " + ABOUT_LIMITS,
        [each["row"] for each in pushed],
    ]
    for each in pushed:
        title = f"### {each['row']['case']}, pushed at `{each['section']}`"
        blocks += [title, limit_table(each["pushes"])]
    return blocks
