"""A program written against release 0.1, with the names that its README and manual give.

It passes on that release. Add to it, but change nothing that it asks for.

The system is a sawtooth: x rises from 0 to 1 while w decays, and each jump scales w by `keep`.
So the period is 1, and the multiplier is keep * exp(-decay).
"""

import csv
import json
import math
import os
import shlex
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat

import gridcert
from gridcert import Config, Region, System

STAND_IN = Path(__file__).parents[1] / "helpers" / "drake_stand_in"
MULTIPLIER = 0.5 / math.e
FLOQUET_RATE = -math.log(MULTIPLIER)
SAWTOOTH = """
name = "Sawtooth"

[system]
states = ["x", "w"]
flow = ["1", "-loss"]

[parameters]
decay = 1
keep = "1 / 2"

[definitions]
loss = "decay * w"

[[jumps]]
guard = "x - 1"
when = "w < 5"
reset = [0, "keep * w"]

[region]
bounds = { x = [0, 1], w = [-2, 2] }
where = "-1 <= w <= 1"
start = { x = 0.5, w = 0.1 }

[search]
rate = 1
degree = 2
formulation = "reduced"
metric = "polynomial"
multiplier_degree = 2
solver = "auto"
samples = 200
effort = 1
time_limit = 300

[sweep]
keep = { from = 0.25, to = 0.5, steps = 2 }
search.degree = [2]
"""
TUBE = {"region.find": "tube", "region.bounds": None, "region.where": None, "search": None}
RESULT_KEYS = """verdict rate tightness name floquet_rate period repeats multipliers failures region
    statistics notes"""
COLUMNS = """verdict rate floquet_rate period tightness volume condition reason certificate degree
    rounds samples cells seconds"""


def has(table, names):
    return set(names.split()) <= set(table)


def read(path):
    return json.loads(Path(path).read_text("utf-8"))


def new_axes():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("release") / "saw.toml"
    path.write_text(SAWTOOTH)
    return path


@pytest.fixture(scope="module")
def result(config):
    return gridcert.certify(config, quick=False, overrides={"decay": 1}, progress=False, jobs=1)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a line as the installed script does, in a folder with saw.toml. Returns stdout."""
    (script,) = entry_points(group="console_scripts", name="gridcert")
    monkeypatch.chdir(tmp_path)
    Path("saw.toml").write_text(SAWTOOTH)

    def run(line, exit_code=0):
        monkeypatch.setattr(sys, "argv", ["gridcert", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            script.load()()
        printed = capsys.readouterr()
        assert stop.value.code == exit_code, printed
        return printed.out

    return run


def test_the_public_names():
    names = """Certificate Config InputError Jump Mode Region Result Search Sweep System __version__
        certify export simulate sweep verify"""
    assert has(gridcert.__all__, names)
    assert all(hasattr(gridcert, name) for name in names.split())
    assert issubclass(gridcert.InputError, ValueError)
    with pytest.raises(gridcert.InputError, match="sistem"):
        gridcert.certify({"sistem": {}})


def test_a_result(result, tmp_path):
    assert isinstance(result, gridcert.Result)
    assert (result.verdict, result.rate, list(result.failures)) == ("proved", 1, [])
    found = [result.period, *result.multipliers, result.floquet_rate, result.tightness]
    assert found == pytest.approx([1, MULTIPLIER, FLOQUET_RATE, 1 / FLOQUET_RATE], rel=1e-5)
    region = result.region["main"]
    assert region["volume"] == pytest.approx(2, rel=0.05)
    assert [*region["push"]["w"], *region["typical_push"]["w"]] == pytest.approx([-1, 1] * 2, 0.05)
    assert has(result.statistics, "seconds cells rounds samples degree margins")
    assert list(result.notes) == result.to_dict()["notes"]
    assert "proved" in result._repr_html_()
    ax = new_axes()
    assert result.plot(ax=ax, axes=("w", "x"), mode="main") is ax and ax.get_xlabel() == "w"
    result.save(folder=tmp_path)
    assert has(read(tmp_path / "result.json"), RESULT_KEYS)
    assert has(os.listdir(tmp_path), "portrait.png portrait.pdf margins.png margins.pdf")


def test_a_failure(config):
    result = gridcert.certify(config, overrides={"region.where": "0.05 <= w <= 1"})
    assert result.verdict == "conditional"
    failure = next(each for each in result.failures if each.condition == "inflow")
    assert failure.mode == "main" and failure.message
    assert failure.point["w"] == pytest.approx(0.05, abs=0.01)
    assert has(result.to_dict()["failures"][0], "condition mode point message")
    lost = gridcert.certify(config, overrides={"search.rate": 2 * FLOQUET_RATE})
    assert (lost.verdict, lost.rate, lost.certificate) == ("not_proved", None, None)


def test_a_certificate(result, tmp_path):
    path = tmp_path / "saw.json"
    result.certificate.save(path=path)
    certificate = gridcert.Certificate.load(path=path)
    assert (certificate.verdict, certificate.rate) == ("proved", 1)
    assert certificate.config["name"] == "Sawtooth"
    points = certificate.sample(count=20, mode=None, seed=0)
    assert points.shape == (20, 2) and certificate.contains(points=points, mode=None).all()
    assert not certificate.contains([[0.5, 1.5]], mode="main").any()
    assert (np.linalg.eigvalsh(certificate.dual_metric(points=points, mode=None)) > 0).all()
    again = gridcert.verify(certificate=certificate, time_limit=300, progress=False, jobs=1)
    assert (again.verdict, again.period) == ("proved", None)
    assert gridcert.verify(str(path)).verdict == "proved"

    stored = read(path)
    assert has(stored, "format verdict rate config regions metrics added_samples made_by")
    (box,), (metric,) = stored["regions"], stored["metrics"]
    assert box["kind"] == "box" and has(box, "mode padding slack barrier")
    assert has(metric, "shape weight speed_power")
    assert has(metric["shape"], "exponents coefficients")


def test_a_simulation(config):
    simulation = gridcert.simulate(config=config, overrides={"parameters.keep": 0.25})
    found = [simulation.period, *simulation.multipliers, simulation.floquet_rate]
    assert found == pytest.approx([1, MULTIPLIER / 2, FLOQUET_RATE + math.log(2)], rel=1e-5)
    assert not simulation.failures and simulation.to_dict()["period"] == simulation.period
    assert simulation.plot(new_axes(), axes=("x", "w"), mode="main").get_ylabel() == "w"


def test_a_range(config, tmp_path):
    changes = {"keep": {"min": 0.4, "max": 0.6}, "search.degree": {"x": 2, "w": 0, "keep": 0}}
    result = gridcert.certify(config, quick=True, overrides=changes)
    certificate, at = result.certificate, {"keep": 0.45}
    assert result.verdict == "sampled"
    points = certificate.sample(5, parameters=at)
    assert certificate.contains(points, parameters=at).all()
    assert certificate.dual_metric(points, parameters=at).shape == (5, 2, 2)
    assert "0.45" in certificate.plot(ax=new_axes(), parameters=at, at={}).get_title()
    arrays = np.load(gridcert.export(result, tmp_path, ["npz"]).written["npz"])
    assert list(arrays["range_names"]) == ["keep"]
    assert arrays["range_ends"].tolist() == [[0.4, 0.6]]


def test_a_tube(config, tmp_path):
    result = gridcert.certify(config, quick=True, overrides=TUBE)
    result.certificate.save(tmp_path / "tube.json")
    (segment,) = read(tmp_path / "tube.json")["regions"]
    assert segment["kind"] == "leg" and has(segment, "mode chart jump gate entry")
    done = gridcert.export(tmp_path / "tube.json", tmp_path)
    assert (set(done.written), set(done.refused)) == ({"mat", "npz"}, {"drake", "yalmip"})
    arrays = np.load(done.written["npz"])
    assert arrays["r1_kind"] == "tube"
    assert has(arrays, "r1_gate r1_chart_exponents r1_chart_coefficients")


def test_the_largest_region(config, tmp_path):
    changes = {"region.find": "largest", "search": {"rate": "max", "metric": "auto"}}
    result = gridcert.certify(config, quick=True, overrides=changes)
    assert 0.9 * FLOQUET_RATE < result.rate <= FLOQUET_RATE
    arrays = np.load(gridcert.export(result, tmp_path, ["npz"]).written["npz"])
    assert has(arrays, "r1_barrier_exponents r1_barrier_coefficients")
    assert has(arrays, "r1_weight_exponents r1_weight_coefficients")


def test_a_model_in_python():
    def flow(x, p):
        return jnp.array([1.0, -p["decay"] * x[1]])

    config = Config(
        name="Two halves",
        system=System(states=["x", "w"]),
        parameters={"decay": 1},
        definitions={"loss": "decay * w"},
        modes={
            "early": gridcert.Mode(flow=flow, region=Region(bounds={"x": [0, 0.5]})),
            "late": gridcert.Mode(
                states=["x", "w"], flow=["1", "-loss"], region=Region(bounds={"x": [0.5, 1]})
            ),
        },
        jumps=[
            gridcert.Jump(source="early", target="late", guard=lambda x: x[0] - 0.5),
            gridcert.Jump(
                source="late",
                target="early",
                guard="x - 1",
                when=[lambda x: 5 - x[1]],
                reset=lambda x: jnp.array([0.0, x[1] / 2]),
            ),
        ],
        region=Region(
            bounds={"w": [-2, 2]}, where=[lambda x: 1 - x[1] ** 2], start=[0.2, 0.1], find=None
        ),
        search=gridcert.Search(
            rate=0.5,
            degree=2,
            formulation="paper",
            metric="auto",
            multiplier_degree=2,
            solver="clarabel",
            samples=60,
            effort=1,
            time_limit=300,
        ),
        sweep={"decay": [1, 2]},
    )
    result = gridcert.certify(config, quick=True)
    assert result.verdict == "sampled" and result.floquet_rate == pytest.approx(FLOQUET_RATE, 1e-5)
    assert result.certificate.contains([[0.2, 0], [0.7, 0]], mode="late").tolist() == [False, True]
    as_dict = result.certificate.config
    assert (as_dict["jumps"][0]["from"], as_dict["jumps"][0]["to"]) == ("early", "late")
    assert gridcert.simulate(as_dict).period == pytest.approx(1)


def test_every_part_of_an_expression():
    ones = "sin(pi / 2) * cos(0) * tan(π / 4) * exp(log(2)) / sqrt(4) * 4 * atan(1) / pi"
    speed = f"{ones} + tanh(0) + bezier(0.5, 0, 2, 0) + 2^2 - 2**2 + 1e-3 − .001"
    system = System(states=["θ", "w"], flow=[speed, "-w"])
    jumps = [gridcert.Jump(guard="θ - 1", when=["w > -1", "w ≤ 1"], reset=[0, "w"])]
    config = Config(system=system, jumps=jumps, region=Region(find="tube", start=[0, 0.1]))
    assert gridcert.simulate(config).period == pytest.approx(0.5)


def test_an_export(result, tmp_path):
    done = gridcert.export(
        certificate=result.certificate, out=tmp_path, formats=None, degree=2, order=1
    )
    files = {"mat": "metric.mat", "npz": "metric.npz", "drake": "sos_drake.py"}
    files["yalmip"] = "sos_yalmip.m"
    assert done.written == {name: tmp_path / file for name, file in files.items()}
    assert not done.refused and not done.removed and list(done.notes) == done.to_dict()["notes"]
    own = """mode states kind steps flow low high edges jumps jump1_passed jump1_reset jump1_target
        shape_exponents shape_coefficients speed_power sample_x sample_y sample_W"""
    for arrays in (np.load(done.written["npz"]), loadmat(done.written["mat"])):
        assert has(arrays, "layout name verdict rate source config range_names range_ends regions")
        assert all(f"r1_{name}" in arrays for name in own.split())
    yalmip = done.written["yalmip"].read_text("utf-8")
    for option in ("rate", "degree", "multiplier_degree", "back_off", "solver", "out"):
        assert f"'{option}'" in yalmip

    flags = "--rate 0.5 --degree 2 --multiplier-degree 2 --raise-multipliers 1 --back-off"
    flags += " --solver clarabel --out sos.json"
    environment = os.environ | {"PYTHONPATH": str(STAND_IN)}
    line = [sys.executable, "sos_drake.py", *flags.split()]
    subprocess.run(line, cwd=tmp_path, env=environment, check=True)
    assert gridcert.Certificate.load(tmp_path / "sos.json").rate == 0.5


@pytest.mark.slow
def test_a_sweep(config, tmp_path):
    options = {"quick": True, "jobs": 1, "scheduler": None, "progress": False, "figures": False}
    options |= {"overrides": {"decay": 1}, "edge": True, "tolerance": 0.6}
    # The rate of 1 is out of reach once the jump stretches w.
    sweep = gridcert.sweep(config, {"keep": [0.5, 1.5]}, out=tmp_path, **options)
    assert isinstance(sweep, gridcert.Sweep) and sum(sweep.counts.values()) == len(sweep.rows) == 3
    row, (edge,) = sweep.rows[0], sweep.edges
    assert (row.values, row.verdict, row.rate) == ({"keep": 0.5}, "sampled", 1)
    assert edge.inside <= 1 <= edge.outside
    assert has(os.listdir((sweep.folder / row.certificate).parent), "row.json result.json")
    assert gridcert.Sweep.load(folder=tmp_path).to_dict()["rows"] == sweep.to_dict()["rows"]
    for kind in (None, "rate", "region", "verdict"):
        assert sweep.plot(ax=new_axes(), kind=kind).get_xlabel() == "keep"
    assert "sampled" in sweep._repr_html_()
    assert has(
        read(tmp_path / "sweep.json"), "format name quick config axes versions bisected edges"
    )


@pytest.mark.slow
def test_the_commands_of_one_run(command):
    command("init")
    for example in ("wheel", "hopper", "oscillator"):
        command(f"init {example}.toml --example {example}")
    assert has(os.listdir(), "system.toml wheel.toml hopper.toml oscillator.toml")
    cycle = json.loads(command("simulate saw.toml --set keep=0.25 --json --no-plot"))
    assert cycle["multipliers"] == [pytest.approx([MULTIPLIER / 2, 0], rel=1e-5)]
    command("simulate saw.toml --out cycle")
    assert has(os.listdir("cycle"), "cycle.png cycle.pdf")

    changes = "--set 'region.bounds.w=[-pi, pi]' --set jumps.0.guard=x-1 --set region.where=none"
    assert command(f"certify saw.toml --quick --no-plot {changes}").startswith("sampled")
    printed = json.loads(command("certify saw.toml --out out/saw --json --no-plot --jobs 1"))
    assert printed == read("out/saw/result.json") and printed["verdict"] == "proved"
    assert read("out/saw/earlier/1/certificate.json")["verdict"] == "sampled"
    again = json.loads(command("verify out/saw/certificate.json --time-limit 300 --json --jobs 1"))
    assert again["verdict"] == "proved" and has(again, f"{RESULT_KEYS} config")

    command("export out/saw/result.json --format npz --format drake --degree 2 --order 1 --json")
    command("export out/saw --out arrays --format mat")
    assert has(os.listdir("out/saw/export"), "metric.npz sos_drake.py")
    assert os.listdir("arrays") == ["metric.mat"]
    command("certify saw.toml --quick --no-plot --out range --set 'keep={min=0.4,max=0.6}'")
    command("plot range --out drawn --axes w x --mode main --at keep=0.45 --format svg")
    assert sorted(os.listdir("drawn")) == ["margins.svg", "portrait.svg"]

    assert command("certify saw.toml --no-plot --set search.rate=5", 1).startswith("not_proved")
    command("certify saw.toml --set search.rat=5", 2)


@pytest.mark.slow
def test_the_sweep_command(command, monkeypatch):
    command("sweep saw.toml --quick --jobs 1")
    assert has(os.listdir("out/saw_sweep"), "rate.png rate.pdf region.png region.pdf points")
    resumed = json.loads(command("sweep saw.toml --quick --out out/saw_sweep --no-plot --json"))
    assert resumed["counts"] == {"sampled": 2}
    with open("out/saw_sweep/sweep.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["keep"] for row in rows] == ["0.25", "0.5"]
    assert has(rows[0], f"search.degree {COLUMNS}")

    def no_cluster(address, **options):
        asked.append(address)
        raise OSError("there is none")

    asked = []
    monkeypatch.setattr("distributed.Client", no_cluster)
    one_key = "--set sweep=none --set 'sweep.keep=[0.25, 0.5]' --edge --tolerance 0.1"
    command(f"sweep saw.toml {one_key} --out elsewhere --scheduler ADDRESS", 2)
    assert asked == ["ADDRESS"]
