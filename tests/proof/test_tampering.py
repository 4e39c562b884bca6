"""`verify` trusts nothing in a certificate."""

import json
import math

import pytest
from hand_built import briskly, polynomial, strip, tube, two_modes

import gridcert
from gridcert.certificate import encoded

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


@pytest.mark.parametrize(
    ("kind", "key", "value", "verdict", "condition"),
    [
        ("box", "rate", 1.000001, "not_proved", "flow"),
        ("box", "metrics.0.shape.coefficients.0.0.2", 0, "not_proved", "jump"),
        ("box", "config.jumps.0.when", ["y > 0"], "not_proved", "crossing"),
        ("box", "config.system.flow.1", "0.6 - y", "conditional", "inflow"),
        ("box", "config.jumps.0.reset.1", "y / 2 + 0.3", "conditional", "landing"),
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


def test_running_out_of_time_is_not_a_proof():
    assert gridcert.verify(CASES["box"].certificate, time_limit=1e-9).verdict == "not_proved"


@pytest.mark.parametrize("rate", [0, -1, math.inf, math.nan])
def test_only_a_positive_rate_can_be_claimed(rate):
    with pytest.raises(ValueError, match="positive rate"):
        CASES["box"].prover.contracting(CASES["box"].metrics, rate)


def regions_of(kind):
    return json.loads(encoded(CASES[kind].certificate))["regions"]


@pytest.mark.parametrize(
    ("kind", "key", "value", "reason"),
    [
        ("box", "rate", 0, "rate"),
        ("box", "rate", math.inf, "out of range"),
        ("box", "format", 2, "Upgrade"),
        ("box", "format", 0, "no format"),
        ("box", "regions.0.padding.1", -0.1, "negative"),
        ("box", "regions.0.slack.0", -0.1, "negative"),
        ("box", "regions.0.padding", [0.0], "widening does not match"),
        ("box", "regions", regions_of("tube"), "not of the kind"),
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
