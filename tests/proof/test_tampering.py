"""`verify` trusts nothing in a certificate."""

import json
import math
from dataclasses import replace
from fractions import Fraction

import pytest
from hand_built import briskly, polynomial, strip, tube, two_modes, weighted

import gridcert
from gridcert.certificates.certificate import as_saved, encoded, statement_of
from gridcert.proof.check import INVARIANCE, REGULARITY, check
from gridcert.proof.prover import Provers
from gridcert.proof.statement import conditions
from gridcert.support.budget import Budget

CASES = {
    "box": strip(where=["y <= 0.5"]),
    "barrier": strip(barrier=polynomial({(0, 0): 0.25, (0, 2): -1})),
    "range": strip("-p * y", span=(1, 2)),
    "modes": two_modes(),
    "tube": tube(),
}


@pytest.fixture
def verify_with(tmp_path):
    @briskly()
    def verify(kind, key="verdict", value="sampled"):
        data = table = json.loads(encoded(CASES[kind].certificate))
        *parents, last = (int(part) if part.isdigit() else part for part in key.split("."))
        for part in parents:
            table = table[part]
        table[last] = value(table[last]) if callable(value) else value
        path = tmp_path / "certificate.json"
        path.write_text(json.dumps(data).replace("Infinity", "1e999"))
        return gridcert.verify(path, jobs=1)

    return verify


@pytest.mark.parametrize("kind", CASES)
def test_true_certificate_is_proved(kind, verify_with):
    assert verify_with(kind).verdict == "proved"


def padded_by(padding):
    return lambda regions: [each | {"padding": [padding] * 2} for each in regions]


@pytest.mark.parametrize(
    ("kind", "key", "value", "verdict", "condition"),
    [
        ("box", "rate", 1.000001, "not_proved", "flow"),
        ("box", "metrics.0.shape.coefficients.0.0.2", 0, "not_proved", "jump"),
        ("box", "config.jumps.0.when", ["y > 0"], "not_proved", "crossing"),
        ("box", "config.system.flow.1", "0.6 - y", "conditional", "inflow"),
        ("box", "config.jumps.0.reset.1", "y / 2 + 0.3", "conditional", "landing"),
        ("box", "regions.0.slack.0", 0.1, "conditional", "widening"),
        ("box", "regions.0.padding.1", 0.1, "conditional", "widening"),
        ("modes", "regions", padded_by(1e-4), "conditional", "widening"),
        ("barrier", "regions.0.padding.0", 1e-4, "conditional", "widening"),
        ("box", "config.jumps.0.guard", "x + 1", "not_proved", "cut_off"),
        ("modes", "config.jumps.1.guard", "x + 1", "not_proved", "cut_off"),
        ("barrier", "regions.0.barrier.coefficients.0.0.0", -1, "conditional", "connected"),
        ("range", "config.parameters.p.min", 0.49, "not_proved", "flow"),
        ("modes", "metrics.1.weight.coefficients.0.1.0", -0.6, "not_proved", "flow"),
        ("modes", "config.modes.b.flow.1", "1.1 - y", "conditional", "inflow"),
        ("modes", "config.jumps.1.when", ["y > 0"], "not_proved", "crossing"),
        ("tube", "regions.0.gate", 0.9, "not_proved", "crossing"),
        ("tube", "regions.0.chart.coefficients.0.0.0", 0.3, "conditional", "inflow"),
    ],
)
def test_false_claim_is_not_proved(kind, key, value, verdict, condition, verify_with):
    result = verify_with(kind, key, value)
    assert result.verdict == verdict
    assert result.failures[0].condition == condition


def verify_text(text, tmp_path):
    (tmp_path / "certificate.json").write_text(text)
    with briskly():
        return gridcert.verify(tmp_path, jobs=1)


def test_slack_cannot_fill_an_empty_region(tmp_path):
    data = json.loads(encoded(strip(where=["y > 5"]).certificate))
    data["regions"][0]["slack"] = [5.5]
    (failure,) = verify_text(json.dumps(data), tmp_path).failures
    assert failure.condition == "widening"


def test_a_narrower_copy_does_not_excuse_the_region_that_is_stored():
    """Release 0.1 could have padded it so. Its flow is defined as typed, but not as stored."""
    case = strip("-y + 0 * log(1000.0005 - y)", x=(-1e3, 1), y=(-1e3, 1e3))
    assert gridcert.verify(replace(case, padding=4e-4).certificate, jobs=1).verdict == "proved"
    assert gridcert.verify(replace(case, padding=6e-4).certificate, jobs=1).verdict == "not_proved"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"rate":', '"rate": 50, "rate":'),
        ('"rate":', r'"r\u0061te": 50, "rate":'),
        ('"flow":', '"flow": ["1", "y"], "flow":'),
        ('"slack":', '"slack": [0], "slack":'),
    ],
)
def test_a_repeated_key_is_refused(old, new, tmp_path):
    text = encoded(CASES["box"].certificate).decode()
    with pytest.raises(gridcert.InputError, match="repeated"):
        verify_text(text.replace(old, new), tmp_path)


def test_a_number_in_the_config_is_read_as_written(tmp_path):
    """As a double, the reset's factor would be 1, which carries the bounds over unchanged."""
    case = strip(reset=("0", "p * y"), metric=weighted(-0.1))
    case.config["parameters"] = {"p": 1}
    text = encoded(case.certificate).decode()
    assert verify_text(text.replace('"p":"1"', '"p":1.0'), tmp_path).verdict == "proved"
    grown = text.replace('"p":"1"', '"p":1.00000000000000000001')
    assert verify_text(grown, tmp_path).verdict == "conditional"


def test_the_rate_is_proved_as_the_decimal_that_is_printed(monkeypatch):
    asked = []
    monkeypatch.setattr(conditions, "flow", lambda *_, rate, **__: asked.append(rate) or [])
    CASES["box"].prover.flow(CASES["box"].metrics, 0.3)
    assert Fraction(0.3) < Fraction("0.3") < asked[0] < Fraction("0.3000000000000001")


def test_the_checker_proves_nothing_twice_and_forgets_for_other_regions():
    provers, case = Provers(Budget()), CASES["barrier"]
    early = provers.of(case.problem.system, case.regions)
    assert not (early.pointwise(REGULARITY) or early.pointwise(INVARIANCE))
    assert not (early.connected() or early.widening())
    before, alone = provers.cells, case.prover
    assert not (alone.jump(case.metrics) or alone.flow(case.metrics, case.rate))
    assert check(statement_of(as_saved(case.certificate)), provers).verdict == "proved"
    assert provers.cells == before + alone.cells
    leaking = strip("0.6 - y", barrier=case.barrier)
    empty = strip(barrier=polynomial({(0, 0): -0.25, (0, 2): -1}))
    for other in (leaking, empty, replace(case, padding=1e-3)):
        assert check(case.statement, provers).verdict == "proved"
        assert check(other.statement, provers).verdict == "conditional"


def test_the_checker_refuses_regions_that_do_not_fit_the_system():
    statement = CASES["modes"].statement
    with pytest.raises(ValueError, match="one region for each mode"):
        check(replace(statement, regions=statement.regions[:1]), Provers(Budget()))


def test_the_checker_refuses_a_barrier_in_only_one_mode():
    statement, barrier = CASES["modes"].statement, CASES["barrier"].barrier
    regions = [replace(statement.regions[0], barrier=barrier), *statement.regions[1:]]
    with pytest.raises(ValueError, match="either all regions have a barrier"):
        check(replace(statement, regions=regions), Provers(Budget()))


def test_running_out_of_time_is_not_a_proof():
    assert gridcert.verify(CASES["box"].certificate, time_limit=1e-9).verdict == "not_proved"


@pytest.mark.parametrize("rate", [0, -1, math.inf, math.nan])
def test_only_a_positive_rate_can_be_claimed(rate):
    with pytest.raises(ValueError, match="positive rate"):
        CASES["box"].prover.flow(CASES["box"].metrics, rate)


def regions_of(kind):
    return json.loads(encoded(CASES[kind].certificate))["regions"]


@pytest.mark.parametrize(
    ("kind", "key", "value", "reason"),
    [
        ("box", "rate", 0, "rate"),
        ("box", "rate", math.inf, "out of range"),
        ("box", "format", 4, "Upgrade"),
        ("box", "format", 0, "no format"),
        ("box", "regions.0.padding.1", -0.1, "negative"),
        ("box", "regions.0.slack.0", -0.1, "negative"),
        ("box", "regions.0.padding", [0.0], "widening does not match"),
        ("box", "regions", regions_of("tube"), "not of the kind"),
        ("tube", "regions", regions_of("modes")[:1], "not of the kind"),
        ("box", "regions", [], "not of the kind"),
        ("box", "regions.0.barrier", regions_of("barrier")[0]["barrier"], "barrier exactly if"),
        ("box", "metrics", [], "one metric"),
        ("box", "metrics.0.shape.coefficients", [[[1.0]]], "metric does not match"),
        ("box", "metrics.0.shape.exponents", [[0, 1]], "divisors"),
        ("barrier", "regions.0.barrier.exponents", [[0], [1], [2]], "barrier does not match"),
        ("barrier", "regions.0.barrier.coefficients", lambda c: c * 8, "power of two"),
        ("modes", "regions", lambda regions: regions[::-1], "in order"),
        ("tube", "regions.0.mode", -1, "does not belong"),
        ("tube", "regions.0.jump", -1, "does not lead"),
        ("tube", "regions.0.chart.coefficients", lambda c: c * 6, "first variable"),
        ("tube", "regions.0.chart.coefficients.0", lambda c: [r[:1] for r in c], "does not match"),
    ],
)
def test_damaged_certificate_is_refused(kind, key, value, reason, verify_with):
    with pytest.raises(gridcert.InputError, match=reason):
        verify_with(kind, key, value)
