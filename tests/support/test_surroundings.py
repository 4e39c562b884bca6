"""A guest in someone's process and container: cores, FLINT's precision, signals and stderr."""

import io
import math
import os
import signal
import sys
import threading
from types import SimpleNamespace

import pytest
from flint import ctx
from systems import FIXTURES

import gridcert
from gridcert.algebra.constants import enclose_constant, precision
from gridcert.model.scope import Scope
from gridcert.support import progress
from gridcert.support.budget import Budget, available_cores
from gridcert.support.files import uninterrupted

V1, V2 = "/sys/fs/cgroup/cpu/cpu.cfs_{}_us", "/sys/fs/cgroup/cpu.max"


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({V2: "250000 100000"}, 3),
        ({V2: "20000 100000"}, 1),
        ({V2: "max 100000"}, 16),
        ({V2: "not readable"}, 16),
        ({V1.format("quota"): "400000", V1.format("period"): "100000"}, 4),
        ({V1.format("quota"): "-1", V1.format("period"): "100000"}, 16),
    ],
)
def test_cores_are_counted_by_the_quota(files, cores, monkeypatch):
    from loky.backend import context

    exists = os.path.exists
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(
        os.path, "exists", lambda path: path in files if "cgroup" in str(path) else exists(path)
    )
    monkeypatch.setattr(context, "open", lambda path: io.StringIO(files[path]), raising=False)
    assert available_cores() == cores


@pytest.fixture
def coarse_flint():
    with ctx.workprec(7):
        yield


def test_the_users_precision_neither_counts_nor_changes(coarse_flint):
    constant = Scope().constant("1 / (sqrt(2) - 1.4142)", ())
    middle, radius = enclose_constant.__wrapped__(constant)
    assert middle == pytest.approx(1 / (math.sqrt(2) - 1.4142), rel=1e-10) and radius < 1e-10
    with pytest.raises(ZeroDivisionError), precision(100):
        raise ZeroDivisionError
    assert ctx.prec == 7


def test_a_proof_does_not_depend_on_the_users_precision(coarse_flint):
    assert gridcert.verify(FIXTURES / "given.json", jobs=1).verdict == "proved"
    assert ctx.prec == 7


def test_threads_do_not_put_back_each_others_precision(coarse_flint):
    entered, first_has_left, seen = threading.Event(), threading.Event(), []

    def second():
        with precision(200):
            entered.set()
            first_has_left.wait()
            seen.append(ctx.prec)

    thread = threading.Thread(target=second)
    with precision(100):
        thread.start()
        entered.wait(0.2)  # its chance to come in out of turn
        seen.append(ctx.prec)
    first_has_left.set()
    thread.join()
    assert (seen, ctx.prec) == ([100, 200], 7)


@pytest.fixture
def sigint():
    before = signal.getsignal(signal.SIGINT)
    yield lambda handler: signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGINT, before)


def test_a_handler_from_c_is_left_alone(monkeypatch):
    installed = []
    monkeypatch.setattr(signal, "getsignal", lambda _: None)
    monkeypatch.setattr(signal, "signal", lambda _, handler: installed.append(handler))
    with uninterrupted():
        pass
    assert installed == []


@pytest.mark.parametrize(("handler", "passed_on"), [(signal.SIG_IGN, 0), (signal.SIG_DFL, 1)])
def test_ctrl_c_keeps_its_effect(handler, passed_on, sigint, monkeypatch):
    press, raised = signal.raise_signal, []
    monkeypatch.setattr(signal, "raise_signal", raised.append)
    sigint(handler)
    with uninterrupted():
        press(signal.SIGINT)
        assert not raised
    assert (len(raised), signal.getsignal(signal.SIGINT)) == (passed_on, handler)


def test_ctrl_c_is_not_lost_to_an_error(sigint):
    sigint(signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        signal.raise_signal(signal.SIGINT)
        raise OSError


def ten_minutes_of_bars(monkeypatch, is_terminal):
    clock, stream = SimpleNamespace(now=0.0), io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr("tqdm.std.time", lambda: clock.now)
    budget = Budget(progress=True)
    for _ in range(60):
        with budget.part(0.5).bar("proving flow", total=100) as bar:
            for _ in range(10):
                clock.now += 1
                bar.update(10)
    return stream.getvalue()


def test_a_log_gets_a_few_plain_lines_and_a_terminal_a_bar(monkeypatch):
    assert ten_minutes_of_bars(monkeypatch, is_terminal=False) == "".join(
        f"proving flow: 100% after {time}\n" for time in ("00:10", "00:30", "01:30", "04:30")
    )
    assert ten_minutes_of_bars(monkeypatch, is_terminal=True).count("\r") > 600


def test_a_log_gets_each_remark_once(capsys):
    with progress.progress_bar("sweep", True, progress.LogSchedule(), total=4) as bar:
        for remark in ["", "waiting", "waiting", "", "waiting"]:
            bar.set_postfix_str(remark)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("sweep: 0% after") and line.endswith(", waiting")
