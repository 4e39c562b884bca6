"""Tubes with many states: a chain of filters, and the five-link walker."""

import io
import runpy
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import gridcert
from experiments.families import filtered_oscillator
from experiments.record import CONFIGS, Row, config_of, save_picture, write_page
from gridcert.certificates.certificate import contents_of

_STATES = (4, 5, 6, 7, 8, 10, 12, 14, 16)


def _row(config: Any) -> Row:
    result = gridcert.certify(config)
    domains = contents_of(result.certificate).domains if result.certificate else []
    row = {
        "states": max((each.size for each in domains), default=None),
        "verdict": result.verdict,
        "tube": "thin" if any(each.is_thin for each in domains) else "wide",
        "share of Floquet": result.tightness,
        "overshoot": result.overshoot,
        "cells": result.statistics["cells"],
        "seconds": result.statistics["seconds"],
    }
    print(row, flush=True)
    return row


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=150, bbox_inches="tight")
    return buffer.getvalue()


def _growth(rows: list[Row]) -> tuple[float, Figure]:
    """The exponent of the thin tubes' time, and its plot."""
    ax = (figure := Figure(figsize=(4.5, 3.2), layout="constrained")).add_subplot()
    for kind, marker in (("wide", "s"), ("thin", "o")):
        points = np.array([[row["states"], row["seconds"]] for row in rows if row["tube"] == kind])
        ax.loglog(*points.T, marker, label=f"{kind} tube")
    exponent, offset = np.polyfit(*np.log(points.T), 1)
    ax.loglog(points[:, 0], np.exp(offset) * points[:, 0] ** exponent, "C1", linewidth=1)
    ax.set(xlabel="states", ylabel="seconds")
    ax.set_xticks(_STATES, list(map(str, _STATES)))
    ax.set_xticks([], minor=True)
    ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
    ax.set_yticks([], minor=True)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return float(exponent), figure


def main(out: Path) -> None:
    gridcert.certify(filtered_oscillator(2))  # the imports are not timed
    chain = [_row(filtered_oscillator(states)) for states in _STATES]
    walker, gait = runpy.run_path(str(CONFIGS / "five_link_walker.py")), Figure()
    walker["draw_gait"](gait.add_subplot())
    exponent, growth = _growth(chain)
    parts = [
        "## A chain of filters",
        "A Van der Pol oscillator drives a chain of first-order filters, which feeds back. Each "
        'row is `find = "tube"` with default settings, in one running process. The time of a '
        f"[thin tube](../method.md#thin-tubes) grows as the states to the power {exponent:.1f}.",
        chain,
        save_picture(out, "many_states", _png(growth)),
        "## The five-link walker",
        "[`configs/five_link_walker.py`](../../configs/five_link_walker.py) builds it from a "
        "Lagrangian in `jax.numpy`. The flow and the impact each solve nine coupled rows.",
        [_row(walker["config"])],
        save_picture(out, "five_link_gait", _png(gait)),
    ]
    configs = [config_of(filtered_oscillator(states)) for states in _STATES]
    write_page(out, "many_states", "Many states", parts, configs)
