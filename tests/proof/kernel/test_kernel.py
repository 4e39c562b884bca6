"""Single instructions against IEEE arithmetic, and whole programs on blocks and threads."""

import ctypes
import ctypes.util
import operator
import os
import platform
import re
import subprocess
import sys
import threading
import time
from fractions import Fraction

import numpy as np
import pytest

from gridcert import InputError
from gridcert.proof.kernel import kernel, machine
from gridcert.proof.kernel.kernel import Kernel, Run
from gridcert.proof.kernel.routine import routine
from gridcert.proof.kernel.rows import (
    Bilinear,
    Horner,
    Table,
    each_row,
    inputs,
    lookup,
    maximum,
    minimum,
    stack,
    where,
)
from gridcert.support import threads
from gridcert.support.native.lanes import LANES

SPECIAL = [0, 5e-324, 3e-310, 2.0**-1022, 1e-160, 0.1, 1, 2.5, 2.0**53, 1e160, 1.7e308, np.inf]
NUMBERS = np.array(
    [*SPECIAL, *-np.array(SPECIAL), np.nan, *np.random.default_rng(0).normal(size=9)]
)
PAIRS = np.array(np.meshgrid(NUMBERS, NUMBERS)).reshape(2, -1)
X, Y = inputs(2)
ARITHMETIC = [operator.add, operator.sub, operator.mul, operator.truediv, operator.gt, operator.lt]
OPERATIONS = {each.__name__: (each, each) for each in ARITHMETIC} | {
    "maximum": (maximum, np.maximum),
    "minimum": (minimum, np.minimum),
    "where": (lambda x, y: where(x > 0, y, 7), lambda x, y: np.where(x > 0, y, 7)),
    "abs": (lambda x, _: abs(x), lambda x, _: np.abs(x)),
    "sqrt": (lambda x, _: each_row("sqrt", x), lambda x, _: np.sqrt(x)),
    "floor": (lambda x, _: each_row("floor", x), lambda x, _: np.floor(x)),
    "not fused": (lambda x, y: x * y - x, lambda x, y: x * y - x),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_rows_follow_ieee_arithmetic_to_the_bit(name):
    compiled, plain = OPERATIONS[name]
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(Kernel([compiled(X, Y)])(PAIRS)[0], plain(*PAIRS))


def test_powers_of_two_are_exact_or_plainly_not():
    whole = np.array([[*range(-1022, 1024), 1024, 1e300, -1023, -np.inf, np.nan]])
    powers = Kernel([each_row("power_of_two", inputs(1))])(whole)[0]
    assert [*map(Fraction, powers[:-5])] == [Fraction(2) ** k for k in range(-1022, 1024)]
    np.testing.assert_array_equal(powers[-5:], [np.inf, np.inf, np.nan, np.nan, np.nan])


def test_no_instruction_has_a_fast_math_flag():
    text = machine.source()
    assert "fmul" in text and "fadd" in text
    assert not re.search(r"\b(fast|nnan|ninf|nsz|arcp|contract|afn|reassoc)\b", text)


def test_each_cell_looks_up_its_own_line_and_never_leaves_the_table():
    table = np.arange(15.0).reshape(5, 3)
    lines = np.array([[*np.random.default_rng(1).integers(0, 5, 40), -1, 5, 1e300, np.nan]])
    found = Kernel([lookup(Table(table, float), inputs(1))])(lines)
    assert (table[[*lines[0, :40].astype(int), 0, 4, 4, 0]] == found.T).all()


def random_program(rng, rows, join):
    """On arrays and on rows alike. Values of several sizes are kept for random spans."""
    pool = [rows[:1], rows[1:3], rows[:3]]
    for _ in range(300):
        first, second = (pool[k] for k in rng.integers(len(pool), size=2))
        made = join([first, second * 0.5])[-int(rng.integers(1, 4)) :] - first[:1]
        pool.insert(int(rng.integers(len(pool))), made * 0.5)
        del pool[8:]
    return pool


@pytest.mark.parametrize("cells", [0, 1, LANES - 1, LANES, 20 * LANES + 3])
@pytest.mark.parametrize("jobs", [1, 3])
def test_a_long_program_gives_numpy_s_result_on_any_cells_and_threads(cells, jobs, monkeypatch):
    monkeypatch.setattr(kernel, "_WORTH_A_THREAD", 1)
    data = np.random.default_rng(2).normal(size=(3, cells))
    program = Kernel(random_program(np.random.default_rng(3), inputs(3), stack))
    expected = np.vstack(random_program(np.random.default_rng(3), data, np.vstack))
    np.testing.assert_array_equal(program(data, jobs), expected)
    assert program.layout.height < program.layout.work / 10  # rows are used again


def test_a_routine_gives_what_its_function_does_for_each_form_of_arguments():
    def inner(rows, scale):
        return rows[1:] * scale - rows[0]

    def outer(first, second, inner):
        return stack([inner(first, 2.0), inner(second, 2.0), inner(second, 3.0), first])

    data, three = np.random.default_rng(4).normal(size=(3, 40)), inputs(3)
    called, nested = routine(outer), routine(inner)
    for first, second in [(three, three[1:]), (three[:2], three), (three * 5.0, three[:2])]:
        plain = Kernel([outer(first, second, inner)])(data)
        np.testing.assert_array_equal(Kernel([called(first, second, nested)])(data), plain)
    with pytest.raises(ValueError, match="as arguments"):
        routine(lambda rows: rows + X)(Y)


def test_work_goes_on_where_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(kernel, "_WORTH_A_THREAD", 1)
    monkeypatch.setattr("threading.Thread.start", refuse)
    threads._helpers.cache_clear()
    assert (Kernel([X + 1.0])(np.zeros((2, 99)), 4) == 1).all()
    assert not threads._helpers.cache_info().currsize  # no task waits in a pool for ever


INTERRUPTED_START = """
import threading, numpy
from gridcert.proof.kernel import kernel, rows
def start(thread, start=threading.Thread.start):
    start(thread)
    raise KeyboardInterrupt
threading.Thread.start, kernel._WORTH_A_THREAD = start, 1
try:
    kernel.Kernel([rows.inputs(1) + 1.0])(numpy.zeros((1, 99)), 2)
except KeyboardInterrupt:
    print("stopped")
"""


def test_a_process_ends_after_ctrl_c_in_the_start_of_a_helper():
    ended = subprocess.run(
        [sys.executable, "-c", INTERRUPTED_START], capture_output=True, timeout=120
    )
    assert (ended.returncode, ended.stdout.strip()) == (0, b"stopped")


OFFER_AFTER_A_FORK = """
import os, threading
from gridcert.support.threads import offer
def is_helped():
    done = threading.Event()
    offer([done.set], 2)
    return done.wait(60)
assert is_helped()
if os.fork():
    os.wait()
else:
    print(is_helped())
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_forked_process_has_helpers_of_its_own_and_ends():
    ended = subprocess.run(
        [sys.executable, "-c", OFFER_AFTER_A_FORK], capture_output=True, timeout=120
    )
    assert (ended.returncode, ended.stdout.strip()) == (0, b"True")


def test_a_call_waits_for_a_helper_that_is_slow(monkeypatch):
    run, begun, caller = machine.machine(), threading.Event(), threading.current_thread()

    def slowly(program, memory, ports):
        if threading.current_thread() is caller:
            assert begun.wait(60)
        else:
            begun.set()
            time.sleep(0.05)
            run(program, memory, ports)

    monkeypatch.setattr(kernel, "_WORTH_A_THREAD", 1)
    monkeypatch.setattr(kernel, "machine", lambda: slowly)
    assert (Kernel([X + 1.0])(np.zeros((2, 99)), 2) == 1).all()


@pytest.mark.parametrize("jobs", [1, 3])
def test_runs_may_end_in_any_order(jobs, monkeypatch):
    monkeypatch.setattr(kernel, "_WORTH_A_THREAD", 1)
    program, data = Kernel([X + Y]), np.arange(6000.0).reshape(2, -1)
    runs = {scale: Run(program, scale * data, jobs) for scale in (1, 2, 3)}
    for scale in (2, 3, 1):
        np.testing.assert_array_equal(runs[scale].result(), [scale * sum(data)])
        assert not runs[scale].work_in_hand


def test_a_run_that_is_abandoned_computes_no_more(monkeypatch):
    monkeypatch.setattr(kernel, "_WORTH_A_THREAD", 1)
    monkeypatch.setattr(kernel, "offer", lambda tasks, jobs: None)
    run = Run(Kernel([X + Y]), np.ones((2, 99)), 2)
    assert run.work_in_hand
    run.abandon()
    assert not run.work_in_hand and np.isnan(run.result()).all()


def test_a_program_cannot_reach_outside_its_rows():
    with pytest.raises(IndexError):
        Bilinear(1, [(0, 2, 0, 1)])(inputs(2))
    with pytest.raises(IndexError):
        Bilinear(1, [(0, 0, 1, 1)])(inputs(2))
    with pytest.raises(IndexError):
        Horner([(0, 1, 1)])(inputs(2), X)
    with pytest.raises(ValueError, match="do not match"):
        inputs(2) + inputs(3)
    with pytest.raises(ValueError, match="reads 3 rows"):
        Kernel([inputs(1, 2)])(np.zeros((2, 5)))
    with pytest.raises(TypeError, match="no value"):
        bool(X > 0)


@pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="the modes' numbers"
)
@pytest.mark.parametrize("flags", [0x2000, 0x4000, 0x6000, 0x8000, 0x40])
def test_nothing_is_proved_under_another_rounding_or_with_subnormals_flushed(flags):
    """The flags are those of the processor's MXCSR register, which ends the C library's state."""
    library, program = ctypes.CDLL(ctypes.util.find_library("m")), Kernel([X + Y])
    usual, changed = (ctypes.c_uint32 * 8)(), (ctypes.c_uint32 * 8)()
    program(PAIRS)
    library.fegetenv(usual), library.fegetenv(changed)
    changed[7] |= flags
    library.fesetenv(changed)
    try:
        with pytest.raises(InputError, match="nothing can be proved"):
            program(PAIRS)
    finally:
        library.fesetenv(usual)
