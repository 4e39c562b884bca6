"""The commands, as a script sees them: exit codes, stdout, stderr and files."""

import json
import os

import pytest
from systems import FIXTURES, STARTERS, WHEEL, python
from truth import wheel_period, wheel_rate

from gridcert.cli import run

BRIEFLY = ("--set", "search.rate=0.5", "--no-plot", "--jobs", 1)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        return run([str(each) for each in arguments]), *capsys.readouterr()

    return call


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_certify_writes_a_certificate_and_figures(command, tmp_path):
    code, out, _ = command("certify", WHEEL, "--set", "search.rate=0.5", "--jobs", 1)
    folder = tmp_path / "out" / "rimless_wheel"
    assert (code, out.splitlines()[0]) == (0, "proved: Rimless wheel")
    assert {"certificate.json", "result.json", "portrait.png", "margins.pdf"} <= set(
        os.listdir(folder)
    )
    assert command("verify", folder / "certificate.json", "--jobs", 1)[0] == 0


@pytest.mark.parametrize(
    ("flags", "verdict", "expected"),
    [
        ([], "proved", 0),
        (["--quick"], "sampled", 0),
        (["--set", "region.bounds.omega=[0.1, 2]"], "conditional", 1),
        (["--set", "search.rate=1"], "not_proved", 1),
    ],
)
def test_json_and_exit_code_of_each_verdict(flags, verdict, expected, command, tmp_path):
    flags = [*BRIEFLY, "--set", "gamma=0.1", *flags]
    code, out, _ = command("certify", WHEEL, "--json", "--out", "a folder", *flags)
    report, folder = strict_json(out), tmp_path / "a folder"
    assert (code, report["verdict"]) == (expected, verdict)
    assert report["rate"] == (None if verdict == "not_proved" else 0.5)
    assert report["floquet_rate"] == pytest.approx(wheel_rate(0.1))
    assert report["period"] == pytest.approx(wheel_period(0.1))
    assert bool(report["failures"]) == bool(expected)
    assert all(
        set(each) == {"condition", "mode", "point", "message"} for each in report["failures"]
    )
    assert strict_json((folder / "result.json").read_bytes()) == report
    assert (folder / "certificate.json").exists() == (verdict != "not_proved")


def test_quick_is_never_worded_as_a_proof(command, tmp_path):
    code, out, err = command("certify", WHEEL, "--quick", "--out", ".", *BRIEFLY)
    assert (code, out.split(":")[0]) == (0, "sampled")
    files = [(tmp_path / name).read_text() for name in ("certificate.json", "result.json")]
    for text in (out, err, *files):
        assert not any(word in text.lower() for word in ("proved", "proof", "certified"))


@pytest.mark.parametrize("example", sorted(path.stem for path in STARTERS.glob("*.toml")))
def test_every_starter_has_a_cycle(example, command):
    assert command("init", "--example", example)[0] == 0
    code, out, _ = command("simulate", "system.toml", "--no-plot")
    assert (code, out.split(":")[0]) == (0, "stable cycle")


def test_init_does_not_overwrite(command, tmp_path):
    (tmp_path / "system.toml").write_text("mine")
    code, _, err = command("init")
    assert (code, (tmp_path / "system.toml").read_text()) == (2, "mine")
    assert "exists" in err


def test_simulate_reports_the_cycle(command, tmp_path):
    code, out, _ = command("simulate", WHEEL, "--json", "--out", ".")
    report = strict_json(out)
    assert code == 0
    assert report["multipliers"] == [[pytest.approx(0.5), 0]]
    assert report["arcs"][0]["first"]["omega"] == pytest.approx(1.095462840)
    assert (tmp_path / "cycle.png").exists()


def test_simulate_exits_1_without_a_cycle(command):
    code, out, _ = command("simulate", WHEEL, "--json", "--set", "gamma=0.05")
    report = strict_json(out)
    assert (code, report["period"], report["failures"][0]["condition"]) == (1, None, "cycle")


GIVEN = FIXTURES / "given.json"


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["certify"], "CONFIG"),
        (["prove", WHEEL], "prove"),
        (["certify", "missing.toml"], "no such file"),
        (["certify", "."], "folder"),
        (["certify", GIVEN], "given.json"),
        (["certify", WHEEL, "--set", "gama=0.1"], "gamma"),
        (["certify", WHEEL, "--set", "gamma"], "KEY=VALUE"),
        (["certify", WHEEL, "--set", "search.rate=-1"], "search.rate"),
        (["certify", WHEEL, "--set", "search.solver=none_such"], "clarabel"),
        (["certify", WHEEL, "--set", "name=caf\udce9"], "name"),
        (["certify", WHEEL, "--jobs", 0], "--jobs"),
        (["certify", WHEEL, "--out", "x" * 5000], "cannot write"),
        (["simulate", WHEEL, "--set", "l=0"], "division by zero"),
        (["verify", WHEEL], "not a certificate"),
        (["verify", GIVEN, "--time-limit", "nan"], "time limit"),
        (["plot", "x" * 5000], "cannot be read"),
        (["init", "--example", "none_such"], "wheel"),
        (["init", ""], "exists"),
    ],
)
def test_bad_input_exits_2_with_a_message(arguments, hint, command):
    code, out, err = command(*arguments)
    assert (code, out) == (2, "")
    assert hint in err


def test_help_loads_nothing_heavy():
    code = "import sys, gridcert.cli as c; c.run(['-h']); sys.exit('numpy' in sys.modules)"
    done = python(code)
    assert done.returncode == 0
    assert "certify" in done.stdout
