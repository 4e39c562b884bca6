"""The simulated figures that stand beside a proved basin."""

from gridcert.certificates.certificate import CertificateData, contents_of
from gridcert.measuring.coverage import coverage, seconds_to_simulate
from gridcert.measuring.survey import survey_of
from gridcert.model.problem import Problem
from gridcert.results.section import Estimates
from gridcert.support.budget import Budget


def seconds_for_pushes(problem: Problem) -> float:
    """For simulating them, which a search has mostly done already."""
    return 12 * seconds_to_simulate(problem)


def estimates(certificate: CertificateData | None, budget: Budget) -> Estimates | None:
    """None without a proved basin."""
    if certificate is None or certificate.verdict != "proved":
        return None
    problem, basin = contents_of(certificate).problem, contents_of(certificate).basin
    if basin is None:
        return None
    survey, seconds = survey_of(problem.system, basin), seconds_for_pushes(problem)
    allowed = Budget(min(seconds, budget.remaining / 2), jobs=budget.jobs)
    survey.complete(allowed.part(0.8))
    survey.look_beyond(basin.fans, allowed)
    return Estimates(coverage(certificate, budget.jobs), survey.falls())
