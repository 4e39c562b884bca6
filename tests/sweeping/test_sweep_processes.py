"""Real sweeps in real processes: unbroken, killed, interrupted, and on a Dask cluster."""

import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import msgspec
import psutil
import pytest

import gridcert

WHEEL = Path(__file__).parents[2] / "configs" / "rimless_wheel.toml"
SLOPES = [0.09, 0.1, 0.11, 0.12, 0.13, 0.14, 0.15, 0.16]
OPTIONS = {"quick": True, "figures": False, "overrides": {"search.degree": 4}}
pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses process groups and signals")


def sweep(out, **options):
    return gridcert.sweep(WHEEL, {"gamma": SLOPES}, out=out, **OPTIONS, **options)


def sweep_command(out):
    settings = ["--set", f"sweep.gamma={SLOPES}", "--set", "search.degree=4"]
    return ["-m", "gridcert", "sweep", WHEEL, "--out", out, "--quick", "--no-plot", *settings]


def timeless(result):
    return [msgspec.structs.replace(row, seconds=None) for row in result.rows]


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def stored(folder):
    return len(list(folder.glob("points/*/row.json")))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("unbroken"), jobs=1)


@pytest.fixture
def launch(tmp_path):
    """Starts Python in a process group of its own, which ends with the test."""
    # A shell's background job ignores Ctrl-C, and a child would inherit that.
    started, on_ctrl_c = [], signal.signal(signal.SIGINT, signal.default_int_handler)

    def start(*arguments, stderr=subprocess.DEVNULL):
        command = [sys.executable, *map(str, arguments)]
        started.append(
            subprocess.Popen(command, cwd=tmp_path, stderr=stderr, start_new_session=True)
        )
        return started[-1]

    yield start
    signal.signal(signal.SIGINT, on_ctrl_c)
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.mark.slow
def test_rows_agree_with_the_closed_form(unbroken):
    for gamma, row in zip(SLOPES, unbroken.rows, strict=True):
        assert (row.values, row.verdict) == ({"gamma": gamma}, "sampled")
        # Each impact leaves cos(2 alpha)^2 of a difference in energy, which is a half.
        assert row.floquet_rate * row.period == pytest.approx(math.log(2), rel=1e-6)
        assert 0 < row.rate < row.floquet_rate
        certificate = gridcert.Certificate.load(unbroken.folder / row.certificate)
        assert certificate.rate == row.rate
        assert float(certificate.config["parameters"]["gamma"]) == gamma


@pytest.mark.slow
def test_an_interrupted_and_killed_sweep_resumes_to_the_same_rows(unbroken, launch, tmp_path):
    out, script = tmp_path / "out", tmp_path / "unguarded.py"
    interrupted = launch(*sweep_command(out), "--jobs", 1, stderr=subprocess.PIPE)
    wait_until(lambda: stored(out) >= 1)
    os.killpg(interrupted.pid, signal.SIGINT)
    _, messages = interrupted.communicate()
    assert interrupted.returncode == 130
    assert b"Traceback" not in messages and b"Warning" not in messages
    count = stored(out)
    assert len((out / "sweep.csv").read_text().splitlines()) == 1 + count

    call = f"gridcert.sweep({str(WHEEL)!r}, {{'gamma': {SLOPES}}}, out='out', jobs=1, **{OPTIONS})"
    script.write_text(f"import gridcert\n{call}\n")
    killed = launch(script)
    wait_until(lambda: stored(out) > count)
    workers = psutil.Process(killed.pid).children(recursive=True)
    killed.kill()
    killed.wait()
    assert workers
    wait_until(lambda: all(map(has_ended, workers)))

    kept = gridcert.Sweep.load(out).rows
    resumed = sweep(out, jobs=2)
    assert all(row in resumed.rows for row in kept)
    assert timeless(resumed) == timeless(unbroken)


@pytest.mark.slow
def test_a_cluster_survives_the_loss_of_a_worker(unbroken, launch, tmp_path):
    distributed = pytest.importorskip("distributed")
    out, contact = tmp_path / "out", tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", contact]
    launch("-m", "dask", "scheduler", "--port", 0, *local)
    worker = ["-m", "dask", "worker", "--nthreads", 1, "--local-directory", tmp_path, *local]
    victim, _ = launch(*worker, "--no-nanny"), launch(*worker)
    wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address = json.loads(contact.read_text())["address"]

    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=300)
        running = launch(*sweep_command(out), "--scheduler", address)
        wait_until(lambda: stored(out) >= 1 and all(client.processing().values()))
    victim.kill()
    assert running.wait(300) == 0
    assert timeless(gridcert.Sweep.load(out)) == timeless(unbroken)


def test_an_unreachable_scheduler_is_bad_input(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("gridcert.sweeping.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(gridcert.InputError, match="cannot reach a Dask scheduler"):
            sweep(tmp_path / "out", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert not (tmp_path / "out").exists()


def test_a_scheduler_without_dask_names_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(gridcert.InputError, match="pip install distributed"):
        sweep(tmp_path, scheduler="anywhere")
