"""No writer destroys a file that gridcert did not write, or that has changed since."""

import errno
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from systems import FIXTURES, WHEEL, files_in, names_in, result_of

import gridcert
from gridcert.certificates.certificate import encoded
from gridcert.cli import run
from gridcert.report import figures
from gridcert.search import run as search_run
from gridcert.support import files

GIVEN = FIXTURES / "given.json"
KINDS = ["given", "two_modes", "range", "sampled"]
# Each command that writes, with one of the names that it needs.
WRITERS = {
    "certify": (["certify", WHEEL], "result.json"),
    "certificate": (["certify", WHEEL], "certificate.json"),
    "figure": (["certify", WHEEL], "portrait.png"),
    "export": (["export", GIVEN, "--format", "npz"], "metric.npz"),
    "plot": (["plot", GIVEN], "portrait.png"),
    "simulate": (["simulate", WHEEL, "--no-plot"], "cycle.csv"),
}


@pytest.fixture(autouse=True)
def quick_work(monkeypatch):
    """The proof and the drawing are beside the point."""
    monkeypatch.setattr(search_run, "certify_problem", lambda *_: result_of("given"))
    monkeypatch.setattr(
        figures,
        "certificate_figures",
        lambda certificate, **_: {"portrait.png": b"drawn" + encoded(certificate)},
    )


def command(arguments, out):
    return run([*map(str, arguments), "--out", str(out)])


@pytest.mark.parametrize("how", ["own", "edited", "link", "relative link", "hard link"])
@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_whose_name_is_needed_is_kept(writer, how, tmp_path, capsys):
    (arguments, name), out, elsewhere = WRITERS[writer], tmp_path / "out", tmp_path / "elsewhere"
    out.mkdir()
    elsewhere.write_text("mine")
    if how == "edited":
        assert command(arguments, out) == 0
    if how == "hard link":
        (out / name).hardlink_to(elsewhere)
    elif "link" in how:
        (out / name).symlink_to(elsewhere if how == "link" else "../elsewhere")
    else:
        (out / name).write_text("mine")
    assert command(arguments, out) == 0
    assert (out / "earlier/1" / name).read_text() == elsewhere.read_text() == "mine"
    assert (out / name).read_bytes() != b"mine" and not (out / name).is_symlink()
    assert f"note: moved {name} to {out / 'earlier' / '1'}." in capsys.readouterr().err


@pytest.mark.parametrize("writer", WRITERS)
def test_a_repeated_command_replaces_its_own_files_quietly(writer, tmp_path, capsys):
    assert command(WRITERS[writer][0], tmp_path) == command(WRITERS[writer][0], tmp_path) == 0
    assert not (tmp_path / "earlier").exists() and not capsys.readouterr().err


def test_files_whose_names_are_not_needed_stay_where_they_are(tmp_path, capsys):
    names = ["basin.pdf", "cycle.png", "trajectory.csv", "sos_drake.py", "export/metric.mat"]
    (tmp_path / "export").mkdir()
    for name in names:
        (tmp_path / name).write_text("mine")
    for arguments, _ in WRITERS.values():
        assert command(arguments, tmp_path) == 0
    assert "not part of this result: basin.pdf, cycle.png" in capsys.readouterr().err
    result_of("two_modes").save(tmp_path)
    gridcert.Result("failed", "not_proved").save(tmp_path)
    assert all((tmp_path / name).read_text() == "mine" for name in names)


def test_an_edited_script_outlives_the_export_of_another_certificate(tmp_path):
    script = gridcert.export(GIVEN, tmp_path).written["drake"]
    script.write_bytes(edited := script.read_bytes() + b"# mine\n")
    gridcert.export(FIXTURES / "two_modes.json", tmp_path, "npz")
    assert names_in(tmp_path) == ["metric.npz", "sos_drake.py"] and script.read_bytes() == edited


def test_a_link_that_stands_for_a_file_of_gridcerts_is_the_users(tmp_path):
    result_of("given").save(tmp_path / "out")
    (tmp_path / "out/portrait.png").replace(tmp_path / "portrait.png")
    (tmp_path / "out/portrait.png").symlink_to(tmp_path / "portrait.png")
    result_of("two_modes").save(tmp_path / "out", figures=False)
    assert (tmp_path / "out/portrait.png").read_bytes().startswith(b"drawn")


def test_saving_a_certificate_keeps_whatever_was_there(tmp_path):
    path, (first, second) = tmp_path / "a.json", (result_of(k).certificate for k in KINDS[:2])
    path.write_text("mine")
    for certificate in (first, first, second):
        assert certificate.save(path) == path
    assert files_in(tmp_path) == {
        "earlier/1/a.json": b"mine",
        "earlier/2/a.json": encoded(first),
        "a.json": encoded(second),
    }


def test_init_does_not_follow_a_broken_link(tmp_path):
    (tmp_path / "system.toml").symlink_to("nowhere")
    assert run(["init", str(tmp_path / "system.toml")]) == 2
    assert os.listdir(tmp_path) == ["system.toml"]


def test_a_file_named_earlier_stays(tmp_path):
    for name in ("earlier", "result.json"):
        (tmp_path / name).write_text("mine")
    result_of("given").save(tmp_path)
    found = files_in(tmp_path)
    assert found["earlier"] == found["earlier-2/1/result.json"] == b"mine"


@pytest.mark.parametrize("record", [None, b"", b"[1]", b"\xff", b'{"result.json": {}}'])
@pytest.mark.parametrize("is_proved", [True, False])
def test_a_folder_without_a_sound_record_loses_nothing(record, is_proved, tmp_path):
    result_of("given").save(tmp_path)
    before = files_in(tmp_path)
    if record is None:
        shutil.rmtree(tmp_path / ".gridcert")
    else:
        (tmp_path / ".gridcert/written.json").write_bytes(record)
    (result_of("two_modes") if is_proved else gridcert.Result("no", "not_proved")).save(tmp_path)
    assert set(before.values()) <= set(files_in(tmp_path).values())
    assert (tmp_path / "earlier/1/certificate.json").read_bytes() == before["certificate.json"]
    assert (tmp_path / "certificate.json").exists() == is_proved


def test_a_simulation_leaves_nothing_of_the_one_before(tmp_path):
    def stems(**options):
        gridcert.simulate(WHEEL, **options).save(tmp_path, figures=False)
        return {name.partition(".")[0] for name in names_in(tmp_path)}

    gridcert.simulate(WHEEL, duration=1).save(tmp_path)
    assert stems() == {"cycle"} and not (tmp_path / "cycle.png").exists()
    assert stems(overrides={"gamma": 0.001}, duration=1) == {"trajectory"}


def test_a_run_leaves_a_simulations_figure(tmp_path):
    before = {path: path.read_bytes() for path in gridcert.simulate(WHEEL).save(tmp_path)}
    result_of("given").save(tmp_path)
    assert all(path.read_bytes() == content for path, content in before.items())


def assert_every_run_is_whole(folder, count):
    places = [folder, *folder.glob("earlier/*")]
    assert len(places) == len({(p / "certificate.json").read_bytes() for p in places}) == count
    for place in places:
        certificate = (place / "certificate.json").read_bytes()
        assert (
            json.loads((place / "result.json").read_text())["rate"]
            == (json.loads(certificate)["rate"])
        )
        assert (place / "portrait.png").read_bytes() == b"drawn" + certificate


def test_threads_that_save_at_once_lose_no_certificate(tmp_path):
    results = list(map(result_of, KINDS))
    with ThreadPoolExecutor(len(results)) as pool:
        for trial in range(10):
            folder = tmp_path / str(trial)
            list(pool.map(gridcert.Result.save, results, [folder] * len(results)))
            assert_every_run_is_whole(folder, len(results))


SAVER = """
import sys
from gridcert.report.folder import write_run
print(flush=True)
sys.stdin.readline()
for turn in range(10):
    run = b'{"rate": %s%d}' % (sys.argv[2].encode(), turn)
    files = {"certificate.json": run, "result.json": run}
    write_run(sys.argv[1], files, {"portrait.png": b"drawn" + run})
"""


@pytest.mark.slow
def test_processes_that_save_at_once_lose_no_certificate(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    savers = [subprocess.Popen([sys.executable, "-c", SAVER, tmp_path, n], **pipes) for n in "1234"]
    for saver in savers:
        saver.stdout.readline()
    for saver in savers:
        saver.stdin.close()
    assert [saver.wait() for saver in savers] == [0] * 4
    assert_every_run_is_whole(tmp_path, 40)


def with_room(monkeypatch, folder, room):
    create = files.create_file

    def create_if_it_fits(path, content):
        used = sum(each.stat().st_size for each in folder.rglob("*") if each.is_file())
        if used + len(content) > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        create(path, content)

    monkeypatch.setattr(files, "create_file", create_if_it_fits)


@pytest.mark.parametrize("spare", [0, 800_000])
def test_a_proof_is_saved_wherever_it_fits(spare, tmp_path, monkeypatch, capsys):
    assert command(["certify", WHEEL, "--no-plot"], tmp_path / "roomy") == 0
    needed, out = files_in(tmp_path / "roomy"), tmp_path / "tight"
    with_room(monkeypatch, out, sum(map(len, needed.values())) + spare)
    assert command(["certify", WHEEL], out) == 0
    assert needed.items() <= files_in(out).items()
    assert (out / "portrait.png").exists() == bool(spare)
    assert ("saved without the figures" in capsys.readouterr().err) != bool(spare)


@pytest.mark.parametrize(("name", "words"), [("certify", "proved"), ("simulate", "period")])
def test_what_cannot_be_saved_is_still_printed(name, words, tmp_path, monkeypatch, capsys):
    with_room(monkeypatch, tmp_path, 100)
    assert command([name, WHEEL], tmp_path) == 2
    out, err = capsys.readouterr()
    assert words in out and "No space left on device. Free some space" in err
    assert not files_in(tmp_path)


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (errno.EROFS, "Read-only file system. Choose another place."),
        (errno.EACCES, "Permission denied. Check its permissions"),
        (errno.EDQUOT, "Free some of your quota"),
        (errno.EIO, "error. Choose another place."),
    ],
)
@pytest.mark.parametrize("writer", WRITERS)
def test_an_error_names_its_cause(writer, number, words, tmp_path, monkeypatch, capsys):
    def fail(_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", fail)
    assert command(WRITERS[writer][0], tmp_path) == 2
    message = capsys.readouterr().err
    assert words in message and "space" not in message


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("file", "file is a file, where a folder is needed"),
        ("file/a/b", "file is a file, where a folder is needed"),
        ("link", "link is a broken link, where a folder is needed"),
        ("x" * 300, "File name too long. Shorten the name"),
    ],
)
@pytest.mark.parametrize("writer", WRITERS)
def test_an_error_names_what_is_wrong_with_a_path(writer, name, words, tmp_path, capsys):
    (tmp_path / "file").touch()
    (tmp_path / "link").symlink_to("nowhere")
    assert command(WRITERS[writer][0], tmp_path / name) == 2
    assert words in capsys.readouterr().err
