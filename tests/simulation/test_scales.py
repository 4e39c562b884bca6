"""The scale on which each state matters."""

import numpy as np
import parts
import pytest
from numpy.testing import assert_allclose

from gridcert.simulation.scales import driven, motion, scales_of, spectral_bound


@pytest.mark.parametrize("unit", [1, 1e9])
def test_the_spectral_bound_ignores_units(unit):
    assert spectral_bound(np.array([[0, unit], [-9 / unit, 0]])) == pytest.approx(3)


def test_motion_is_the_range_but_a_constant_state_still_has_a_scale():
    moving, constant, zero = motion(np.array([[-1, 5, 0], [2, 5, 0]]))
    assert (moving, zero) == (3, 0) and 0 < constant < 5


@pytest.mark.parametrize(("duration", "expected"), [(10, 6 / 4), (0.01, 6 * 0.01)])
def test_a_driven_state_gets_the_scale_of_its_response(duration, expected):
    """That is its steady response, or its first rise if time is short."""
    (flow,) = parts.simulator(["0", "3 * x - 4 * y"]).flows
    assert_allclose(driven(flow, np.zeros((1, 2)), duration, np.array([2.0, 0])), [2, expected])


def test_a_state_that_nothing_drives_has_no_scale():
    simulator = parts.simulator(["1", "-y"], ["0", "y / 2"])
    assert_allclose(scales_of(simulator.flows, [simulator.arc(0, np.zeros(2), 500)])[0], [1, 0])
