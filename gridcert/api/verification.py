"""`verify`: prove a certificate again, trusting nothing in it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from gridcert.api.certificate import Certificate
from gridcert.api.result import Result
from gridcert.api.stored_run import Source, certificate_of
from gridcert.certificates import migration
from gridcert.certificates.certificate import CertificateData, as_saved, contents_of, statement_of
from gridcert.certificates.widening import notes_on_padding
from gridcert.proof.check import Ruling, check
from gridcert.proof.kernel.machine import load_in_background
from gridcert.proof.prover import Provers
from gridcert.proof.statement.unproved import Unreached
from gridcert.results import advice
from gridcert.results.result import Failure
from gridcert.results.section import Estimates
from gridcert.support.budget import Budget, OutOfTime, available_cores
from gridcert.support.errors import InputError
from gridcert.support.limits import require_jobs
from gridcert.support.threads import one_thread_each


@dataclass(frozen=True, repr=False, eq=False)
class _Verified(Result):
    """The verdict needs no simulation, so a basin's estimates wait until `section` is read."""

    _jobs: int = 1

    def _simulated(self) -> Estimates | None:
        from gridcert.measuring.estimates import estimates

        return estimates(self.certificate, Budget(jobs=self._jobs))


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
    contents, stated = contents_of(claimed), statement_of(claimed)
    provers, misfit = Provers(budget), contents.problem.misfit
    checked, outcome = stated, Ruling("not_proved")
    if not misfit:
        with suppress(OutOfTime), budget.enforced(), one_thread_each(), np.errstate(all="ignore"):
            checked, outcome = migration.narrowed(stated, check(stated, provers), provers)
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
    if checked is not stated:
        contents = replace(contents, regions=checked.regions)
        notes.append(migration.NARROWED)
    if verdict == "proved":
        notes += notes_on_padding(contents.problem.system, contents.regions)
    if verdict == "conditional":  # the core traps nothing, so nothing is gained by reaching it
        contents = replace(contents, basin=None)
    shown = None if verdict == "not_proved" else Certificate(verdict, checked.rate, contents)
    return _Verified(
        name=contents.problem.system.name,
        verdict=verdict,
        rate=shown.rate if shown else None,
        certificate=shown,
        failures=failures,
        statistics={"cells": provers.cells, "seconds": budget.elapsed},
        notes=tuple(notes),
        _jobs=budget.jobs,
    )
