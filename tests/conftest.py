import pytest

from gridcert.proof.kernel.machine import machine


@pytest.fixture(scope="session", autouse=True)
def compiled_prover():
    """So that no test of the output meets the first run's note."""
    machine()
