"""Odd but legal systems end in a result, and a fault of gridcert's own is called one."""

import json

import pytest
from matplotlib.figure import Figure
from systems import WHEEL

import gridcert
from gridcert import cli
from gridcert.api import simulation


def system(flow=("1", "-w"), guard="x - 1", reset=("0", "w / 2"), **region):
    return {
        "system": {"states": ["x", "w"], "flow": list(flow)},
        "jumps": [{"guard": guard, "reset": list(reset)}],
        "region": {"bounds": {"x": [0, 1], "w": [-1, 1]}, "start": [0, 0.3]} | region,
    }


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (system(reset=("0", "log(w)")), "reset is undefined"),
        (system(reset=("0", "w^3"), start=[0, 1e120]), "reset is undefined"),
        (system(flow=("1", "sqrt(-1 - w^2)")), "flow is undefined"),
        (system(guard="(x - 1) * sqrt((x - 1)^2 - 1e-4)", start=[0, 0]), "guard is undefined"),
        (system(flow=("0", "0")), "equilibrium"),
        (system(("w", "-1"), "-x", ("0", "-w / 2"), start=[1, 0]), "chatters"),
        (system(flow=("1e200", "0"), guard="-1"), "blows up"),
    ],
)
def test_a_start_that_goes_nowhere_is_explained(config, words):
    report = gridcert.simulate(config).to_dict()
    json.dumps(report, allow_nan=False)
    assert words in report["failures"][0]["message"]


@pytest.mark.slow
def test_a_guard_with_a_triple_root_is_met():
    found = gridcert.simulate(system(guard="(x - 1)^3"))
    assert found.period == pytest.approx(1) or "not smooth" in found.failures[0].message


def test_a_jump_that_lands_on_the_next_guard():
    region = {"bounds": {"x": [0, 2], "w": [-1, 1]}}
    config = {
        "system": {"states": ["x", "w"]},
        "modes": {
            "a": {"flow": ["1", "-w"], "region": region | {"start": [0, 0.3]}},
            "b": {"flow": ["1", "-w"], "region": region},
        },
        "jumps": [
            {"from": "a", "to": "b", "guard": "x - 1", "reset": ["1", "w"]},
            {"from": "b", "to": "a", "guard": "x - 1", "reset": ["0", "w"]},
        ],
    }
    found = gridcert.simulate(config)
    assert (found.period, found.floquet_rate) == pytest.approx((1, 1))
    assert found.plot(Figure().add_subplot()).lines


def test_the_largest_region_of_nothing():
    config = system(find="largest", where=["0 > 1"]) | {"search": {"samples": 10}}
    assert gridcert.certify(config, quick=True, jobs=1).verdict == "not_proved"


@pytest.mark.parametrize("wanted", ["", "1"])
def test_a_fault_is_not_a_verdict(wanted, monkeypatch, capsys):
    monkeypatch.setenv("GRIDCERT_TRACEBACK", wanted)
    monkeypatch.setattr(simulation, "simulate", lambda *_, **__: 1 / 0)
    assert cli.run(["simulate", str(WHEEL), "--json"]) == 70
    out, err = capsys.readouterr()
    assert out == ""
    assert "ZeroDivisionError" in err
    assert "not a verdict" in err
    assert ("Traceback" in err, "GRIDCERT_TRACEBACK=1" in err) == (bool(wanted), not wanted)
