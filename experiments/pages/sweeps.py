"""Two sweeps over slopes, against the Floquet rate and the wheel's critical slope."""

import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import gridcert
from experiments.record import CONFIGS, Blocks, Figures, Setup, config_of, picture, save_picture
from experiments.truth import critical_slope

WHEEL, COMPASS = (CONFIGS / "sweeps" / f"{name}_slopes.toml" for name in ("wheel", "compass"))


def _sweep(config: Path, pictures: Mapping[str, str], setup: Setup) -> Figures:
    """`pictures` maps a figure of the sweep to the name that it is saved under."""
    with tempfile.TemporaryDirectory() as folder:
        sweep = gridcert.sweep(config, out=folder, progress=True, figures=True)
        for kind, name in pictures.items():
            save_picture(setup.out, name, Path(folder, f"{kind}.png").read_bytes())
    rows = [
        {key: f"{value:.12g}" for key, value in row.values.items()}
        | {
            "verdict": row.verdict,
            "rate": row.rate,
            "share of Floquet": row.tightness,
            "volume": row.volume,
            "failed": row.condition,
            "change": row.change,
        }
        for row in sweep.rows
    ]
    return {"rows": rows, "config": config_of(config)}


def _edge(_: Setup) -> Figures:
    sweep = gridcert.sweep(WHEEL, {"gamma": [0.06, 0.07]}, edge=True, tolerance=2e-4, figures=False)
    (edge,) = sweep.edges
    return {"lowest slope": edge.inside, "config": config_of(WHEEL)}


_COMPASS_PICTURES = {
    "rate": "compass_slopes",
    "bifurcation": "compass_bifurcation",
    "multipliers": "compass_multipliers",
}
PARTS = {
    "wheel": partial(_sweep, WHEEL, {"rate": "slopes", "region": "slopes_region"}),
    "wheel_edge": _edge,
    "compass": partial(_sweep, COMPASS, _COMPASS_PICTURES),
}


def page(parts: Mapping[str, Figures]) -> Blocks:
    lowest, critical = parts["wheel_edge"]["lowest slope"], critical_slope()
    return [
        "# Sweeps against the truth",
        "Each row is one point of a [sweep](../sweeps.md). The *share of Floquet* is the proved "
        "rate over the [Floquet rate](../method.md#notation), which no proved rate can exceed.",
        "## The rimless wheel",
        "`configs/sweeps/wheel_slopes.toml` asks for the largest region on each slope `gamma`. In "
        f"closed form, the wheel keeps rolling only on slopes above {critical:.7f}. With `--edge`, "
        f"the lowest slope proved is {lowest:.12g}, which is {lowest / critical - 1:.1%} higher. "
        "Where `cycle` has failed, simulation finds no rolling cycle.",
        picture("slopes", "The wheel's proved rate and Floquet rate over slopes"),
        picture("slopes_region", "The volume of the wheel's proved region over slopes"),
        parts["wheel"]["rows"],
        "## The compass gait",
        "`configs/sweeps/compass_slopes.toml` asks for a tube on each slope, through the gait's "
        "period doubling. From the config's `start` the walker falls at both ends of this range, "
        "so the sweep [follows the gait](../sweeps.md#following-the-cycle) there from 3°.",
        picture("compass_slopes", "The compass gait's proved rate and Floquet rate over slopes"),
        picture("compass_bifurcation", "The compass gait's bifurcation diagram"),
        picture("compass_multipliers", "The compass gait's multipliers in the unit circle"),
        parts["compass"]["rows"],
    ]
