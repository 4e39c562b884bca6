"""The kernel is compiled once for a machine, and no state of the cache can stop or spoil it."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cache follows XDG_CACHE_HOME")

SCRIPT = """
import logging, numpy
logging.basicConfig(level="INFO")
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import inputs
print(Kernel([inputs(1) * 3.0])(numpy.array([[14.0]])).item())
"""


def compilations(cache, processes=1):
    """Of so many processes that start at once, each of which must get the right answer."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    options["env"] = os.environ | {"XDG_CACHE_HOME": str(cache)}
    running = [
        subprocess.Popen([sys.executable, "-c", SCRIPT], **options) for _ in range(processes)
    ]
    outputs, notes = zip(*(each.communicate() for each in running), strict=True)
    assert outputs == ("42.0\n",) * processes, notes
    return sum("compiling" in each for each in notes)


@pytest.mark.slow
def test_workers_that_start_at_once_leave_one_file_and_a_damaged_one_is_made_again(tmp_path):
    assert compilations(tmp_path, 3) >= 1
    (file,) = (tmp_path / "gridcert").iterdir()
    assert compilations(tmp_path) == 0
    whole = file.read_bytes()
    file.write_bytes(whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:])
    assert compilations(tmp_path) == 1
    assert file.read_bytes() == whole


def test_it_runs_where_nothing_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert compilations(tmp_path / "file") == 1


def test_a_folder_that_others_may_enter_is_not_used(tmp_path):
    (tmp_path / "gridcert").mkdir()
    (tmp_path / "gridcert").chmod(0o775)
    assert compilations(tmp_path) == 1
    assert not list((tmp_path / "gridcert").iterdir())


FORK = """
import os, signal, threading
from gridcert.proof.kernel import machine
from gridcert.support.native import loading
compiled, started = loading._compiled, threading.Event()
loading._compiled = lambda *args: started.set() or compiled(*args)
machine.load_in_background()
started.wait()
if not os.fork():
    signal.alarm(60)
    machine.machine()
    os._exit(0)
os._exit(os.wait()[1] != 0)
"""


def test_a_fork_while_it_compiles_leaves_a_child_that_can_prove(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    assert subprocess.run([sys.executable, "-c", FORK], env=environment).returncode == 0
