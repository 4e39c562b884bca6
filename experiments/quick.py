"""How often `verify` proves or refutes what a quick run claims, over varied systems."""

import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import gridcert
from experiments.quick_cases import Case, cases
from experiments.record import Row, write_page

SEED = 2  # the search was tuned on the cases of another
SECONDS_TO_VERIFY = 30
_ENDINGS = ("proved", "refuted", "undecided", "out of time", "no claim")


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


def main(out: Path) -> None:
    every, runs = cases(SEED), []
    for case in every:
        runs.append(_run(case))
        print(runs[-1], flush=True)
    names = dict.fromkeys(run["name"] for run in runs)
    rows = [_summary(name, [run for run in runs if run["name"] == name]) for name in names]
    method = (
        f"{len(runs)} runs of `--quick` at default settings, each followed by `verify` on one core "
        f"with a limit of {SECONDS_TO_VERIFY} s. Each shipped config has one parameter drawn at "
        "random, and some have another kind of region. The generated systems are the sound ones "
        "of [the soundness campaign](soundness.md), with two to four states."
    )
    key = (
        "A refuted claim is false somewhere between its samples. An undecided one, or one that ran "
        "out of time, may be true or false. With no claim, the quick run itself said `not_proved`. "
        "No true rate has a share of the Floquet rate above 1; over a range, the share is of the "
        "slowest cycle that was simulated. Seconds are the processor's, for the quick run alone."
    )
    others = [
        {column: run[column] for column in ("name", "variation", "ending", "condition")}
        for run in runs
        if run["ending"] != "proved"
    ]
    parts: list[str | Sequence[Row]] = [method, [_summary("all", runs)], key, "## By system", rows]
    if others:
        parts += ["## The runs that were not proved", others]
    configs = [{"name": case.name, "variation": case.variation} for case in every]
    write_page(out, "quick", "Quick runs against proofs", parts, configs)
