"""The search for pushes, against stand-ins for the prover and for simulation."""

from types import SimpleNamespace

import numpy as np
import pytest

from gridcert.proof.basin.pushes import Setback
from gridcert.search.basin.pushes import proved_pushes
from gridcert.support.budget import Budget, OutOfTime

STRIDES = 3


class Prover:
    """It proves the short pieces that lie within the edge, until it has proved so many."""

    def __init__(self, edge, longest, most=np.inf, unmet=""):
        self._edge, self._longest, self._most, self._unmet = edge, longest, most, unmet
        self.ages, self.setbacks = {}, {}

    def strides_of(self, piece):
        return STRIDES if self.age_of(piece) == STRIDES else None

    def age_of(self, piece):
        return self.ages.get(piece, 0)

    def advance(self, pieces, most, budget):
        if list(self.ages.values()).count(STRIDES) >= self._most:
            raise OutOfTime
        for piece in pieces:
            ends = (
                [piece.centres[0] + side * piece.radii[0] for side in (-1, 1)]
                if piece.radii
                else [0]
            )
            widths = np.array([abs(piece.far - piece.near), *piece.radii])
            if abs(piece.far) < min(map(self._edge, ends)) and widths.max() < self._longest:
                self.ages[piece] = self.age_of(piece) + 1
            else:
                self.setbacks[piece] = Setback(widths, self._unmet)


def survey(fall=lambda _: 1.0, phases=()):
    places = [np.array([each]) for each in phases] or [np.zeros(0)]
    rays = [SimpleNamespace(leg=0, place=each, safe=fall(each.sum()), scans=1) for each in places]
    return SimpleNamespace(
        legs={"x": [0], "y": [0]},
        of=lambda *_: rays,
        durations=[1.0],
        starts=SimpleNamespace(at_any_phase=len(phases) > 0),
        returns=SimpleNamespace(most_strides=9, decay=5.0),
    )


@pytest.mark.parametrize("edge", [0.7, 1e-4])
@pytest.mark.parametrize(("unmet", "stop"), [("", "precision"), ("y < 1", "y < 1")])
def test_each_push_ends_just_short_of_the_edge(edge, unmet, stop):
    fans, strides = proved_pushes(Prover(lambda _: edge, 0.01, unmet=unmet), survey(), Budget())
    assert len(fans) == 4 and strides == STRIDES
    for fan in fans:
        assert 0.99 * edge < fan.reach < edge and fan.stopped_by == stop


def test_a_push_that_gets_to_its_fall_is_stopped_by_nothing_else():
    fans, _ = proved_pushes(Prover(lambda _: 1, 0.1), survey(), Budget())
    assert all(0.99 < fan.reach < 1 and not fan.stopped_by for fan in fans)


def test_a_search_that_is_cut_short_leaves_every_direction_something():
    fans, _ = proved_pushes(Prover(lambda _: 1, 0.01, most=100), survey(), Budget())
    assert all(0 < fan.reach < 0.9 and fan.stopped_by == "time" for fan in fans)


def test_beyond_the_weakest_phase_the_pieces_follow_the_fall():
    def fall(phase):
        return 2 + phase

    fans, _ = proved_pushes(Prover(fall, 0.3), survey(fall, np.linspace(-1, 1, 21)), Budget())
    for fan in fans:
        claimed = fan.pieces_at(fan.pieces.tree.cells[fan.pieces.claimed])
        assert 0.95 < fan.reach < 1 and max(abs(each.far) for each in claimed) > 2.5
