"""gridcert against SOS and its first release, and how its costs grow. Needs a quiet machine."""

import json
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import median
from typing import Any

import gridcert
from experiments import against_release
from experiments.families import filtered_oscillator
from experiments.record import CONFIGS, ROOT, Row, config_of, write_page
from experiments.timing import timed
from gridcert.certificates.widening import widened
from gridcert.model.config import read_problem
from gridcert.proof.covering.judge import Judge
from gridcert.proof.covering.subdivision import Cover
from gridcert.proof.statement import conditions
from gridcert.proof.statement.domain import build_domains
from gridcert.proof.statement.metric import Metric
from gridcert.support.budget import Budget
from gridcert.support.threads import one_thread_each

WHEEL, COMPASS = CONFIGS / "rimless_wheel.toml", CONFIGS / "compass_gait.toml"
GRIDCERT = [sys.executable, "-m", "gridcert"]
_BASELINE_DEGREES = ["--degree", "6", "--mult-degree", "4", "--guard-degree", "4"]
_REPEATS = 5
_SLOPES = 40  # in a turn, so that they meet as much of the host's load as one bisection does
# The ripples change only the speed, but force small cells everywhere.
_RIPPLED = {
    "system": {"states": ["x", "y"], "flow": ["pace", "-pace * y"]},
    "definitions": {"pace": "2 + sin(9000 * x) * sin(9000 * y)"},
    "region": {"bounds": {"x": [0, 1], "y": [-1, 1]}},
}


def _in_process(overrides: dict[str, Any], quick: bool) -> float:
    started = time.perf_counter()
    result = gridcert.certify(WHEEL, quick=quick, overrides=overrides)
    if result.verdict != ("sampled" if quick else "proved"):
        raise SystemExit(f"the benchmark's own case failed:\n{result}")
    return time.perf_counter() - started


def against_sos(drake: str, folder: Path) -> list[Row]:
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
        ("Its bisection alone", "bisection", strong["lam_max"], None),
        ("SOS at the paper's degrees, bisection alone", "paper", paper["lam_max"], None),
        ("`gridcert certify --no-plot`, whole process", "process", rate, "sos"),
        ("A further slope in a running process, `proved`", "warm", None, "bisection"),
        ("The same with `quick`", "quick", None, "bisection"),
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


def commands(folder: Path) -> list[Row]:
    misspelt = folder / "misspelt.toml"
    misspelt.write_text(WHEEL.read_text().replace("bounds", "bonds"))
    rows: list[Row] = [
        {"command": name, "seconds": median(timed(line)[0] for _ in range(_REPEATS)), "MB": None}
        for name, line in (
            ("`--help`", [*GRIDCERT, "--help"]),
            ("Refusing a misspelt key", [*GRIDCERT, "certify", misspelt]),
        )
    ]
    for name, line in (
        ("`certify` on the wheel, with figures", ["certify", WHEEL, "--out", folder]),
        ("`certify` on the compass gait, with figures", ["certify", COMPASS, "--out", folder]),
        ("`verify` on its certificate", ["verify", folder / "certificate.json"]),
        *(
            (
                f"A quick sweep of {points:,} slopes",
                [
                    "sweep",
                    WHEEL,
                    "--quick",
                    "--no-plot",
                    "--out",
                    folder / str(points),
                    "--set",
                    f"sweep.gamma={{from=0.075, to=0.15, steps={points}}}",
                ],
            )
            for points in (100, 1000)
        ),
    ):
        seconds, memory, _ = timed([*GRIDCERT, *line], watch_memory=True)
        rows.append({"command": name, "seconds": seconds, "MB": round(memory)})
    return rows


def _cover(cells: int) -> tuple[float, float]:
    system = read_problem(_RIPPLED).system
    (domain,) = build_domains(system, widened(system))
    (claim,) = conditions.flow(domain, [Metric.identity(domain)], 0.5)
    tracemalloc.start()
    started = time.perf_counter()
    with one_thread_each():
        Cover(Judge(claim), Budget(), cells).run()
    seconds, peak = time.perf_counter() - started, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def growth() -> list[Row]:
    samples = [
        median(_in_process({"search.samples": n}, False) for _ in range(3)) for n in (5000, 50_000)
    ]
    turns = [(_cover(300_000), _cover(3_000_000)) for _ in range(3)]
    cells, memory = zip(*map(min, zip(*turns, strict=True)), strict=True)
    pairs = {
        "Seconds for the wheel at 5,000 and 50,000 samples": samples,
        "Seconds for 300,000 and 3,000,000 cells of one claim": cells,
        "The prover's peak MB for those": memory,
    }
    return [
        {"measure": name, "first": a, "second": b, "ratio": b / a} for name, (a, b) in pairs.items()
    ]


def main(out: Path, drake: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        costs, proved = against_release.rows(Path(folder))
        compass = Path(folder) / "now" / "certificate.json"
        parts = [
            "## Against the first release",
            f"Release {against_release.RELEASE} is taken from git, and runs with the same "
            "libraries. Both run its configs. The ratio is its figure over today's. `verify` runs "
            "in a process that has proved the claim once, and keeps no answer. Its figures and the "
            "wheel's are medians, and today's on the release's certificate are of "
            f"{against_release.TURNS_FOR_CORES} turns. The chain and the sweep run once.",
            costs,
            proved,
            "## The kernel",
            "On one core, the best of several runs. A fused multiply-add counts as two operations.",
            json.loads(timed([sys.executable, "-m", "experiments.kernel_rate", compass]).output),
            "A product loads two numbers for each multiply-add, where BLAS has them in registers.",
            "## Against SOS",
            f"On the rimless wheel. The programs run in turn, {_REPEATS} times, and the figures "
            f"are medians. A turn has {_SLOPES} new slopes, half before its bisection and half "
            "after. "
            "The baseline, `experiments/sos_baseline.py`, uses Drake and Clarabel on "
            "the cubic model and a slightly smaller region, and checks neither invariance nor "
            "rounding.",
            against_sos(drake, Path(folder)),
            "## Commands",
            "Whole processes. Memory is the peak of a process and its workers together.",
            commands(Path(folder)),
            "## Growth",
            "The samples' figures are medians of three runs, and the cells' the best of three.",
            growth(),
        ]
    configs = [config_of(each) for each in (WHEEL, COMPASS, _RIPPLED, filtered_oscillator(6))]
    write_page(out, "benchmark", "Benchmark", parts, configs)
