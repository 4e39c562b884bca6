"""A guide may save a point some time, and may never decide its verdict."""

from dataclasses import replace
from pathlib import Path

import parts
import pytest

import gridcert
from gridcert.model.config import read_problem
from gridcert.search.largest import barrier
from gridcert.search.metric.weight import WeightSearch
from gridcert.sweeping.guides import guide_points, stretches
from gridcert.sweeping.plan import plan_sweep

CONFIGS = Path(__file__).parents[2] / "configs"
WHEEL, LARGEST = CONFIGS / "rimless_wheel.toml", CONFIGS / "sweeps" / "wheel_slopes.toml"
SLOPES = {"gamma": [0.1, 0.1005, 0.101, 0.1015]}  # only the second is guided


def sweep(config, over, out, **options):
    return gridcert.sweep(config, over, out=out, jobs=1, figures=False, **options)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 17, 26])
def test_each_point_is_a_guide_or_lies_between_two(count):
    table = {"l": [1, 2], "gamma": list(range(count)), "g": [9, 10]}
    plan = plan_sweep(read_problem(WHEEL, sweep=table), quick=True)
    guides = list(guide_points(plan))
    between = [point for each in stretches(plan) for point in each[1:-1]]
    assert sorted(map(str, guides + between)) == sorted(map(str, plan.points()))
    assert all(each[0] in guides and each[-1] in guides for each in stretches(plan))


@pytest.mark.parametrize("config", [WHEEL, LARGEST], ids=["given", "largest"])
def test_a_guided_point_needs_no_search_and_verifies_alone(config, ran, tmp_path, monkeypatch):
    row = sweep(config, SLOPES, tmp_path).rows[1]
    (task,) = (each for each in ran if each.guidance)
    alone = replace(task, guidance=None).run().row
    assert row.verdict == alone.verdict == "proved"
    assert row.rate > 0.995 * alone.rate and row.volume > 0.97 * alone.volume
    assert gridcert.verify(tmp_path / row.certificate, jobs=1).verdict == "proved"
    monkeypatch.setattr(WeightSearch, "improve", None)
    monkeypatch.setattr(barrier, "clearances", None)
    assert task.run().row.rate == row.rate


def test_a_resumed_point_is_guided_alike(ran, tmp_path):
    first = sweep(WHEEL, SLOPES, tmp_path, quick=True).rows[1]
    certificate = (tmp_path / first.certificate).read_bytes()
    (tmp_path / first.certificate).unlink()
    sweep(WHEEL, SLOPES, tmp_path, quick=True)
    assert (tmp_path / first.certificate).read_bytes() == certificate


@pytest.mark.parametrize("fault", ["damaged", "other kind", "other start"])
def test_wrong_guidance_changes_no_verdict(fault, ran, tmp_path):
    sweep(WHEEL, SLOPES, tmp_path, quick=True)
    (task,) = (each for each in ran if each.guidance)
    if fault == "other start":
        wrong = task.guidance._replace(start=("main", {"x": 0.0}))
    elif fault == "damaged":
        wrong = task.guidance._replace(certificates=(b"{", b"\xff"))
    else:
        path = gridcert.certify(LARGEST, quick=True).certificate.save(tmp_path / "other.json")
        wrong = task.guidance._replace(certificates=(path.read_bytes(),) * 2)
    assert replace(task, guidance=wrong).run().files.keys() == task.run().files.keys()
    assert replace(task, guidance=wrong).run().row.verdict == "sampled"


@pytest.mark.parametrize("quick", [False, True])
def test_a_leak_between_two_sound_guides_is_found(quick, ran, tmp_path):
    """The edges y = ±1 leak only where p is near 1."""
    flow = ["1", "-y * (1 - 1.2 * exp(-9 * (p - 1)^2) * y^2)"]
    config = parts.config(flow, ["-1", "y"], start=[0, 0.1])
    config |= {"parameters": {"p": 0}, "search": {"rate": 0.05}}
    rows = sweep(config, {"p": [0, 1, 2, 3]}, tmp_path, quick=quick).rows
    assert any(each.guidance for each in ran)
    assert [row.certified for row in rows] == [True, False, True, True]
    assert rows[1].condition == "inflow"
