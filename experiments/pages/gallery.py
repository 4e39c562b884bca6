"""The configs in configs/, against the Floquet rate, the true basin and the simulated overshoot."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import gridcert
from experiments import overshoot, truth
from experiments.record import (
    CONFIGS,
    Blocks,
    Figures,
    Row,
    Setup,
    columns,
    config_of,
    picture,
    save_picture,
)
from gridcert.report.figures import run_figures
from gridcert.support.rounding import towards_zero

AS_TYPED = (
    "buck_converter",
    "compass_gait",
    "compass_gait_period_two",
    "driven_ring",
    "hopper",
    "rimless_wheel",
    "rimless_wheel_basin",
    "simplest_walker",
    "spiking_neuron",
    "two_mode_wheel",
    "van_der_pol",
)
_RANGE = {"gamma": {"min": 0.075, "max": 0.12}}
VARIANTS = {
    "wheel_polynomial": ("rimless_wheel", {"search.metric": "polynomial"}),
    "wheel_range": ("rimless_wheel", _RANGE),
    "wheel_basin_range": ("rimless_wheel_basin", _RANGE),
    "compass_effort": ("compass_gait", {"search.effort": 10}),
}
_TRUE_BASINS = {
    "rimless_wheel_basin": partial(truth.wheel_coverage, slope=0.08, top_speed=3.0),
    "van_der_pol": partial(truth.van_der_pol_coverage, bounds=(3.0, 4.0)),
}
OVERSHOOT_LIMITS = {
    "rimless_wheel": (None, 20, 16),
    "rimless_wheel_basin": (None, 100),
    "van_der_pol": (None, 1e8, 1e3),
}


def _case(name: str, changes: Mapping[str, Any], setup: Setup) -> Figures:
    path = CONFIGS / f"{name}.toml"
    result = gridcert.certify(path, overrides=changes)
    label = ", ".join([f"`{name}`", *(f"`{key}={value}`" for key, value in changes.items())])
    row = {
        "config": label.replace("'", ""),
        "verdict": result.verdict,
        "rate": result.rate,
        "share of Floquet": result.tightness,
        "overshoot": result.overshoot,
        "volume": sum(size["volume"] for size in result.region.values()),
        "cells": result.statistics["cells"],
        "seconds": result.statistics["seconds"],
    }
    figures = {"row": row, "config": config_of(path, changes)}
    if result.certificate and not changes:
        drawn = run_figures(result)
        save_picture(setup.out, name, drawn["portrait.png"])
        if name == "van_der_pol":
            save_picture(setup.out, "margins", drawn["margins.png"])
        if name in _TRUE_BASINS:
            figures["coverage"], figures["strays"] = _TRUE_BASINS[name](result.certificate)
    return figures


def _overshoot_row(name: str, limit: float | None) -> Row:
    result = gridcert.certify(CONFIGS / f"{name}.toml", overrides={"search.overshoot": limit})
    return {
        "config": f"`{name}`",
        "`search.overshoot`": limit and f"{limit:g}",
        "overshoot": result.overshoot,
        "simulated": result.certificate and overshoot.simulated(result.certificate),
        "share of Floquet": result.tightness,
        "volume": result.region["main"]["volume"] if result.certificate else None,
        "seconds": result.statistics["seconds"],
    }


def _overshoots(name: str, _: Setup) -> Figures:
    rows = [_overshoot_row(name, limit) for limit in OVERSHOOT_LIMITS[name]]
    return {"rows": rows, "config": config_of(CONFIGS / f"{name}.toml")}


PARTS = (
    {name: partial(_case, name, {}) for name in AS_TYPED}
    | {part: partial(_case, *variant) for part, variant in VARIANTS.items()}
    | {f"overshoot_{name}": partial(_overshoots, name) for name in OVERSHOOT_LIMITS}
)


def page(parts: Mapping[str, Figures]) -> Blocks:
    blocks: Blocks = [
        "# Gallery",
        "The configs in `configs/`, each against what simulation or a closed form says is true.",
        "## Rates against the Floquet rate",
        "No proved rate can exceed the [Floquet rate](../method.md#notation), at which the nearest "
        "starts converge. So the best *share of Floquet* is 1. Over a range of parameters, the "
        "share is of the slowest Floquet rate in the range.",
        "Each row is `gridcert certify` with default settings, but for those shown. The seconds "
        "are those of the call, in a running Python process. Volumes are in the config's own "
        "units. *Cells* counts the boxes that the prover visited.",
        [each["row"] for each in parts.values() if "row" in each],
        "## Regions against the true basin",
        'Two configs ask for `find = "largest"`. Their window is the box that `bounds` gives, and '
        "a start counts as converging only if it also stays within that box. The wheel's true "
        "basin is in closed form, and Van der Pol's is by simulation.",
        [
            columns(each["row"], "config")
            | {
                "proved, of the converging starts of the window": (
                    f"{towards_zero(each['coverage'], 3):.1%}"
                ),
                "other starts in the region": each["strays"],
            }
            for each in parts.values()
            if "coverage" in each
        ],
        "## Overshoot against simulation",
        "The [overshoot](../tutorial.md#from-a-rate-to-a-time) is the constant C in the bound "
        "`C exp(−rate · t)`. *Simulated* is the largest C that is needed, at the proved rate, "
        f"from {overshoot.STARTS} random starts in the proved region. So the true constant lies "
        "between the simulated one and the proved one.",
        "The first row of each config has default settings, and the others limit C with "
        '`search.overshoot`. With `find = "largest"`, a limit also makes the region back away '
        "from equilibria, where displacements grow.",
        [row for each in parts.values() for row in each.get("rows", ())],
        "## Portraits",
        "[Figures](../figures.md#the-phase-portrait) explains the marks.",
    ]
    for name in (name for name in AS_TYPED if name in parts):
        title = parts[name]["config"]["name"]
        blocks += [f"### {title}", picture(name, f"{title}: the proved region and the cycle")]
    return [*blocks, picture("margins", "Van der Pol: the margin of contraction over the region")]
