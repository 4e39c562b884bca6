"""A sweep's rows, folder, edges and figures, with a stand-in for the proofs where those are beside
the point."""

import csv
import gc
import json
import math
import os
import shutil
import signal
import time
from concurrent.futures import Future
from importlib.metadata import version
from pathlib import Path

import matplotlib
import pytest
from matplotlib.figure import Figure
from systems import files_in

import gridcert
from gridcert import InputError, Sweep
from gridcert.cli import run as command
from gridcert.model.config import read_problem
from gridcert.results.sweep import Row
from gridcert.sweeping import processes
from gridcert.sweeping.folder import claimed
from gridcert.sweeping.plan import plan_sweep
from gridcert.sweeping.task import PointResult, PointTask

ROOT = Path(__file__).parents[2]
WHEEL = ROOT / "configs" / "rimless_wheel.toml"
STORED = Path(__file__).parents[1] / "fixtures" / "sweep_format_1"
LOW_EDGE, HIGH_EDGE = 0.0682295, 0.2371


class Pretend(PointTask):
    """Proved between two slopes and up to degree 13. Its certificate is its config."""

    def run(self):
        values = self.values
        gamma = values.get("gamma", 0.1)
        if not LOW_EDGE < gamma < HIGH_EDGE or values.get("search.degree", 0) > 13:
            return self.failed("flow", "=1+1")
        row = Row(values, "proved", rate=gamma, floquet_rate=1.1 * gamma, volume=1 + gamma)
        return PointResult(row, {"certificate.json": json.dumps(self.config).encode()})


class Mishap(Pretend):
    def run(self):
        gamma, marker = self.values["gamma"], Path(self.config["name"])
        if gamma == 0.11 or (gamma == 0.12 and not marker.exists()):
            if gamma == 0.12:
                marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if gamma == 0.13:
            time.sleep(3600)
        return super().run()


@pytest.fixture
def ran(monkeypatch):
    """The points that were run, by `Pretend` and in this process."""
    points = []

    def submit(pool, task):
        points.append(task.point)
        future = Future()
        future.set_result(task.run())
        return future

    monkeypatch.setattr("gridcert.sweeping.run.PointTask", Pretend)
    monkeypatch.setattr("gridcert.sweeping.pool.LocalPool.submit", submit)
    return points


def sweep(out, over=None, **options):
    over = over or {"gamma": [0.05, 0.1, 0.2]}
    return gridcert.sweep(WHEEL, over, out=out, **{"figures": False} | options)


def read_table(folder):
    with open(folder / "sweep.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_table_lists_the_product_in_order(ran, tmp_path):
    sweep(tmp_path, {"gamma": [0.2, -0.1], "alpha": ["pi / 8", 0.5]})
    rows = read_table(tmp_path)
    assert list(rows[0])[:5] == ["gamma", "alpha", "verdict", "rate", "floquet_rate"]
    assert [(float(row["gamma"]), float(row["alpha"]), row["verdict"]) for row in rows] == [
        (0.2, math.pi / 8, "proved"),
        (0.2, 0.5, "proved"),
        (-0.1, math.pi / 8, "not_proved"),
        (-0.1, 0.5, "not_proved"),
    ]
    assert (tmp_path / rows[0]["certificate"]).is_file()
    assert rows[2]["certificate"] == rows[2]["rate"] == ""


def test_a_point_with_bad_input_is_a_row(tmp_path):
    bad, good = sweep(tmp_path, {"alpha": [-1, "pi / 8"]}, jobs=1).rows
    assert (bad.verdict, bad.condition, good.verdict) == ("not_proved", "input", "proved")
    assert "low < high" in bad.reason


def test_user_text_stays_text(ran, tmp_path):
    name = r"<b>$\nonsense$"
    result = sweep(
        tmp_path,
        {"name": ["=cmd()", "@x", "-x", name], "gamma": [-1, 0.1]},
        overrides={"name": name},
        figures=True,
    )
    rows = read_table(tmp_path)
    assert [row["name"] for row in rows[::2]] == ["'=cmd()", "'@x", "'-x", name]
    assert (rows[0]["gamma"], rows[0]["reason"]) == ("-1", "'=1+1")
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;" in result._repr_html_()
    assert (tmp_path / "verdict.png").read_bytes().startswith(b"\x89PNG")


def test_a_parameter_named_like_a_column_keeps_its_own(ran, tmp_path):
    config = dict(read_problem(WHEEL).config)
    config["parameters"] |= {"rate": 1, "g": "9.81 * rate"}
    gridcert.sweep(config, {"rate": [7]}, out=tmp_path, figures=False)
    (row,) = read_table(tmp_path)
    assert (row["parameters.rate"], row["rate"]) == ("7", "0.1")


def test_only_missing_points_are_run(ran, tmp_path):
    first = sweep(tmp_path)
    (tmp_path / first.rows[1].certificate).unlink()
    (tmp_path / first.rows[2].certificate).with_name("row.json").write_text('{"val')
    ran.clear()
    second = sweep(tmp_path, {"gamma": [0.05, 0.1, 0.2, 0.15]})
    assert sorted(point["gamma"] for point in ran) == ["0.1", "0.15", "0.2"]
    assert second.rows[:3] == first.rows


@pytest.mark.parametrize("change", ["config", "quick", "version"])
def test_a_change_sets_the_earlier_run_aside(ran, tmp_path, monkeypatch, change):
    first = sweep(tmp_path)
    with monkeypatch.context() as patch:
        if change == "version":
            patch.setattr("gridcert.sweeping.plan.VERSION", "99")
        sweep(tmp_path, quick=change == "quick", overrides={"l": 2} if change == "config" else {})
    assert len(ran) == 6
    assert len(list(tmp_path.glob("points/*/certificate.json"))) == 2
    assert not (tmp_path / first.rows[1].certificate).exists()
    assert Sweep.load(tmp_path / "earlier" / "1").rows == first.rows

    assert sweep(tmp_path).rows == first.rows
    assert len(ran) == 6
    assert len(list(tmp_path.glob("earlier/*/points/*/certificate.json"))) == 2


def test_a_folder_in_use_is_refused(ran, tmp_path):
    plan = plan_sweep(read_problem(WHEEL, {"sweep.gamma": [0.1]}), quick=True)
    with claimed(tmp_path, plan), pytest.raises(InputError, match="another sweep is running"):
        sweep(tmp_path)
    assert not (tmp_path / "earlier").exists()
    assert len(sweep(tmp_path).rows) == 3


def test_a_folder_of_a_later_format_is_left_alone(ran, tmp_path):
    (tmp_path / "sweep.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="Upgrade gridcert"):
        sweep(tmp_path)
    assert files_in(tmp_path) == {"sweep.json": b'{"format": 2}'}


@pytest.mark.parametrize("name", ["sweep.json", "sweep.csv", "rate.png", "points"])
def test_a_users_file_makes_way_for_a_sweep_and_is_kept(name, ran, tmp_path, caplog):
    caplog.set_level("INFO", "gridcert")
    (tmp_path / name).write_text("mine")
    assert len(sweep(tmp_path, figures=True).rows) == len(read_table(tmp_path)) == 3
    assert (tmp_path / "earlier" / "1" / name).read_text() == "mine"
    assert str(tmp_path / "earlier" / "1") in caplog.text


def test_no_sweep_touches_a_users_file_whose_name_it_does_not_need(ran, tmp_path, capsys):
    names = ["pushes.png", "rate.svg", "sweep.latest.csv", ".lock", ".draft.part", "points/a.txt"]
    (tmp_path / "points").mkdir()
    for name in names:
        (tmp_path / name).write_text("mine")
    for flags in ([], [], ["--quick"], ["--no-plot"]):  # resumed, set aside and brought back
        assert sweep_command(tmp_path, [0.1], *flags) == 0
        assert all((tmp_path / name).read_text() == "mine" for name in names)
        assert "pushes.png" not in capsys.readouterr().out
    assert len(ran) == 2


def test_edits_outlive_a_sweep_that_is_resumed_or_brought_back(ran, tmp_path):
    first = sweep(tmp_path, figures=True)
    point = (tmp_path / first.rows[1].certificate).parent
    edited = [tmp_path / "sweep.csv", tmp_path / "rate.pdf", point / "certificate.json"]
    for path in edited:
        path.write_text(f"my {path.name}")
    (point / "row.json").unlink()
    assert sweep(tmp_path, figures=True).rows == first.rows
    sweep(tmp_path, quick=True)
    (tmp_path / "earlier" / "2" / "sweep.csv").write_text("my old table")
    assert sweep(tmp_path).rows == first.rows
    kept = set(files_in(tmp_path).values())
    assert {b"my old table", *(f"my {path.name}".encode() for path in edited)} <= kept


def test_going_back_and_forth_leaves_one_earlier_sweep(ran, tmp_path):
    for quick in (False, True, False, True):
        sweep(tmp_path, quick=quick)
    assert len(os.listdir(tmp_path / "earlier")) == 1 and len(ran) == 6


def test_a_sweep_whose_figures_cannot_be_saved_keeps_its_rows(ran, tmp_path, caplog):
    (tmp_path / "rate.png").mkdir()
    assert len(sweep(tmp_path, figures=True).rows) == len(read_table(tmp_path)) == 3
    assert "rate.png is a folder" in caplog.text


def test_a_damaged_manifest_loses_nothing(ran, tmp_path):
    first = sweep(tmp_path)
    (tmp_path / "sweep.json").write_bytes(b"\xff{")
    with pytest.raises(InputError, match="damaged"):
        Sweep.load(tmp_path)
    assert sweep(tmp_path).rows == first.rows
    assert (tmp_path / "earlier" / "1" / first.rows[1].certificate).is_file()


def test_a_temporary_folder_lasts_as_long_as_the_result(ran):
    result = sweep(None)
    certificate = result.folder / result.rows[1].certificate
    assert certificate.is_file()
    del result
    gc.collect()
    assert not certificate.exists()


def test_a_running_sweep_keeps_no_rows_or_tasks(ran, tmp_path, monkeypatch):
    alive, run = [], Pretend.run

    def counting(task):
        if task.point["gamma"] == "0.2":
            gc.collect()
            alive.append(
                sum(isinstance(each, PointTask | PointResult | Row) for each in gc.get_objects())
            )
        return run(task)

    monkeypatch.setattr(Pretend, "run", counting)
    for steps in (16, 61):
        sweep(tmp_path / str(steps), {"gamma": {"from": 0.1, "to": 0.2, "steps": steps}}, jobs=2)
    assert alive[1] <= alive[0]


@pytest.mark.slow
def test_a_dead_or_hung_worker_costs_only_its_point(tmp_path, monkeypatch):
    monkeypatch.setattr("gridcert.sweeping.run.PointTask", Mishap)
    named = {"name": str(tmp_path / "died once")}
    rows = sweep(tmp_path, {"gamma": [0.1, 0.11, 0.12, 0.14]}, jobs=2, overrides=named).rows
    assert [row.condition for row in rows] == [None, "crash", None, None]
    assert rows[1].verdict == "not_proved"

    monkeypatch.setattr("gridcert.sweeping.run.PointTask", Pretend)
    monkeypatch.setattr(processes, "GRACE", 1.0)
    assert sweep(tmp_path, {"gamma": [0.11]}, overrides=named).rows[0].verdict == "proved"

    monkeypatch.setattr("gridcert.sweeping.run.PointTask", Mishap)
    over = {"gamma": [0.13], "search.time_limit": [0.01]}
    (hung,) = sweep(tmp_path, over, overrides=named).rows
    assert (hung.verdict, hung.condition) == ("not_proved", "time_limit")
    assert "killed" in hung.reason


@pytest.mark.parametrize(("tolerance", "width"), [(None, 0.1 / 32 + 1e-15), (1e-5, 1e-5)])
def test_bisection_brackets_both_edges_and_resumes(ran, tmp_path, tolerance, width):
    over = {"gamma": [0.3, 0, 0.2, 0.1]}
    result = sweep(tmp_path, over, edge=True, tolerance=tolerance)
    low, high = result.edges
    assert low.outside < LOW_EDGE < low.inside <= low.outside + width
    assert high.inside < HIGH_EDGE < high.outside <= high.inside + width
    count = len(ran)
    assert len(read_table(tmp_path)) == len(result.rows) == count
    again = sweep(tmp_path, over, edge=True, tolerance=tolerance)
    assert (again.rows, again.edges, len(ran)) == (result.rows, result.edges, count)
    assert Sweep.load(tmp_path).edges == result.edges


def test_bisection_ends_where_no_value_lies_between(ran, tmp_path):
    (edge,) = sweep(tmp_path, {"search.degree": [2, 30]}, edge=True, tolerance=0.1).edges
    assert (edge.inside, edge.outside) == (13, 14)
    (edge,) = sweep(tmp_path, {"gamma": [0.05, 0.1]}, edge=True, tolerance=1e-300).edges
    assert edge.inside == pytest.approx(LOW_EDGE, rel=1e-13)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "sweep: missing"),
        (["--set", "sweep.gama=[1]"], "gamma"),
        (["--set", "sweep.gamma=[1]", "--edge"], "two values"),
        (["--set", "sweep.search.rate=[max, 1]", "--edge"], "no number"),
        (["--set", "sweep.gamma=[1, 2]", "--set", "sweep.l=[1]", "--edge"], "one swept key"),
        (["--set", "sweep.gamma=[1, 2]", "--tolerance", "1"], "Ask for the edge"),
        (["--set", "sweep.gamma=[1, 2]", "--edge", "--tolerance", "nan"], "positive number"),
        (["--set", "sweep.gamma=[1]", "--out", str(WHEEL / "below a file")], "cannot write"),
    ],
)
def test_bad_input_exits_2_before_any_work(ran, tmp_path, capsys, arguments, message):
    assert command(["sweep", str(WHEEL), "--out", str(tmp_path / "out"), *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not ran
    assert not (tmp_path / "out").exists()


def test_the_command_exits_0_whatever_the_verdicts(ran, tmp_path, capsys):
    arguments = ["--set", "sweep.gamma=[0, 0.01]", "--out", str(tmp_path), "--json", "--no-plot"]
    assert command(["sweep", str(WHEEL), *arguments]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["counts"] == {"not_proved": 2}
    assert printed["rows"][1]["values"] == {"gamma": 0.01}
    assert not list(tmp_path.glob("*.png"))


@pytest.mark.parametrize(
    ("over", "names"),
    [
        ({"gamma": [0.05, 0.1], "l": [1]}, {"rate", "region"}),
        ({"search.solver": ["scs", "ecos"]}, {"rate", "region"}),
        ({"gamma": [0, 0.01]}, {"rate"}),
        ({"gamma": [0, 0.01], "l": [1, 2], "g": [1, 2]}, {"verdict"}),
    ],
)
def test_figures_leave_matplotlib_as_it_was(ran, tmp_path, over, names):
    before = dict(dict.items(matplotlib.rcParams))  # without choosing a backend
    sweep(tmp_path, over, figures=True)
    assert {path.stem for path in tmp_path.glob("*.pdf")} == names
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_plots_show_the_rows(ran, tmp_path):
    ax = sweep(tmp_path, {"gamma": [0.2, 0.05, 0.1]}).plot(Figure().add_subplot())
    lines = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert lines["proved"][1:] == [[0.1, 0.1], [0.2, 0.2]]
    assert lines["not proved"] == [[0.05, 0]]

    result = sweep(tmp_path, {"gamma": [0.2, 0.05, 0.1], "search.degree": [20, 2]})
    rates = result.plot(Figure().add_subplot(), "rate").collections[0].get_array()
    assert rates.tolist() == [[None, 0.1, 0.2], [None, None, None]]


def test_a_format_1_folder_opens(ran, tmp_path):
    stored = Sweep.load(STORED)
    table = read_table(STORED)
    assert [row.verdict for row in stored.rows] == [row["verdict"] for row in table]
    assert [str(row.rate or "") for row in stored.rows] == [row["rate"] for row in table]
    assert set(stored.counts) == {"proved", "not_proved"}
    assert len(stored.edges) == 1
    proved = next(row for row in stored.rows if row.certified)
    assert gridcert.Certificate.load(STORED / proved.certificate).rate == proved.rate

    shutil.copytree(STORED, tmp_path / "copy")
    sweep(tmp_path / "copy")
    assert Sweep.load(tmp_path / "copy" / "earlier" / "1").rows == stored.rows
    assert files_in(tmp_path / "copy" / "earlier" / "1") == files_in(STORED)


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/sweeps/*.toml")), ids=lambda p: p.stem)
def test_every_point_of_the_bundled_sweeps_is_good_input(path):
    plan = plan_sweep(read_problem(path), quick=False)
    for point in plan.points():
        read_problem(plan.config, point)


@pytest.fixture
def locked(monkeypatch):
    """Paths that, as on Windows, can be read but not replaced, moved or removed."""
    paths = set()

    def guarded(original):
        def call(*args, **options):
            if paths & {Path(each) for each in args}:
                raise PermissionError(13, "The file is being used by another process")
            return original(*args, **options)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    return paths


def sweep_command(out, slopes, *flags):
    settings = ["--set", f"sweep.gamma={slopes}"]
    return command(["sweep", str(WHEEL), "--out", str(out), *settings, *flags])


def slopes_in(path):
    return [line.split(",")[0] for line in path.read_text().splitlines()[1:]]


def test_locked_files_stop_nothing(ran, locked, tmp_path, capsys):
    sweep(tmp_path, {"gamma": [0.1]}, figures=True)
    locked |= {tmp_path / "sweep.csv", tmp_path / "rate.png"}
    assert sweep_command(tmp_path, [0.1, 0.15, 0.2]) == 0
    out, err = capsys.readouterr()
    assert "sweep.latest.csv, rate.latest.png, rate.pdf" in " ".join(out.split())
    assert err.count("sweep.csv is locked") == 2 and "Wrote sweep.latest.csv" in err
    assert slopes_in(tmp_path / "sweep.csv") == ["0.1"]
    assert slopes_in(tmp_path / "sweep.latest.csv") == ["0.1", "0.15", "0.2"]
    assert (tmp_path / "rate.latest.png").read_bytes().startswith(b"\x89PNG")

    locked.add(tmp_path / "sweep.latest.csv")
    sweep(tmp_path, {"gamma": [0.15]})
    assert slopes_in(tmp_path / "sweep.latest-2.csv") == ["0.15"]

    locked.clear()
    sweep(tmp_path, {"gamma": [0.1, 0.2]})
    assert slopes_in(tmp_path / "sweep.csv") == ["0.1", "0.2"] and len(ran) == 3
    assert not [*tmp_path.glob("*latest*"), *tmp_path.rglob("*.part")]


def test_a_table_that_is_closed_in_time_gets_every_row(ran, locked, tmp_path, monkeypatch):
    def run(task, original=Pretend.run):
        locked.clear()
        if task.values["gamma"] < 0.2:
            locked.add(tmp_path / "sweep.csv")
        return original(task)

    monkeypatch.setattr(Pretend, "run", run)
    monkeypatch.setattr("gridcert.sweeping.pool.LocalPool.capacity", lambda _: 1)
    sweep(tmp_path)
    assert len(read_table(tmp_path)) == 3 and not list(tmp_path.glob("*latest*"))


def test_the_command_says_where_the_earlier_sweep_went(ran, locked, tmp_path, capsys):
    sweep(tmp_path, {"gamma": [0.1]})
    locked.add(tmp_path / "sweep.csv")
    assert sweep_command(tmp_path, [0.2], "--quick", "--json", "--no-plot") == 0
    out, err = capsys.readouterr()
    assert len(json.loads(out)["rows"]) == 1 and f"to {tmp_path / 'earlier' / '1'}\n" in err
    assert slopes_in(tmp_path / "earlier/1/sweep.csv") == ["0.1"]
    assert slopes_in(tmp_path / "sweep.latest.csv") == ["0.2"]


def test_the_manifest_has_the_version_of_every_solver(ran, tmp_path):
    sweep(tmp_path)
    versions = json.loads((tmp_path / "sweep.json").read_text())["versions"]
    assert all(versions[name] == version(name) for name in ("piqp", "clarabel", "ecos", "scs"))
