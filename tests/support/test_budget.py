"""Lending a worker another budget."""

from types import SimpleNamespace

import pytest

from gridcert.support.budget import Budget, OutOfTime, held_to


def test_a_worker_gets_its_own_budget_back_when_the_lent_one_runs_out():
    worker = SimpleNamespace(budget=(own := Budget()))
    with pytest.raises(OutOfTime), held_to(Budget(0), worker):
        worker.budget.check()
    assert worker.budget is own
