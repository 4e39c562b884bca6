"""The wheel's verdict over slope and number of spokes."""

from pathlib import Path

from experiments.record import CONFIGS, config_of, write_page
from experiments.sweeps import rows_of, run_sweep

CONFIG = CONFIGS / "sweeps" / "wheel_spokes.toml"


def main(out: Path) -> None:
    sweep, _, pictures = run_sweep(CONFIG, out, {"verdict": "spokes", "rate": "spokes_rate"})
    text = (
        "More spokes lose less at each impact, so they roll on gentler slopes. Where `cycle` "
        "fails, simulation finds no rolling cycle."
    )
    write_page(
        out,
        "spokes",
        "Slope against spoke count",
        [text, *pictures, rows_of(sweep)],
        config_of(CONFIG),
    )
