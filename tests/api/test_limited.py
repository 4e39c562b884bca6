"""Requirements, and pushes of the user's own, from the config to the figures. The truth is exact.

The wheel keeps its energy between impacts, so each limit and each fall has a closed form.
"""

import csv
import json
import math
from functools import cache

import numpy as np
import pytest
from systems import CONFIGS, FIXTURES, WHEEL, changed_certificate, names_in, read

import gridcert
from experiments.basin_truth import failing_pushes

ALPHA, GAMMA, G = math.pi / 8, 0.08, 9.81
TUBE = {"find": "tube", "start": {"theta": 0, "omega": 1}}
PUSHES = TUBE | {"find": "pushes", "section": {"theta": 0.2}}


def speed(theta, gamma=GAMMA):
    """On the cycle."""
    landing = 4 * G * math.sin(ALPHA) * math.sin(gamma) / math.tan(2 * ALPHA) ** 2
    return np.sqrt(landing + 2 * G * (math.cos(gamma - ALPHA) - np.cos(theta)))


FASTEST = speed(GAMMA + ALPHA)


def wheel(region=None, require=(), at_jump=(), **more):
    config = read(WHEEL) | more
    config["system"]["require"], config["jumps"][0]["require"] = list(require), list(at_jump)
    return config | ({"region": region} if region else {})


def test_simulate_gives_each_least_margin_and_where():
    found = gridcert.simulate(wheel(TUBE, ["0.3 < omega < 1.5"], ["omega < 2"]))
    slow, fast, impact = found.to_dict()["requirements"]
    assert (slow["margin"], slow["point"]["theta"]) == pytest.approx((speed(0) - 0.3, 0), abs=1e-6)
    assert (fast["margin"], fast["time"]) == pytest.approx((1.5 - FASTEST, found.period))
    assert (impact["margin"], impact["jump"]) == (pytest.approx(2 - FASTEST), 0)
    assert [each["met"] for each in found.requirements] == [True, False, True]
    assert "`omega < 1.5`: BROKEN" in str(found)


def test_simulate_finds_a_dip_between_its_steps():
    (least,) = gridcert.simulate(wheel(TUBE, ["2 / (1 + 1e6 * (theta - 0.3)^2) < 1"])).requirements
    assert (least["margin"], least["point"]["theta"]) == pytest.approx((-1, 0.3), abs=1e-6)


@pytest.mark.parametrize("region", [None, TUBE, PUSHES])
@pytest.mark.parametrize("limits", [{"require": ["omega < 1.5"]}, {"at_jump": ["omega < 1.5"]}])
def test_a_cycle_that_breaks_a_requirement_is_not_proved(region, limits):
    result = gridcert.certify(wheel(region, **limits), jobs=1)
    (failure,) = result.failures
    assert (result.verdict, failure.condition) == ("not_proved", "require")
    assert "`omega < 1.5`" in failure.message and failure.point["omega"] == pytest.approx(FASTEST)


@pytest.mark.parametrize("quick", [False, True])
def test_a_given_region_that_breaks_a_requirement_is_not_proved(quick):
    result = gridcert.certify(wheel(None, ["omega < 1.56"]), quick=quick, jobs=1)
    assert (result.verdict, result.failures[0].condition) == ("not_proved", "require")
    assert result.failures[0].point["omega"] >= 1.56


@pytest.mark.parametrize("find", ["tube", "largest"])
@pytest.mark.parametrize("limits", [{"require": ["omega < 1.7"]}, {"at_jump": ["omega < 1.7"]}])
def test_a_region_that_is_found_shrinks_to_fit(find, limits):
    region = TUBE if find == "tube" else read(CONFIGS / "rimless_wheel_basin.toml")["region"]
    result = gridcert.certify(wheel(region, **limits), jobs=1)
    theta, omega = result.certificate.sample(2000).T
    at_impact = np.sqrt(omega**2 + 2 * G * (np.cos(theta) - math.cos(GAMMA + ALPHA)))
    assert result.verdict == "proved" and FASTEST + 0.01 < at_impact.max() < 1.7
    assert "meets every requirement" in str(result)


def test_a_tube_fits_a_limit_that_the_cycle_nearly_meets_as_it_lands():
    limit = f"theta > {GAMMA - ALPHA - 1e-3}"
    assert gridcert.certify(wheel(TUBE, [limit]), jobs=1).verdict == "proved"


@cache
def shoved():
    pushes = {"pushes": {"shove": {"omega": "cos(theta)"}}, "labels": {"shove": "shove (N s)"}}
    config = wheel(PUSHES | {"phase": "any"}, ["omega < 2"], **pushes)
    return gridcert.certify(config, jobs=1)


def test_a_shove_at_any_phase_stops_at_its_true_limits():
    theta = np.linspace(GAMMA - ALPHA, GAMMA + ALPHA, 100_001)
    omega, to_impact = speed(theta), 2 * G * (np.cos(theta) - math.cos(GAMMA + ALPHA))
    up = ((np.sqrt(4 - to_impact) - omega) / np.cos(theta)).min()
    # It must get over the top of this step, if it has not yet, and of the next.
    at_top = 2 * G * (1 - math.cos(GAMMA - ALPHA)) / math.cos(2 * ALPHA) ** 2 - to_impact
    needed = np.sqrt(np.maximum(np.where(theta < 0, 2 * G * (1 - np.cos(theta)), 0), at_top))
    down = ((needed - omega) / np.cos(theta))[theta < 0].max()
    section = shoved().section
    for proved, simulated, true in zip(
        section["push"]["shove"], section["simulated"]["shove"], (down, up), strict=True
    ):
        assert 0.9 < proved / true < 1 and simulated == pytest.approx(true, rel=0.01)
    assert section["limited_by"] == {"shove": ["falls", "require: omega < 2"]}
    assert failing_pushes(shoved().certificate, 400) == 0


def test_a_shove_is_saved_drawn_and_verified_from_its_file(tmp_path):
    shoved().save(tmp_path)
    assert {"pushes.png", "requirements.pdf"} <= set(names_in(tmp_path))
    assert json.loads((tmp_path / "certificate.json").read_bytes())["format"] == 3
    assert gridcert.verify(tmp_path, jobs=1).section == shoved().section
    ax = shoved().plot(kind="pushes")
    assert "simulated: breaks omega < 2" in [
        each.get_text() for each in ax.get_legend().get_texts()
    ]
    assert ax.get_ylabel() == "largest shove (N s)"
    assert shoved().plot(kind="requirements", quantity="omega").get_title() == "least margin 0.451"


def test_contains_knows_a_shove_at_any_phase():
    theta, (_, up) = 0.4, shoved().section["push"]["shove"]
    states = [[theta, speed(theta) + share * up * math.cos(theta)] for share in (0.99, 1.2)]
    assert shoved().certificate.contains(states).tolist() == [True, False]


def test_pushes_over_a_range_hold_for_its_worst_end():
    config = wheel(PUSHES, ["omega < 2"])
    result = gridcert.certify(config, overrides={"gamma": {"min": 0.08, "max": 0.09}}, jobs=1)
    true = math.sqrt(4 - 2 * G * (math.cos(0.2) - math.cos(0.09 + ALPHA))) - speed(0.2, 0.09)
    assert 0.9 < result.section["push"]["omega"][1] / true < 1
    assert "for each value of gamma" in str(result)
    assert failing_pushes(result.certificate, 200) == 0


@pytest.mark.slow
def test_a_basin_over_a_range_holds_the_starts_that_converge_for_every_value(tmp_path):
    config = wheel(PUSHES | {"find": "basin", "bounds": {"omega": [0, 3]}}, ["omega < 2.5"])
    changes = {"gamma": {"min": 0.08, "max": 0.09}, "search.time_limit": 40}
    result = gridcert.certify(config, overrides=changes)
    low = math.sqrt(
        4 * G * (1 - math.cos(0.08 - ALPHA)) - 2 * G * (math.cos(0.2) - math.cos(0.08 + ALPHA))
    )
    high = math.sqrt(2.5**2 - 2 * G * (math.cos(0.2) - math.cos(0.09 + ALPHA)))
    assert 0.9 < result.section["volume"] / (high - low) < 1
    starts = [[0.2, each] for each in (low - 1e-3, (low + high) / 2, high + 1e-3)]
    assert result.certificate.contains(starts).tolist()[1:] == [True, False]
    result.save(tmp_path)
    assert gridcert.verify(tmp_path).verdict == "proved"


@pytest.mark.slow
def test_a_sweep_records_and_draws_the_pushes_by_name(tmp_path):
    config = wheel(
        PUSHES, ["omega < 2"], pushes={"kick": {"omega": 2}}, sweep={"gamma": [0.08, 0.1]}
    )
    found = gridcert.sweep(config, out=tmp_path, jobs=1)
    with (tmp_path / "sweep.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        assert 0.9 < float(row["push_up.kick"]) / float(row["simulated_up.kick"]) < 1
        assert row["limited_by_up.kick"] == "require: omega < 2"
    assert len(rows) == 2 and "pushes.png" in names_in(tmp_path)
    assert "kick" in [
        each.get_text() for each in found.plot(kind="pushes").get_legend().get_texts()
    ]


def test_format_3_verifies():
    result = gridcert.verify(FIXTURES / "shoved_over_a_range.json", jobs=1)
    assert result.verdict == "proved" and min(map(abs, result.section["push"]["shove"])) > 0.1


@pytest.mark.parametrize(
    ("key", "value", "condition"),
    [
        ("config.system.require", ["omega < 1.6"], "require"),
        ("config.pushes.shove.omega", "1.3 * cos(theta)", "push"),
        ("basin.cycle.box.frame.origin.0", 1e-3, "cycle_box"),
    ],
)
def test_an_edited_claim_is_not_proved(tmp_path, key, value, condition):
    path = tmp_path / "certificate.json"
    path.write_text(changed_certificate("shoved_over_a_range", key, value), encoding="utf-8")
    assert gridcert.verify(path, jobs=1).failures[0].condition == condition


def test_a_section_that_is_passed_twice_is_no_reason_to_fall():
    """Every start converges, but one that is pushed far misses a pass."""
    config = {
        "system": {"states": ["x", "y"], "flow": ["1", "4 * (g - y) + slope"], "require": "y < 2"},
        "definitions": {"g": "x * sin(4*pi*x)", "slope": "sin(4*pi*x) + 4*pi*x * cos(4*pi*x)"},
        "jumps": [{"guard": "x - 1", "reset": [0, "y"]}],
        "pushes": {"kick": {"y": 1}},
        "region": {"find": "pushes", "start": [0.3, 0], "section": {"y": 0.13}},
    }
    section = gridcert.certify(config, jobs=1).section
    assert section["fails_by"]["kick"] == [None, "require: y < 2"]
    assert section["push"]["kick"][0] < -10 and section["push"]["kick"][1] > 1


def test_a_push_that_skips_a_guard_at_any_size_is_stopped_by_that():
    config = wheel(PUSHES | {"phase": "any"}, pushes={"lean": {"theta": 1}})
    section = gridcert.certify(config, jobs=1).section
    assert [section[key]["lean"][1] for key in ("push", "simulated", "limited_by")] == [
        0,
        0,
        "guard",
    ]
