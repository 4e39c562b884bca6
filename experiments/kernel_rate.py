"""The kernel's arithmetic on one core, against that core's peak. It prints rows as JSON.

It counts operations as programs are laid out, so it must run in a process of its own.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

import gridcert
from gridcert.proof.enclosure.taylor import space
from gridcert.proof.kernel.kernel import Kernel, Run
from gridcert.proof.kernel.layout import Layout
from gridcert.proof.kernel.rows import Rows, Step, inputs
from gridcert.support.arrays import Array
from gridcert.support.threads import one_thread_each

_ON_MEMORY = ("given", "read", "write", "number", "stack", "lookup")
_MATRIX_ROWS, _PRODUCTS, _CELLS = 1500, 200, 8192


def _steps_to(last: Step) -> set[Step]:
    found = latest = {last}
    while latest:
        latest = {rows.step for each in latest for rows in each.operands if type(rows) is Rows}
        latest -= found
        found = found | latest
    return found


class Meter:
    """Adds up the operations and the seconds of every kernel that runs."""

    def __init__(self) -> None:
        self.operations = self.seconds = 0.0
        self._of: dict[Any, int] = {}
        lay_out, begin, finish = Layout.__init__, Run.__init__, Run.result

        def counted(layout: Layout, last: Step, given: Step) -> None:
            lay_out(layout, last, given)
            self._of[layout] = sum(map(self._of_step, _steps_to(last)))

        def begun(run: Run, kernel: Kernel, rows: Array, jobs: int) -> None:
            self.operations += self._of[kernel.layout] * rows.shape[1]
            self._clocked(lambda: begin(run, kernel, rows, jobs))

        mock.patch.object(Layout, "__init__", counted).start()
        mock.patch.object(Run, "__init__", begun).start()
        mock.patch.object(Run, "result", lambda run: self._clocked(lambda: finish(run))).start()

    def _clocked(self, work: Callable[[], Any]) -> Any:
        started, result = time.perf_counter(), work()
        self.seconds += time.perf_counter() - started
        return result

    def _of_step(self, step: Step) -> int:
        """Additions and multiplications. A model's size takes one more for each of its rows."""
        operands: Any = step.operands
        match step.name:
            case "call":
                return self._of[operands[0]]
            case "product":
                return 2 * len(operands[7].values) + step.count
            case "combination":
                return 2 * sum(operands[6::3]) + step.count
            case "sum" | "difference":
                return 2 * step.count
            case "horner":
                return 2 * operands[4]
            case "bilinear":
                return 3 * len(operands[3].values)
        return 0 if step.name in _ON_MEMORY else step.count

    def best_rate(self, work: Callable[[], object]) -> float:
        rates = []
        for _ in range(5):
            self.operations = self.seconds = 0.0
            work()
            rates.append(self.operations / self.seconds)
        return max(rates)


def peak() -> float:
    """Of a large product of matrices, which BLAS runs at nearly a core's limit."""
    matrix, times = np.random.default_rng(0).random((_MATRIX_ROWS,) * 2), []
    with one_thread_each():
        for _ in range(10):
            started = time.perf_counter()
            matrix @ matrix
            times.append(time.perf_counter() - started)
    return 2 * _MATRIX_ROWS**3 / min(times)


def _products(dimension: int, order: int) -> Callable[[], object]:
    tables = space(dimension, order)
    total = factor = tables.model(inputs(tables.rows[-1]))
    for _ in range(_PRODUCTS):
        total = total * factor
    kernel, data = Kernel([total.centre]), np.full((factor.count, _CELLS), 0.01)
    data[0] = 1
    return lambda: kernel(data)


def main(certificate: str) -> None:
    meter, most = Meter(), peak()
    rates = {"The peak: a product of large matrices, by BLAS": most}
    for dimension, order in [(2, 3), (4, 4), (6, 3)]:
        name = f"Products of Taylor models in {dimension} variables, of order {order}"
        rates[name] = meter.best_rate(_products(dimension, order))
    name = "All kernels in `verify` of the compass gait"
    rates[name] = meter.best_rate(lambda: gridcert.verify(certificate, jobs=1))
    rows = [
        {"work": k, "GFLOP/s": v / 1e9, "of the peak": f"{v / most:.0%}"} for k, v in rates.items()
    ]
    print(json.dumps(rows))


if __name__ == "__main__":
    main(sys.argv[1])
