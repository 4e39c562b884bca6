"""The solvers compared on each kind of cone. `auto` tries them in the order that this finds."""

from pathlib import Path
from typing import Any

import gridcert
from experiments.record import CONFIGS, config_of, write_page
from gridcert.support.rounding import towards_zero

_PROBLEMS = {
    "quadratic (the wheel)": ("rimless_wheel", {}),
    "second-order (three states)": ("driven_ring", {"search.degree": 2}),
    "semidefinite (the paper's LMIs)": (
        "rimless_wheel",
        {"search.formulation": "paper", "search.degree": 2},
    ),
}


def _outcome(name: str, changes: dict[str, Any]) -> str:
    try:
        result = gridcert.certify(CONFIGS / f"{name}.toml", quick=True, overrides=changes)
    except gridcert.InputError:
        return "lacks the cone"
    share = f"{towards_zero(result.tightness, 2)}" if result.tightness else "no metric"
    return f"{result.statistics['seconds']:.2g} s, {share}"


def main(out: Path) -> None:
    _outcome("rimless_wheel", {"search.solver": "ecos", "search.degree": 2})  # pays for the imports
    rows = [
        {"cones": label}
        | {
            solver: _outcome(name, changes | {"search.solver": solver, "search.time_limit": 30})
            for solver in ("piqp", "clarabel", "ecos", "scs")
        }
        for label, (name, changes) in _PROBLEMS.items()
    ]
    text = (
        "The time of a whole `--quick` run with each `search.solver`, and the share of the "
        "Floquet rate that it reached."
    )
    configs = {
        label: config_of(CONFIGS / f"{name}.toml", changes)
        for label, (name, changes) in _PROBLEMS.items()
    }
    write_page(out, "solvers", "The solvers compared", [text, rows], configs)
