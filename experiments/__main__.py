"""Rebuild the tables and figures in docs/results. With no names, all of them."""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from experiments.record import RESULTS

# Each name is a module whose `main(out)` writes a page.
NAMES = (
    "gallery",
    "published",
    "basins",
    "overshoot",
    "many_states",
    "pushes",
    "paper_figures",
    "slopes",
    "spokes",
    "compass_slopes",
    "degrees",
    "quick",
    "grid_density",
    "solvers",
    "soundness",
    "basin_soundness",
    "mutants",
    "sos_handoff",
    "benchmark",
)
NEED_DRAKE = ("sos_handoff", "benchmark")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--out", type=Path, default=RESULTS)
    parser.add_argument(
        "--drake-python", default=sys.executable, help=f"has Drake, for {' and '.join(NEED_DRAKE)}"
    )
    flags = parser.parse_args()
    if unknown := set(flags.names) - set(NAMES):
        parser.error(
            f"there is no experiment {', '.join(unknown)}. Choose from {', '.join(NAMES)}."
        )
    for name in flags.names or NAMES:
        print(f"== {name}", flush=True)
        extra = [flags.drake_python] if name in NEED_DRAKE else []
        import_module(f"experiments.{name}").main(flags.out, *extra)


if __name__ == "__main__":
    main()
