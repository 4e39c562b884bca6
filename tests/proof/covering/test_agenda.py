"""Beginning claims ahead of their turn changes no verdict."""

import math
from dataclasses import replace

import pytest
from hand_built import briskly, strip, tube, two_modes, weighted

from gridcert.proof.check import check
from gridcert.proof.covering import agenda as agendas
from gridcert.proof.covering.agenda import Agenda, Item
from gridcert.proof.covering.judge import Judge
from gridcert.proof.covering.subdivision import Cover
from gridcert.proof.kernel import kernel
from gridcert.proof.prover import Provers
from gridcert.proof.statement import conditions
from gridcert.support.budget import Budget

BUDGET = Budget()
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
    monkeypatch.setattr(agendas, "_WORTH_BEGINNING", -1)
    monkeypatch.setattr(agendas, "_SECONDS_AHEAD", math.inf)


@briskly()
def checked(case, jobs, cells=math.inf):
    provers = Provers(Budget(jobs=jobs))
    outcome = check(case.statement, provers, cells)
    return outcome.verdict, outcome.unproved and outcome.unproved.condition, provers.cells


def worked_ahead(*expected):
    agenda = Agenda([Item(*each, BUDGET, math.inf) for each in expected])
    (domain,) = strip().domains
    agenda.work_ahead(Cover(Judge(next(iter(conditions.moving(domain)))), Budget()))
    return agenda


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("cells", [math.inf, 1])
def test_the_agenda_changes_neither_the_verdict_nor_the_cells(name, cells, monkeypatch):
    case, failing = CASES[name]
    early = [checked(case, jobs, cells) for jobs in (1, 3)]
    monkeypatch.setattr(agendas, "_SECONDS_AHEAD", 0)
    in_turn = checked(case, 1, cells)
    assert early == [in_turn] * 2
    assert in_turn[1] == failing or cells == 1


def test_the_agenda_hands_over_each_claim_once_and_only_for_its_own_domain():
    first, second = two_modes().domains
    expected = [(conditions.inflow, first), (conditions.inflow, second)]
    expected += [(conditions.landing, first)]
    agenda = worked_ahead(*expected)
    for claims, domain in [(conditions.landing, second), *expected, *expected]:
        covers = list(agenda.covers(Item(claims, domain, BUDGET, math.inf)))
        found = [each.judge.claim for each in covers]
        assert [(each.condition, each.subject, each.domain) for each in found] == [
            (each.condition, each.subject, domain) for each in claims(domain)
        ]
        assert {bool(each._batch) for each in covers} == {(claims, domain) in expected}
        expected = [each for each in expected if each != (claims, domain)]


def test_the_agenda_loses_no_claim_to_an_error():
    (domain,) = strip().domains

    def broken(domain):
        yield from conditions.inflow(domain)
        raise ValueError("too many terms")

    agenda = worked_ahead((broken, domain))
    with pytest.raises(ValueError, match="too many terms"):
        list(agenda.covers(Item(broken, domain, BUDGET, math.inf)))


def test_the_agenda_passes_on_what_a_signal_handler_raises():
    def interrupted(domain):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        worked_ahead((interrupted, strip().domains[0]))


def test_the_agenda_leaves_no_batch_running_when_a_proof_stops(monkeypatch):
    covers, make = [], Cover.__init__
    monkeypatch.setattr(Cover, "__init__", lambda *args: covers.append(args[0]) or make(*args))
    assert check(strip().statement, Provers(Budget(0, jobs=3))).out_of_time
    assert "landing" in {each.judge.claim.condition for each in covers}
    assert not any(each._batch for each in covers)


def test_on_one_core_the_agenda_begins_nothing_early(monkeypatch):
    monkeypatch.setattr(agendas, "_WORTH_BEGINNING", 0)
    monkeypatch.setattr(Judge, "record", lambda _: pytest.fail("begun early"))
    assert checked(two_modes(), 1)[0] == "proved"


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


def test_a_failure_in_the_second_domain_stands_when_asked_again():
    case = CASES["second mode"][0]
    prover = case.prover
    assert [prover.flow(case.metrics, case.rate).domain.index for _ in range(2)] == [1, 1]
