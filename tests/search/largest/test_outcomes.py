"""Which starts converge, in systems whose basins are known."""

import numpy as np
import parts
import pytest

from gridcert.certificates.widening import widened
from gridcert.model.config import read_problem
from gridcert.proof.statement.domain import build_domains
from gridcert.search.largest.outcomes import clearances
from gridcert.search.largest.singular_points import SingularPoints
from gridcert.support.budget import Budget

HEIGHTS = np.linspace(-0.975, 0.975, 40)
STARTS = np.column_stack([np.zeros(40), HEIGHTS])


def converge(flow, reset):
    cycle = parts.first_axis(2)
    singular = SingularPoints(parts.domain(flow, reset), cycle)
    return (clearances([singular], [cycle], [STARTS], 20, 20, Budget())[0] > 0).tolist()


@pytest.mark.parametrize(
    ("flow", "reset"),
    [(["1", "y * (y^2 - 0.25)"], ["-1", "y"]), (["1", "0"], ["-1", "2 * y^2"])],
)
def test_a_basin_that_ends_at_a_repelling_cycle(flow, reset):
    assert converge(flow, reset) == (np.abs(HEIGHTS) < 0.5).tolist()


def test_a_start_fails_if_it_leaves_the_bounds_on_its_way():
    """Each doubles before the jump brings it to the cycle."""
    assert converge(["1", "log(2) * y"], ["-1", "0"]) == (np.abs(HEIGHTS) < 0.5).tolist()


def test_a_start_beside_the_cycle_is_followed_for_one_more_lap():
    """All come within 0.01 of the cycle at once, but the jump throws out those above y = 0.004."""
    cycle, heights = parts.first_axis(2, 400), np.array([-0.008, 0.002, 0.006])
    singular = SingularPoints(parts.domain(["1", "0"], ["-1", "y * exp(y / 0.0002 - 20)"]), cycle)
    starts = np.column_stack([np.zeros(3), heights])
    (least,) = clearances([singular], [cycle], [starts], 1e6, 2, Budget())
    assert (least > 0).tolist() == [True, True, False]


def test_a_start_converges_to_a_cycle_between_those_that_were_simulated():
    """The cycle is y = 0.8 p, and it is known only at p = -1, 0 and 1. Above y = 0.9, all leave."""
    config = parts.config(["1", "(0.8 * p - y) * (0.9 - y) * 20"], ["-1", "y"])
    system = read_problem(config | {"parameters": {"p": {"min": -1, "max": 1}}}).system
    cycles = np.vstack([parts.first_axis(3) + [0, 0.8 * p, p] for p in (-1, 0, 1)])
    singular = SingularPoints(build_domains(system, widened(system))[0], cycles)
    starts = np.column_stack([STARTS, HEIGHTS[::-1]])
    (least,) = clearances([singular], [cycles], [starts], 20, 20, Budget())
    assert (least > 0).tolist() == (HEIGHTS < 0.9).tolist()
