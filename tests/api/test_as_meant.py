"""Inputs on which a proof could be about another system than the user's, or a figure be wrong."""

import json
import math
import time
from unittest import mock

import jax.numpy as jnp
import numpy as np
import pytest
from systems import FIXTURES, clocked, ring, short_pushes

import gridcert
from gridcert.cli import run
from gridcert.support import budget

TUBE = {"find": "tube", "start": [2, 0]}


def oscillator(force, region=TUBE, **tables):
    return {"system": {"states": ["x", "v"], "flow": ["v", force]}, "region": region, **tables}


@pytest.mark.slow
def test_a_swept_value_at_which_a_function_ties_is_not_proved():
    def flow(x, p):
        mu = jnp.where(p["load"] >= 0.1, -1.0, 1.0)
        return [x[1], mu * (1 - x[0] ** 2) * x[1] - x[0]]

    config = {"system": {"states": ["x", "v"], "flow": flow}, "region": TUBE}
    swept = gridcert.sweep(config | {"parameters": {"load": 0}}, {"load": [0.05, 0.1]}, jobs=1)
    assert [(r.verdict, r.condition) for r in swept.rows] == [
        ("proved", None),
        ("not_proved", "input"),
    ]


SHAKEN = {
    "system": {"states": ["x"], "flow": ["-x + cos(w * t)"], "period": "pi"},
    "parameters": {"w": 2},
    "region": {"find": "tube", "start": [0]},
}


@pytest.mark.slow
def test_a_sweep_of_a_frequency_proves_only_those_that_fit():
    rows = gridcert.sweep(SHAKEN, {"w": [2, 3, 4]}, jobs=1).rows
    assert [row.verdict for row in rows] == ["proved", "not_proved", "proved"]
    assert 'period = "2 * pi / 3"' in rows[1].reason


@pytest.mark.parametrize(
    ("name", "condition"), [("chopped_forcing", "period"), ("sawtooth_guard", "skip")]
)
def test_a_stored_proof_of_another_system_opens_and_is_refused(name, condition):
    certificate = gridcert.Certificate.load(FIXTURES.parent / "misread" / f"{name}.json")
    assert certificate.verdict == "proved"
    result = gridcert.verify(certificate)
    assert (result.verdict, result.failures[0].condition) == ("not_proved", condition)


def comparator(*jumps, region=None, **modes):
    """x settles at 0.5, above the foot of the ramp t."""
    flows = {"running": "0.5 - x", "tripped": "1", **modes}
    return {
        "system": {"states": ["x"], "period": 1},
        "modes": {name: {"flow": [flow]} for name, flow in flows.items()},
        "jumps": [{"from": "running", "to": "tripped"} | each for each in jumps],
        "region": region or {"find": "tube", "start": [0.5]},
    }


KICKED_PAST_THRESHOLD = {
    "system": {"states": ["clock", "v"], "flow": [1, "0.5 - 3 * v"]},
    "jumps": [
        {"guard": "clock - 1", "reset": [0, "v + 1"]},
        {"guard": "v - 1", "reset": ["clock", 0]},
    ],
    "region": {"find": "tube", "start": [0, 0.5]},
}


def kicked_into(guard, *more):
    """The kick into mode b throws v from about 0.2 to 1.7."""
    jumps = [
        {"from": "a", "to": "b", "guard": "c - 1", "reset": [0, "v + 1.5"]},
        {"from": "b", "to": "a", "guard": "c - 1", "reset": [0, "v"]},
        {"from": "b", "to": "b", "guard": guard, "reset": ["c", 0]},
    ]
    return {
        "system": {"states": ["c", "v"]},
        "modes": {name: {"flow": [1, "0.5 - 3 * v"]} for name in "ab"},
        "jumps": [*jumps, *more],
        "region": {"find": "tube", "start": [0, 0.2]},
    }


SKIPPING = {
    "the clock": comparator({"guard": "x - t"}),
    "a kink": comparator({"guard": "abs(x) - t"}),
    "onto a kink": comparator({"guard": "x - max(t, 0)"}),
    "onto the edge of a when": comparator({"guard": "x - t", "when": "0 <= t <= 1"}),
    "the time alone": comparator(
        {"guard": "(t - 0.3) * (t - 0.5) * (0.7 - t)", "to": "running", "reset": ["x / 2"]}
    ),
    "a typed jump at the end": comparator({"guard": "x - t"}, {"guard": "t - 1", "to": "running"}),
    "a mode entered at the end": comparator(
        {"guard": "x - t"},
        {"guard": "t - 0.9", "to": "resting"},
        {"guard": "t - 1", "from": "resting", "to": "running"},
        resting="0.5 - x",
    ),
    "a kick": KICKED_PAST_THRESHOLD,
    "a kick to a state that has a new name": {
        "system": {"period": 1},
        "modes": {
            "a": {"states": ["x"], "flow": ["0.8 - x"]},
            "b": {"states": ["y"], "flow": ["0.8 - y"]},
        },
        "jumps": [
            {"from": "a", "to": "b", "guard": "t - 0.5", "reset": ["x + 0.5"]},
            {"from": "b", "to": "a", "guard": "y - 1", "reset": [0]},
            {"from": "b", "to": "a", "guard": "t - 1", "reset": ["y"]},
        ],
        "region": {"find": "tube", "start": {"x": 0.5}},
    },
    "a kick into the only mode with a threshold": kicked_into("v - 1"),
    "a kick past a curved threshold with a kink": kicked_into("abs(v)^3 - 1"),
    "a kick into a mode with another threshold": kicked_into(
        "v - 1 - 0.01 * c", {"from": "a", "to": "a", "guard": "v - 1", "reset": ["c", 0]}
    ),
}


@pytest.mark.parametrize("name", SKIPPING)
def test_a_reset_that_carries_a_guard_past_zero_gives_no_cycle(name):
    result = gridcert.certify(SKIPPING[name])
    assert result.verdict == "not_proved" and result.period is None
    assert "past zero" in result.failures[0].message
    assert "give it a `when`" in gridcert.simulate(SKIPPING[name]).failures[0].message


def test_a_region_in_which_a_reset_carries_a_guard_past_zero_is_not_proved():
    config = comparator({"guard": "x - t", "to": "running"}, region={"bounds": {"x": [0.2, 0.8]}})
    del config["modes"]["tripped"]
    assert gridcert.certify(config).failures[0].condition == "skip"


@pytest.mark.slow
def test_both_remedies_for_a_skipped_guard_are_proved():
    assert gridcert.certify(comparator({"guard": "x - t", "when": "t > 0"})).verdict == "proved"
    trips = comparator(
        {"guard": "x - t"},
        {"guard": "t - 1", "when": "x > 0"},
        {"guard": "t - 0.5", "from": "tripped", "to": "running", "reset": [0.25]},
    )
    result = gridcert.certify(trips)
    assert result.verdict == "proved" and result.region["tripped"]["volume"] > 0


def test_the_least_push_ends_at_a_guard_from_beyond_which_the_flow_comes_back():
    trips = comparator({"guard": "x - 1", "to": "running"}, region={"bounds": {"x": [-4, 4]}})
    del trips["modes"]["tripped"]
    size = gridcert.certify(trips).region["running"]
    for key in ("push", "typical_push"):
        assert size[key]["x"] == pytest.approx([-4.5, 0.5], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("when", "longest"), [("t > -1", 0.5), ("t < -1", 4)])
def test_a_proved_push_ends_at_a_guard_whose_when_holds(when, longest):
    trips = comparator({"guard": "x - 1", "when": when}, region={"find": "pushes", "start": [0.5]})
    down, up = gridcert.certify(trips).section["push"]["x"]
    assert down < -3 and 0.9 * longest < up <= longest * 1.01


def test_two_jumps_on_one_guard_are_told_to_be_one():
    jumps = [
        {"guard": "v - 1", "reset": [0, "w"]},
        {"guard": "2 * v - 2", "reset": ["v", "w + 0.3"]},
    ]
    config = {"system": {"states": ["v", "w"], "flow": ["2 - v - w", "-w / 5"]}, "jumps": jumps}
    config["region"] = {"find": "tube", "start": [0, 0]}
    for found in (gridcert.certify(config), gridcert.simulate(config)):
        assert "fires jumps.0 and jumps.1 at once" in found.failures[0].message
        assert "Write one jump" in found.failures[0].message


def test_a_jump_that_lands_on_the_next_guard_is_told_to_be_one_with_it():
    config = {
        "system": {"states": ["x", "y"]},
        "modes": {"a": {"flow": [1, "-y"]}, "b": {"flow": [1, "-y"]}},
        "jumps": [
            {"from": "a", "to": "b", "guard": "x - 1"},
            {"from": "b", "to": "a", "guard": "x - 1", "reset": [0, "y + 1"]},
        ],
        "region": {"find": "tube", "start": [0, 0]},
    }
    config["jumps"][0]["reset"] = [1, "y"]
    assert "as one jump" in gridcert.certify(config).failures[0].message


def hopf(hole):
    config = ring("(1 - r2) / (1 + r2)", outer=4)
    config["region"] |= {"where": [f"r2 >= {hole}^2", "r2 <= 16"], "start": [0.8, 0.6]}
    return config


@pytest.mark.parametrize("hole", [0.3, 0.1, 0.02])
def test_the_least_push_ends_at_a_hole_however_small(hole):
    result = gridcert.certify(hopf(hole), quick=True)
    for down, up in result.region["main"]["push"].values():
        assert 0.98 * (1 - hole) < min(-down, up) <= max(-down, up) <= 1 - hole


@pytest.mark.parametrize("phase", [0.0, 0.013, 0.5, 0.97])
def test_the_least_push_sees_a_notch_at_any_phase(phase):
    """The region's top dips from 1 to 0.3, for a ten-thousandth of the period."""
    config = {
        "system": {"states": ["y"], "flow": ["-y"], "period": 1},
        "region": {"bounds": {"y": [-1, 2]}, "where": f"y < 1 - 0.7 / (1 + 1e8 * (t - {phase})^2)"},
    }
    down, up = gridcert.certify(config).region["main"]["push"]["y"]
    assert 0.29 < up <= 0.3 and -1 <= down < -0.99


def test_a_push_is_not_stopped_by_a_switch():
    pushes = gridcert.certify(ring("(1 - r2) * (1 + max(x, 0) / 9)")).region["main"]["push"]
    assert pushes["x"] == pytest.approx([-0.5, 0.5], rel=0.01)


@pytest.mark.slow
def test_every_least_push_of_a_tube_stays_in_it_at_every_phase():
    config = oscillator("3 * (1 - x^2) * v - x")
    result, cycle = gridcert.certify(config, quick=True), gridcert.simulate(config).states
    shares = np.linspace(0, 1, 20)[:, None, None]
    for unit, ends in zip(np.eye(2), result.region["main"]["push"].values(), strict=True):
        for end in ends:
            assert result.certificate.contains(cycle + shares * end * unit).all()
            assert not result.certificate.contains(cycle + 1.2 * end * unit).all()


@pytest.mark.slow
@short_pushes()
@mock.patch("gridcert.search.basin.growth._NEGLIGIBLE", 0.5)
def test_a_long_flight_counts_against_the_coverage():
    """Every start converges, and the fastest fly for sixteen periods."""
    config = {
        "system": {"states": ["h", "v"], "flow": ["v", -9.81]},
        "jumps": [{"guard": "-h", "reset": [0, "1 - 0.8 * v"]}],
        "region": {"find": "basin", "section": {"h": 0.5}, "bounds": {"v": [-100, 0]}},
    }
    config["region"]["start"] = [1, 0]
    section = gridcert.certify(config).section
    assert section["coverage"] == pytest.approx(section["volume"] / 100, abs=0.01)


def test_verify_shows_where_a_tube_is_and_not_an_unchecked_start(tmp_path, capsys):
    data = json.loads((FIXTURES / "smooth_tube.json").read_text(encoding="utf-8"))
    data["config"]["region"]["start"] = ["777", "777"]
    (tmp_path / "certificate.json").write_text(json.dumps(data))
    assert run(["verify", str(tmp_path)]) == 0
    assert "777" not in capsys.readouterr().out
    low, high = next(iter(gridcert.verify(tmp_path).region["main"]["extent"].values()))
    assert -3 < low < -2 and 2 < high < 3  # Van der Pol's amplitude is 2.009


@pytest.mark.parametrize("quick", [False, True])
def test_every_figure_of_a_summary_is_proved_or_marked(quick):
    text = repr(gridcert.certify(clocked(), quick=quick)).replace("\n" + " " * 15, " ")
    rows = {line[2:14].strip(): line for line in text.splitlines()[2:]}
    counts = ("degree", "work", "margins")
    for label, line in rows.items():
        is_marked = line.endswith(("(estimated)", "(simulated)"))
        assert is_marked or label in ("overshoot", *counts), line
    assert ("on samples" in rows["rate"]) == quick


SATURATIONS = {
    "steep": "max(-0.5, min(0.5, 100 * v))",
    "in cases": "if(v > 1 / 6, 0.5, if(3 * v < -0.5, -0.5, 3 * v))",
    "of a motor, with limits that are not parallel": "max(-0.5 - x / 50, min(0.5 - x / 33, 3 * v))",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SATURATIONS)
def test_a_saturation_is_proved(name):
    result = gridcert.certify(oscillator(f"-x - 0.2 * v + {SATURATIONS[name]}"), jobs=1)
    assert result.verdict == "proved" and "jump" not in result.notes[0]


NEURON = {
    "system": {"states": ["v"], "flow": ["1.5 - v"]},
    "jumps": [{"guard": "v - 1", "reset": [0]}],
    "region": {"find": "tube", "start": [0.2]},
}
SPIKING = NEURON | {
    "system": {},
    "modes": {"leak": NEURON["system"], "spike": {"states": ["s"], "flow": [1]}},
    "jumps": [
        {"from": "leak", "to": "spike", "guard": "v - 1", "reset": [0]},
        {"from": "spike", "to": "leak", "guard": "s - 0.75", "reset": [0]},
    ],
}


@pytest.mark.parametrize(
    ("config", "period"), [(NEURON, math.log(3)), (SPIKING, math.log(3) + 0.75)]
)
def test_a_tube_of_one_state_is_proved_and_drawn(config, period, tmp_path):
    result = gridcert.certify(config)
    assert result.period == pytest.approx(period)
    assert result.certificate.contains([[0.0], [0.99], [1.01]]).tolist() == [True, True, False]
    assert tmp_path / "portrait.png" in result.save(tmp_path)
    assert gridcert.verify(tmp_path).verdict == "proved"


def test_pushes_of_one_state_are_refused_with_a_remedy():
    with pytest.raises(gridcert.InputError, match='single point.* "largest"'):
        gridcert.certify(NEURON, overrides={"region.find": "pushes"})


@pytest.fixture
def clock():
    """The budgets' time, which stands still until a test moves it."""
    now = [0.0]
    with mock.patch.object(budget, "time", mock.Mock(wraps=time, monotonic=lambda: now[0])):
        yield now


@pytest.mark.parametrize("call", [gridcert.certify, gridcert.simulate])
def test_the_time_limit_stops_a_function_that_is_being_traced(call, clock):
    def flow(x):
        for _ in range(1000):
            x, clock[0] = jnp.sin(x), clock[0] + 1
        return x

    config = {"name": "Slow", "system": {"states": ["x", "v"], "flow": flow}, "region": TUBE}
    found = call(config, overrides={"search.time_limit": "2 * 5"})
    assert clock[0] < 15 and found.name == "Slow"
    assert "limit of 10 s passed while reading" in found.failures[0].message
    assert found.to_dict()["failures"][0]["condition"] in repr(found)


def test_the_time_spent_on_reading_counts_against_the_search(clock):
    def flow(x):
        clock[0] = 11
        return [x[1], (1 - x[0] ** 2) * x[1] - x[0]]

    config = {"system": {"states": ["x", "v"], "flow": flow}, "region": TUBE}
    result = gridcert.certify(config, overrides={"search.time_limit": 10})
    assert "passed while simulating" in result.failures[0].message


def test_the_time_limit_stops_work_that_has_no_budget_of_its_own(clock):
    from gridcert.measuring import small_matrices

    matrices, spent = np.tile(np.eye(3), (100, 1, 1)), budget.Budget(1)
    with spent.enforced():
        assert (small_matrices.least_eigenvalue(matrices) == 1).all()
        clock[0] = 5
        with pytest.raises(budget.OutOfTime):
            small_matrices.least_eigenvalue(matrices)
    assert (small_matrices.least_eigenvalue(matrices) == 1).all()


@pytest.mark.slow
def test_pushes_that_ran_out_of_time_say_so(clock):
    from gridcert.search.basin import pushes

    config = clocked() | {"region": {"find": "pushes", "start": [0, 0]}}
    take_stock = pushes._Search._take_stock
    with short_pushes():
        assert not gridcert.certify(config).notes

    def slow_round(*arguments):
        take_stock(*arguments)
        clock[0] += 300

    with mock.patch.object(pushes._Search, "_take_stock", slow_round):
        result = gridcert.certify(config)
    assert result.verdict == "proved"
    assert "Time ran out while the pushes of t were still growing" in result.notes[0]
    assert "time" in result.section["limited_by"]["t"]
