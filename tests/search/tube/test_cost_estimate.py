"""The estimate of a proof's cells, against a full count."""

import math

import parts
import pytest

from gridcert.proof.statement import conditions
from gridcert.proof.statement.metric import Metric
from gridcert.search.tube import cost
from gridcert.search.tube.cost import expected_cells
from gridcert.support.budget import Budget


@pytest.fixture(scope="module")
def claim():
    domain = parts.domain(["1000", "-y * (2 + sin(40 * x) * cos(9 * y) / 10)"])
    return list(conditions.flow(domain, [Metric.identity(domain)], 1.05))[-1]


def test_a_few_cells_stand_for_all(claim, monkeypatch):
    estimate, followed = expected_cells(claim, math.inf, Budget()), cost._FOLLOWED
    monkeypatch.setattr(cost, "_FOLLOWED", 10**9)
    count = expected_cells(claim, math.inf, Budget())
    assert count > 10 * followed
    assert count / 2 < estimate < 2 * count


def test_counting_stops_above_the_limit(claim):
    assert 20 < expected_cells(claim, 20, Budget()) < expected_cells(claim, math.inf, Budget()) / 2
