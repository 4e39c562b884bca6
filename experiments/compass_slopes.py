"""The compass gait over a range of slopes, from one start, through its period doubling."""

from pathlib import Path

from experiments.record import CONFIGS, config_of, write_page
from experiments.sweeps import rows_of, run_sweep

CONFIG = CONFIGS / "sweeps" / "compass_slopes.toml"


def main(out: Path) -> None:
    figures = {kind: f"compass_{kind}" for kind in ("bifurcation", "multipliers")}
    sweep, _, pictures = run_sweep(CONFIG, out, {"rate": "compass_slopes"} | figures)
    text = (
        "The config's start falls at both ends of this range. The sweep follows the gait "
        "there from 3°."
    )
    parts = [text, *pictures, rows_of(sweep)]
    write_page(out, "compass_slopes", "The compass gait over slopes", parts, config_of(CONFIG))
