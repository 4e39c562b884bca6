"""Strides of patches and of pushes, and cells on their way through them."""

from dataclasses import replace

import numpy as np
import pytest
from hand_built import tube, two_modes
from test_basin_conditions import BASIN, cells, line

from gridcert.algebra.expression import ONE, ZERO
from gridcert.algebra.system import Push, TypedSection
from gridcert.model.config import read_problem
from gridcert.proof.basin import follower
from gridcert.proof.basin.claims import CoreCell, Section
from gridcert.proof.basin.fans import Piece
from gridcert.proof.basin.prover import BasinProver
from gridcert.proof.basin.pushes import PushEnclosures
from gridcert.proof.basin.returns import PatchEnclosures, Route
from gridcert.proof.basin.steering import choices
from gridcert.proof.basin.tree import NEVER
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.taylor import space
from gridcert.proof.flow.sets import Form
from gridcert.proof.flow.steering.pace import Hints
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.statement.domain import build_domains
from gridcert.support.budget import Budget

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def route(core=0.3, **changes):
    return replace(Route(BASIN.section, BASIN.home, line(core), BASIN.hints), **changes)


def pushes_of_y(system, route):
    modes = (replace(mode, pushes=(Push("y", (ZERO, ONE)),)) for mode in system.modes)
    typed = TypedSection(False, None, None, None, ())
    return PushEnclosures(replace(system, modes=tuple(modes), section=typed), route, None)


def strides(system, route, low, high, most=5):
    follow, piece = pushes_of_y(system, route), Piece("y", 0, low, high)
    follow.all_the_way([piece], most, Budget())
    return follow.strides_of(piece) or NEVER


def test_starts_as_near_to_the_section_as_its_thickness_are_enclosed(monkeypatch):
    """From x = 0.5 ± 0.125, y = 1 lands at up to 0.3436, and from x = 0.5 at 0.3033."""
    monkeypatch.setattr(Section, "thickness", 0.125)
    monkeypatch.setattr(choices, "push_form", lambda *_: Form(space(1, 7)))
    system, speck = tube().problem.system, Cells(np.ones((1, 1)), np.full((1, 1), 2.0**-20))
    assert strides(system, route(0.32), 0.999, 1, 1) == NEVER
    found = PatchEnclosures(system, route(1.0), line(1.0), 1.0)(speck, Budget())
    assert not found.coefficients[0, 0] + found.errors[0, 0] < 0.3436


def test_a_push_is_in_the_core_only_with_its_errors(monkeypatch):
    """y = 0.75 lands at 0.2463. Without the cube, which order 2 leaves out, at less than 0.245."""
    monkeypatch.setattr(choices, "push_form", lambda *_: Form(space(1, 2)))
    system = tube(reset=("0", "y / 2 + y^3 / 5")).problem.system
    wide = {"hints": Hints(((4, 4),), 1.0)}
    assert strides(system, route(0.3, **wide), -0.75, 0.75, 1) == 1
    assert strides(system, route(0.245, **wide), -0.75, 0.75, 1) == NEVER


def test_a_piece_that_is_remembered_keeps_its_strides():
    follow, piece = pushes_of_y(tube().problem.system, route()), Piece("y", 0, 1.0, 2.0)
    follow.all_the_way([piece], 3, Budget())
    assert [follow.arrives(piece, most) for most in (3, 2, 1)] == [True, True, False]


def test_a_piece_is_underway_only_if_it_has_neither_arrived_nor_been_lost():
    follow = pushes_of_y(holding_below(3), route())
    pieces = [Piece("y", 0, *ends) for ends in ((0.5, 0.6), (1.0, 2.0), (2.0, 4.0))]
    follow.advance(pieces, 9, Budget())
    assert list(map(follow.strides_of, pieces)) == [1, None, None]
    assert list(map(follow.age_of, pieces)) == [0, 1, 0]
    assert list(follow.setbacks) == pieces[2:]


@pytest.mark.parametrize("other", [(0.5, 0.6), (1.0, 2.0)])
def test_a_piece_is_lost_with_any_one_of_its_tracks(other, monkeypatch):
    """The other track arrives after one stride, or after two."""
    follow, piece = pushes_of_y(tube().problem.system, route()), Piece("y", 0, *other)
    ((_, (good,)),) = follow._starts.tracks([piece], Budget())
    lost = good._replace(rows=good.rows * np.nan)
    monkeypatch.setattr(follow._starts, "tracks", lambda new, _: [(e, [good, lost]) for e in new])
    follow.all_the_way([piece], 5, Budget())
    assert not follow.arrives(piece, 5)


def holding_below(height):
    """The strip, as if a switch at this y ended its mode."""
    system = tube().problem.system
    (mode,) = system.modes
    return replace(system, modes=(replace(mode, holds=(height - mode.variables[1],)),))


@pytest.mark.parametrize(("when", "beyond"), [("x > -1", NEVER), ("x < -1", 1)])
def test_a_push_ends_at_a_guard_though_the_flow_comes_back_from_beyond_it(when, beyond):
    config = tube().config
    config = config | {"jumps": [*config["jumps"], {"guard": "y - 1", "when": when}]}
    system = read_problem(config).system
    assert [strides(system, route(1.0), 0.5, high) for high in (0.9, 1.1)] == [1, beyond]


def test_no_patch_reaches_beyond_a_switch():
    enclose = PatchEnclosures(holding_below(1), route(), line(2.0), 1.0)
    patches = Cells(np.array([[0.25], [0.5]]), np.full((2, 1), 0.125))
    assert np.isfinite(enclose(patches, Budget()).errors).ravel().tolist() == [True, False]


def test_no_stride_starts_beyond_a_switch():
    assert [strides(holding_below(1), route(), 0.5, high) for high in (0.9, 1.1)] == [1, NEVER]


@pytest.mark.parametrize(("y", "holds"), [(0.1, True), (0.3, False)])
def test_the_section_s_point_must_lie_in_its_mode(y, holds):
    system = holding_below(0.25)
    prover = BasinProver(system, build_domains(system, tube().statement.regions), Budget())
    assert (prover.point(Section(0, 0, 1, (0.5, y))) is None) == holds


def test_the_first_stride_starts_in_the_sections_mode():
    """From b it is half a strip to `home`, and from a it would be one and a half."""
    system = read_problem(two_modes().config).system
    ends = {"section": Section(1, 0, 1, (0.5, 0.0)), "home": Section(0, 0, 1, (0.0, 0.0), 1)}
    way = route(hints=Hints(((0, 0),) * 2, 2.0), **ends)
    assert strides(system, way, 0.9, 1) == 2


def legs(patches=32):
    system, window, stones = tube().problem.system, cells(line(2.0), [2] * 8, patches), BASIN.stones
    ways = route(1.0), route(1.0, section=BASIN.home)
    return [
        (each, PatchEnclosures(system, way, each.frame, 1.375))
        for each, way in zip((window, stones), ways, strict=True)
    ]


def test_a_cell_counts_the_strides_of_the_stone_that_it_lands_on():
    follow = follower.Follower(legs(), CoreCell(line(0.3), 0, -0.8), Budget())
    far = Cells(np.full((1, 1), 0.875 + 2.0**-6), np.full((1, 1), 2.0**-8))
    assert follow(far, np.array([9]), cells(line(1.0), [4]).cells).strides.item() >= 5


@pytest.mark.parametrize(
    ("centre", "remainder", "error"),
    [(0, 0, 1e-6), (0, 0.5, 0.31), (1.4, 0, None), (-1.4, 0, None)],
)
def test_a_hop_carries_its_remainder_and_stays_within_its_patch(centre, remainder, error):
    """The one patch reaches to 1.375, and the stride multiplies by 0.6065."""
    window, enclosures = legs(1)[0]
    (image,) = follower._Hop(window.patches, enclosures, space(1, 1), Budget()).image
    found = Kernel([image.remainder])(np.array([[0, centre, 0.001, remainder]]).T).item()
    assert np.isnan(found) if error is None else 0.6 * remainder <= found < error
