"""Every model in configs/published/, against its Floquet rate, with its source and a picture."""

import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import gridcert
from experiments.record import CONFIGS, Blocks, Figures, Setup, config_of, picture, save_picture
from gridcert.certificates.certificate import contents_of
from gridcert.report.figures import run_figures

FOLDER = CONFIGS / "published"


def _model(path: Path, setup: Setup) -> Figures:
    started = time.perf_counter()
    gridcert.simulate(path)
    simulated, result = time.perf_counter() - started, gridcert.certify(path)
    domains = contents_of(result.certificate).domains if result.certificate else []
    row = {
        "config": f"`{path.stem}`",
        "states": max((each.size for each in domains), default=None),
        "verdict": result.verdict,
        "rate": result.rate,
        "share of Floquet": result.tightness,
        "overshoot": result.overshoot,
        "seconds to simulate": simulated,
        "seconds to prove": result.statistics["seconds"],
    }
    drawn = run_figures(result)
    save_picture(setup.out, path.stem, drawn.get("portrait.png") or drawn["cycle.png"])
    source = path.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")
    return {"row": row, "source": source, "config": config_of(path)}


PARTS = {path.stem: partial(_model, path) for path in sorted(FOLDER.glob("*.toml"))}


def page(parts: Mapping[str, Figures]) -> Blocks:
    blocks: Blocks = [
        "# Published models",
        "Models from the literature, each against its [Floquet rate](../method.md#notation), which "
        "no proved rate can exceed. Each row is `gridcert certify configs/published/NAME.toml`, "
        "which asks for a tube around the cycle. The seconds are those of the call, in a running "
        "Python process. With forcing, the time counts as a state.",
        [each["row"] for each in parts.values()],
        "The block of `stick_slip` forgets its start when it sticks, so its Floquet rate is "
        "infinite. `stiff_van_der_pol` contracts only in its slow stretches, so the proved rate, "
        "which holds at every instant, is far below the mean rate over a period.",
    ]
    for name, each in parts.items():
        title = each["config"]["name"]
        blocks += [f"## {title}", each["source"], picture(name, f"{title}: the tube and the cycle")]
    return blocks
