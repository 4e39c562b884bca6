"""The wheel's largest region over 26 slopes, and the edge of those that can be certified."""

from pathlib import Path

from experiments.record import CONFIGS, config_of, write_page
from experiments.sweeps import rows_of, run_sweep
from experiments.truth import critical_slope

CONFIG = CONFIGS / "sweeps" / "wheel_slopes.toml"


def main(out: Path) -> None:
    sweep, two, pictures = run_sweep(
        CONFIG, out, {"rate": "slopes", "region": "slopes_region"}, jobs=2
    )
    _, one, _ = run_sweep(CONFIG, out, {}, jobs=1)
    (edge,) = run_sweep(CONFIG, out, {}, over={"gamma": [0.06, 0.07]}, edge=True, tolerance=2e-4)[
        0
    ].edges
    critical = critical_slope()
    text = (
        f"The sweep takes {two:.0f} s on two cores and {one:.0f} s on one, a ratio of "
        f"{one / two:.2f}. "
        f"With `--edge`, the lowest slope proved is {edge.inside:.12g}, which is "
        f"{edge.inside / critical - 1:.1%} above the critical slope {critical:.7f}."
    )
    write_page(
        out, "slopes", "The wheel over slopes", [text, *pictures, rows_of(sweep)], config_of(CONFIG)
    )
