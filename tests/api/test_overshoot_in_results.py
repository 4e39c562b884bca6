"""The overshoot as users meet it."""

import json
import math

import pytest
from systems import FIXTURES, THREE_STATES, WHEEL, certified, clocked

import gridcert
from experiments.overshoot import simulated
from gridcert.search.tuning import loop


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wheel", "ring", "three states", "smooth tube"])
def test_no_simulated_displacement_exceeds_it(name):
    result = certified(name)
    assert 1 < simulated(result.certificate, 3) < result.overshoot
    assert json.loads(json.dumps(result.to_dict()))["overshoot"] == result.overshoot
    assert f"overshoot    {result.overshoot:g}," in repr(result)


def test_the_wheels_is_small_at_nearly_the_floquet_rate():
    assert certified("wheel").overshoot < 50 and certified("wheel").tightness > 0.99


@pytest.mark.slow
@pytest.mark.parametrize(("config", "limit"), [(WHEEL, 16), (THREE_STATES, 3.2)])
def test_the_rate_gives_way_to_a_limit(config, limit):
    result = gridcert.certify(config, overrides={"search.overshoot": limit}, jobs=1)
    assert result.verdict == "proved" and result.overshoot <= limit
    assert gridcert.verify(result, jobs=1).overshoot == result.overshoot


@pytest.mark.slow
def test_a_limit_that_no_metric_can_keep():
    """Displacements grow e-fold in the first half of each period."""
    config = clocked("y * (pi * sin(2 * pi * t) - 0.01)") | {"search": {"overshoot": 0.9 * math.e}}
    result = gridcert.certify(config, jobs=1)
    assert result.overshoot is None and result.failures[-1].condition == "overshoot"


def test_a_quick_run_claims_none():
    assert gridcert.certify(WHEEL, quick=True, jobs=1).overshoot is None


def test_the_rate_is_kept_when_the_time_for_the_overshoot_runs_out(monkeypatch):
    monkeypatch.setattr(loop, "OVERSHOOT_TIME", 0)
    result = gridcert.certify(WHEEL, jobs=1)
    assert (result.verdict, result.overshoot) == ("proved", None)
    assert result.tightness > 0.99


def test_an_edited_one_is_refused(tmp_path):
    path = certified("wheel").certificate.save(tmp_path / "wheel.json")
    stored = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(stored | {"overshoot": stored["overshoot"] | {"constant": 2}}))
    assert [each.condition for each in gridcert.verify(path, jobs=1).failures] == ["overshoot"]
    path.write_text(
        json.dumps(stored | {"config": stored["config"] | {"search": {"overshoot": 2}}})
    )
    with pytest.raises(gridcert.InputError, match=r"search\.overshoot"):
        gridcert.verify(path)


def test_a_limit_must_be_above_one():
    with pytest.raises(gridcert.InputError, match="above 1"):
        gridcert.certify(WHEEL, overrides={"search.overshoot": 1})


@pytest.mark.parametrize(("kind", "floor"), [("sliding", -30), ("clocked_switch", 1e308)])
def test_none_is_proved_while_sliding_or_with_an_absurd_floor(kind, floor, tmp_path):
    stored = json.loads((FIXTURES / f"{kind}.json").read_bytes())
    path = tmp_path / "edited.json"
    path.write_text(json.dumps(stored | {"overshoot": {"constant": 1e26, "floor": floor}}))
    assert [each.condition for each in gridcert.verify(path, jobs=1).failures] == ["overshoot"]


def test_a_limit_is_refused_for_a_cycle_that_slides():
    config = gridcert.Certificate.load(FIXTURES / "sliding.json").config
    with pytest.raises(gridcert.InputError, match="slides"):
        gridcert.certify(config, overrides={"search.overshoot": 1000}, quick=True, jobs=1)


@pytest.mark.slow
@pytest.mark.parametrize("fixed", [{}, {"search.rate": 0.65}])
def test_a_fixed_degree_keeps_its_rate_at_the_overshoot_s_cost(fixed):
    result = gridcert.certify(WHEEL, overrides={"search.degree": 6} | fixed)
    assert result.verdict == "proved" and result.rate >= 0.65
