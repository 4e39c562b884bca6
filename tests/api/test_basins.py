"""Basins and pushes from a config, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from systems import (
    BALL,
    CONFIGS,
    WHEEL,
    WHEEL_WINDOW,
    clocked,
    read,
    ring,
    short_pushes,
    wheel_basin,
)
from truth import ALPHA, GRAVITY

import gridcert
from gridcert import InputError

SLOPE = 0.08


def energy(theta, omega):
    return omega**2 / 2 + GRAVITY * np.cos(theta)


def least_energy():
    """The wheel rolls on exactly if, after its next impact, it gets over the top."""
    needed = GRAVITY * (1 - math.cos(SLOPE - ALPHA)) / math.cos(2 * ALPHA) ** 2
    return needed + GRAVITY * math.cos(SLOPE + ALPHA)


def least_speed(theta):
    return math.sqrt(2 * (least_energy() - GRAVITY * math.cos(theta)))


@pytest.mark.slow
def test_wheel_basin_is_nearly_the_true_one_and_no_more():
    section, true = wheel_basin().section, 4 - least_speed(0.2)
    assert wheel_basin().verdict == "proved"
    assert 0.995 * true < section["volume"] < true
    assert section["coverage"] > 0.995
    assert (section["state"], section["window"]) == ("theta", {"omega": [0, 4]})


@pytest.mark.slow
def test_wheel_pushes_end_just_short_of_the_true_ones():
    point, push = wheel_basin().section["point"], wheel_basin().section["push"]
    slower = least_speed(0.2) - point["omega"]
    forward = brentq(lambda t: energy(t, point["omega"]) - least_energy(), 0.2, 1) - 0.2
    assert 0.95 < push["omega"][0] / slower < 1
    assert 0.95 < push["theta"][1] / forward < 1


@pytest.mark.slow
def test_points_on_the_section_are_looked_up_and_others_followed_to_it(monkeypatch):
    certificate, edge = wheel_basin().certificate, least_speed(0.2)
    before = [[0.19, least_speed(0.19) + 0.01], [0.19, least_speed(0.19) - 1e-6], [-0.2, 0.1]]
    assert certificate.contains(before).tolist() == [True, False, False]
    monkeypatch.delattr("gridcert.simulation.ensemble.Ensemble.to_section")
    on = [[0.2, edge + 0.01], [0.2, edge - 1e-9], [0.2, 3.99], [0.2, 400]]
    assert certificate.contains(on).tolist() == [True, False, True, False]


@pytest.mark.slow
def test_samples_and_the_metric_are_those_of_the_core():
    certificate = wheel_basin().certificate
    points = certificate.sample(50)
    assert certificate.contains(points).all()
    assert (np.linalg.eigvalsh(certificate.dual_metric(points)) > 0).all()


@pytest.mark.slow
def test_reading_a_run_s_section_simulates_nothing(monkeypatch):
    unread = replace(wheel_basin())
    monkeypatch.setattr("gridcert.measuring.coverage.Returns", None)
    assert unread.section["coverage"] > 0.995


@pytest.mark.slow
def test_verify_gives_the_same_section_and_the_summary_leads_with_the_pushes(tmp_path):
    result = gridcert.verify(wheel_basin().certificate.save(tmp_path / "c.json"), jobs=1)
    assert (result.verdict, result.section) == ("proved", wheel_basin().section)
    lines = str(result).splitlines()
    assert lines[2].split()[0] == "pushes"
    assert lines[3].startswith("  limited by")
    assert lines[7].endswith(f"omega = {result.section['point']['omega']!r}")


@pytest.mark.slow
def test_basin_figure_is_labelled_with_the_states():
    ax = wheel_basin().certificate.plot()
    label = read(WHEEL)["labels"]["omega"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == (label, f"{label}, one stride later")
    with pytest.raises(InputError, match="not an option"):
        wheel_basin().certificate.plot(kind="margins")


@pytest.mark.slow
@short_pushes()
def test_two_modes_with_the_section_in_the_second():
    config = read(CONFIGS / "two_mode_wheel.toml") | {"region": {"find": "basin"}}
    config["modes"]["rising"]["region"] = {"start": [-0.1, 1]}
    config["modes"]["falling"]["region"] = {"section": {"theta": 0.2}, "bounds": {"omega": [0, 2]}}
    result = gridcert.certify(config, jobs=1)
    assert result.section["mode"] == "falling"
    assert 0.995 < result.section["volume"] / (2 - least_speed(0.2)) < 1


@short_pushes()
def test_smooth_cycle_is_proved_up_to_the_repelling_one_inside_it():
    region = {"find": "basin", "start": [1, 0], "section": {"y": 0}, "bounds": {"x": [0.1, 1.3]}}
    result = gridcert.certify(ring("(1 - r2) * (r2 - 0.25)") | {"region": region}, jobs=1)
    assert 0.995 * 0.8 < result.section["volume"] < 0.8
    assert -0.5 < result.section["push"]["x"][0] < -0.48


def test_a_start_is_enough_for_pushes_and_they_stop_at_a_second_gait():
    """y = 0 attracts, and y = ±0.5 repel. The clock t may be pushed up to its guard."""
    config = clocked("0") | {"region": {"find": "pushes", "start": [0, 0]}}
    config["jumps"] = [{"guard": "t - 1", "reset": [0, "y / 2 + 2 * y^3"]}]
    section = gridcert.certify(config, jobs=1).section
    assert section["point"] == pytest.approx({"t": 0.5, "y": 0}, abs=1e-9)
    assert all(0.48 < abs(end) < 0.5 for end in (*section["push"]["y"], section["push"]["t"][1]))
    assert section["volume"] is None and section["coverage"] is None


@pytest.mark.parametrize(
    ("config", "section", "message"),
    [
        (ring(), {"x": 1.5}, "never crosses it. On it, x runs from about -1 to 1"),
        (ring(), {"x": 1}, "only touches it"),
        (BALL, {"height": 0.8}, "only touches it"),
        (clocked(), {"t": 1}, "only at a jump"),
        (ring(), {"z": 0}, "z"),
        (ring(), {"x": 0, "y": 0}, "one state"),
    ],
)
def test_bad_section_is_an_error_that_says_why(config, section, message):
    region = {"find": "pushes", "start": [0.5, 0.5], "section": section}
    with pytest.raises(InputError, match=message):
        gridcert.certify(config | {"region": region})


def test_quick_run_claims_no_push():
    result = gridcert.certify(read(WHEEL) | {"region": WHEEL_WINDOW}, quick=True, jobs=1)
    assert (result.verdict, result.section) == ("sampled", None)


@pytest.mark.slow
def test_sweep_records_coverage_and_pushes(tmp_path):
    """y = 0 attracts up to |y| = sqrt((1 - gain) / 2)."""
    config = clocked("0") | {"parameters": {"gain": 0.5}}
    config["jumps"] = [{"guard": "t - 1", "reset": [0, "gain * y + 2 * y^3"]}]
    config["region"] = {"find": "basin", "start": [0, 0], "bounds": {"y": [-1, 1]}}
    rows = gridcert.sweep(config, {"gain": [0.5, 1.1]}, out=tmp_path, jobs=1).rows
    assert (rows[1].coverage, rows[1].push) == (None, None)
    assert 0.99 < rows[0].section_volume < 1 and rows[0].coverage > 0.99
    assert 0.48 < rows[0].push["y"][1] < 0.5
    assert "push_down.y" in (tmp_path / "sweep.csv").read_text(encoding="utf-8")
    assert {"coverage.png", "pushes.png"} <= {each.name for each in tmp_path.iterdir()}


@pytest.mark.slow
@short_pushes()
def test_a_push_is_found_for_a_state_in_tiny_units():
    """The wheel, with its angle in units of 1e6 rad. Pushed back by 0.1 rad, it rolls on."""
    config = {
        "system": {"states": ["a", "w"], "flow": ["1e-13 * w", "9.81e7 * sin(1e6 * a)"]},
        "jumps": [
            {
                "guard": "1e6 * a - 0.08 - pi / 8",
                "reset": ["1e-6 * (0.08 - pi / 8)", "cos(pi / 4) * w"],
            }
        ],
        "region": {"find": "pushes", "start": [0, 1e7], "section": {"a": 2e-7}},
    }
    down, up = gridcert.certify(config, jobs=1).section["push"]["a"]
    assert down < -1e-7 and 5e-8 < up < 2.73e-7  # there lies the guard


@pytest.mark.slow
def test_a_push_is_found_for_a_state_that_is_all_but_zero_on_the_cycle():
    """There y is 4e-8. From y = 6, the step in the reset leads to a second cycle."""
    reset = ["0", "0.6 * y + 12 / (1 + exp(-4 * (y - 5)))"]
    config = {
        "system": {"states": ["x", "y"], "flow": ["1", "-0.3 * y"]},
        "jumps": [{"guard": "x - 1", "reset": reset}],
        "region": {"find": "pushes", "section": {"x": 0.5}, "start": [0.1, 0.1]},
    }
    down, up = gridcert.certify(config, jobs=1).section["push"]["y"]
    assert down < -1 and 1 < up < 6
