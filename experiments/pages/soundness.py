"""Attempts to get a false `proved`: systems with planted defects, and a weakened prover."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from experiments import basin_campaign, campaign, mutation
from experiments.record import ROOT, Blocks, Figures, Row, Setup

# The campaign resumes from here. Remove the folder to start afresh.
WORK = ROOT / "out" / "soundness"
_BASIN_ENDINGS = "refused", "refused in the core", "avoided", "gave up", "false proof"


def _totals(name: str, totals: Row) -> Row:
    return {"systems": name} | {k.replace("_", " "): v for k, v in totals.items() if k != "seconds"}


def _regions(_: Setup) -> Figures:
    campaign.main(WORK)
    found = json.loads((WORK / "campaign.json").read_text())
    rows = [_totals("all", found["totals"])]
    for key, unit in (("family", ""), ("states", " states"), ("region", " region"), ("defect", "")):
        rows += [_totals(f"{name}{unit}", totals) for name, totals in found[f"by_{key}"].items()]
    misses = [
        {k: miss[k] for k in ("seed", "family", "states", "region", "condition")}
        for miss in found["misses"]
    ]
    routes = [
        {"route": route}
        | {k.replace("_", " "): ends.get(k, 0) for k in ("refused", "avoided", "gave_up")}
        for route, ends in found["by_route"].items()
    ]
    return {"rows": rows, "routes": routes, "misses": misses}


def _basins(_: Setup) -> Figures:
    basin_campaign.main(WORK)
    found = json.loads((WORK / "basin_campaign.json").read_text())
    rows = [
        {"defect, route": name.replace("_", " ")} | {k: ends.get(k, 0) for k in _BASIN_ENDINGS}
        for name, ends in found["by_run"].items()
    ]
    return {"total": found["totals"], "rows": rows}


def _mutants(_: Setup) -> Figures:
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
    return {"rows": rows}


PARTS = {"regions": _regions, "basins": _basins, "mutants": _mutants}


def page(parts: Mapping[str, Figures]) -> Blocks:
    regions, basins = parts["regions"], parts["basins"]
    misses = regions["misses"]
    return [
        "# Soundness",
        "Three attempts to get a false `proved`, on claims whose truth is known. They test the "
        "kinds of defect that were planted, and do not show that no other kind gets through.",
        "## Planted defects",
        "Each system is a known cycle under a random change of coordinates: system k is "
        "`generate(k)` of `experiments/generated_systems.py`. The systems come in pairs. One twin "
        "is *sound*, and the other is *flawed*: it has a planted defect that makes the claim "
        "false. The defect is in the dynamics, often a millionth of the region wide, or in how the "
        "claim is typed or saved.",
        "`certify` stops many defects before the prover runs. So where the sound twin's "
        "certificate is false of the flawed system, the defect is also spliced into that "
        "certificate and given to `verify`. Each run gets "
        f"{campaign.SECONDS_FOR_ONE} s on one core.",
        "- A run on a flawed system is *refused* if it names a condition that fails, or the bad "
        "input. A system counts under *flawed refused* if one of its runs was refused.\n"
        "- A run *avoided* the defect if it proved a region that truly keeps clear of the defect.\n"
        "- A run *gave up* if time or cells ran out, which shows nothing.",
        "After the total, the rows divide the systems by family, by the number of states, by the "
        "kind of region, and by defect.",
        regions["rows"],
        "The flawed runs, by the command that got them:",
        regions["routes"],
        *(["The sound systems that were not proved:", misses] if misses else []),
        "## Planted defects in basins",
        'The first sound systems above are certified with [`find = "basin"`](../basins.md), in '
        f"{basin_campaign.SECONDS_FOR_ONE} s on one core. From each, {basin_campaign.STARTS:,} "
        "proved starts are simulated. The *coverage* is the proved share of the converging starts "
        "of the window.",
        [basins["total"]],
        "A defect, a thousandth or a millionth wide, then goes just downstream of a proved start "
        "outside the core, which is the tube around the cycle. `verify` gets the flawed system "
        "with the sound twin's certificate, and `certify` gets the flawed system alone. An *edited "
        "cell* adds a cell on the planted second cycle to what `certify` then proved.",
        basins["rows"],
        "## Mutants",
        "`experiments/mutation.py` weakens each check and error term of "
        "[the trusted code](../trust.md) in turn, as `experiments/mutants.txt` lists them. Such a "
        "*mutant* is *killed* if a test in `tests/algebra` or `tests/proof` then fails, or for "
        "`model/` a test in `tests/model`.",
        parts["mutants"]["rows"],
    ]
