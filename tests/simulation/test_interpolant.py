"""The table of an integrator's interpolants, against SciPy's own and a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from gridcert.simulation.interpolant import EXPLICIT_DEGREE, IMPLICIT_DEGREE, Interpolant


@pytest.mark.parametrize(
    ("method", "degree"), [("DOP853", EXPLICIT_DEGREE), ("LSODA", IMPLICIT_DEGREE)]
)
def test_it_gives_scipys_states_in_any_order_and_in_any_units(method, degree):
    def flow(_, x):
        return [x[1] * 1e-9, -x[0] * 1e9, 0.0]

    options = {"rtol": 1e-12, "atol": [1e-13, 1e-4, 1], "dense_output": True}
    solved = solve_ivp(flow, (0, 7), [1, 0, 0.1], method, **options).sol
    times = np.append(np.random.default_rng(0).uniform(0, 7, 300), solved.ts)
    states, units = Interpolant(solved.interpolants, degree)(times), np.array([1, 1e9, 1])
    assert_allclose(states / units, solved(times).T / units, rtol=0, atol=1e-11)
    assert_allclose(states[:, 0], np.cos(times), rtol=0, atol=1e-9)
    assert_array_equal(states[:, 2], 0.1)
