"""What a quick run claims, `verify` proves."""

import math

import pytest
from systems import CONFIGS, WHEEL, clocked

import gridcert
from gridcert.search import loop
from gridcert.search.claims import Fitter


def quick(config, **overrides):
    return gridcert.certify(config, quick=True, overrides=overrides, jobs=1)


@pytest.mark.parametrize(
    ("name", "overrides", "share"),
    [
        ("van_der_pol", {}, 0.95),
        ("spiking_neuron", {}, 0.85),
        ("rimless_wheel_basin", {}, 0.95),
        ("hopper", {}, 0.55),
        ("published/forced_pendulum", {}, 0.5),
        ("rimless_wheel", {"gamma": {"min": 0.075, "max": 0.12}}, 0.9),
        ("rimless_wheel", {"search.overshoot": 20}, 0.5),
        ("van_der_pol", {"search.rate": 0.9}, 0.8),
    ],
)
def test_verify_proves_a_quick_result(name, overrides, share):
    result = quick(CONFIGS / f"{name}.toml", **overrides)
    assert result.verdict == "sampled" and share < result.tightness < 1
    assert gridcert.verify(result, jobs=1).verdict == "proved"


def test_the_rate_holds_for_a_value_between_those_that_were_simulated():
    """The Floquet rate is ln 2 plus the decay, which is least at p = 0.37.

    No polynomial follows so narrow a dip, so a higher degree would only make each round slow.
    """
    config = clocked("-y * (1 - 0.9 / (1 + ((p - 0.37) / 0.003)^2))")
    result = quick(config | {"parameters": {"p": {"min": 0, "max": 1}}, "search": {"degree": 4}})
    assert result.floquet_rate > 1.6
    assert result.verdict == "sampled" and result.rate < math.log(2) + 0.1


def test_a_leak_between_the_samples_is_not_sampled():
    result = quick(clocked("-y * ((t - 0.4321)^2 - 1e-8)"))
    assert (result.verdict, result.failures[0].condition) == ("not_proved", "inflow")
    assert result.failures[0].point["t"] == pytest.approx(0.4321, abs=2e-4)


def test_a_short_proof_in_the_plane_spares_the_hunt_and_is_still_only_sampled(monkeypatch):
    monkeypatch.setattr("gridcert.measuring.probe.hunt", None)
    result = quick(WHEEL, gamma=0.1)
    assert result.verdict == "sampled" and result.tightness > 0.99


def test_a_lowered_rate_is_kept_if_no_better_metric_is_found(monkeypatch):
    def dipping(hunt, grid):
        yield loop.Unproved("flow", "W", grid.domain, grid.points[:1]), hunt.rate / 2

    monkeypatch.setattr(loop.Trial, "contracts_cheaply", lambda *_: False)
    monkeypatch.setattr(loop.MetricHunt, "faults", dipping)
    monkeypatch.setattr(Fitter, "again", lambda _, last, unproved: unproved)
    result = quick(WHEEL)
    assert result.verdict == "sampled" and result.tightness == pytest.approx(0.5, abs=0.01)
