"""`gridcert export`: what it accepts, what it says, and what it leaves in the folder."""

import hashlib
import json
import os

import pytest
from systems import files_in, names_in
from test_export_cases import CASES

import gridcert
from gridcert.cli import run

ALL = ["metric.mat", "metric.npz", "sos_drake.py", "sos_yalmip.m"]


@pytest.fixture
def folder(tmp_path):
    """Of a quick run."""
    certificate = CASES["smooth"]()
    certificate.save(tmp_path / "a run" / "certificate.json")
    (tmp_path / "a run" / "result.json").write_text('{"verdict": "sampled", "rate": 0.5}')
    return tmp_path / "a run"


@pytest.mark.parametrize("name", ["", "certificate.json", "result.json"])
def test_a_run_is_exported_beside_its_certificate(folder, name, capsys):
    assert run(["export", str(folder / name)]) == 0
    assert names_in(folder / "export") == ALL and "sos_drake.py" in capsys.readouterr().out
    digest = hashlib.sha256((folder / "certificate.json").read_bytes()).hexdigest()
    assert digest[:16] in (folder / "export" / "sos_drake.py").read_text()


def test_formats_are_chosen_by_name(folder, capsys):
    assert run(["export", str(folder), "--format", "npz,drake", "--format", "mat", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["written"]) == ["mat", "npz", "drake"]
    assert names_in(folder / "export") == ALL[:3]


def test_a_result_is_exported_if_it_has_a_certificate(tmp_path):
    result = gridcert.Result("ring", "sampled", 0.5, CASES["smooth"]())
    assert gridcert.export(result, tmp_path, "npz").written == {"npz": tmp_path / "metric.npz"}
    with pytest.raises(gridcert.InputError, match="no metric"):
        gridcert.export(gridcert.Result("ring", "not_proved"), tmp_path)


def test_a_tube_gets_arrays_and_an_explanation(tmp_path, capsys):
    path = CASES["guard tube"]().save(tmp_path / "tube.json")
    assert run(["export", str(path)]) == 0
    assert "not exported: drake and yalmip, because a tube" in capsys.readouterr().out
    assert names_in(tmp_path / "export") == ALL[:2]
    assert run(["export", str(path), "--format", "drake"]) == 2
    assert "cannot export drake: a tube" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--format", "drak"], "Did you mean 'drake'"),
        (["--degree", "-1"], "from 0 to 40"),
        (["--order", "0"], "from 1 to 12"),
    ],
)
def test_bad_flags_are_refused(folder, flags, words, capsys):
    assert run(["export", str(folder), *flags]) == 2
    assert words in capsys.readouterr().err and not (folder / "export").exists()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("result.json", '{"verdict": "not_proved", "rate": null}', "no metric"),
        ("result.json", '{"verdict": "proved", "rate": 0.6}', "different runs"),
        ("result.json", "[", "damaged"),
        ("certificate.json", "{}", "damaged"),
        ("wheel.toml", "", "is a config"),
    ],
)
def test_bad_sources_are_refused(folder, name, content, words, capsys):
    (folder / name).write_text(content)
    assert run(["export", str(folder / name)]) == 2
    assert words in capsys.readouterr().err


def test_only_exports_of_another_certificate_are_removed(tmp_path):
    ring, tube = CASES["smooth"](), CASES["guard tube"]()
    gridcert.export(ring, tmp_path)
    assert not gridcert.export(ring, tmp_path, "drake").removed and names_in(tmp_path) == ALL
    (tmp_path / "sos_yalmip.m").write_text("% my own")
    removed = gridcert.export(tube, tmp_path, "mat").removed
    assert [path.name for path in removed] == ["metric.npz", "sos_drake.py"]
    gridcert.export(ring, tmp_path, "npz")
    assert names_in(tmp_path) == ["metric.npz", "sos_yalmip.m"]


def test_a_full_disk_leaves_the_earlier_export_whole(tmp_path, monkeypatch):
    gridcert.export(CASES["smooth"](), tmp_path)
    before = files_in(tmp_path)
    room = [None] * 3

    def fsync(_):
        if not room:
            raise OSError(28, "No space left on device")
        room.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(gridcert.InputError, match="No space left"):
        gridcert.export(CASES["plain"](), tmp_path)
    assert files_in(tmp_path) == before


def test_a_folder_in_a_files_place_changes_nothing(tmp_path):
    (tmp_path / "sos_yalmip.m").mkdir()
    with pytest.raises(gridcert.InputError, match="sos_yalmip.m is a folder"):
        gridcert.export(CASES["smooth"](), tmp_path)
    assert names_in(tmp_path) == ["sos_yalmip.m"]
