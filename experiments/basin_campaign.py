"""Soundness campaign for basins: defects planted beyond the core, in the way of a proved start.

Each sound system of `experiments.campaign` is certified with `find = "basin"`, and its proved
starts are simulated. A defect then goes just downstream of one of them. Exits 1 on a false proof
or an error.

    python -m experiments.basin_campaign [--out FOLDER] [--count N]
"""

import argparse
import json
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from random import Random

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from tqdm import tqdm

import gridcert
from experiments import basin_truth
from experiments.campaign import Row, spliced
from experiments.generated_systems import Defect, GeneratedSystem, generate
from gridcert import Certificate, Result
from gridcert.algebra.floats.function import Function
from gridcert.certificates.certificate import contents_of
from gridcert.certificates.on_section import coordinates_in
from gridcert.proof.basin.tree import NEVER, Numbered
from gridcert.support.arrays import Array
from gridcert.support.budget import available_cores

SYSTEMS, SECONDS_FOR_ONE, STARTS = 24, 25, 2000  # about 8 minutes on two cores
WIDTHS = (1e-3, 1e-6)
_DOWNSTREAM = 0.02  # of the mode's duration
_BEYOND_CORE = ("push", "return")


def certified(system: GeneratedSystem) -> Result:
    return gridcert.certify(system.config, overrides={"search.time_limit": SECONDS_FOR_ONE}, jobs=1)


def _victim(system: GeneratedSystem, proof: Certificate) -> tuple[Array, list[float]] | None:
    """A proved start outside the core, and where it soon passes in plain coordinates."""
    contents, index = contents_of(proof), basin_truth.basin_of(proof).section.mode
    mode, hidden = contents.problem.system.modes[index], system.modes[index]
    flow, starts = Function(mode.flow, mode.variables), basin_truth.proved_starts(proof, 400)
    spread = starts[40:220]
    for start in spread[~contents.in_core(spread, index)]:
        time = (0, _DOWNSTREAM * hidden.duration)
        path = solve_ivp(lambda _, x: flow.at(x), time, start, "DOP853", rtol=1e-13, atol=1e-15)
        guess = system.plain(0.5, [0.0] * (system.size - 1))
        centre, _, solved, _ = fsolve(
            lambda z, end: hidden.coordinates.values(z) - end,
            guess,
            (path.y[:, -1],),
            xtol=1e-13,
            full_output=True,
        )
        if solved == 1 and (system.smooth or 0.2 < centre[0] < 0.8):
            return start, centre.tolist()
    return None


def _with_cell(proof: Certificate, start: Array) -> Certificate | None:
    """The certificate, edited to claim the cell of this start too."""
    contents = contents_of(proof)
    if not (contents.basin and (window := contents.basin.window)):
        return None
    (place,) = coordinates_in(window.frame, contents.basin.section.others(start[None]))
    if np.abs(place).max() > 1:
        return None
    tree, numbers = window.cells.tree, window.cells.numbers.copy()
    numbers[tree.locate(place[:, None])] = NEVER - 1
    basin = replace(contents.basin, window=replace(window, cells=Numbered(tree, numbers)))
    return Certificate("proved", proof.rate, replace(contents, basin=basin))


def _verified(edited: Certificate) -> str:
    result = gridcert.verify(edited, time_limit=4 * SECONDS_FOR_ONE, jobs=1)
    if result.verdict == "proved":
        return "false proof"
    condition = result.failures[0].condition
    if condition == "time_limit":
        return "gave up"
    return "refused" if condition in _BEYOND_CORE else "refused in the core"


def _flawed_runs(sound: GeneratedSystem, proof: Certificate) -> dict[str, str]:
    rng, mode = Random(sound.seed), basin_truth.basin_of(proof).section.mode
    if not (victim := _victim(sound, proof)):
        return {}
    # A second cycle passes through every mode. The other defects lie in the last.
    kinds = ["second_cycle", *["equilibrium"] * (mode == len(sound.modes) - 1)]
    kinds += ["grazing_guard"] * (len(kinds) > 1 and not sound.smooth)
    (start, centre), runs = victim, {}
    for kind in kinds:
        flawed = replace(sound, defect=Defect(kind, rng.choice(WIDTHS), 0, "1 / (1 + {0})", centre))
        runs[f"{kind}, verify"] = _verified(spliced(proof, flawed))
    flawed = replace(sound, defect=Defect("second_cycle", WIDTHS[0], 0, "1 / (1 + {0})", centre))
    found = certified(flawed).certificate
    if not (found and found.verdict == "proved" and contents_of(found).basin):
        return runs | {"second_cycle, certify": "gave up"}
    # The start is only upstream of the second cycle, and a reset may carry it past.
    is_false = found.contains(start, mode) and not basin_truth.settles(found, start, mode)
    runs["second_cycle, certify"] = "false proof" if is_false else "avoided"
    # Its section may differ from its twin's, but the second cycle crosses every section.
    section = basin_truth.basin_of(found).section
    # From the second cycle itself, as a simulation from the start may step over so thin a layer.
    on_it = np.array(sound.modes[mode].coordinates.values(centre))
    there = basin_truth.next_on_section(found, mode, on_it)
    if np.isfinite(there).all() and found.contains(there, section.mode):
        runs["second_cycle, certify"] = "false proof"
    elif np.isfinite(there).all() and (edited := _with_cell(found, there)):
        runs["edited_cell, verify"] = _verified(edited)
    return runs


def try_system(pair: int) -> Row:
    sound = replace(generate(2 * pair), region="basin")
    row: Row = {"seed": sound.seed, "family": sound.family, "states": sound.size, "runs": {}}
    try:
        result = certified(sound)
        if result.section and result.certificate:
            row["coverage"] = result.section["coverage"]
            row["failing"] = basin_truth.failing_starts(result.certificate, STARTS)
            row["runs"] = _flawed_runs(sound, result.certificate)
    except Exception as error:  # a crash is a finding, and must not end the campaign
        row["error"] = repr(error)
    return row


def summarise(rows: list[Row]) -> Row:
    by_run: dict[str, Counter[str]] = {}
    for row in rows:
        for name, ending in row["runs"].items():
            by_run.setdefault(name, Counter())[ending] += 1
    covered = [row["coverage"] for row in rows if row.get("coverage")]
    totals = {
        "systems": len(rows),
        "with cells": len(covered),
        "median coverage": float(np.median(covered)) if covered else 0.0,
        "starts that fail": sum(row.get("failing", 0) for row in rows),
        "false proofs": sum(each["false proof"] for each in by_run.values()),
        "errors": sum("error" in row for row in rows),
    }
    return {"totals": totals, "by_run": dict(sorted(by_run.items())), "rows": rows}


def main(out: Path, count: int = SYSTEMS) -> int:
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        rows = list(tqdm(pool.map(try_system, range(count)), total=count, disable=None))
    summary = summarise(rows)
    out.mkdir(parents=True, exist_ok=True)
    (out / "basin_campaign.json").write_text(json.dumps(summary, indent=1) + "\n")
    totals = summary["totals"]
    print(totals, summary["by_run"])
    return int(bool(totals["false proofs"] or totals["errors"] or totals["starts that fail"]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/campaign"))
    parser.add_argument("--count", type=int, default=SYSTEMS)
    flags = parser.parse_args()
    sys.exit(main(flags.out, flags.count))
