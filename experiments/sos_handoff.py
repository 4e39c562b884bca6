"""Quick, then SOS, then proof: the whole hand-off, run for real.

For each config: `certify --quick`, `export`, the Drake script, gridcert's own sample check of the
script's W, and `verify` on the true dynamics.
"""

import subprocess
import sys
from pathlib import Path
from typing import Any

import gridcert
from gridcert.certificates.certificate import contents_of
from gridcert.measuring.grid import Grid
from gridcert.measuring.margins import measure

SAMPLES = 20_000


def drake_version(python: str) -> str:
    code = "import pydrake.solvers, importlib.metadata as m; print(m.version('drake'))"
    try:
        return subprocess.check_output(
            [python, "-c", code], text=True, stderr=subprocess.PIPE
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        sys.exit(f"{python} has no Drake. Run `pip install drake`, or give --drake-python.")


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
    if run.returncode:
        return row | {"verdict": "not solved"}
    certificate = gridcert.Certificate.load(answer)
    row |= {"sos_rate": certificate.rate, **sample_check(certificate)}
    return row | {"verdict": gridcert.verify(certificate).verdict}
