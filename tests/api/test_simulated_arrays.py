"""The arrays of `simulate`, against closed forms and against differences of trajectories."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat
from scipy.linalg import expm

import gridcert
from gridcert import InputError
from gridcert.cli import run

CONFIGS = Path(__file__).parents[2] / "configs"
WHEEL = CONFIGS / "rimless_wheel.toml"
ALPHA, GAMMA, GRAVITY = math.pi / 8, 0.08, 9.81
HOPF = {
    "system": {
        "states": ["x", "y"],
        "flow": ["x * (1 - x^2 - y^2) / 10 - y", "y * (1 - x^2 - y^2) / 10 + x"],
    },
    "region": {"find": "tube", "start": [1.2, 0]},
}
DRIVEN = {
    "system": {"states": ["x", "v"], "flow": ["v", "if(t < 1, 1, -1) - 4 * x - v"], "period": 2},
    "region": {"find": "tube", "start": [0, 0]},
}
NEURON = {
    "modes": {
        "charge": {"states": ["v", "w"], "flow": ["2 - v", "-w"], "region": {"start": [0, 1]}},
        "=wait": {"states": ["time", "w"], "flow": [1, 0]},
    },
    "jumps": [
        {"from": "charge", "to": "=wait", "guard": "v - 1", "reset": [0, "w"]},
        {"from": "=wait", "to": "charge", "guard": "time - 0.25", "reset": [0, "w + 1"]},
    ],
    "region": {"find": "tube"},
}


def energy(states):
    return states[:, 1] ** 2 / 2 + GRAVITY * np.cos(states[:, 0])


def test_the_wheel_s_arrays_hold_one_step():
    cycle = gridcert.simulate(WHEEL)
    count = len(cycle.times)
    assert cycle.states.shape == (count, 2) and cycle.modes.tolist() == ["main"] * count
    assert cycle.times[[0, -1]] == pytest.approx([0, 1.034549811])
    assert (np.diff(cycle.times) > 0).all() and cycle.trajectory is None
    assert cycle.states[0] == pytest.approx([GAMMA - ALPHA, 1.095462840])
    assert cycle.states[-1, 0] == pytest.approx(GAMMA + ALPHA)
    assert np.ptp(energy(cycle.states)) < 1e-8
    assert sorted(np.linalg.eigvals(cycle.monodromy).real) == pytest.approx([0.5, 1])


def test_the_wheel_s_monodromy_is_the_derivative_of_its_trajectories():
    cycle, step, later = gridcert.simulate(WHEEL), 1e-6, 0.2

    def slopes(duration):
        starts = cycle.states[0] + step * np.array([np.eye(2), -np.eye(2)]).reshape(4, 2)
        ways = [gridcert.simulate(WHEEL, start=x, duration=duration).trajectory for x in starts]
        ends = np.array([way.states[-1] for way in ways])
        return (ends[:2] - ends[2:]).T / (2 * step)

    # Past the impact, which a neighbour meets at another time.
    assert slopes(later) @ cycle.monodromy == pytest.approx(slopes(cycle.period + later), rel=1e-4)


def test_a_smooth_cycle_s_monodromy_shrinks_the_radius_alone():
    cycle = gridcert.simulate(HOPF)
    radial = np.outer(cycle.states[0], cycle.states[0])
    expected = np.eye(2) + (math.exp(-0.4 * math.pi) - 1) * radial
    assert cycle.monodromy == pytest.approx(expected, abs=1e-7)


def test_forcing_adds_the_time_as_a_last_column_and_a_switch_adds_nothing():
    cycle = gridcert.simulate(DRIVEN)
    assert cycle.state_names == ("x", "v", "t") and set(cycle.modes) == {"main"}
    assert cycle.states[:, 2] == pytest.approx(cycle.times) and (np.diff(cycle.times) > 0).all()
    assert cycle.monodromy[:2, :2] == pytest.approx(expm(2 * np.array([[0, 1], [-4, -1]])))
    way = gridcert.simulate(DRIVEN, start=[0.25, 0], duration=1).trajectory
    assert way.states[:, :2] == pytest.approx(np.tile([0.25, 0], (len(way.times), 1)), abs=1e-9)


def test_a_state_that_a_mode_lacks_is_nan_in_every_file(tmp_path):
    cycle = gridcert.simulate(NEURON)
    assert cycle.state_names == ("v", "w", "time")
    assert np.array_equal(np.isnan(cycle.states[:, 0]), cycle.modes == "=wait")
    assert np.array_equal(np.isnan(cycle.states[:, 2]), cycle.modes == "charge")
    assert np.isnan(cycle.monodromy).sum() == 5 and cycle.monodromy[1, 1] == pytest.approx(0.5)
    json.dumps(cycle.to_dict(), allow_nan=False)

    cycle.save(tmp_path, figures=False)
    for arrays in (np.load(tmp_path / "cycle.npz"), loadmat(tmp_path / "cycle.mat")):
        np.testing.assert_array_equal(arrays["states"], cycle.states)
        np.testing.assert_array_equal(arrays["monodromy"], cycle.monodromy)
        np.testing.assert_array_equal(arrays["times"].ravel(), cycle.times)
    with open(tmp_path / "cycle.csv", encoding="utf-8", newline="") as file:
        headings, *rows = csv.reader(file)
    assert headings == ["time", "mode", "v", "w", "states.time"]
    assert {row[1] for row in rows} == {"charge", "'=wait"}
    read = [[float(cell or "nan") for cell in row[2:]] for row in rows]
    np.testing.assert_array_equal(read, cycle.states)


def test_a_chosen_start_follows_the_wheel_s_return_map():
    found = gridcert.simulate(WHEEL, start={"theta": GAMMA - ALPHA, "omega": 2})
    way, gain = found.trajectory, 4 * GRAVITY * math.sin(ALPHA) * math.sin(GAMMA)
    speeds = way.states[np.append(0, np.flatnonzero(np.diff(way.times) == 0) + 1), 1]
    assert speeds[0] == 2 and speeds[-1] == pytest.approx(found.states[0, 1], rel=0.01)
    assert speeds[1:] == pytest.approx(math.cos(2 * ALPHA) * np.sqrt(speeds[:-1] ** 2 + gain))


def test_a_start_that_falls_has_a_trajectory_and_no_cycle(tmp_path):
    arguments = ["simulate", str(WHEEL), "--start", "theta=-0.3,omega=0.1", "--duration", "0.5"]
    assert run([*arguments, "--out", str(tmp_path)]) == 1
    assert {path.stem for path in tmp_path.glob("[!.]*")} == {"trajectory"}
    way = np.load(tmp_path / "trajectory.npz")
    assert way["times"][-1] == pytest.approx(0.5) and way["states"][-1, 0] < -0.3
    assert np.ptp(energy(way["states"])) < 1e-8


def test_a_trajectory_that_blows_up_says_so():
    config = HOPF | {"system": {"states": ["x", "y"], "flow": ["x^2", "1"]}}
    found = gridcert.simulate(config, start=[1, 0], duration=2)
    assert found.times is None and "blows up" in found.notes[0]
    assert found.trajectory.times[-1] == pytest.approx(1, abs=1e-3)


def test_a_trajectory_is_drawn_over_a_portrait_in_its_plane():
    result = gridcert.certify(WHEEL, quick=True)
    ax = result.plot(Figure().add_subplot(), axes=("omega", "theta"))
    before = ax.get_xlim()
    gridcert.simulate(WHEEL, start=[0, 4]).plot(ax)
    lines = [line for line in ax.lines if line.get_gid() in ("start", "cycle")]
    assert [line.get_gid() for line in lines] == ["cycle", "start"]
    assert lines[1].get_xydata().tolist() == [[4, 0]]
    assert ax.get_xlim()[0] <= before[0] and ax.get_xlim()[1] > 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": [1]}, "one number for each state"),
        ({"start": {"theta": 0, "omeg": 1}}, "theta, omega"),
        ({"start": "01"}, "one number for each state"),
        ({"start": [0, math.nan]}, "omega must be a finite number"),
        ({"start": [0, 1], "mode": "flight"}, "The modes are: main"),
        ({"mode": "main"}, "Give a start too"),
        ({"duration": -1}, "positive number"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        gridcert.simulate(WHEEL, **options)
