"""How often `verify` proves or refutes what a quick run claims, over varied systems."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from statistics import median

import gridcert
from experiments.quick_cases import Case, cases
from experiments.record import CONFIGS, Blocks, Figures, Row, Setup, columns, config_of

SEED = 2  # the search was tuned on the cases of another
SECONDS_TO_VERIFY = 30
_ENDINGS = ("proved", "refuted", "undecided", "out of time", "no claim")
_WHEEL = CONFIGS / "rimless_wheel.toml"
_SLOPES = tuple(thousandths / 1000 for thousandths in range(75, 121))
_DEGREES = (6, 8, 10)


def _ending(checked: gridcert.Result) -> str:
    """Any failure that the prover does not call open counts as a refutation."""
    if checked.verdict == "proved":
        return "proved"
    failure = checked.failures[0]
    if failure.condition == "time_limit":
        return "out of time"
    return "undecided" if "open whether" in failure.message else "refuted"


def _run(case: Case) -> Row:
    started = time.process_time()
    quick = gridcert.certify(case.config, quick=True, overrides=case.overrides, jobs=1)
    seconds, last = time.process_time() - started, quick
    if quick.certificate:
        last = gridcert.verify(quick, time_limit=SECONDS_TO_VERIFY, jobs=1)
    return {
        "name": case.name,
        "variation": case.variation,
        "ending": _ending(last) if quick.certificate else "no claim",
        "condition": last.failures[0].condition if last.failures else None,
        "share": quick.tightness,
        "seconds": seconds,
    }


def _summary(name: str, runs: Sequence[Row]) -> Row:
    endings = Counter(run["ending"] for run in runs)
    shares = [run["share"] for run in runs if run["share"]]
    return {
        "system": name,
        "runs": len(runs),
        **{ending: endings[ending] for ending in _ENDINGS},
        "median share of Floquet": median(shares) if shares else None,
        "greatest share": max(shares, default=None),
        "median seconds": median(run["seconds"] for run in runs),
    }


def _systems(_: Setup) -> Figures:
    every, runs = cases(SEED), []
    for case in every:
        runs.append(_run(case))
        print(runs[-1], flush=True)
    names = dict.fromkeys(run["name"] for run in runs)
    return {
        "total": _summary("all", runs),
        "rows": [_summary(name, [run for run in runs if run["name"] == name]) for name in names],
        "not proved": [
            columns(run, "name", "variation", "ending", "condition")
            for run in runs
            if run["ending"] != "proved"
        ],
        "config": [{"name": case.name, "variation": case.variation} for case in every],
    }


def _grid(samples: int, _: Setup) -> Figures:
    points = [
        {"gamma": slope, "search.degree": degree, "search.samples": samples}
        for slope in _SLOPES
        for degree in _DEGREES
    ]
    quick = [gridcert.certify(_WHEEL, quick=True, overrides=point) for point in points]
    checked = [gridcert.verify(each.certificate) for each in quick if each.certificate]
    row = {
        "search.samples": samples,
        "runs": len(quick),
        "sampled": len(checked),
        "refuted": sum(each.verdict != "proved" for each in checked),
    }
    return {"row": row, "config": config_of(_WHEEL)}


PARTS = {"systems": _systems} | {
    f"grid_{samples}": partial(_grid, samples) for samples in (50, 200, 1000, 5000, 25_000)
}


def page(parts: Mapping[str, Figures]) -> Blocks:
    systems = parts["systems"]
    others = systems["not proved"]
    return [
        "# Quick runs against proofs",
        "[`--quick`](../method.md#quick-runs) says `sampled`, which is no proof. This page counts "
        "how often `verify` then proves the same claim, and how often it refutes the claim.",
        "## At default settings",
        f"Each run of `--quick` is followed by `verify` on one core, with a limit of "
        f"{SECONDS_TO_VERIFY} s. Each shipped config has one parameter drawn at random, and some "
        "have another kind of region. The generated systems are the sound ones of "
        "[the soundness campaign](soundness.md), with two to four states.",
        [systems["total"]],
        "- A *refuted* claim is false somewhere between its samples.\n"
        "- An *undecided* claim, or one that ran *out of time*, may be true or false.\n"
        "- With *no claim*, the quick run itself said `not_proved`.\n"
        "- A *share* is the claimed rate over the Floquet rate, and no true rate has a share above "
        "1. Over a range, the share is of the slowest cycle that was simulated.\n"
        "- The seconds are the processor's, for the quick run alone.",
        "### By system",
        systems["rows"],
        *(["### The runs that were not proved", others] if others else []),
        "## With a sparse grid",
        f"`--quick` runs on `configs/rimless_wheel.toml` at {len(_SLOPES)} slopes from "
        f"{_SLOPES[0]} to {_SLOPES[-1]}, with each `search.degree` of {_DEGREES}. `verify` then "
        "gets each `sampled` certificate. In a refuted one, the metric falls short of the claimed "
        "rate at a place between the samples that the quick run missed. The cycle itself is stable "
        "in every run.",
        [each["row"] for each in parts.values() if "row" in each],
    ]
