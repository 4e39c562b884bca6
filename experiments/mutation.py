"""Mutation testing: weaken each check and each error term of the trusted code, one at a time.

A test of algebra, proof or model must fail for every mutant. Each runs on a copy of the package.
Exits 1 if any survives. Words on the command line choose mutants by their file or text.

    python experiments/mutation.py [--out FOLDER] [WORD ...]
"""

import argparse
import json
import multiprocessing
import os
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
TESTS = ("tests/algebra", "tests/proof")
TESTS_OF_MODEL = ("tests/model",)
READ_BY_TESTS = ("tests/helpers", "tests/fixtures", "configs", "docs/config.md")
SECONDS_FOR_ONE = 300
PRELOADED = ["pytest", "numpy", "scipy.sparse.csgraph", "scipy.spatial", "flint", "jax", "tqdm"]
PRELOADED += ["llvmlite.binding", "llvmlite.ir"]
# A fork server saves each mutant the import of these libraries. It never imports gridcert.
_START_METHOD = "spawn" if sys.platform == "win32" else "forkserver"
NO_TEST_MATCHED = 5  # pytest's exit code

# A file starts each group. Its lines are `old text => new text @ words`, where `...` in the new
# text stands for the old. The words, for pytest's -k, choose the tests to try first.
TABLE = Path(__file__).with_name("mutants.txt")


@dataclass(frozen=True)
class Mutant:
    file: str
    old: str
    new: str
    first_tests: str

    def __str__(self) -> str:
        return f"{self.file}: {self.old} => {self.new}"

    @property
    def tests(self) -> Sequence[str]:
        return TESTS_OF_MODEL if self.file.startswith("model/") else TESTS

    def source(self) -> str:
        """The weakened file. The old text must occur once, however it is spaced or wrapped."""
        text = (ROOT / "gridcert" / self.file).read_text(encoding="utf-8")
        tokens = re.findall(r"\w+|\S", self.old)
        found = list(re.finditer(r"\s*".join(map(re.escape, tokens)), text))
        if len(found) != 1:
            raise LookupError(f"the old text occurs {len(found)} times, not once. {self}")
        weakened = text[: found[0].start()] + self.new + text[found[0].end() :]
        compile(weakened, str(self), "exec")
        return weakened


def mutants() -> list[Mutant]:
    found = []
    for group in TABLE.read_text(encoding="utf-8").strip().split("\n\n"):
        file, *lines = group.splitlines()
        for line in lines:
            change, _, words = line.rpartition(" @ ")
            old, new = change.split(" => ")
            new = old.join(re.split(r"(?<!\[)\.\.\.", new)).replace("\\n", "\n")
            found.append(Mutant(file, old, new, words))
    return found


def _run_tests(copy: str, tests: Sequence[str], words: str) -> None:
    """In a process of its own. Its exit code is pytest's."""
    import pytest

    os.chdir(copy)
    sys.path.insert(0, copy)
    import gridcert

    if not Path(gridcert.__file__).is_relative_to(copy):
        raise ImportError(f"gridcert came from {gridcert.__file__}, not from the copy")
    with open("log.txt", "w") as log:
        os.dup2(log.fileno(), 1)
    options = ["-x", "-q", "--tb=no", "--assert=plain", "--disable-plugin-autoload"]
    sys.exit(
        pytest.main([*options, "-k", f"not corrupted_steering and ({words or 'test'})", *tests])
    )


def first_failure(copy: Path, tests: Sequence[str], words: str = "") -> str | None:
    """The first test that fails on this copy, with its message."""
    context: Any = multiprocessing.get_context(_START_METHOD)
    process = context.Process(target=_run_tests, args=(str(copy), tests, words))
    process.start()
    process.join(SECONDS_FOR_ONE)
    if process.exitcode is None:
        process.kill()
        raise TimeoutError
    log = copy / "log.txt"
    failed = re.search(r"^FAILED (.*)", log.read_text() if log.exists() else "", re.MULTILINE)
    if process.exitcode not in (0, NO_TEST_MATCHED) and not failed:
        raise RuntimeError(f"the tests could not run (exit code {process.exitcode})")
    return failed[1] if failed else None


def copy_of(folder: Path, to: Path) -> Path:
    for part in ("gridcert", *TESTS, *TESTS_OF_MODEL, *READ_BY_TESTS):
        (to / part).parent.mkdir(exist_ok=True)
        (shutil.copytree if (folder / part).is_dir() else shutil.copy)(folder / part, to / part)
    (to / "pytest.ini").write_text("[pytest]\npythonpath = tests/helpers\n")
    return to


def trial(mutant: Mutant, source: str, original: Path) -> dict[str, str | None]:
    with tempfile.TemporaryDirectory() as folder:
        copy = copy_of(original, Path(folder).resolve())
        (copy / "gridcert" / mutant.file).write_text(source, encoding="utf-8")
        try:
            failure = first_failure(copy, mutant.tests, mutant.first_tests)
            failure = failure or first_failure(copy, mutant.tests)
            outcome = "killed" if failure else "survived"
            if failure and "NameError" in failure:  # the mutant is broken, and tested nothing
                outcome = "unsettled"
        except (TimeoutError, RuntimeError) as error:
            outcome, failure = "unsettled", repr(error)
    print(f"{outcome:9} {mutant!s:.110}  {failure or ''}".replace("\n", " "), flush=True)
    return asdict(mutant) | {"outcome": outcome, "failure": failure}


def main(out: Path, words: Sequence[str] = ()) -> int:
    started = time.monotonic()
    chosen = [each for each in mutants() if not words or any(word in str(each) for word in words)]
    sources = [each.source() for each in chosen]
    os.environ.update(OPENBLAS_NUM_THREADS="1", COLUMNS="200")
    if _START_METHOD == "forkserver":
        multiprocessing.set_forkserver_preload(PRELOADED)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        os.environ["XDG_CACHE_HOME"] = str(Path(folder) / "cache")  # for the mutants' kernels
        original = copy_of(ROOT, Path(folder).resolve())
        for failure in pool.map(partial(first_failure, original), {m.tests for m in chosen}):
            if failure:
                raise RuntimeError(f"a test fails with no mutation: {failure}")
        rows = list(pool.map(trial, chosen, sources, [original] * len(chosen)))
    counts = Counter(row["outcome"] for row in rows)
    summary = {"mutants": len(rows)} | {k: counts[k] for k in ("killed", "survived", "unsettled")}
    survivors = [row for row in rows if row["outcome"] != "killed"]
    record = summary | {
        "seconds": round(time.monotonic() - started),
        "survivors": survivors,
        "all": rows,
    }
    out.mkdir(parents=True, exist_ok=True)
    (out / "mutation.json").write_text(json.dumps(record, indent=1) + "\n")
    print(", ".join(f"{count} {name}" for name, count in summary.items()))
    return int(bool(survivors))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/mutation"))
    parser.add_argument("words", nargs="*")
    flags = parser.parse_args()
    sys.exit(main(flags.out, flags.words))
