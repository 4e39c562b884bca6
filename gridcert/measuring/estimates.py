"""The simulated figures that stand beside a proved basin."""

from gridcert.certificates.certificate import CertificateData, contents_of
from gridcert.measuring.coverage import coverage, seconds_to_simulate
from gridcert.measuring.survey import survey_of
from gridcert.results.section import Estimates
from gridcert.support.budget import Budget

_FOR_PUSHES = 12  # times the seconds for the coverage. A search has mostly simulated them already


def estimates(certificate: CertificateData | None, budget: Budget) -> Estimates | None:
    """None without a proved basin."""
    if certificate is None or certificate.verdict != "proved":
        return None
    problem, basin = contents_of(certificate).problem, contents_of(certificate).basin
    if basin is None:
        return None
    survey, seconds = survey_of(problem.system, basin), _FOR_PUSHES * seconds_to_simulate(problem)
    allowed = Budget(min(seconds, budget.remaining / 2), jobs=budget.jobs)
    survey.complete(allowed.part(0.8))
    survey.look_beyond(basin.fans, allowed)
    return Estimates(coverage(certificate, budget.jobs), survey.falls())
