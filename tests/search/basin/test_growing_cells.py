"""The trees of cells and patches, grown against regions and errors that are known exactly."""

import math

import numpy as np
import pytest

from gridcert.proof.basin.tree import LEAF, NEVER, Tree
from gridcert.proof.enclosure.cells import Cells
from gridcert.search.basin.cells import GrowingCells, Landings
from gridcert.search.basin.patches import Patches
from gridcert.search.basin.samples import frame_around
from gridcert.search.basin.splitting import axes_to_split, heaviest
from gridcert.support.budget import Budget

RADIUS = 0.6
POINTS = np.random.default_rng(0).uniform(-1, 1, (4000, 2))
IN_DISC = POINTS[np.linalg.norm(POINTS, axis=1) < RADIUS]
QUARTERS = Tree.from_axes(1, np.array([0, 0, 0, LEAF, LEAF, LEAF, LEAF]))


def disc(radius):
    """A prover for which exactly the cells within a disc converge."""

    def follow(cells):
        farthest = np.linalg.norm(np.abs(cells.centres) + cells.radii, axis=1)
        return np.where(farthest < radius, 1, NEVER), cells.radii

    return follow


def grown(rounds):
    growing = GrowingCells(IN_DISC)
    for _ in range(rounds):
        assert growing.improve(10_000, disc(RADIUS))
    return growing


def test_the_cells_fill_a_disc_from_within():
    growing, share = grown(30), math.pi * RADIUS**2 / 4
    assert 0.97 * share < growing.proved_share < share
    assert growing.missed < 0.03
    proved = POINTS[growing.cells.holds(POINTS.T)]
    assert np.linalg.norm(proved, axis=1).max() < RADIUS


def test_renumbering_drops_the_cells_that_no_longer_pass():
    growing = grown(20)
    before = growing.cells.holds(POINTS.T)
    growing.renumber(lambda cells: (np.where(cells.centres[:, 0] > 0, 1, NEVER), 1), in_turn=False)
    assert before.any() and (growing.cells.holds(POINTS.T) == before & (POINTS[:, 0] > 0)).all()


def test_a_stone_is_needed_more_where_trajectories_land():
    landings = Landings(np.full((50, 1), 0.5), passes=np.zeros((1, 1)), least=0.1)
    halves = Tree.whole(1).split(np.array([0]), np.array([0]))
    landings.split(halves, np.array([0]))
    left, right = landings.need(np.array([1, 2]), halves.cells[1:])
    assert right > 10 * left > 0


def test_patches_are_cut_finer_only_where_their_errors_are_large():
    def enclosures(cells, _):
        """The error is the width left of zero, and nothing on the right."""
        return None, cells.radii * (cells.centres < 0), cells.radii

    visits = np.linspace(-0.999, 0.999, 1000)[:, None]
    patches = Patches(visits, np.ones(len(visits)), len(visits), enclosures)
    while patches.refine(0.005, Budget()):
        pass
    leaves = patches.tree.cells[patches.tree.axes == LEAF]
    assert leaves.radii[leaves.centres > 0].tolist() == [0.5]
    # A patch of radius r holds a share r of the visits, and loses 10 r of those.
    assert set(leaves.radii[leaves.centres < 0]) == {1 / 64}


@pytest.mark.parametrize(
    ("count", "share", "expected"),
    [(9, 1.0, [3, 5, 6]), (1, 1.0, [5]), (9, 0.8, [3, 5]), (0, 1, [])],
)
def test_the_heaviest_leaves_come_in_their_order(count, share, expected):
    weights = np.array([0, 0, 0, 3.0, 0, 6.0, 1.0])
    assert heaviest(weights, QUARTERS, count, share).tolist() == expected


def test_blame_chooses_the_axis_unless_that_leaves_a_sliver():
    cells = Cells(np.zeros((3, 2)), np.array([[1, 1], [1, 2.0**-8], [0.25, 1]]))
    blame = np.array([[1, 9], [1, 1e9], [0, 0]])
    assert axes_to_split(cells, blame).tolist() == [1, 0, 1]


def test_a_frame_follows_a_slanted_cloud():
    cloud = POINTS @ np.array([[3.0, 3.0], [0.3, -0.3]]) + [10, -5]
    frame = frame_around(cloud, np.ones(2))
    inside = np.linalg.solve(frame.matrix, (cloud - frame.origin).T)
    assert np.abs(inside).max() < 1
    assert abs(np.linalg.det(frame.matrix)) < 3 * 1.8  # the cloud's own determinant is 1.8
