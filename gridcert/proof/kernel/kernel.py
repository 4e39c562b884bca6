"""Running recorded steps on any number of cells, and on several threads."""

import threading
import time
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from gridcert.proof.kernel.lanes import LANES
from gridcert.proof.kernel.layout import Layout
from gridcert.proof.kernel.machine import machine
from gridcert.proof.kernel.rows import Operand, Step, Table, stack
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError
from gridcert.support.threads import offer

_WORTH_A_THREAD = 2_000_000  # rows filled, times cells: about half a millisecond
_WORTH_AN_ERRAND = 150_000_000  # about as long as a large kernel takes to record
_TIME_TO_WAKE = 2e-4  # seconds, in which helpers need Python's lock

Errand = Callable[[], None] | None


class Kernel:
    """Computes these rows."""

    def __init__(self, outputs: Iterable[Operand]) -> None:
        result = stack(outputs)
        self._outputs = result.count
        self.layout = Layout(Step("write", 0, (result, result.count)), Step("given", 1, ()))

    def __call__(self, inputs: Array, jobs: int = 1, errand: Errand = None) -> Array:
        """(inputs, N) -> (outputs, N). A cell's result does not depend on the others.

        If other threads have long work, this one runs the errand before it joins them.
        """
        if len(inputs) < self.layout.inputs:
            raise ValueError(f"the kernel reads {self.layout.inputs} rows, not {len(inputs)}")
        cells, run = inputs.shape[1], machine()
        blocks = -(-cells // LANES)
        padded = np.empty((len(inputs), blocks * LANES))
        padded[:, :cells], padded[:, cells:] = inputs, inputs[:, -1:]
        outputs = np.full((self._outputs, blocks * LANES), np.nan)
        ports = Table([padded.ctypes.data, outputs.ctypes.data, blocks, 0])

        def work() -> None:
            memory = np.empty((self.layout.height + 1) * LANES)
            skipped = -memory.ctypes.data % 64 // 8  # to the start of a cache line
            memory[skipped : skipped + LANES] = 0
            if has_ieee_arithmetic():
                start = memory.ctypes.data + 8 * skipped
                run(self.layout.address, start, ports.address)

        # A helper holds the arrays, so they outlive it even if Ctrl-C ends this call.
        def help_with(busy: threading.Lock, *_: Array) -> None:
            with busy:
                work()

        threads = min(jobs, blocks, self.layout.work * cells // _WORTH_A_THREAD)
        helpers = [threading.Lock() for _ in range(threads - 1)]
        offer([partial(help_with, busy, padded, outputs) for busy in helpers])
        if errand and helpers and self.layout.work * cells > _WORTH_AN_ERRAND:
            time.sleep(_TIME_TO_WAKE)
            errand()
        work()
        for busy in helpers:
            with busy:  # one that has not begun will find no block left
                pass
        if not has_ieee_arithmetic():
            raise InputError(
                "another library has changed how this process rounds, or made it flush tiny "
                "numbers to zero, so nothing can be proved in it. Run without that library."
            )
        return outputs[:, :cells]


def has_ieee_arithmetic(tiny: float = 5e-324, step: float = 2.0**-52) -> bool:
    """Whether this thread rounds to nearest and keeps subnormals. Arguments are not folded."""
    return tiny * 2 / 2 * 2.0**1000 > 0 and 1 + step / 4 == 1 and 1 + 0.75 * step > 1
