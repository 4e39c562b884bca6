"""The same work in this checkout and in the first release, which is taken from git."""

import compileall
import json
import subprocess
import sys
import tarfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from experiments.record import ROOT, Row
from experiments.timing import Timed, timed

RELEASE = "ccef0d5"
_GRIDCERT = [sys.executable, "-m", "gridcert"]
_TURNS = 5
TURNS_FOR_CORES = 60  # on a shared host, one turn's ratio is often off by a tenth
# It proves the claim afresh each time. The first run only warms the process up.
_VERIFY = """
import json, sys, time, gridcert, numpy, threadpoolctl
from concurrent.futures import ThreadPoolExecutor
def seconds(jobs):
    started = time.perf_counter()
    assert gridcert.verify(sys.argv[1], jobs=jobs).verdict == "proved"
    return time.perf_counter() - started
def of_products(jobs, matrix=numpy.ones((500, 500))):
    with threadpoolctl.threadpool_limits(1), ThreadPoolExecutor(jobs) as pool:
        started = time.perf_counter()
        list(pool.map(lambda _: (matrix @ matrix).size, range(100)))
        return time.perf_counter() - started
seconds(2)
turns = range(int(sys.argv[2]))
print(json.dumps([[f(jobs) for f in (seconds, of_products) for jobs in (1, 2)] for _ in turns]))
"""


def _checked_out(folder: Path) -> Path:
    archive, package = folder / "release.tar", folder / RELEASE
    subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(package, filter="data")
    for each in (package, ROOT):
        compileall.compile_dir(each / "gridcert", quiet=1)
    return package


def _config(packages: Sequence[Path], name: str) -> Path:
    """The release's own, which both can read."""
    return packages[0] / "configs" / f"{name}.toml"


def _row(measure: str, before: float, now: float, target: str = "") -> Row:
    """For what should fall, such as a time."""
    return {
        "measure": measure,
        RELEASE: before,
        "now": now,
        "ratio": before / now,
        "target": target,
    }


def _memory(work: str, before: Timed, now: Timed) -> Row:
    return _row(f"Peak MB, {work}", before.megabytes, now.megabytes, "0.67 or more")


def _verifying(packages: Sequence[Path], folder: Path) -> list[Row]:
    stored = [folder / name / "certificate.json" for name in ("before", "now")]
    for package, path in zip(packages, stored, strict=True):
        config = _config(packages, "compass_gait")
        timed([*_GRIDCERT, "certify", config, "--no-plot", "--out", path.parent], package=package)

    def medians(package: Path, path: Path, turns: int) -> list[float]:
        """Seconds on one core; how many times as fast two are in the same turn; and for BLAS."""
        runs = json.loads(
            timed([sys.executable, "-c", _VERIFY, path, turns], package=package).output
        )
        ratios = ((one, one / two, alone / both) for one, two, alone, both in runs)
        return list(map(median, zip(*ratios, strict=True)))

    before, now = medians(packages[0], stored[0], 3), medians(ROOT, stored[0], TURNS_FOR_CORES)
    own = medians(ROOT, stored[1], 3 * _TURNS)
    cores = {"measure": "The same, times as fast on two cores", RELEASE: before[1], "now": now[1]}
    own_cores = {
        "measure": "That for the compass gait as it is now stored",
        RELEASE: None,
        "now": own[1],
    }
    machine = {
        "measure": "That for independent products of matrices, in the same turns",
        RELEASE: before[2],
        "now": median([now[2], own[2]]),
    }
    whole = [timed([*_GRIDCERT, "verify", stored[0]], True, each) for each in packages]
    return [
        _row(
            f"Seconds to `verify` the compass gait of {RELEASE}, on one core",
            before[0],
            now[0],
            "5",
        ),
        *(each | {"ratio": None, "target": "1.7 now"} for each in (cores, own_cores)),
        machine | {"ratio": None, "target": ""},
        _memory("`gridcert verify` on that certificate", *whole),
    ]


def _wheel(packages: Sequence[Path], folder: Path) -> tuple[list[Row], list[Any]]:
    line = [*_GRIDCERT, "certify", _config(packages, "rimless_wheel"), "--json", "--no-plot"]
    line += ["--out", folder / "wheel"]
    turns = [
        [
            *(timed(line, package=each).seconds for each in packages),
            timed(line, XDG_CACHE_HOME=str(folder / f"empty{turn}")).seconds,
        ]
        for turn in range(2 * _TURNS)
    ]
    before, now, first = map(median, zip(*turns, strict=True))
    watched = [timed(line, True, each) for each in packages]
    rows = [
        _row("Seconds for the wheel, whole process", before, now, "1"),
        _row("The same on a first run, which compiles the kernel", before, first),
        _memory("the wheel", *watched),
    ]
    return rows, [json.loads(each.output) for each in watched]


def rows(folder: Path) -> tuple[list[Row], list[Row]]:
    """Times and memory; and what the same runs proved."""
    packages = _checked_out(folder), ROOT
    wheel_rows, wheels = _wheel(packages, folder)
    chains = [timed([sys.executable, "-m", "experiments.families", 6], True, p) for p in packages]
    sweep = [*_GRIDCERT, "sweep", _config(packages, "sweeps/wheel_slopes"), "--edge", "--json"]
    sweeps = [
        timed([*sweep, "--out", folder / f"sweep{k}"], True, p) for k, p in enumerate(packages)
    ]
    costs = [
        *_verifying(packages, folder),
        _row("Seconds for the six-state chain, whole process", *(r.seconds for r in chains), "4"),
        _memory("the chain", *chains),
        *wheel_rows,
        _row(
            "Seconds to sweep the wheel's slopes with `--edge`",
            *(r.seconds for r in sweeps),
            "120 s now",
        ),
        _memory("that sweep", *sweeps),
    ]
    results = zip((RELEASE, "now"), wheels, chains, sweeps, strict=True)
    proved = [
        {
            "release": name,
            "the wheel's rate": wheel["rate"],
            "the chain's rate": json.loads(chain.output)["rate"],
            "the chain's volume": json.loads(chain.output)["region"]["main"]["volume"],
            "the lowest slope proved": str(json.loads(swept.output)["edges"][0]["inside"]),
        }
        for name, wheel, chain, swept in results
    ]
    return costs, proved
