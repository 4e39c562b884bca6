"""Running recorded steps on any number of cells, and on several threads."""

from __future__ import annotations

import copy
import sys
import threading
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from gridcert.proof.kernel.instructions import BLOCKS, NEXT_BLOCK
from gridcert.proof.kernel.layout import Layout
from gridcert.proof.kernel.machine import machine
from gridcert.proof.kernel.rows import Operand, Step, Table, stack
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError
from gridcert.support.native.lanes import LANES
from gridcert.support.threads import offer

_WORTH_A_THREAD = 2_000_000  # rows filled, times cells: about half a millisecond


class Kernel:
    """Computes these rows."""

    def __init__(self, outputs: Iterable[Operand]) -> None:
        result = stack(outputs)
        self.outputs = result.count
        self.layout = Layout(Step("write", 0, (result, result.count)), Step("given", 1, ()))
        self.words: Table | None = None if self.layout.blanks else self.layout
        self._copies: dict[Table, Table] = {}

    def filled(self, numbers: Any) -> Kernel:
        """A kernel with the same steps, in which each blank table is filled from these numbers."""
        kernel = copy.copy(self)
        kernel._copies = {}
        kernel.words = self.layout.filled(numbers, kernel._copies)
        return kernel

    def __call__(self, inputs: Array, jobs: int = 1) -> Array:
        """(inputs, N) -> (outputs, N). A cell's result does not depend on the others."""
        return Run(self, inputs, jobs).result()


class Run:
    """One call of a kernel. Other threads begin it, and the caller joins them in `result`."""

    def __init__(self, kernel: Kernel, inputs: Array, jobs: int) -> None:
        self._layout, self._cells = layout, cells = kernel.layout, inputs.shape[1]
        if len(inputs) < layout.inputs:
            raise ValueError(f"the kernel reads {layout.inputs} rows, not {len(inputs)}")
        if kernel.words is None:
            raise ValueError("the kernel has blank tables")
        self._kernel, self._address = kernel, kernel.words.address  # the kernel keeps them alive
        self._machine, blocks = machine(), -(-cells // LANES)
        self._inputs = np.empty((len(inputs), blocks * LANES))
        self._inputs[:, :cells], self._inputs[:, cells:] = inputs, inputs[:, -1:]
        self._outputs = np.full((kernel.outputs, blocks * LANES), np.nan)
        self._ports = Table([self._inputs.ctypes.data, self._outputs.ctypes.data, blocks, 0])
        threads = min(jobs, blocks, layout.work * cells // _WORTH_A_THREAD)
        self._helpers = [threading.Lock() for _ in range(threads - 1)]
        if self._helpers:  # each holds the run, so its arrays outlive a call that Ctrl-C ends
            offer([partial(self._help, busy) for busy in self._helpers], jobs)

    @property
    def work_in_hand(self) -> int:
        """What other threads have still to do, in rows filled times cells. It only steers."""
        blocks = int(self._ports.values[BLOCKS] - self._ports.values[NEXT_BLOCK])
        return max(blocks, 0) * LANES * self._layout.work if self._helpers else 0

    def result(self) -> Array:
        self._work()
        self._wait()
        if not has_ieee_arithmetic():
            raise InputError(
                "another library has changed how this process rounds, or made it flush tiny "
                "numbers to zero, so nothing can be proved in it. Run without that library."
            )
        return self._outputs[:, : self._cells]

    def abandon(self) -> None:
        """The cells that no thread has taken stay NaN."""
        self._ports.values[NEXT_BLOCK] = self._ports.values[BLOCKS]
        self._wait()

    def _work(self) -> None:
        memory = np.empty((self._layout.height + 1) * LANES)
        address = memory.ctypes.data
        skipped = -address % 64 // 8  # to the start of a cache line
        memory[skipped : skipped + LANES] = 0
        if has_ieee_arithmetic():
            self._machine(self._address, address + 8 * skipped, self._ports.address)

    def _help(self, busy: threading.Lock) -> None:
        with busy:
            self._work()

    def _wait(self) -> None:
        for busy in self._helpers:
            with busy:  # one that has not begun will find no block left
                pass


def has_ieee_arithmetic(tiny: float = sys.float_info.min, step: float = 2.0**-52) -> bool:
    """Whether this thread rounds to nearest and keeps subnormals.

    Python does not fold arguments into constants. The subnormal is computed at each call, since a
    literal that was once compiled under flush-to-zero would stay zero in the .pyc file.
    """
    return tiny / 2 * 2 == tiny and 1 + step / 4 == 1 and 1 + 0.75 * step > 1
