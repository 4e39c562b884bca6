"""Clearance from equilibria and from doubtful jumps."""

import numpy as np
import parts
from numpy.testing import assert_allclose

from gridcert.search.largest.singular_points import SingularPoints


def test_clearance_from_an_equilibrium_is_relative_to_the_cycles():
    singular = SingularPoints(parts.domain(["-y", "x"]), np.array([[0.1, 0], [0, 0.1]]))
    points = np.array([[0, 0], [0.03, 0.04], [0, -0.1], [0.2, 0]])
    assert_allclose(singular.clearance(points), [0, 0.5, 1, 2])


def test_a_state_that_grazes_the_guard_has_no_clearance():
    domain = parts.domain(["y", "-1"], ["-0.5", "0.9"], guard="x")
    singular = SingularPoints(domain, np.array([[0, 0.5]]))
    grazing, crossing, short = singular.clearance(np.array([[0, 0], [0, 0.5], [-0.5, 0]]))
    assert grazing < 1e-9 and crossing >= 1 and short >= 1


def test_states_outside_or_undefined_are_barred():
    domain = parts.domain(["1", "sqrt(x + 0.5)"], where=["y <= 0.5"])
    points = np.array([[1.1, 0], [0, 0.6], [-0.6, 0], [0, 0]])
    *barred, inside = SingularPoints(domain, points[-1:]).clearance(points)
    assert barred == [-1, -1, -1] and inside >= 1
