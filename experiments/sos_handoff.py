"""Quick, then SOS, then proof: the whole hand-off, run for real.

For each config: `certify --quick`, `export`, the Drake script, gridcert's own sample check of the
script's W, and `verify` on the true dynamics. Exits 1 unless every W passes and is proved.

    python experiments/sos_handoff.py --python DRAKE_VENV/bin/python
"""

import argparse
import json
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import gridcert
from gridcert.certificate import contents_of
from gridcert.search.grid import Grid
from gridcert.search.margins import measure

CONFIGS = Path(__file__).parents[1] / "configs"
DEFAULTS = [CONFIGS / "rimless_wheel_paper.toml", CONFIGS / "rimless_wheel.toml"]
SAMPLES = 20_000


def drake_version(python: str) -> str:
    code = "import pydrake.solvers, importlib.metadata as m; print(m.version('drake'))"
    try:
        return subprocess.check_output(
            [python, "-c", code], text=True, stderr=subprocess.PIPE
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        sys.exit(f"{python} has no Drake. Run `pip install drake`, or give --python.")


def sample_check(certificate: gridcert.Certificate) -> dict[str, Any]:
    contents = contents_of(certificate)
    grids = [Grid(domain, SAMPLES, domain.spread(0)) for domain in contents.domains]
    found = measure(contents.metrics, grids)
    return {
        "samples": sum(len(grid.points) for grid in grids),
        "sampled_rate": found.rate,
        "jump_margin": found.least["jump"],
        "passes": found.valid and found.rate >= certificate.rate,
    }


def hand_off(config: Path, python: str, out: Path) -> dict[str, Any]:
    quick = gridcert.certify(config, quick=True)
    row = {"config": config.name, "floquet_rate": quick.floquet_rate, "quick_rate": quick.rate}
    if quick.certificate is None:
        return row | {"verdict": "no quick result"}
    try:
        exported = gridcert.export(quick, out, "drake")
    except gridcert.InputError as error:
        return row | {"verdict": "not exported", "reason": str(error)}
    answer = out / "sos_certificate.json"
    command = [python, exported.written["drake"], "--back-off", "--out", answer]
    run = subprocess.run(command, capture_output=True, text=True)
    row |= {"notes": exported.notes, "attempts": run.stderr.splitlines()}
    if run.returncode:
        return row | {"verdict": "not solved"}
    certificate = gridcert.Certificate.load(answer)
    row |= {"sos_rate": certificate.rate, **sample_check(certificate)}
    return row | {"verdict": gridcert.verify(certificate).verdict, "system": certificate.config}


def show(row: dict[str, Any]) -> None:
    print(row["config"])
    for key, value in row.items():
        if key not in ("config", "system"):
            for each in value if isinstance(value, list | tuple) else [value]:
                print(f"  {key:<13}", f"{each:.6g}" if isinstance(each, float) else each)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("configs", nargs="*", type=Path, default=DEFAULTS)
    parser.add_argument("--python", default=sys.executable, help="an interpreter that has Drake")
    parser.add_argument("--out", type=Path, default=Path("out/sos_handoff"))
    flags = parser.parse_args()
    versions = {"gridcert": gridcert.__version__, "drake": drake_version(flags.python)}
    versions |= {name: version(name) for name in ("numpy", "cvxpy", "clarabel", "python-flint")}
    versions |= {"python": platform.python_version(), "machine": platform.machine()}
    print(", ".join(f"{name} {number}" for name, number in versions.items()))
    rows = []
    for config in flags.configs:
        rows.append(hand_off(config, flags.python, flags.out / config.stem))
        show(rows[-1])
    flags.out.mkdir(parents=True, exist_ok=True)
    record = {"versions": versions, "runs": rows}
    (flags.out / "results.json").write_text(json.dumps(record, indent=1) + "\n")
    return int(not all(row.get("passes") and row["verdict"] == "proved" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
