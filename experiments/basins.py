"""Basins and pushes against simulation: `python -m experiments.basins NAME…` runs some again."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gridcert
from experiments import basin_truth
from experiments.record import CONFIGS, ROOT, Row, config_of, save_picture, write_page
from experiments.timing import timed
from gridcert.model.overrides import parse_overrides
from gridcert.support.rounding import towards_zero

# Each case's row is kept here. Remove the folder to start afresh.
WORK = ROOT / "out" / "basins"
STARTS = 100_000
ANGLE, RATE = 3, 10  # the caps of a true push


class Case(NamedTuple):
    title: str
    config: str
    changes: Sequence[str] = ("region.find=basin",)
    caps: Sequence[float] = (ANGLE, ANGLE, RATE, RATE)

    @property
    def path(self) -> Path:
        return CONFIGS / f"{self.config}.toml"


_BASIN, _PLANAR = "region.find=basin", (ANGLE, RATE)
_HEAVY_LEGS = "hip_mass=4", "m=6", "b=0.4", "slope=0.035", "region.start=[0, -0.07, 0.4, -1.7]"
CASES = {
    "compass": Case("Compass gait", "compass_gait_basin", ()),
    "heavy_legs": Case("Other masses, at 2°", "compass_gait", (_BASIN, *_HEAVY_LEGS)),
    "period_two": Case("A period-two gait, at 4.6°", "compass_gait_period_two"),
    "simplest": Case("Simplest walker", "simplest_walker", caps=_PLANAR * 2),
    "hopper": Case("Hopper, with two modes", "hopper", caps=(ANGLE, RATE, 100)),
    "wheel": Case("Rimless wheel", "rimless_wheel_basin", caps=_PLANAR),
    "van_der_pol": Case("Van der Pol", "van_der_pol", caps=_PLANAR),
}
_PICTURED = ("compass", "period_two", "simplest", "wheel")


def measure(name: str, more: Sequence[str] = ()) -> Row:
    case, folder, program = CASES[name], WORK / name, [sys.executable, "-m", "gridcert"]
    changes = [word for each in (*case.changes, *more) for word in ("--set", each)]
    run = timed([*program, "certify", case.path, *changes, "--json", "--out", folder], True)
    result, checked = json.loads(run.output), timed([*program, "verify", folder, "--json"], True)
    certificate, section = gridcert.Certificate.load(folder / "certificate.json"), result["section"]
    proved, true = list(section["push"].values()), basin_truth.true_pushes(certificate, case.caps)
    row = section | {
        "verdict": json.loads(checked.output)["verdict"],
        "true_push": true.tolist(),
        "least_push": float(np.min(proved / true).clip(max=1)),
        "failing": basin_truth.failing_starts(certificate, STARTS),
        "seconds": [run.seconds, checked.seconds],
        "megabytes": max(run.megabytes, checked.megabytes),
        "file": (folder / "certificate.json").stat().st_size / 1e6,
    }
    (folder / "row.json").write_text(json.dumps(row))
    print(name, row, flush=True)
    return row


def _row(name: str) -> Row:
    kept = WORK / name / "row.json"
    return json.loads(kept.read_text()) if kept.exists() else measure(name)


def push_table(row: Row) -> list[Mapping[str, Any]]:
    def text(ends: Sequence[float]) -> str:
        return " / ".join(f"{towards_zero(end, 3):+.3g}" for end in ends)

    pairs = zip(row["push"].items(), row["true_push"], strict=True)
    return [
        {"state": name, "proved": text(ends), "true": text(true)} for (name, ends), true in pairs
    ]


def main(out: Path) -> None:
    rows = {name: _row(name) for name in CASES}
    table = [
        {
            "case": CASES[name].title,
            "verify": row["verdict"],
            "volume": row["volume"],
            "share of the basin": round(row["coverage"], 3),
            "least share of a push": round(row["least_push"], 3),
            "starts that fail": row["failing"],
            "certify, s": round(row["seconds"][0]),
            "verify, s": round(row["seconds"][1]),
            "memory, MB": round(row["megabytes"]),
            "file, MB": row["file"],
        }
        for name, row in rows.items()
    ]
    parts: list[Any] = [
        "Each row is `gridcert certify` with default settings, and then `verify`, each as a whole "
        "process. The share of the basin is `coverage`: that of the window's starts that converge "
        "in simulation. Only the first case has its section given. A true push ends at the first "
        f"simulated start that fails, at an equilibrium, "
        f"or at {ANGLE} rad or {RATE} rad/s. For a period-two gait it "
        "also ends where starts join the gait on its other step, since the unstable gait of period "
        "one attracts a start in between. From each proved set, "
        f"{STARTS:,} starts were simulated: pushes, points spread over it, and corners of cells.",
        table,
    ]
    for name in _PICTURED:
        png = (WORK / name / "basin.png").read_bytes()
        parts += [f"## {CASES[name].title}", save_picture(out, f"basin_{name}", png)]
        parts.append(push_table(rows[name]))
    configs = {n: config_of(case.path, parse_overrides(case.changes)) for n, case in CASES.items()}
    write_page(out, "basins", "Basins and pushes, measured", parts, configs)


if __name__ == "__main__":
    for chosen in (word for word in sys.argv[1:] if "=" not in word):
        measure(chosen, [word for word in sys.argv[1:] if "=" in word])
