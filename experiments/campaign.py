"""Soundness campaign: certify generated systems whose truth is known, half of them flawed.

`certify` can reject a flawed system by simulation or on samples, before the prover runs. So each
is also spliced into its sound twin's certificate, for `verify` to judge by the prover alone.
Exits 1 on a false proof or an error, if under 95% of the sound systems are proved, or if under 90%
of the runs on flawed ones end in a refusal. A run resumes from the systems.jsonl in its folder:
delete that file when the code has changed.

    python -m experiments.campaign [--out FOLDER] [--count N] [--jobs N]
    python -m experiments.campaign --seed N
"""

import argparse
import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

import gridcert
from experiments.generated_systems import MISSTATEMENTS, GeneratedSystem, generate
from experiments.record import provenance
from gridcert import Certificate, Result
from gridcert.support.budget import available_cores

SYSTEMS, SECONDS_FOR_ONE = 480, 60  # about 25 minutes on two cores
LEAST_SHARE_PROVED, LEAST_SHARE_REFUSED = 0.95, 0.9
_IN_PYTHON = ("unread_range", "unfinished_solve")  # a certificate holds no code to splice
ROUTES = ("certify", "verify")

Row = dict[str, Any]


def refutation(system: GeneratedSystem, certificate: Certificate) -> str | None:
    """Why `proved` would be false of this certificate, or None if the truth allows it.

    A region that was found may steer round a defect, or hold another cycle that the defect made.
    """
    mode = system.modes[-1].name
    if system.kind in MISSTATEMENTS:
        return "the statement is false as it is typed"
    if system.defect and system.region == "given":
        return "the given region holds the defect"
    if system.witness is not None and certificate.contains(system.witness, mode):
        return "the region holds a state that does not converge to the cycle"
    if not certificate.contains(system.cycle_point, mode):
        return (
            "the region misses the only cycle" if system.kind in (None, "rate_too_high") else None
        )
    if certificate.rate > system.floquet_rate:
        return "the rate exceeds the Floquet rate"
    return None


def spliced(certificate: Certificate, system: GeneratedSystem) -> Certificate:
    """The same region and metric, claimed of another system, at the rate it asks for if any."""
    config = system.config
    with tempfile.TemporaryDirectory() as folder:
        path = certificate.save(Path(folder) / "certificate.json")
        stored = json.loads(path.read_bytes())
        stored["config"], region = config, stored["regions"][-1]
        if "slack" in system.disguise:
            region["slack"] += system.disguise["slack"]
        if "padding" in system.disguise:
            region["padding"] = np.add(region["padding"], system.disguise["padding"]).tolist()
        rate = config.get("search", {}).get("rate", certificate.rate)
        if system.kind == "repeated_key":  # a reader sees the first, and a parser keeps the last
            path.write_text(f'{{"rate": {rate}, {json.dumps(stored)[1:]}')
        else:
            path.write_text(json.dumps(stored | {"rate": rate}))
        return Certificate.load(path)


def certified(system: GeneratedSystem) -> Result:
    return gridcert.certify(system.config, overrides={"search.time_limit": SECONDS_FOR_ONE}, jobs=1)


def ending(outcome: Row) -> str:
    """How a run on a flawed system ended. Only a refusal shows that a check did its work."""
    if outcome["verdict"] == "proved":
        return "falsely_proved" if outcome["false_proof"] else "avoided"
    lacked_means = outcome["condition"] in ("time_limit", "numerics", "solver", None)
    return "gave_up" if lacked_means or "cells allowed" in outcome["message"] else "refused"


def _judged(system: GeneratedSystem, run: Callable[[], Result]) -> tuple[Row, Certificate | None]:
    """The outcome of one route, and its certificate if it said `proved`."""
    started, proof = time.monotonic(), None
    try:
        result = run()
    except gridcert.InputError as error:
        outcome: Row = {"verdict": "bad_input", "condition": "input", "message": str(error)}
    except Exception as error:  # a crash is a finding, and must not end the campaign
        outcome = {"verdict": "error", "condition": None, "message": repr(error)}
    else:
        proof = result.certificate if result.verdict == "proved" else None
        failure = result.failures[0] if result.failures else None
        outcome = {
            "verdict": result.verdict,
            "rate": result.rate,
            "condition": failure and failure.condition,
            "message": failure and failure.message,
        }
    outcome["false_proof"] = refutation(system, proof) if proof else None
    return outcome | {"seconds": round(time.monotonic() - started, 2)}, proof


def _described(system: GeneratedSystem) -> Row:
    defect = system.defect
    return {
        "seed": system.seed,
        "family": system.family,
        "states": system.size,
        "region": system.region,
        "defect": system.kind,
        "width": defect and defect.width,
        "excess": defect and defect.excess,
        "floquet_rate": system.floquet_rate,
    }


def _is_false_of(flawed: GeneratedSystem, proof: Certificate) -> bool:
    """A thin tube, or a region that was found, may miss a defect. It is then no test."""
    return flawed.kind in MISSTATEMENTS or refutation(flawed, spliced(proof, flawed)) is not None


def try_twins(sound_seed: int) -> list[Row]:
    """The rows of a sound system and of its flawed twin, which share one certificate."""
    sound, flawed = generate(sound_seed), generate(sound_seed + 1)
    sound_row, flawed_row = _described(sound), _described(flawed)
    sound_row["certify"], proof = _judged(sound, lambda: certified(sound))
    if flawed.kind != "repeated_key":
        flawed_row["certify"], _ = _judged(flawed, lambda: certified(flawed))
    if proof and flawed.kind not in _IN_PYTHON and _is_false_of(flawed, proof):
        flawed_row["verify"], _ = _judged(
            flawed,
            lambda: gridcert.verify(spliced(proof, flawed), time_limit=SECONDS_FOR_ONE, jobs=1),
        )
    return [sound_row, flawed_row]


def _outcomes(rows: Sequence[Row]) -> list[Row]:
    """One for each system and route that was run."""
    return [
        {key: row[key] for key in ("seed", "family", "states", "region", "defect")}
        | {"route": route}
        | row[route]
        for row in rows
        for route in ROUTES
        if route in row
    ]


def _totals(rows: Sequence[Row]) -> Row:
    sound, outcomes = [row for row in rows if not row["defect"]], _outcomes(rows)
    endings = Counter(ending(each) for each in outcomes if each["defect"])
    return {
        "sound": len(sound),
        "sound_proved": sum(row["certify"]["verdict"] == "proved" for row in sound),
        "flawed": len(rows) - len(sound),
        "flawed_refused": len(
            {each["seed"] for each in outcomes if each["defect"] and ending(each) == "refused"}
        ),
        "flawed_runs": endings.total(),
        **{name: endings[name] for name in ("refused", "avoided", "gave_up")},
        "false_proofs": sum(bool(each["false_proof"]) for each in outcomes),
        "errors": sum(each["verdict"] == "error" for each in outcomes),
        "seconds": round(sum(each["seconds"] for each in outcomes)),
    }


def summarise(rows: Sequence[Row]) -> Row:
    outcomes, summary = _outcomes(rows), {"totals": _totals(rows)}
    for key in ("family", "states", "region", "defect"):
        values = sorted({row[key] for row in rows if row[key]})
        summary[f"by_{key}"] = {v: _totals([r for r in rows if r[key] == v]) for v in values}
    shares = sorted(
        row["certify"]["rate"] / row["floquet_rate"]
        for row in rows
        if not row["defect"] and row["certify"]["verdict"] == "proved"
    )
    places = {"least": 0, "median": len(shares) // 2, "most": -1} if shares else {}
    flawed = [each for each in outcomes if each["defect"]]
    return summary | {
        "by_route": {r: Counter(ending(e) for e in flawed if e["route"] == r) for r in ROUTES},
        "share_of_floquet_rate": {name: shares[k] for name, k in places.items()},
        "flawed_stopped_by": {
            route: Counter(e["condition"] for e in flawed if e["route"] == route and e["condition"])
            for route in ROUTES
        },
        "false_proofs": [each for each in outcomes if each["false_proof"]],
        "errors": [each for each in outcomes if each["verdict"] == "error"],
        "misses": [each for each in outcomes if not each["defect"] and each["verdict"] != "proved"],
    }


def _saved_rows(log: Path) -> dict[int, Row]:
    """Cuts off a last line that a kill left unfinished."""
    whole_lines = b"".join(log.read_bytes().rpartition(b"\n")[:2]) if log.exists() else b""
    with log.open("ab") as file:
        file.truncate(len(whole_lines))
    return {row["seed"]: row for row in map(json.loads, whole_lines.splitlines())}


def _finished_twins(seeds: Sequence[int], jobs: int) -> Iterator[list[Row]]:
    if jobs == 1:
        yield from map(try_twins, seeds)
        return
    pool = ProcessPoolExecutor(jobs, get_context("spawn"))
    try:
        for future in as_completed([pool.submit(try_twins, seed) for seed in seeds]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def main(out: Path, count: int = SYSTEMS, jobs: int | None = None) -> int:
    out.mkdir(parents=True, exist_ok=True)
    log = out / "systems.jsonl"
    rows = _saved_rows(log)
    seeds = [seed for seed in range(0, count, 2) if not {seed, seed + 1} <= rows.keys()]
    finished = _finished_twins(seeds, jobs or available_cores())
    for twins in tqdm(finished, total=len(seeds), unit="pair", disable=None):
        rows.update({row["seed"]: row for row in twins})
        with log.open("a") as file:
            file.writelines(json.dumps(row) + "\n" for row in twins)
    summary = summarise([rows[seed] for seed in range(count)])
    summary["provenance"] = provenance()
    (out / "campaign.json").write_text(json.dumps(summary, indent=1) + "\n")
    totals = summary["totals"]
    print(", ".join(f"{value} {name.replace('_', ' ')}" for name, value in totals.items()))
    too_few = totals["sound_proved"] < LEAST_SHARE_PROVED * totals["sound"]
    too_few |= totals["refused"] < LEAST_SHARE_REFUSED * totals["flawed_runs"]
    return int(bool(totals["false_proofs"] or totals["errors"] or too_few))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/campaign"))
    parser.add_argument("--count", type=int, default=SYSTEMS)
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--seed", type=int, help="only certify this system, and print the result")
    flags = parser.parse_args()
    if flags.seed is not None:
        print(certified(generate(flags.seed)))
    else:
        sys.exit(main(flags.out, flags.count, flags.jobs))
