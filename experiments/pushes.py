"""The pushes of the walkers with six and ten states, against simulation."""

import runpy
import time
from pathlib import Path
from typing import Any

import numpy as np

import gridcert
from experiments import basin_truth
from experiments.basins import ANGLE, RATE, push_table
from experiments.record import CONFIGS, Row, config_of, write_page

_PUSHES = {"region.find": "pushes"}
_SCAN, _STARTS = np.geomspace(0.02, 1, 80), 1000


def _measured(config: Any) -> Row:
    result = gridcert.certify(config, overrides=_PUSHES)
    print(result, flush=True)
    started, certificate = time.perf_counter(), result.certificate
    verdict = gridcert.verify(certificate).verdict
    seconds = result.statistics["seconds"], time.perf_counter() - started
    proved = list(result.section["push"].values())
    true = basin_truth.true_pushes(certificate, np.repeat([ANGLE, RATE], len(proved) // 2), _SCAN)
    row = {
        "walker": result.name,
        "verify": verdict,
        "least share of a push": round(float(np.min(proved / true).clip(max=1)), 3),
        "starts that fail": basin_truth.failing_starts(certificate, _STARTS),
        "certify, s": round(seconds[0]),
        "verify, s": round(seconds[1]),
    }
    return result.section | {"true_push": true.tolist(), "row": row}


def main(out: Path) -> None:
    three = CONFIGS / "published" / "three_link_walker.toml"
    five = runpy.run_path(str(CONFIGS / "five_link_walker.py"))["config"]
    found = [_measured(config) for config in (three, five)]
    parts: list[Any] = [
        'Each row is `find = "pushes"` with default settings, in one running process, on '
        "`configs/published/three_link_walker.toml` and `configs/five_link_walker.py`. A true push "
        f"ends at the first simulated start that fails, in steps of 5%, or at {ANGLE} rad or "
        f"{RATE} rad/s. From each walker's proved pushes, {_STARTS:,} starts were simulated.",
        [each["row"] for each in found],
    ]
    for each in found:
        section = f"The section is `{each['state']} = {each['point'][each['state']]:.6g}`."
        parts += [f"## {each['row']['walker']}", section, push_table(each)]
    write_page(out, "pushes", "Pushes with many states", parts, [config_of(three, _PUSHES)])
