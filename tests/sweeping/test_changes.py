"""A sweep as a bifurcation study, on systems whose bifurcations are known in closed form."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from msgspec.structs import replace

import gridcert
from gridcert import InputError, Sweep
from gridcert.cli import run as command

ROOT = Path(__file__).parents[2]
WHEEL = ROOT / "configs" / "rimless_wheel.toml"
STORED = Path(__file__).parents[1] / "fixtures" / "sweep_format_1"
LEAST_SLOPE = 0.0682295


def iterated(reset, start, a):
    """A map, applied once in each unit of time."""
    names = ["u", "w"][: len(start)]
    return {
        "system": {"states": ["x", *names], "flow": [1] + [0] * len(names)},
        "parameters": {"a": a, "b": 1},
        "jumps": [{"guard": "x - 1", "reset": [0, *reset]}],
        "region": {"find": "tube", "start": [0.5, *start]},
    }


def circling(growth, a, **more):
    """Round the origin at unit speed. `s` is the squared radius."""
    return {
        "system": {"states": ["x", "y"], "flow": ["x * growth - y", "y * growth + x"]},
        "parameters": {"a": a},
        "definitions": {"s": "x^2 + y^2", "growth": growth},
        "region": {"find": "tube", "start": [0, 1.3]},
    } | more


LOGISTIC = iterated(["a * b * u * (1 - u)"], [0.6], 2.5)
DELAYED = iterated(["a * u * (1 - w)", "u"], [0.4, 0.4], 1.7)
PITCHFORK = iterated(["1 + a * (u - 1) - (u - 1)^3"], [1.1], 0.5)
SADDLE_NODE = circling("a + 2 * s - s^2", -0.5)
HOPF = circling("a - s", 0.5)
WALL = circling("a - s", 0.7, jumps=[{"guard": "x - 1", "reset": ["x / 2", "y"]}])
KINK = circling("a - s - max(x - 1, 0)", 0.7)
BISTABLE = {
    "system": {"states": ["x"], "flow": ["a + x - x^3 + sin(t) / 1000"], "period": "2 * pi"},
    "parameters": {"a": 0.1},
    "region": {"find": "tube", "start": [-1]},
}
# The switches pass each other at a = 0.5, which changes nothing.
PASSING = {
    "system": {
        "states": ["x"],
        "flow": ["if(t < a, 5, 0) + if(t < 0.5, 1, 0) - x"],
        "period": 1,
    },
    "parameters": {"a": 0.3},
    "region": {"find": "tube", "start": [1]},
}


pytestmark = pytest.mark.usefixtures("ran")


def simulated(config, over, **options):
    """A rate beyond Floquet's ends each point as soon as its cycle is found."""
    overrides = {"search.rate": 1e9} | options.pop("overrides", {})
    return gridcert.sweep(config, over, overrides=overrides, **{"figures": False} | options)


def own_start(config):
    """A swept start spares each point the way from the config's own values."""
    return {"region.start": [[1.01 * x for x in config["region"]["start"]]]}


def read_table(folder):
    with open(folder / "sweep.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def drawn(sweep, kind=None, **options):
    return sweep.plot(Figure().add_subplot(), kind, **options)


def artists(ax, name):
    return [each for each in ax.get_children() if each.get_gid() == name]


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "values", "kind", "place"),
    [
        (LOGISTIC, [2.5, 3.2], "period doubling", 3),
        (LOGISTIC, [3.2, 2.5], "period doubling", 3),
        (LOGISTIC, [3.2, 3.5], "period doubling", 1 + math.sqrt(6)),
        (LOGISTIC, [2.5, 3.5], "period doubling", 3),
        (DELAYED, [1.7, 2.1], "torus", 2),
        (SADDLE_NODE, [-0.5, -1.3], "fold", -1),
        (SADDLE_NODE, [-1.3, -0.5], "fold", -1),
        (BISTABLE, [0.1, 0.6], "fold", 2 / math.sqrt(27)),
        (HOPF, [0.5, -0.4], "cycle lost", 0),
        (WALL, [0.7, 1.2], "grazing", 1),
        (KINK, [0.7, 1.2], "grazing", 1),
    ],
)
def test_a_change_has_its_name_and_its_place(config, values, kind, place):
    sweep = simulated(config, {"a": values} | own_start(config))
    assert [row.change for row in sweep.rows] == [None, kind]
    (change,) = sweep.changes
    assert change.value == pytest.approx(place, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "values"), [(LOGISTIC, [1.05, 2.95]), (HOPF, [0.2, 3]), (PASSING, [0.3, 0.8])]
)
def test_a_cycle_that_only_moves_has_no_change(config, values, ran):
    sweep = simulated(config, {"a": values})
    assert len(ran) == 3 and not sweep.changes and sweep.rows[1].change is None


def test_a_symmetry_that_breaks_is_no_fold():
    sweep = simulated(PITCHFORK, {"a": [0.5, 1.4]} | own_start(PITCHFORK))
    (change,) = sweep.changes
    assert (change.kind, sweep.rows[1].change) == ("branch point", None)
    assert "branch point at 1.00" in legend_of(drawn(sweep, "bifurcation"))


def test_no_range_of_proved_points_spans_a_change():
    sweep = simulated(LOGISTIC, {"a": [2.6, 2.8, 3.1, 3.2]})
    sweep.rows = tuple(replace(row, verdict="proved") for row in sweep.rows)
    bands = artists(drawn(sweep, "bifurcation"), "range")
    ends = np.array([(each.get_x(), each.get_x() + each.get_width()) for each in bands])
    assert ends == pytest.approx(np.array([(2.6, 2.8), (3.1, 3.2)]))


@pytest.mark.slow
def test_the_compass_gait_s_period_doubles_at_4_39_degrees():
    config = ROOT / "configs" / "sweeps" / "compass_slopes.toml"
    sweep = simulated(config, {"degrees": [4.2, 4.6]}, overrides={"degrees": 3.5})
    assert sweep.rows[1].change == "period doubling"
    assert sweep.rows[1].multiplier == pytest.approx(abs(0.137448 + 0.236588j), rel=1e-4)
    for kind in ("bifurcation", "multipliers", "rate"):
        assert "period doubling at 4.39" in legend_of(drawn(sweep, kind))


def test_the_table_and_the_figures_of_the_logistic_map(tmp_path, ran):
    sweep = simulated(LOGISTIC, {"a": [2.4, 2.8, 3.2]}, out=tmp_path)
    table = read_table(tmp_path)
    assert list(table[0])[-3:] == ["seconds", "multiplier", "change"]
    multipliers = [2 - 2.4, 2 - 2.8, 4 + 2 * 3.2 - 3.2**2]
    assert [float(row["multiplier"]) for row in table] == pytest.approx(np.abs(multipliers))
    assert [row["change"] for row in table] == ["", "", "period doubling"]
    assert "period doubling at a = 3 (" in repr(sweep)

    pair = [(4.2 + sign * math.sqrt(0.2 * 4.2)) / 6.4 for sign in (-1, 1)]
    ax = drawn(sweep, "bifurcation")
    (returns,) = artists(ax, "returns")
    assert ax.get_ylabel() == "u, after jumps.0"
    assert sorted(returns.get_ydata()) == pytest.approx(sorted([1.4 / 2.4, 1.8 / 2.8, *pair]))
    assert drawn(sweep, state="x").get_ylabel() == "x, after jumps.0"
    with pytest.raises(InputError, match="no 'v' to show"):
        drawn(sweep, state="v")
    ax = drawn(sweep, "multipliers")
    assert artists(ax, "multipliers")[0].get_offsets()[:, 0].tolist() == pytest.approx(multipliers)
    assert artists(ax, "change")[0].get_xydata()[0] == pytest.approx([-1, 0], abs=1e-3)

    ran.clear()
    again = simulated(LOGISTIC, {"a": [2.4, 2.8, 3.2]}, out=tmp_path, overrides={"labels.a": "$r$"})
    assert not ran and again.rows == sweep.rows == Sweep.load(tmp_path).rows
    assert drawn(Sweep.load(tmp_path)).get_xlabel() == "$r$"


@pytest.mark.slow
def test_a_change_is_of_the_last_key_that_varies():
    sweep = simulated(LOGISTIC, {"b": [1, 1.01], "a": [2.5, 3.2], "search.degree": [2]})
    assert [row.change for row in sweep.rows] == [None, "period doubling"] * 2
    assert [change.value for change in sweep.changes] == pytest.approx([3, 3 / 1.01], abs=1e-3)
    assert len(artists(drawn(sweep), "change")) == 2


def test_a_loss_between_words_has_no_place():
    sweep = simulated(HOPF, {"definitions.growth": ["a - s", "-a - s"]} | own_start(HOPF))
    assert sweep.rows[1].change == "cycle lost" and sweep.changes[0].value is None
    assert artists(drawn(sweep, "bifurcation"), "no cycle")


@pytest.mark.slow
@pytest.mark.parametrize("slopes", [[0.09, 0.08, 0.05], [0.05, 0.08, 0.09]])
def test_there_is_no_rate_where_the_wheel_cannot_roll(tmp_path, slopes):
    bounds = {"theta": ["gamma - alpha", "gamma + alpha"], "omega": [0.1, 3.5]}
    overrides = {"region.bounds": bounds}
    sweep = gridcert.sweep(
        WHEEL, {"gamma": slopes}, out=tmp_path, overrides=overrides, size="one-column"
    )
    stalled, row = read_table(tmp_path)[slopes.index(0.05)], sweep.rows[slopes.index(0.05)]
    assert (stalled["verdict"], stalled["rate"], stalled["multiplier"]) == ("conditional", "", "")
    assert stalled["reason"].startswith("no cycle") and row.has_no_cycle
    assert stalled["change"] == ("cycle lost" if slopes[0] > 0.05 else "")
    assert sweep.changes[0].value == pytest.approx(LEAST_SLOPE, abs=2e-5)
    (line,) = [each for each in repr(sweep).splitlines() if each.startswith("  0.05 ")]
    assert "no cycle" in line and "<td>no cycle</td>" in sweep._repr_html_()
    for kind in ("rate", "region", "bifurcation"):
        ax = drawn(sweep, kind)
        (band,) = artists(ax, "no cycle")
        assert band.get_x() < 0.05
        assert band.get_x() + band.get_width() == pytest.approx(LEAST_SLOPE, abs=2e-5)
        points = np.concatenate([each.get_xydata() for each in ax.lines])
        assert np.isnan(points[points[:, 0] == 0.05, 1]).all()
    (proved,) = artists(ax, "range")
    assert (proved.get_x(), proved.get_width()) == pytest.approx((0.08, 0.01))


def test_a_stored_sweep_of_the_first_release_has_the_new_columns_empty(tmp_path):
    stored = Sweep.load(STORED)
    assert len(stored.rows) == len(read_table(STORED)) and not stored.changes
    assert {(row.multiplier, row.change) for row in stored.rows} == {(None, None)}
    json.dumps(stored.to_dict())
    with pytest.raises(InputError, match="no multipliers"):
        drawn(stored, "multipliers")
    assert command(["plot", str(STORED), "--out", str(tmp_path), "--format", "svg"]) == 0
    assert {path.name for path in tmp_path.glob("[!.]*")} == {"rate.svg", "region.svg"}
