"""Claims written by hand: the judge settles no false one, and the cells leave no gap."""

from fractions import Fraction

import numpy as np
import pytest
from hand_built import ALLOWANCE, ring_tube, strip

from gridcert.algebra.expression import as_expr, build
from gridcert.proof.covering.judge import Judge
from gridcert.proof.covering.subdivision import Cover
from gridcert.proof.enclosure.cells import (
    SMALLEST_RADIUS,
    Cells,
    Frontier,
    first_cells,
    settles_all,
)
from gridcert.proof.enclosure.judgement import Judgement
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.goal import Goal
from gridcert.proof.steering.watch import Watch
from gridcert.support.budget import Budget, OutOfTime

DOMAIN = strip().domains[0]
x, y = DOMAIN.coordinates
DIP = (x - 0.3) * (x - 0.3) + (y - 0.3) * (y - 0.3)
DISC = 0.25 - x * x - y * y


def positive(*rows):
    rows = rows if isinstance(rows[0], list) else [rows]
    return Goal("goal", "", np.array([[as_expr(entry) for entry in row] for row in rows]))


def claim(*goals, inside=(), excuses=(), surfaces=(), condition="claim", **more):
    more.setdefault("options", (goals,) if goals else ())
    return Claim(condition, "", DOMAIN, inside, excuses, surfaces, **more)


def settles(statement, allowance=ALLOWANCE, jobs=1):
    return Cover(Judge(statement), Budget(jobs=jobs), allowance).run() is None


# Each claim is true exactly if k is positive.
CLAIMS = {
    "corner": lambda k: claim(positive(2 + k - x + y)),
    "second_goal": lambda k: claim(positive(2 - x), positive(1 + k - y)),
    "first_goal": lambda k: claim(positive(1 + k - y), positive(2 - x)),
    "matrix": lambda k: claim(positive([1 + k, x], [x, 1])),
    "matrix_first_entry": lambda k: claim(positive([DIP + k, 0], [0, 1])),
    "matrix_last_entry": lambda k: claim(positive([1, 0], [0, DIP + k])),
    "inside": lambda k: claim(positive(0.5 + k - x), inside=(DISC,)),
    "two_constraints": lambda k: claim(positive(1 + k - x), inside=(x + 0.9, x - 0.5)),
    "inside_only_touched": lambda k: claim(inside=(x - 1 - k,)),
    "surface": lambda k: claim(positive(0.5 + k - x), surfaces=(DISC,)),
    "surface_only_touched": lambda k: claim(surfaces=((x - 0.3) * (x - 0.3) + k,)),
    "pressed": lambda k: claim(positive(0.5 + k - x), surfaces=(DISC,), condition="landing"),
    "two_surfaces": lambda k: claim(surfaces=(DISC, x - 0.5 - k)),
    "inside_surface": lambda k: claim(positive(x + k), surfaces=(x - y,), inside=(y,)),
    "excuse": lambda k: claim(positive(0.3 + k - x), excuses=((x - 0.3,),)),
    "excuse_of_two_parts": lambda k: claim(excuses=((x + 2, y + 1 + k),)),
    "excuse_on_surface": lambda k: claim(surfaces=(x - y,), excuses=((x + k,),), inside=(y,)),
    "face": lambda k: claim(positive(k - x + 0.3 * y * y - 1), face=(0, -1)),
    "defined": lambda k: claim(Goal("goal", "", np.array([x, build("sqrt", 1 + k - y), y]))),
    "options": lambda k: claim(
        options=((positive(x * x - 0.2),), (positive(0.25 + k - x * x),)),
        preference=(x, as_expr(0.5)),
    ),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_claim_is_settled_exactly_when_true(name):
    assert settles(CLAIMS[name](1e-4))
    assert not settles(CLAIMS[name](-1e-4))
    assert not settles(CLAIMS[name](0), allowance=2000)


def test_undefined_constraint_excludes_nothing():
    pole = build("log", x - 2) - 1
    for part in [{"inside": (pole,)}, {"surfaces": (pole,)}, {"excuses": ((-pole,),)}]:
        assert not settles(claim(**part), allowance=1000)


def test_pressing_keeps_the_surface_within_the_coordinates():
    """On wide cells, where the curvature of the guard matters."""
    statement = claim(positive(0.499 - x), surfaces=(DISC,), condition="landing")
    rng = np.random.default_rng(0)
    radii = rng.uniform(0.01, 0.3, (200, 2))
    centres = [0.5, 0] + radii * rng.uniform(-0.99, 0.99, (200, 2))
    assert not Judge(statement, 3)(Cells(centres, radii)).settled.any()


def test_pressing_keeps_the_remainder_of_the_surface():
    statement = claim(positive(0.5 - y), surfaces=(y - x * x * x * x * x,), condition="landing")
    assert not Judge(statement, 3)(Cells(np.zeros((1, 2)), np.ones((1, 2)))).settled


def test_smallest_cells_are_reported_not_dropped():
    unproved = Cover(Judge(claim(positive((x - 0.3) * (x - 0.3)), face=(1, 1))), Budget()).run()
    assert unproved.how == "undecided" and np.allclose(unproved.points, [0.3, 1])


def test_a_fault_on_a_thin_ridge_is_found_long_before_the_cells_run_out():
    ridge = (x + y / 3 - 0.3) * 1e7
    unproved = Cover(Judge(claim(positive(1 - 2 / (1 + ridge * ridge)))), Budget(), 100_000).run()
    assert unproved.how == "violated"
    assert unproved.points @ [1, 1 / 3] == pytest.approx(0.3, abs=1e-7)


def test_running_out_of_cells_or_time_is_not_a_proof():
    hard = claim(positive(DISC * DISC + 1e-9))
    assert Cover(Judge(hard), Budget(), 300).run().how == "costly"
    with pytest.raises(OutOfTime):
        Cover(Judge(hard), Budget(0)).run()


@pytest.mark.parametrize("place", [-0.9, 0.1, 0.9])
def test_shares_lose_no_batch(place, monkeypatch):
    monkeypatch.setattr("gridcert.proof.steering.splits._BATCHES", (50, 50))
    monkeypatch.setattr("gridcert.proof.kernel.kernel._WORTH_A_THREAD", 1)
    dip = (x - place) * (x - place) + (y - place) * (y - place)
    assert settles(claim(positive(dip + 1e-3)), jobs=3)
    assert not settles(claim(positive(dip - 1e-3)), jobs=3)


def assert_tiles_the_square(cells):
    points = np.random.default_rng(0).uniform(-1, 1, (300, 1, 2))
    assert ((np.abs(points - cells.centres) <= cells.radii).all(axis=2).sum(axis=1) == 1).all()
    assert sum(Fraction(a) * Fraction(b) for a, b in cells.radii.tolist()) == 1


@pytest.mark.parametrize("domain", [DOMAIN, ring_tube().domains[0]], ids=["box", "segment"])
def test_first_cells_tile_the_cube(domain):
    assert_tiles_the_square(first_cells(domain.dimension, domain.pieces))


def test_no_benefit_can_halve_an_axis_below_the_smallest_radius():
    cell = Cells(np.zeros((1, 2)), np.array([[SMALLEST_RADIUS, 1.0]]))
    assert cell.refined(np.array([[-9.0, -5.0]]), 0).radii.tolist() == [[SMALLEST_RADIUS, 0.5]] * 2


def test_the_settled_cells_of_a_frontier_tile_the_cube():
    rng, leaves, frontier = np.random.default_rng(1), [], Frontier(first_cells(2), 137)
    while frontier:
        assert not frontier.is_settled
        cells = frontier.take()
        assert not frontier.is_settled and len(cells) <= 137
        done = (rng.random(len(cells)) < 0.55) | (cells.radii.min(axis=1) < 1e-2)
        leaves.append(cells[done])
        frontier.report(cells, done, False, rng.random((len(cells), 2)))
    assert frontier.is_settled and len(leaves) > 3
    centres, radii = zip(*((each.centres, each.radii) for each in leaves), strict=True)
    assert_tiles_the_square(Cells(np.vstack(centres), np.vstack(radii)))


@pytest.mark.parametrize("how", ["hopeless", "too small", "stopped"])
def test_a_cover_that_drops_a_cell_is_no_proof(how):
    def classify(cells):
        holds_point = (np.abs(cells.centres - 0.3) <= cells.radii).all(axis=1)
        return ~holds_point, holds_point & (how == "hopeless"), cells.radii

    answers = iter([True, how != "stopped"])
    assert not settles_all(first_cells(2), 999, classify, lambda: next(answers, True))
    assert not settles_all(
        first_cells(2),
        9,
        lambda c: (c.radii[:, 0] < 1, False, c.radii),
        iter([True, False]).__next__,
    )
    assert settles_all(
        first_cells(2), 9, lambda c: (c.radii[:, 0] < 0.01, False, c.radii), lambda: True
    )


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_cover_that_loses_a_batch_is_no_proof(jobs):
    """One batch would settle it."""
    cover = Cover(Judge(claim(positive(x + 2))), Budget(jobs=jobs))
    assert cover.step()
    cover.close()
    assert cover.run().how == "undecided"


def test_a_cover_may_take_any_of_its_steps_early():
    for goal, holds in ((x * x * y * y - x * y + 0.2501, True), (x * x + y * y - 1e-4, False)):
        plain = Cover(Judge(claim(positive(goal))), Budget())
        assert (plain.run() is None) == holds
        for early in (1, 2, 99):
            cover = Cover(plain.judge, Budget())
            for _ in range(early):
                cover.step()
            assert (cover.run() is None, cover.visited) == (holds, plain.visited)


def test_claims_share_a_kernel_only_if_they_have_the_same_constraints():
    """The goal holds on the circle and outside it, but not inside."""
    goal = positive(x * x + y * y - 0.1)
    for _ in range(2):
        assert settles(claim(goal, surfaces=(DISC,)))
        assert not settles(claim(goal, inside=(DISC,)))
        assert settles(claim(goal, inside=(-DISC,)))
        assert not settles(claim(goal))


def test_the_first_cells_that_claims_share_cannot_be_changed():
    for cells in (first_cells(2), first_cells(2, 4), first_cells(2, face=(0, 1))):
        for table in (cells.centres, cells.radii):
            with pytest.raises(ValueError, match="read-only"):
                table[0] = 0


def test_a_cell_that_is_a_point_is_reported_where_it_lies():
    statement = claim(positive(x * x - 1))
    watch, point = Watch(statement, Budget(), 100, 100), Cells(np.ones((1, 2)), np.zeros((1, 2)))
    undecided = np.zeros(1, bool)
    gain = np.zeros((1, 2))
    watch.observe(point, Judgement(undecided, undecided, np.zeros(1, int), gain), gain)
    assert (watch.unproved().how, watch.unproved().points.tolist()) == ("undecided", [[1, 1]])
