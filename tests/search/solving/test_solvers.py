"""A solver that fails is named, and none outlasts Ctrl-C or the time limit."""

import ctypes
import math
import os
import signal
import sys
import threading
from functools import partial

import ecos
import numpy as np
import pytest
from systems import python

from gridcert.search.solving import solvers
from gridcert.search.solving.conic import Conic
from gridcert.search.solving.solvers import Solver
from gridcert.support.budget import Budget, OutOfTime


def at_most(bounds):
    """The number nearest to 3 with `sign * x <= bound` for each pair."""
    signs, limits = np.array(bounds, dtype=float).T
    rows = {1: (-signs.reshape(-1, 1, 1, 1), limits.reshape(-1, 1, 1))}
    return Conic(np.eye(1), np.array([3.0]), np.empty((0, 1)), rows)


EASY, INFEASIBLE = at_most([(1, 2)]), at_most([(1, 2), (-1, -5)])


def broken(*_, **__):
    raise RuntimeError("no licence")


def test_an_exception_is_reported_with_the_solver_and_the_remedy(monkeypatch):
    monkeypatch.setattr("ecos.solve", broken)
    solver = Solver("ecos", Budget())
    assert solver.solve(EASY) is None
    assert solver.always_failed
    assert "ecos raised RuntimeError: no licence" in solver.trouble
    assert "`search.solver`" in solver.trouble


def test_a_failure_that_another_solver_makes_good_is_no_trouble(monkeypatch):
    monkeypatch.setattr(solvers, "by_piqp", broken)
    solver = Solver("auto", Budget())
    assert solver.solve(EASY) == pytest.approx([2], abs=1e-3)
    assert (solver.trouble, solver.always_failed) == (None, False)


def test_a_solver_that_cannot_be_imported_is_passed_over(monkeypatch):
    monkeypatch.setitem(sys.modules, "piqp", None)
    monkeypatch.setitem(sys.modules, "ecos", None)
    assert Solver("auto", Budget()).solve(EASY) == pytest.approx([2], abs=1e-3)


def test_every_solver_that_fails_is_named():
    solver = Solver("auto", Budget())
    assert solver.solve(EASY) is not None
    assert solver.solve(INFEASIBLE) is None
    assert not solver.always_failed
    for words in ("1 of 2", "piqp ", "ecos ended with the status infeasible", "clarabel ", "scs "):
        assert words in solver.trouble


def test_samples_that_overflow_are_no_fault_of_the_solver():
    solver = Solver("auto", Budget())
    assert solver.solve(at_most([(1, math.nan)])) is None
    assert solver.trouble is None


@pytest.mark.parametrize(
    ("name", "info"),
    [
        ("ecos", {"exitFlag": -4}),
        ("ecos", {"exitFlag": 10, "iter": 0}),
        ("scs", {"status_val": -5}),
    ],
)
def test_an_interrupted_status_ends_the_run(name, info, monkeypatch):
    monkeypatch.setattr(f"{name}.solve", lambda *_, **__: {"info": info})
    with pytest.raises(KeyboardInterrupt):
        Solver(name, Budget()).solve(EASY)


@pytest.mark.skipif(sys.platform != "linux", reason="it calls ECOS's own signal handler")
def test_ctrl_c_in_the_last_step_of_ecos_ends_the_run_and_no_later_one(monkeypatch):
    solve = ecos.solve

    def pressed_at_the_end(*args, **options):
        solution = solve(*args, **options)
        ctypes.CDLL(sys.modules["_ecos"].__file__).handle_ctrlc(signal.SIGINT.value)
        return solution

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("ecos.solve", pressed_at_the_end)
        Solver("ecos", Budget()).solve(EASY)
    assert Solver("ecos", Budget()).solve(EASY) == pytest.approx([2], abs=1e-3)


# The solver never converges. Ctrl-C comes while it runs: once awaited, and once abandoned.
CTRL_C = """
import os, signal, sys, threading, time
import numpy as np
from gridcert.support.budget import Budget, OutOfTime
from gridcert.search.solving import solvers
from gridcert.search.solving.conic import Conic

signal.signal(signal.SIGINT, signal.default_int_handler)
rng, name = np.random.default_rng(0), sys.argv[1]
rows = {1: (rng.normal(size=(2500, 1, 1, 250)), np.ones((2500, 1, 1)))}
program = Conic(np.eye(250), rng.normal(size=250), np.empty((0, 250)), rows)
endless = {"ecos": {"abstol": 1e-30, "reltol": 1e-30}, "scs": {"eps_abs": 1e-30, "eps_rel": 0}}
solvers._options = lambda *_: endless[name]
in_time = solvers.Solver._in_time

def ctrl_c():
    os.kill(os.getpid(), signal.SIGINT)

def pressed(self, work, **options):
    threading.Timer(0.2, ctrl_c).start()
    return in_time(self, work, **options)

def abandoned(self, work, **options):
    self.budget = Budget(0)
    try:
        in_time(self, work, **options)
    except OutOfTime:
        ctrl_c()
        time.sleep(60)

for solvers.Solver._in_time in (pressed, abandoned):
    try:
        solvers.Solver(name, Budget()).solve(program)
    except KeyboardInterrupt:
        print("KeyboardInterrupt", flush=True)
os._exit(0)
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it sends itself a signal")
@pytest.mark.parametrize("name", ["ecos", "scs"])
def test_ctrl_c_reaches_python_while_a_solver_runs(name):
    run = python(CTRL_C, name)
    assert run.stdout.count("KeyboardInterrupt") == 2, run.stderr


def test_ctrl_c_that_an_abandoned_solver_took_is_passed_on():
    released, passed_on = threading.Event(), threading.Event()

    def work():
        released.wait(60)
        return {"info": {"exitFlag": -4}}

    before = signal.signal(signal.SIGINT, lambda *_: passed_on.set())
    try:
        with pytest.raises(OutOfTime):
            Solver("ecos", Budget(0))._in_time(work, takes_ctrl_c=True)
        released.set()
        assert any(passed_on.wait(0.01) for _ in range(3000))
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_large_program_goes_to_a_process_that_the_time_limit_ends(monkeypatch):
    monkeypatch.setattr(solvers, "_WORTH_A_PROCESS", 0)
    solver = Solver("piqp", Budget())
    assert solver.solve(EASY) == pytest.approx([2], abs=1e-3)
    assert solver._in_process(os.getpid) != os.getpid()
    solver.budget = Budget(0)
    with pytest.raises(OutOfTime):
        solver._in_process(partial(sum, range(10**12)))  # like PIQP, it lets no other thread run
