"""Basins and pushes against simulation."""

import json
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gridcert
from experiments import basin_truth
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
from experiments.timing import timed
from gridcert.model.overrides import parse_overrides
from gridcert.support.rounding import towards_zero

STARTS, PUSHED_STARTS = 100_000, 10_000
_OF_AN_END = ("simulated", "limited_by")
ABOUT_LIMITS = (
    "*Simulated* is where simulation first fails, and the *least share of a push* is taken of "
    f"that. *Starts that fail* is out of {PUSHED_STARTS:,} simulated starts from the proved "
    "pushes, of which half are at their ends. A start fails if it falls or breaks a requirement."
)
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


def compared_pushes(
    certificate: gridcert.Certificate,
    proved: Mapping[str, Sequence[float]],
    caps: Sequence[float],
    scan: np.ndarray = basin_truth.FINE_SCAN,
) -> tuple[list[Row], float]:
    """Each state's proved and true pushes; and the least share of a true push that is proved."""
    true = basin_truth.true_pushes(certificate, caps, scan)
    pushes = [
        {"state": state, "proved": list(ends), "true": true_ends, "cap": cap}
        for (state, ends), true_ends, cap in zip(proved.items(), true.tolist(), caps, strict=True)
    ]
    return pushes, float(np.min(list(proved.values()) / true).clip(max=1))


def push_table(pushes: Sequence[Row]) -> list[Row]:
    def size(push: float, cap: float = np.inf) -> str:
        return f"≥ {cap:g}" if abs(push) >= cap else f"{towards_zero(abs(push), 3):.3g}"

    return [
        {
            "state": f"`{each['state']}`",
            "down, proved": size(each["proved"][0]),
            "down, true": size(each["true"][0], each["cap"]),
            "up, proved": size(each["proved"][1]),
            "up, true": size(each["true"][1], each["cap"]),
        }
        for each in pushes
    ]


def _case(name: str, setup: Setup) -> Figures:
    case, program = CASES[name], [sys.executable, "-m", "gridcert"]
    changes = [word for each in case.changes for word in ("--set", each)]
    with tempfile.TemporaryDirectory() as folder:
        run = timed([*program, "certify", case.path, *changes, "--json", "--out", folder], True)
        checked = timed([*program, "verify", folder, "--json"], True)
        file = Path(folder, "certificate.json")
        certificate, megabytes = gridcert.Certificate.load(file), file.stat().st_size / 1e6
        if name in _PICTURED:
            save_picture(setup.out, f"basin_{name}", Path(folder, "basin.png").read_bytes())
    section = json.loads(run.output)["section"]
    pushes, least = compared_pushes(certificate, section["push"], case.caps)
    row = {
        "case": case.title,
        "verify": json.loads(checked.output)["verdict"],
        "volume": section["volume"],
        "share of the window's basin": section["coverage"],
        "least share of a push": least,
        "starts that fail": basin_truth.failing_starts(certificate, STARTS),
        "certify, s": round(run.seconds),
        "verify, s": round(checked.seconds),
        "memory, MB": round(max(run.megabytes, checked.megabytes)),
        "file, MB": megabytes,
    }
    config = config_of(case.path, parse_overrides(case.changes))
    return {"row": row, "pushes": pushes, "config": config}


def pushes_within_limits(
    config: Any, overrides: Mapping[str, str], saved: Path | None = None
) -> Figures:
    result = gridcert.certify(config, overrides=overrides)
    started, section = time.perf_counter(), result.section
    verdict = gridcert.verify(result.certificate).verdict
    seconds_to_verify = time.perf_counter() - started
    pushes = [
        {
            "push": name,
            "end": side,
            **{key: section[key][name][k] for key in _OF_AN_END},
            "proved": ends[k],
        }
        for name, ends in section["push"].items()
        for k, side in enumerate(("down", "up"))
    ]
    row = {
        "case": result.name,
        "verify": verdict,
        "least share of a push": min(
            e["proved"] / e["simulated"] for e in pushes if e["simulated"]
        ),
        "starts that fail": basin_truth.failing_pushes(result.certificate, PUSHED_STARTS),
        "certify, s": round(result.statistics["seconds"]),
        "verify, s": round(seconds_to_verify),
    }
    if saved:
        result.save(saved)
    place = f"{section['state']} = {section['point'][section['state']]:.6g}"
    return {"row": row, "pushes": pushes, "section": place}


def limit_table(pushes: Sequence[Row]) -> list[Row]:
    return [
        {
            "push": f"`{each['push']}`, {each['end']}",
            "proved": f"{towards_zero(abs(each['proved']), 3):.3g}",
            "simulated": f"{abs(each['simulated']):.3g}" if each["simulated"] else "no fall",
            "limited by": f"`{each['limited_by']}`",
        }
        for each in pushes
    ]


def _shoved(setup: Setup) -> Figures:
    path = CONFIGS / "compass_gait_shoved.toml"
    with tempfile.TemporaryDirectory() as folder:
        figures = pushes_within_limits(path, {}, Path(folder))
        save_picture(setup.out, "compass_shoved", Path(folder, "pushes.png").read_bytes())
    return {**figures, "config": config_of(path)}


def _over_range(_: Setup) -> Figures:
    path = CONFIGS / "compass_gait.toml"
    changes = {"name": "Compass gait, with each leg's mass within ±2%", "m": "{min=4.9, max=5.1}"}
    changes |= {"region.find": "pushes", "region.section": "{stance=0}"}
    return {**pushes_within_limits(path, changes), "config": config_of(path, changes)}


PARTS = {name: partial(_case, name) for name in CASES} | {"shoved": _shoved, "range": _over_range}


def page(parts: Mapping[str, Figures]) -> Blocks:
    blocks: Blocks = [
        "# Basins and pushes against simulation",
        'Each row is `gridcert certify` with [`find = "basin"`](../basins.md) and default '
        "settings, and then `gridcert verify`, each timed as a whole process. Only the first case "
        "has its section given.",
        [each["row"] for name, each in parts.items() if name in CASES],
        "- The *window* is a box on a Poincaré section. The *share of the window's basin* is "
        "`coverage`: the proved share of those starts of the window that converge in simulation. "
        "The true basin may reach beyond the window.\n"
        "- A *push* changes one state of the cycle's point on the section. A *true* push ends at "
        "the first simulated start that fails, or at an equilibrium. For a period-two gait it "
        "also ends where starts join the gait on its other step, since the unstable gait of "
        "period one attracts a start in between.\n"
        f"- The simulated pushes stop at {ANGLE} rad or {RATE} rad/s. A true push that gets so "
        f"far is printed as ≥ {ANGLE} or ≥ {RATE}, and the *least share of a push* takes that cap "
        "for its length.\n"
        f"- *Starts that fail* is out of {STARTS:,} simulated starts from each proved set: pushes, "
        "points spread over the set, and corners of its cells.",
    ]
    for name in (name for name in _PICTURED if name in parts):
        title = CASES[name].title
        blocks += [
            f"## {title}",
            picture(f"basin_{name}", f"{title}: the proved basin over the simulated one"),
            push_table(parts[name]["pushes"]),
        ]
    if pushed := [each for name, each in parts.items() if name not in CASES]:
        blocks += [
            "## At any phase, and over a range",
            "The first row is `configs/compass_gait_shoved.toml`: a level impulse at the hip, "
            "in N s, [at any phase](../pushes.md#pushes). The second pushes each state at "
            "`stance = 0`, for every mass in a range. " + ABOUT_LIMITS,
            [each["row"] for each in pushed],
            picture("compass_shoved", "The largest shove against the phase of the step"),
            limit_table([end for each in pushed for end in each["pushes"]]),
        ]
    return blocks
