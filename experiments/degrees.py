"""The rate that each kind of metric proves at each degree."""

from pathlib import Path

import gridcert
from experiments.record import CONFIGS, config_of, write_page

CONFIG = CONFIGS / "rimless_wheel.toml"
_KINDS = {
    "exponential weight": ({}, (1, 2, 4, 6, 8)),
    "plain polynomial": ({"search.metric": "polynomial"}, (1, 2, 4)),
    "the paper's LMIs": ({"search.formulation": "paper"}, (1, 2, 4)),
}


def _share(changes: dict[str, str], degree: int) -> float | str:
    result = gridcert.certify(CONFIG, overrides=changes | {"search.degree": degree})
    return result.tightness if result.verdict == "proved" and result.tightness else "not proved"


def main(out: Path) -> None:
    rows = [
        {"degree": degree}
        | {
            name: _share(changes, degree) if degree in tried else None
            for name, (changes, tried) in _KINDS.items()
        }
        for degree in (1, 2, 4, 6, 8)
    ]
    text = (
        "The share of the Floquet rate that is proved on `rimless_wheel.toml`, by "
        "`search.degree`. A dash was not run."
    )
    write_page(out, "degrees", "Degree against rate", [text, rows], config_of(CONFIG))
