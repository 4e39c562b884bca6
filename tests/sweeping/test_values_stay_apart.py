"""Values of a parameter share parsed texts and kernels, but nothing that a value decides."""

import math

import numpy as np
import parts
import pytest

import gridcert
from gridcert.algebra.floats.function import Function
from gridcert.model.config import read_problem


def decaying(dy):
    return parts.config(["1", dy], ["-1", "y"], start=[0, 0.1]) | {"parameters": {"p": 1}}


@pytest.mark.parametrize(
    ("dy", "truths"),
    [
        ("y^p", {2: 0.25, 3: -0.125, 0: 1, 0.5: math.nan}),
        ("abs(p) * y", {2: -1, -2: -1, 0: 0}),
        ("p / y + y", {0: -0.5, 1: -2.5, 2: -4.5}),
    ],
)
def test_each_value_is_read_for_itself(dy, truths):
    for value, truth in [*truths.items()] * 2:
        (mode,) = read_problem(decaying(dy), {"p": value}).system.modes
        found = Function(mode.flow[1], mode.variables).at(np.array([0, -0.5]))
        assert found == pytest.approx(truth, nan_ok=True)


def test_a_value_is_refused_even_after_another_was_accepted():
    config = decaying("-y / (p - 2)")
    read_problem(config, {"p": 3})
    with pytest.raises(gridcert.InputError, match="division by zero"):
        read_problem(config, {"p": 2})


def test_each_point_has_its_own_verdict_and_verifies_alone(tmp_path):
    """The cycle attracts at the rate 1 for every p, but y = ±1 leaks once p is above 1."""
    values = [0.3, 1.2, 0.5, 1.1, 0.2]
    config = decaying("-y * (1 - p * y^2)") | {"search": {"rate": 0.05}}
    sweep = gridcert.sweep(config, {"p": values}, out=tmp_path, jobs=1, figures=False)
    for value, row in zip(values, sweep.rows, strict=True):
        assert (row.verdict == "proved") == (value < 1)
        if row.certificate:
            assert gridcert.verify(tmp_path / row.certificate, jobs=1).verdict == row.verdict
