"""`verify`: prove a certificate again, trusting nothing in it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np

from gridcert.api.certificate import Certificate
from gridcert.api.result import Result
from gridcert.api.stored_run import Source, certificate_of
from gridcert.certificates.certificate import CertificateData, as_saved, contents_of, statement_of
from gridcert.certificates.widening import SHARES, is_as_in_release_0_1, notes_on_padding, widened
from gridcert.proof.check import Ruling, check
from gridcert.proof.kernel.machine import load_in_background
from gridcert.proof.prover import Provers
from gridcert.proof.statement.box import Box
from gridcert.proof.statement.unproved import Unreached
from gridcert.results import advice
from gridcert.results.result import Failure
from gridcert.support.budget import Budget, OutOfTime, available_cores
from gridcert.support.errors import InputError
from gridcert.support.limits import require_jobs
from gridcert.support.threads import one_thread_each

_NARROWED = (
    "The file widens the typed region by more than the tolerance, as release 0.1 could. "
    "The claim was proved again with a narrower widening."
)


def verify(
    certificate: Source,
    *,
    time_limit: float = 600.0,
    progress: bool = False,
    jobs: int | None = None,
) -> Result:
    """Rebuild every condition from the certificate's own system, and prove each.

    It takes a Certificate, a Result, or the path of a certificate, a result or a run's folder.
    The verdict rests on no search and no simulation, nor on what the file records. So it can
    also turn a `sampled` certificate into a proof.
    """
    require_jobs(jobs)
    if not (isinstance(time_limit, float | Real) and time_limit > 0):
        raise InputError(
            f"the time limit must be a positive number of seconds, not {time_limit!r}."
        )
    budget = Budget(time_limit, progress, jobs or available_cores())
    claimed: CertificateData = certificate_of(certificate, "verify")
    if isinstance(certificate, Certificate | Result):  # any other has just been read from its file
        claimed = as_saved(claimed)
    load_in_background()
    provers, misfit = Provers(budget), contents_of(claimed).problem.misfit
    checked, outcome = claimed, Ruling("not_proved")
    if not misfit:
        with suppress(OutOfTime), budget.enforced(), one_thread_each(), np.errstate(all="ignore"):
            checked, outcome = _narrowest_needed(claimed, provers)
    contents = contents_of(checked)
    failures: tuple[Failure, ...] = ()
    if misfit:
        failures = (advice.misfit(misfit),)
    elif isinstance(outcome.unproved, Unreached):
        failures = (advice.from_unreached(contents.problem.system, outcome.unproved),)
    elif outcome.unproved:
        failures = (advice.from_unproved(outcome.unproved, searched=False),)
    elif outcome.out_of_time:
        failures = (advice.out_of_time("proving", time_limit, "`--time-limit`"),)
    verdict, notes = outcome.verdict, [*contents.problem.notes]
    if verdict == "proved":
        notes += [_NARROWED] * (checked is not claimed)
        notes += notes_on_padding(contents.problem.system, contents.regions)
    if verdict == "conditional":  # the core traps nothing, so nothing is gained by reaching it
        contents = replace(contents, basin=None)
    shown = None if verdict == "not_proved" else Certificate(verdict, checked.rate, contents)
    return Result(
        name=contents.problem.system.name,
        verdict=verdict,
        rate=shown.rate if shown else None,
        certificate=shown,
        failures=failures,
        statistics={"cells": provers.cells, "seconds": budget.elapsed},
        notes=tuple(notes),
    )


def _narrowest_needed(
    certificate: CertificateData, provers: Provers
) -> tuple[CertificateData, Ruling]:
    """The certificate and its outcome; or those of a narrower copy, for an honest early file.

    `widening` is checked last, so the region as it is stored has then met every other condition.
    """
    contents, outcome = contents_of(certificate), check(statement_of(certificate), provers)
    system, boxes = contents.problem.system, [b for b in contents.regions if isinstance(b, Box)]
    if not (_is_too_wide(outcome) and is_as_in_release_0_1(system, boxes)):
        return certificate, outcome
    for share in SHARES:
        pairs = zip(widened(system, share), boxes, strict=True)
        regions = [replace(narrow, barrier=box.barrier) for narrow, box in pairs]
        copy = CertificateData(
            certificate.verdict, certificate.rate, replace(contents, regions=regions)
        )
        again = check(statement_of(copy), provers)
        if again.verdict == "proved":
            return copy, again
        if not _is_too_wide(again):
            return certificate, Ruling(outcome.verdict) if again.out_of_time else outcome
    return certificate, outcome


def _is_too_wide(outcome: Ruling) -> bool:
    return outcome.unproved is not None and outcome.unproved.condition == "widening"
