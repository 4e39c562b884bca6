"""The search for pushes, against a stand-in for the prover."""

import numpy as np
import pytest

from gridcert.proof.basin.tree import NEVER
from gridcert.search.basin.pushes import proved_pushes
from gridcert.support.budget import Budget, OutOfTime

STRIDES = 8


class Prover:
    """It proves the short pieces that lie within the edge, until it has proved so many."""

    def __init__(self, edge, longest, most=np.inf):
        self._edge, self._longest, self._most, self._proved = edge, longest, most, set()
        self.underway, self.followed_in_vain = set(), 0

    def __call__(self, pieces, most, budget):
        for state, low, high in sorted(pieces.tolist(), key=lambda each: abs(sum(each[1:]))):
            if len(self._proved) >= self._most:
                budget.seconds = 0
                raise OutOfTime
            if max(-low, high) < self._edge and high - low < self._longest:
                (self._proved if most >= STRIDES else self.underway).add((state, low, high))
            else:
                self.followed_in_vain += most >= STRIDES

    def known(self, pieces, most):
        proved = [tuple(each) in self._proved and most >= STRIDES for each in pieces.tolist()]
        return np.where(proved, STRIDES, NEVER)


@pytest.mark.parametrize("states", [2, 6])
@pytest.mark.parametrize("edge", [0.7, 1e-4])
def test_each_push_ends_just_short_of_the_edge(states, edge):
    found = proved_pushes(Prover(edge, 0.01), np.repeat([-1.0, 1.0], states), 9, Budget())
    for ends in found.ends:
        assert 0.97 * edge < min(-ends[0], ends[-1]) <= max(-ends[0], ends[-1]) < edge
        assert 0 in ends and np.diff(ends).min() > 0 and np.diff(ends).max() < 0.01
    assert found.strides == STRIDES


@pytest.mark.parametrize("states", [2, 6])
def test_a_round_that_is_cut_short_leaves_every_direction_something(states):
    found = proved_pushes(
        Prover(1, 0.1, most=2 * states), np.repeat([-1.0, 1.0], states), 9, Budget()
    )
    assert all(ends[0] < 0 < ends[-1] for ends in found.ends)


def test_with_many_states_a_piece_that_fails_its_trial_is_followed_no_further():
    prover = Prover(0.7, 0.05)
    found = proved_pushes(prover, np.repeat([-1.0, 1.0], 6), 9, Budget())
    assert found.ends[0][-1] > 0.6 and prover.followed_in_vain == 0


def test_a_piece_that_only_survives_its_trial_is_not_claimed():
    found = proved_pushes(Prover(0.7, 0.05), np.repeat([-1.0, 1.0], 6), STRIDES - 1, Budget())
    assert found.ends == ((0.0,),) * 6
