"""What the experiments that are sweeps have in common."""

import tempfile
import time
from pathlib import Path
from typing import Any

import gridcert
from experiments.record import Row, save_picture


def run_sweep(
    config: Path, out: Path, figures: dict[str, str], **options: Any
) -> tuple[gridcert.Sweep, float, list[str]]:
    """The sweep, its seconds, and the Markdown of its `figures`, saved under the names given."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        sweep = gridcert.sweep(config, out=folder, progress=True, figures=bool(figures), **options)
        seconds = time.perf_counter() - started
        pngs = {name: (Path(folder) / f"{kind}.png").read_bytes() for kind, name in figures.items()}
    return sweep, seconds, [save_picture(out, name, png) for name, png in pngs.items()]


def rows_of(sweep: gridcert.Sweep) -> list[Row]:
    return [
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
