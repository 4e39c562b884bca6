"""Machines and processes that forbid or change what gridcert takes for granted."""

import os
import platform
import signal
import sys
import time
import types
from concurrent.futures import BrokenExecutor
from functools import partial

import jax
import psutil
import pytest
from systems import FIXTURES, ROOT, WHEEL, python

import gridcert
from gridcert.algebra import derivative
from gridcert.algebra.expression import ONE, build, node, variable
from gridcert.algebra.matrices import solution
from gridcert.support import worker_process
from gridcert.support.worker_process import WorkerProcess

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses signals")


@pytest.fixture
def worker():
    process = WorkerProcess(idle_seconds=0.05)
    yield process
    process.kill()


CTRL_C_AT_THE_START = """
import os, signal
from gridcert.support import worker_process
signal.signal(signal.SIGINT, signal.default_int_handler)
start = worker_process.LokyProcess.start
def interrupted_start(process):
    start(process)
    os.kill(process.pid, signal.SIGINT)
worker_process.LokyProcess.start = interrupted_start
print(worker_process.WorkerProcess().submit(int).result())
"""


@posix_only
def test_ctrl_c_does_not_reach_a_worker_that_is_starting():
    done = python(CTRL_C_AT_THE_START)
    assert (done.returncode, done.stdout, done.stderr) == (0, "0\n", "")


def test_a_worker_that_left_when_idle_comes_back(worker):
    first = psutil.Process(worker.submit(os.getpid).result())
    while first.is_running() and first.status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.01)
    assert worker.submit(os.getpid).result() not in (first.pid, os.getpid())


@posix_only
def test_a_workers_error_and_its_death_reach_the_caller(worker):
    with pytest.raises(ValueError, match="invalid literal"):
        worker.submit(partial(int, "x")).result()
    with pytest.raises(BrokenExecutor):
        worker.submit(partial(signal.raise_signal, signal.SIGKILL)).result()


def test_a_worker_that_was_killed_is_not_started_again(worker, monkeypatch):
    monkeypatch.setattr(worker_process, "LokyProcess", None)
    worker.kill()
    with pytest.raises(BrokenExecutor):
        worker.submit(int).result()


NO_SEMAPHORES = """
import _multiprocessing, errno
class Refused(_multiprocessing.SemLock):
    def __new__(*_):
        raise OSError(errno.EROFS, "Read-only file system")
_multiprocessing.SemLock = Refused
from gridcert.cli import main
main()
"""


@pytest.mark.slow
def test_a_sweep_works_where_shared_memory_is_read_only(tmp_path):
    options = ["--set", "sweep.gamma=[0.1]", "--out", tmp_path, "--quick", "--no-plot"]
    done = python(NO_SEMAPHORES, "sweep", WHEEL, *options)
    assert done.returncode == 0, done.stderr
    assert gridcert.Sweep.load(tmp_path).counts == {"sampled": 1}


NO_EXECUTION = """
import ctypes, sys
if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):  # PR_SET_MDWE, as systemd's MemoryDenyWriteExecute
    sys.exit(77)
from gridcert.cli import main
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="asks Linux to forbid execution")
def test_memory_that_may_not_be_executed_is_explained():
    done = python(NO_EXECUTION, "verify", FIXTURES / "given.json")
    if done.returncode == 77:
        pytest.skip(f"Linux {platform.release()} cannot forbid it")
    assert done.returncode == 2
    assert "this system does not let a program run code" in done.stderr


def numbers_in(constant):
    if isinstance(constant, types.CodeType | tuple | frozenset):
        for each in getattr(constant, "co_consts", constant):
            yield from numbers_in(each)
    elif isinstance(constant, float | complex):
        yield from (constant.real, constant.imag)


def test_no_constant_is_subnormal():
    """An import under flush-to-zero would store it as zero in the .pyc, for every later run."""
    found = [
        (path.name, number)
        for path in (ROOT / "gridcert").rglob("*.py")
        for number in numbers_in(compile(path.read_bytes(), path, "exec"))
        if 0 < abs(number) < sys.float_info.min
    ]
    assert not found


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("jax_disable_jit", True),
        ("jax_no_tracing", True),
        ("jax_error_checking_behavior_nan", "raise"),
        ("jax_debug_nans", True),
        ("jax_numpy_dtype_promotion", "strict"),
    ],
)
def test_derivatives_do_not_depend_on_the_settings_of_jax(setting, value):
    x, y = variable("x"), variable("y")
    outputs = [build("tanh", x / y), node("sinc", [x], 0), *solution([x, y, y, x * x], [x, ONE])]
    usual, before = derivative.jacobian(outputs, [x, y]).tolist(), jax.config.values[setting]
    derivative._jacobian.cache_clear()
    derivative._trace.cache_clear()
    jax.config.update(setting, value)
    try:
        assert derivative.jacobian(outputs, [x, y]).tolist() == usual
    finally:
        jax.config.update(setting, before)
