"""The page of the mutation run."""

import json
from collections import Counter
from pathlib import Path

from experiments import mutation
from experiments.record import write_page
from experiments.soundness import WORK


def main(out: Path) -> None:
    mutation.main(WORK)
    found = json.loads((WORK / "mutation.json").read_text())["all"]
    counts: dict[str, Counter[str]] = {}
    for row in found:
        for folder in ("all", f"`{Path(row['file']).parent.as_posix()}/`"):
            counts.setdefault(folder, Counter())[row["outcome"]] += 1
    rows = [
        {"code": folder} | {key: count[key] for key in ("killed", "survived", "unsettled")}
        for folder, count in sorted(counts.items())
    ]
    method = (
        "`experiments/mutation.py` weakens each check and error term of the trusted code in turn. "
        "A mutant is killed if a test in `tests/algebra` or `tests/proof` then fails, or for "
        "`model/` one in `tests/model`."
    )
    write_page(out, "mutants", "Mutants", [method, rows], "See experiments/mutants.txt.")
