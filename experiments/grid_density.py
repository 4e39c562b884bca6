"""How often `sampled` is wrong, by the density of the grid."""

from pathlib import Path

import gridcert
from experiments.record import CONFIGS, config_of, write_page

CONFIG = CONFIGS / "rimless_wheel.toml"
_SLOPES = tuple(thousandths / 1000 for thousandths in range(75, 121))
_DEGREES = (6, 8, 10)


def main(out: Path) -> None:
    rows = []
    for samples in (50, 200, 1000, 5000, 25_000):
        points = [
            {"gamma": slope, "search.degree": degree} for slope in _SLOPES for degree in _DEGREES
        ]
        quick = [
            gridcert.certify(CONFIG, quick=True, overrides=p | {"search.samples": samples})
            for p in points
        ]
        checked = [gridcert.verify(each.certificate) for each in quick if each.certificate]
        wrong = sum(each.verdict != "proved" for each in checked)
        rows.append(
            {
                "search.samples": samples,
                "runs": len(quick),
                "sampled": len(checked),
                "refuted": wrong,
            }
        )
    text = (
        f"`--quick` on `rimless_wheel.toml` at {len(_SLOPES)} slopes from {_SLOPES[0]} to "
        f"{_SLOPES[-1]} and degrees {_DEGREES}, and then "
        "`verify` on each `sampled` certificate. A refuted one has a metric that fails between its "
        "samples at the rate claimed, in a dip that the hunt missed; the cycle itself is stable "
        "in every run. [Quick runs against proofs](quick.md) has the default grid."
    )
    write_page(
        out, "grid_density", "Grid density against wrong samples", [text, rows], config_of(CONFIG)
    )
