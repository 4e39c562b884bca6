"""Ctrl-C, full disks, lost readers and hanging solvers lose no work and fake none."""

import errno
import itertools
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from systems import FIXTURES, WHEEL, files_in, names_in, python, result_of

import gridcert
from gridcert.cli import run
from gridcert.proof.check import INVARIANCE
from gridcert.proof.prover import Prover
from gridcert.report import figures
from gridcert.search import run as search_run
from gridcert.search.solving import solvers
from gridcert.support.budget import Budget
from gridcert.support.output_folder import OutputFolder
from gridcert.support.ownership import of_run

MAIN = "from gridcert.cli import main; main()"


@pytest.fixture
def earlier(tmp_path):
    """The files of a run that was also plotted and exported."""
    result_of("given").save(tmp_path, figures=False)
    origin = of_run((tmp_path / "certificate.json").read_bytes())
    OutputFolder(tmp_path).save({"portrait.png": b"a", "margins.svg": b"b"}, origin)
    OutputFolder(tmp_path / "export").save({"metric.npz": b"c", "sos_drake.py": b"d"}, origin)
    return files_in(tmp_path)


def archived(files, number=1):
    return {f"earlier/{number}/{name}": content for name, content in files.items()}


def certify_into(folder, *flags):
    settings = ["--set", "search.rate=0.4", "--jobs", "1"]
    return run(["certify", str(WHEEL), "--out", str(folder), *settings, *flags])


def test_ctrl_c_while_the_command_is_imported_leaves_no_traceback():
    script = """
import sys
class Interrupting:
    def find_spec(self, name, *_):
        if name == "click":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupting())
from gridcert.__main__ import main
main()"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (130, "")


def test_a_new_run_sets_all_of_the_earlier_one_aside(earlier, tmp_path):
    result_of("two_modes").save(tmp_path, figures=False)
    assert names_in(tmp_path) == ["certificate.json", "earlier", "result.json"]
    second = {name: (tmp_path / name).read_bytes() for name in ("certificate.json", "result.json")}
    gridcert.Result("failed", "not_proved").save(tmp_path)
    found = files_in(tmp_path)
    assert b"not_proved" in found.pop("result.json")
    assert found == archived(earlier) | archived(second, 2)


def test_the_same_certificate_keeps_its_figures_and_its_export(earlier, tmp_path):
    result_of("given").save(tmp_path, figures=False)
    assert files_in(tmp_path) == earlier


def test_an_export_without_its_certificate_is_set_aside_but_other_files_stay(earlier, tmp_path):
    (tmp_path / "certificate.json").unlink()
    (tmp_path / "export" / "notes.txt").write_text("mine")
    result_of("two_modes").save(tmp_path, figures=False)
    assert names_in(tmp_path / "export") == ["notes.txt"]
    assert (tmp_path / "earlier/1/export/metric.npz").read_bytes() == earlier["export/metric.npz"]


def on_call(monkeypatch, owner, name, number, mishap):
    original, calls = getattr(owner, name), itertools.count(1)

    def patched(*args, **options):
        if next(calls) == number:
            mishap()
        return original(*args, **options)

    monkeypatch.setattr(owner, name, patched)


def disk_full():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def ctrl_c_interrupts():
    """A shell starts its background jobs with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


WRITES = [(os, "fsync", number) for number in (1, 2)]
RENAMES = [(Path, "replace", number) for number in range(1, 5)]


@pytest.mark.parametrize(("owner", "name", "number"), WRITES + RENAMES)
def test_a_full_disk_changes_nothing(owner, name, number, earlier, tmp_path, monkeypatch):
    on_call(monkeypatch, owner, name, number, disk_full)
    with pytest.raises(gridcert.InputError, match="Free some space"):
        result_of("two_modes").save(tmp_path, figures=False)
    assert files_in(tmp_path) == earlier


@pytest.mark.parametrize(("owner", "name", "number"), [*WRITES, *RENAMES, (Path, "replace", 7)])
def test_ctrl_c_while_saving_leaves_one_whole_run(
    owner, name, number, earlier, tmp_path, monkeypatch
):
    on_call(monkeypatch, owner, name, number, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        result_of("two_modes").save(tmp_path, figures=False)
    found = files_in(tmp_path)
    if name == "replace":
        assert b"rising" in found.pop("certificate.json")
        assert b"rising" in found.pop("result.json")
    assert found == (archived(earlier) if name == "replace" else earlier)


def test_ctrl_c_during_the_proof(earlier, tmp_path, monkeypatch, capsys):
    on_call(monkeypatch, Prover, "flow", 1, ctrl_c)
    assert certify_into(tmp_path) == 130
    out, err = capsys.readouterr()
    assert (out, files_in(tmp_path)) == ("", earlier)
    assert "interrupted" in err


def test_ctrl_c_during_the_figures_keeps_the_proof(tmp_path, monkeypatch):
    on_call(monkeypatch, figures, "run_figures", 1, ctrl_c)
    assert certify_into(tmp_path) == 130
    assert sorted(files_in(tmp_path)) == ["certificate.json", "result.json"]


@pytest.mark.parametrize("trouble", ["full", "read-only", "a file"])
def test_an_unwritable_folder_is_found_before_the_work(trouble, tmp_path, monkeypatch, capsys):
    def read_only():  # permissions do not bind a superuser
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    if trouble == "a file":
        (tmp_path / "out").touch()
    elif trouble == "full":
        on_call(monkeypatch, os, "fsync", 1, disk_full)
    else:
        on_call(monkeypatch, Path, "mkdir", 1, read_only)
    monkeypatch.setattr(
        search_run, "certify_problem", lambda *_, **__: pytest.fail("the work began")
    )
    assert certify_into(tmp_path / "out") == 2
    assert "cannot write" in capsys.readouterr().err
    assert not any(files_in(tmp_path).values())


def test_a_folder_in_the_place_of_a_file_changes_nothing(earlier, tmp_path):
    (tmp_path / "result.json").unlink()
    (tmp_path / "result.json").mkdir()
    before = files_in(tmp_path)
    with pytest.raises(gridcert.InputError, match="result.json is a folder"):
        result_of("two_modes").save(tmp_path, figures=False)
    assert files_in(tmp_path) == before


def test_a_reader_that_has_gone_does_not_change_the_exit_code():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe:
        done = python(MAIN, "verify", FIXTURES / "given.json", "--jobs", 1, stdout=pipe)
    assert done.returncode == 0
    assert "Error" not in done.stderr


def test_closed_streams_do_not_stop_the_work(tmp_path):
    code = f"import os, sys; os.close(1); os.close(2); sys.stdout = sys.stderr = None; {MAIN}"
    assert python(code, "init", tmp_path / "system.toml").returncode == 0
    assert (tmp_path / "system.toml").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_stdout_is_reported(tmp_path):
    with open("/dev/full", "w") as full:
        done = python(MAIN, "init", tmp_path / "system.toml", stdout=full)
    assert done.returncode == 2
    assert done.stderr.startswith("error: cannot write to stdout")
    assert len(done.stderr.splitlines()) == 1


def run_out_of_time(monkeypatch):
    monkeypatch.setattr(Budget, "elapsed", property(lambda budget: budget.seconds))


def test_the_time_limit_holds_inside_a_hanging_solver(monkeypatch):
    released, returned = threading.Event(), []

    def hang():
        returned.append(released.wait(120))

    def attempt(solver, *_):
        run_out_of_time(monkeypatch)
        return solver._in_time(hang)

    monkeypatch.setattr(solvers.Solver, "_attempt", attempt)
    try:
        result = gridcert.certify(WHEEL, jobs=1)
        assert not returned
    finally:
        released.set()
    assert (result.verdict, result.failures[0].condition) == ("not_proved", "time_limit")


def test_at_the_time_limit_what_was_proved_so_far_is_returned(monkeypatch):
    pointwise = Prover.pointwise

    def late_for_invariance(prover, hypotheses):
        if hypotheses is INVARIANCE:
            run_out_of_time(patch)
        return pointwise(prover, hypotheses)

    with monkeypatch.context() as patch:
        patch.setattr(Prover, "pointwise", late_for_invariance)
        result = gridcert.certify(WHEEL, overrides={"search.rate": 0.5}, jobs=1)
    assert (result.verdict, result.rate) == ("conditional", 0.5)
    assert result.failures[0].condition == "time_limit"
    assert gridcert.verify(result.certificate, jobs=1).verdict == "proved"


def test_the_command_says_where_the_earlier_run_went(earlier, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(search_run, "certify_problem", lambda *_, **__: result_of("two_modes"))
    for notice in (f"note: moved the earlier run to {tmp_path / 'earlier' / '1'}\n", ""):
        assert certify_into(tmp_path, "--json", "--no-plot") == 0
        out, err = capsys.readouterr()
        assert (json.loads(out)["verdict"], err) == ("proved", notice)
