"""gridcert against the paper's sum-of-squares program. `speed` needs a quiet machine."""

import json
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from statistics import median
from typing import Any

import gridcert
from experiments.paper_figures import phase_diagram
from experiments.record import (
    CONFIGS,
    ROOT,
    Blocks,
    Figures,
    Row,
    Setup,
    config_of,
    picture,
    save_picture,
)
from experiments.sos_handoff import drake_version, hand_off
from experiments.timing import timed
from gridcert.report.drawing import style
from gridcert.report.drawing.scene import Scene

WHEEL, PAPER = CONFIGS / "rimless_wheel.toml", CONFIGS / "rimless_wheel_paper.toml"
GRIDCERT = [sys.executable, "-m", "gridcert"]
_BASELINE_DEGREES = ["--degree", "6", "--mult-degree", "4", "--guard-degree", "4"]
_REPEATS = 5
_SLOPES = 40  # in a turn, so that they meet as much of the host's load as one bisection does
_KINDS = {
    "exponential weight": ({}, (1, 2, 4, 6, 8)),
    "plain polynomial": ({"search.metric": "polynomial"}, (1, 2, 4)),
    "the paper's LMIs": ({"search.formulation": "paper"}, (1, 2, 4)),
}
_HAND_OFF_COLUMNS = {
    "config": "config",
    "Floquet rate": "floquet_rate",
    "quick rate": "quick_rate",
    "SOS rate": "sos_rate",
    "samples": "samples",
    "least rate on them": "sampled_rate",
    "verify": "verdict",
}


def _in_process(overrides: dict[str, Any], quick: bool) -> float:
    started = time.perf_counter()
    result = gridcert.certify(WHEEL, quick=quick, overrides=overrides)
    if result.verdict != ("sampled" if quick else "proved"):
        raise SystemExit(f"the benchmark's own case failed:\n{result}")
    return time.perf_counter() - started


def _timings(drake: str, folder: Path) -> list[Row]:
    baseline = [drake, ROOT / "experiments" / "sos_baseline.py"]
    runs: dict[str, list[float]] = {
        key: [] for key in ("sos", "bisection", "paper", "process", "warm", "quick")
    }
    _in_process({}, quick=False)
    for turn in range(_REPEATS):
        # Every slope is new to the process. The host's speed drifts, so they flank the bisection.
        slopes = [0.081 + k / 5000 + turn / 100_000 for k in range(_SLOPES)]
        further = [_in_process({"gamma": each}, False) for each in slopes[::2]]
        seconds, _, output = timed([*baseline, *_BASELINE_DEGREES])
        further += [_in_process({"gamma": each}, False) for each in slopes[1::2]]
        warm = median(further)
        quick = median(_in_process({"gamma": each + 1e-4}, True) for each in slopes)
        strong, paper = json.loads(output)["bisection"], json.loads(timed(baseline)[2])["bisection"]
        ours, _, output = timed(
            [*GRIDCERT, "certify", WHEEL, "--no-plot", "--json", "--out", folder]
        )
        rate = json.loads(output)["rate"]
        for key, value in zip(
            runs, (seconds, strong["total_s"], paper["total_s"], ours, warm, quick), strict=True
        ):
            runs[key].append(value)
    times = {key: median(values) for key, values in runs.items()}
    lines = [
        ("SOS at degree 6, whole process", "sos", strong["lam_max"], None),
        ("SOS at degree 6, bisection alone", "bisection", strong["lam_max"], None),
        ("SOS at the paper's degrees, bisection alone", "paper", paper["lam_max"], None),
        ("`gridcert certify --no-plot`, whole process", "process", rate, "sos"),
        ("A further slope in a running process, `proved`", "warm", None, "bisection"),
        ("A further slope in a running process, `quick`", "quick", None, "bisection"),
    ]
    return [
        {
            "run": name,
            "rate": rate,
            "seconds": times[key],
            "times as fast": rival and times[rival] / times[key],
        }
        for name, key, rate, rival in lines
    ]


def _speed(setup: Setup) -> Figures:
    drake_version(setup.drake)  # without Drake, this ends the run with a remedy
    with tempfile.TemporaryDirectory() as folder:
        return {"rows": _timings(setup.drake, Path(folder)), "config": config_of(WHEEL)}


def _paper(setup: Setup) -> Figures:
    result = gridcert.certify(PAPER, progress=True)
    if result.certificate is None or result.verdict != "proved":
        raise SystemExit(f"The paper's example was not proved, so no figure was written.\n{result}")
    scene = Scene(result.certificate)
    for name, with_region in (("paper_phase_diagram", False), ("paper_proved_region", True)):
        drawn = style.rendered(phase_diagram(scene, with_region), name)
        save_picture(setup.out, name, drawn[f"{name}.png"])
    row = {"verdict": result.verdict, "rate": result.rate, "share of Floquet": result.tightness}
    return {"row": row, "config": config_of(PAPER)}


def _share(changes: dict[str, str], degree: int) -> float | str:
    result = gridcert.certify(WHEEL, overrides=changes | {"search.degree": degree})
    return result.tightness if result.verdict == "proved" and result.tightness else "not proved"


def _degrees(_: Setup) -> Figures:
    rows = [
        {"degree": degree}
        | {
            name: _share(changes, degree) if degree in tried else None
            for name, (changes, tried) in _KINDS.items()
        }
        for degree in (1, 2, 4, 6, 8)
    ]
    return {"rows": rows, "config": config_of(WHEEL)}


def _hand_off(setup: Setup) -> Figures:
    release, configs = drake_version(setup.drake), (PAPER, WHEEL)
    with tempfile.TemporaryDirectory() as folder:
        rows = [hand_off(config, setup.drake, Path(folder, config.stem)) for config in configs]
    return {"rows": rows, "drake": release, "config": list(map(config_of, configs))}


PARTS = {"speed": _speed, "degrees": _degrees, "paper": _paper, "hand_off": _hand_off}


def page(parts: Mapping[str, Figures]) -> Blocks:
    return [
        "# Against sum-of-squares",
        "Tang and Manchester find the metric with a sum-of-squares (SOS) program, and their "
        "example is the rimless wheel. This page compares gridcert with that program on the wheel.",
        "## Speed",
        "The SOS baseline, `experiments/sos_baseline.py`, uses Drake and Clarabel, and bisects on "
        "the rate. It takes the paper's cubic model and a slightly smaller region, and checks "
        "neither invariance nor rounding.",
        f"The programs run in turn, {_REPEATS} times, and the figures are medians. In each turn "
        f"gridcert gets {_SLOPES} new slopes, half before the bisection and half after. *Times as "
        "fast* compares a whole process with a whole process, and a further slope with the "
        "bisection at degree 6.",
        parts["speed"]["rows"],
        "## The paper's LMIs against gridcert's metrics",
        "Each entry is the share of the [Floquet rate](../method.md#notation) that gridcert proves "
        "on `configs/rimless_wheel.toml` at one `search.degree`. The columns are "
        "[the three forms of the metric](../method.md#the-metric): the default, "
        '`metric = "polynomial"` and `formulation = "paper"`. A dash was not run.',
        parts["degrees"]["rows"],
        "## The paper's example",
        "`configs/rimless_wheel_paper.toml` has the paper's cubic model and LMIs, with W of degree "
        "4 and multipliers of degree 2. The region's lower edge is a Bézier curve of degree 9, as "
        "the flow leaks through each curve of lower degree that was tried. The pictures are the "
        "paper's two phase diagrams, with the region that gridcert proves.",
        [parts["paper"]["row"]],
        picture("paper_phase_diagram", "The wheel's phase diagram, with its homoclinic orbits"),
        picture("paper_proved_region", "The same diagram, with the proved region"),
        "## Quick, then SOS",
        "[`gridcert export`](../export.md) writes an SOS script from a `--quick` result, and Drake "
        f"{parts['hand_off']['drake']} runs the script with CSDP. gridcert then measures the rate "
        "of the script's W on samples, and `verify` proves that W on the config's own dynamics.",
        [
            {title: row.get(key) for title, key in _HAND_OFF_COLUMNS.items()}
            for row in parts["hand_off"]["rows"]
        ],
    ]
