from concurrent.futures import Future

import pytest

from gridcert.proof.kernel.machine import machine


@pytest.fixture(scope="session", autouse=True)
def compiled_prover():
    """So that no test of the output meets the first run's note."""
    machine()


@pytest.fixture
def ran(monkeypatch):
    """A sweep's tasks, which run in this process."""
    tasks = []

    def submit(pool, task):
        tasks.append(task)
        future = Future()
        future.set_result(task.run())
        return future

    monkeypatch.setattr("gridcert.sweeping.pool.LocalPool.submit", submit)
    return tasks
