"""`verify`: prove a certificate again, trusting nothing in it."""

from __future__ import annotations

from numbers import Real

from gridcert.budget import Budget, OutOfTime, available_cores
from gridcert.certificate import Certificate, contents_of
from gridcert.errors import InputError
from gridcert.files import PathLike
from gridcert.limits import require_jobs
from gridcert.proof.prover import Prover
from gridcert.proof.workers import one_thread_each
from gridcert.report import advice
from gridcert.result import Failure, Result, Verdict


def verify(
    certificate: Certificate | PathLike,
    *,
    time_limit: float = 600.0,
    progress: bool = False,
    jobs: int | None = None,
) -> Result:
    """Rebuild every condition from the certificate's own system, and prove each.

    It runs no search and no simulation, and ignores the verdict that the file records. So it can
    also turn a `sampled` certificate into a proof.
    """
    require_jobs(jobs)
    if not (isinstance(time_limit, float | Real) and time_limit > 0):
        raise InputError(
            f"the time limit must be a positive number of seconds, not {time_limit!r}."
        )
    if not isinstance(certificate, Certificate):
        certificate = Certificate.load(certificate)
    contents = contents_of(certificate)
    budget = Budget(time_limit, progress, jobs or available_cores())
    prover = Prover(contents.domains, budget)
    verdict: Verdict = "not_proved"
    failures: tuple[Failure, ...]
    try:
        with one_thread_each():
            obstacle = prover.regular() or prover.contracting(contents.metrics, certificate.rate)
            if obstacle is None:
                verdict = "conditional"
                obstacle = prover.trapping()
        if obstacle is None:
            verdict = "proved"
        failures = (advice.from_obstacle(obstacle, searched=False),) if obstacle else ()
    except OutOfTime:
        failures = (advice.out_of_time("proving", time_limit, "`--time-limit`"),)
    shown = None if verdict == "not_proved" else Certificate(verdict, certificate.rate, contents)
    return Result(
        name=contents.problem.system.name,
        verdict=verdict,
        rate=shown.rate if shown else None,
        certificate=shown,
        failures=failures,
        statistics={"cells": prover.cells, "seconds": budget.elapsed},
    )
