"""Every piece of a region is found, and only true paths and true jumps join pieces."""

from fractions import Fraction

import numpy as np
import pytest
from hand_built import briskly, jump, strip

from gridcert.proof.covering import connected
from gridcert.proof.covering.boundary import Boundary
from gridcert.proof.enclosure.cells import hull
from gridcert.proof.steering import proposals
from gridcert.support.budget import Budget

OUT_OF_REACH = "x - 2"


def boundary_of(*where, guard=OUT_OF_REACH, **changes):
    return Boundary(strip(where=where, guard=guard, **changes).domains[0])


@briskly()
def is_connected(boundary):
    return connected.prove_connected([boundary], Budget()) is None


# Each shape is one piece if k is positive, and two if k is negative.
SHAPES = {
    "island": lambda k: boundary_of(f"(y + 0.5) * ((x - 0.4)^2 + (y - 0.3)^2 + {k}) <= 0"),
    "sliver": lambda k: boundary_of(f"y * ((y - 0.3)^2 + {k}) <= 0"),
    "corner": lambda k: boundary_of(f"y * (2 - x - y + 1e6 * {k}) <= 0"),
    "crack": lambda k: boundary_of(f"(y - 0.3)^2 + {k} >= 0"),
    "between_edges": lambda k: boundary_of("y <= 0.3", f"y * (y - 0.3 - 1e6 * {k}) >= 0"),
    "behind_a_guard": lambda k: boundary_of(guard="x - 0.3", when=[f"x < 0.3 - 1e6 * {k}"]),
    "in_a_range": lambda k: boundary_of(f"y * ((y - 0.3)^2 + (p - 0.2)^2 + {k}) <= 0", span=(0, 1)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_tiny_piece_or_gap_is_found(name):
    assert is_connected(SHAPES[name](1e-12))
    assert not is_connected(SHAPES[name](-1e-12))


def test_piece_that_is_a_single_point_is_not_overlooked():
    assert not is_connected(boundary_of("(y + 0.5) * ((x - 0.4)^2 + (y - 0.3)^2) <= 0"))


@pytest.mark.parametrize("slope", [1, 0.05, 0.001])
def test_sharp_corner_is_not_taken_for_a_cusp(slope):
    assert is_connected(boundary_of(f"y <= {slope} * (x - 0.3)", f"y >= -{slope} * (x - 0.3)"))


def test_running_out_of_cells_is_not_a_proof(monkeypatch):
    monkeypatch.setattr("gridcert.proof.covering.subdivision._MOST_CELLS", 0)
    assert not is_connected(SHAPES["island"](-1e-12))


def test_each_piece_holds_a_maximum():
    boundary = boundary_of("sin(20 * x) * sin(7 * y) >= 0.9")
    maxima, stuck = boundary.maxima(Budget())
    assert stuck is None and (boundary.height(maxima) > 0).all()
    squares = np.floor((maxima * [0.5, 1] + [0.5, 0]) * [20, 7] / np.pi)
    assert len(np.unique(squares, axis=0)) == 14


def test_path_through_a_pinhole_is_refused():
    boundary = boundary_of("(x - 0.4)^2 + y^2 >= 1e-14")
    starts = np.array([[-0.9, 0], [-0.9, 1e-3], [-0.2, -0.7], [0, 0.5]])
    ends = np.array([[0.9, 0], [0.9, 1e-3], [-0.2, 0.9], [0, 1.1]])
    assert connected.paths_inside(boundary, starts, ends).tolist() == [False, True, False, False]


@pytest.mark.parametrize("wall", ["y^2 >= 0", "(x - 0.4)^2 + y^2 > 0", "0 * log(y^2) + 1 > 0"])
def test_path_that_is_never_decided_is_refused(wall):
    assert not connected.paths_inside(
        boundary_of(wall), np.array([[-0.9, 0]]), np.array([[0.9, 0]])
    )


def test_path_wholly_outside_is_refused():
    assert not connected.paths_inside(
        boundary_of("y <= 0"), np.full((1, 2), 0.5), np.full((1, 2), 0.6)
    )


def test_path_across_a_crack_finer_than_its_last_halving_is_refused():
    boundary = boundary_of("y^2 >= 1e-60")
    assert not connected.paths_inside(boundary, np.array([[0, -0.7]]), np.array([[0, 0.9]]))


def test_hull_holds_both_ends():
    first, second = np.random.default_rng(0).normal(size=(2, 200, 1)) * [[[1]], [[1e-9]]]
    cells = hull(first, second)
    for row in np.hstack([first, second, cells.centres, cells.radii]).tolist():
        a, b, centre, radius = map(Fraction, row)
        assert max(abs(a - centre), abs(b - centre)) <= radius


ON_GUARD = [0.0, 0.0]
FALSE_JUMPS = {
    "short_of_the_guard": ({}, [-0.1, 0.0]),
    "past_the_guard": ({}, [0.1, 0.0]),
    "silent": ({"when": ["y > 0.5"]}, ON_GUARD),
    "outside_an_edge": ({"where": ["y >= 0.1"]}, ON_GUARD),
    "past_another_guard": ({"other": jump("x - 0.4")}, ON_GUARD),
    "lands_outside": ({"reset": ("0.1", "1.5")}, ON_GUARD),
    "may_land_outside": ({"reset": ("0.1", "0.5 + 1e10 * (x - 0.5)")}, ON_GUARD),
}


def jumps_shown(changes, point, monkeypatch):
    """Floating point proposes this point, and vouches for it."""
    monkeypatch.setattr(proposals, "project", lambda *_: np.array([point]))
    monkeypatch.setattr(Boundary, "height", lambda _, points: np.ones(len(points)))
    boundary = boundary_of(*changes.pop("where", ()), guard="x - 0.5", **changes)
    return len(connected.shown_jumps(boundary, boundary, boundary.domain.exits[0], 100)[0])


@pytest.mark.parametrize("name", FALSE_JUMPS)
def test_false_jump_is_no_link(name, monkeypatch):
    changes, point = FALSE_JUMPS[name]
    landing = {"reset": ("0.1", "0.5")}
    assert jumps_shown(dict(landing), ON_GUARD, monkeypatch) == 1
    assert jumps_shown(landing | changes, point, monkeypatch) == 0


@pytest.mark.parametrize(("parameter", "counts"), [(0.99, True), (1.01, False)])
def test_no_link_lies_outside_the_range(parameter, counts, monkeypatch):
    ranged = {"span": (0, 1), "reset": ("0.1", "p / 2")}
    path = np.array([[[0, 0, 0]], [[0, 0, parameter]]])
    assert connected.paths_inside(boundary_of(**ranged), *path).tolist() == [counts]
    assert jumps_shown(ranged, [*ON_GUARD, parameter], monkeypatch) == counts
