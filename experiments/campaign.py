"""Soundness campaign: certify generated systems whose truth is known, half of them flawed.

`certify` can reject a flawed system by simulation or on samples, before the prover runs. So each
is also spliced into its sound twin's certificate, for `verify` to judge by the prover alone.
Exits 1 on a false proof, an error, or under 95% of the sound systems proved. A run resumes from
the systems.jsonl in its folder: delete that file when the code has changed.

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

from tqdm import tqdm

import gridcert
from experiments.generated_systems import GeneratedSystem, generate
from experiments.record import provenance
from gridcert import Certificate, Result
from gridcert.budget import available_cores

SECONDS_FOR_ONE = 60
SECONDS_WITHOUT_TWIN = 5  # for a flawed system whose sound twin was not proved
LEAST_SHARE_PROVED = 0.95
ROUTES = ("certify", "verify")

Row = dict[str, Any]


def refutation(system: GeneratedSystem, certificate: Certificate) -> str | None:
    """Why `proved` would be false of this certificate, or None if the truth allows it.

    A region that was found may steer round a defect, or hold another cycle that the defect made.
    """
    mode = system.modes[-1].name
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
        stored.update(config=config, rate=config.get("search", {}).get("rate", certificate.rate))
        path.write_text(json.dumps(stored))
        return Certificate.load(path)


def certified(system: GeneratedSystem, seconds: float = SECONDS_FOR_ONE) -> Result:
    return gridcert.certify(system.config, overrides={"search.time_limit": seconds}, jobs=1)


def _judged(system: GeneratedSystem, run: Callable[[], Result]) -> tuple[Row, Certificate | None]:
    """The outcome of one route, and its certificate if it said `proved`."""
    started, proof = time.monotonic(), None
    try:
        result = run()
    except Exception as error:  # a crash is a finding, and must not end the campaign
        outcome: Row = {"verdict": "error", "condition": None, "message": repr(error)}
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
        "width": defect.width if defect and defect.kind != "rate_too_high" else None,
        "excess": defect and defect.excess,
        "floquet_rate": system.floquet_rate,
    }


def try_twins(sound_seed: int) -> list[Row]:
    """The rows of a sound system and of its flawed twin, which share one certificate."""
    sound, flawed = generate(sound_seed), generate(sound_seed + 1)
    sound_row, flawed_row = _described(sound), _described(flawed)
    sound_row["certify"], proof = _judged(sound, lambda: certified(sound))
    # A narrow ridge takes millions of cells to resolve, but a prover that overlooked it would
    # finish about as fast as on the sound twin.
    seconds = min(0.5 + 1.5 * sound_row["certify"]["seconds"], SECONDS_FOR_ONE)
    seconds = seconds if proof else SECONDS_WITHOUT_TWIN
    flawed_row["certify"], _ = _judged(flawed, lambda: certified(flawed, seconds))
    if proof:
        forged = spliced(proof, flawed)
        flawed_row["verify"], _ = _judged(
            flawed, lambda: gridcert.verify(forged, time_limit=seconds, jobs=1)
        )
        flawed_row["splice_is_false"] = refutation(flawed, forged) is not None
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
    return {
        "sound": len(sound),
        "sound_proved": sum(row["certify"]["verdict"] == "proved" for row in sound),
        "flawed": len(rows) - len(sound),
        "false_splices_tried": sum(row.get("splice_is_false", False) for row in rows),
        "false_proofs": sum(bool(each["false_proof"]) for each in outcomes),
        "errors": sum(each["verdict"] == "error" for each in outcomes),
        "flawed_runs_out_of_time": sum(
            each["condition"] == "time_limit" for each in outcomes if each["defect"]
        ),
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


def main(out: Path, count: int = 1000, jobs: int | None = None) -> int:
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
    return int(bool(totals["false_proofs"] or totals["errors"] or too_few))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/campaign"))
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--seed", type=int, help="only certify this system, and print the result")
    flags = parser.parse_args()
    if flags.seed is not None:
        print(certified(generate(flags.seed)))
    else:
        sys.exit(main(flags.out, flags.count, flags.jobs))
