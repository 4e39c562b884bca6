"""Recording kernels ahead of their turn changes no verdict."""

from dataclasses import replace

import pytest
from hand_built import briskly, strip, tube, two_modes, weighted

from gridcert.proof.check import check
from gridcert.proof.covering.agenda import Agenda
from gridcert.proof.covering.judge import Judge
from gridcert.proof.kernel import kernel
from gridcert.proof.prover import Provers
from gridcert.proof.statement import conditions
from gridcert.support.budget import Budget

CASES = {
    "box": (strip(), None),
    "tube": (tube(), None),
    "modes": (two_modes(), None),
    "too fast": (replace(strip(), rate=1.000001), "flow"),
    "second mode": (replace(two_modes(), last_metric=weighted(-0.6)), "flow"),
    "stretched": (strip(reset=("0", "1.5 * y")), "jump"),
    "leaking": (strip("0.6 - y", where=["y <= 0.5"]), "inflow"),
    "thrown out": (strip(reset=("0", "y / 2 + 0.3"), where=["y <= 0.5"]), "landing"),
}


@pytest.fixture(autouse=True)
def every_batch_is_long(monkeypatch):
    monkeypatch.setattr(kernel, "_WORTH_A_THREAD", 1)
    monkeypatch.setattr(kernel, "_WORTH_AN_ERRAND", 0)


@briskly()
def checked(case, jobs):
    provers = Provers(Budget(jobs=jobs))
    outcome = check(case.statement, provers)
    return outcome.verdict, outcome.unproved and outcome.unproved.condition, provers.cells


@pytest.mark.parametrize("name", CASES)
def test_the_agenda_changes_neither_the_verdict_nor_the_cells(name):
    case, failing = CASES[name]
    alone = checked(case, 1)
    assert alone[1] == failing
    assert checked(case, 3) == alone


def test_the_agenda_hands_over_each_claim_once_and_only_for_its_own_domain():
    first, second = two_modes().domains
    expected = [(conditions.inflow, first), (conditions.inflow, second)]
    agenda = Agenda([*expected, (conditions.landing, first)])
    for _ in range(4):
        agenda.record_next()
    for claims, domain in [*expected, (conditions.landing, first), (conditions.landing, second)]:
        judges = list(agenda.judges(claims, domain))
        found = [(each.claim.condition, each.claim.subject, each.claim.domain) for each in judges]
        assert found == [(each.condition, each.subject, domain) for each in claims(domain)]
        was_expected = (claims, domain) != (conditions.landing, second)
        assert {bool(each._kernels) for each in judges} == {was_expected}


def test_the_agenda_loses_no_claim_to_an_error():
    (domain,) = strip().domains

    def broken(domain):
        yield from conditions.inflow(domain)
        raise ValueError("too many terms")

    agenda = Agenda([(broken, domain)])
    agenda.record_next()
    with pytest.raises(ValueError, match="too many terms"):
        list(agenda.judges(broken, domain))


def test_the_agenda_passes_on_what_a_signal_handler_raises():
    def interrupted(domain):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        Agenda([(interrupted, strip().domains[0])]).record_next()


def test_the_agenda_has_no_kernel_recorded_twice(monkeypatch):
    recorded, tests = [], Judge._tests

    def counted(judge, option):
        claim = judge.claim
        recorded.append((claim.condition, claim.subject, claim.face, claim.domain, option))
        return tests(judge, option)

    monkeypatch.setattr(Judge, "_tests", counted)
    assert checked(two_modes(), 3)[0] == "proved"
    expected = [each for each in recorded if each[0] in ("flow", "jump", "inflow")]
    assert expected and len(expected) == len(set(expected))


def test_what_is_proved_of_a_metric_stands_only_for_that_metric_and_rate():
    case = strip()
    prover = case.prover
    assert not (prover.flow(case.metrics, 0.5) or prover.jump(case.metrics))
    with briskly():
        assert prover.flow(case.metrics, 1.000001)
        assert prover.flow([weighted(-1.5)], 0.5)
