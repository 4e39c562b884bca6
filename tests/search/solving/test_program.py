"""The cutting-plane program, on problems with known optima."""

import numpy as np
import parts
import pytest
from numpy.testing import assert_allclose

from gridcert.search.solving.program import Block, SampledProgram, Term, least_eigenvalue

TOLERANCES = dict.fromkeys(("rate", "soft", "hard"), 1e-6)


def rows(kind, constant, table):
    return Block(kind, np.reshape(constant, (-1, 1, 1)) * 1.0, [Term.scalar(np.array(table), 0)])


def maximised(blocks, unknowns, solver=None):
    program = SampledProgram(blocks, 1e-8 * np.eye(unknowns), np.zeros(unknowns), TOLERANCES, 10.0)
    return program.solve(solver or parts.solver())


@pytest.mark.parametrize("size", [1, 2, 3])
def test_least_eigenvalues(size):
    turns = np.linalg.qr(np.random.default_rng(0).normal(size=(5, size, size)))[0]
    assert_allclose(least_eigenvalue(turns * np.arange(-2, size - 2) @ turns.mT), -2)


def test_a_few_rows_of_thousands_give_chebyshevs_best_approximation(monkeypatch):
    solver, sizes = parts.solver(), []
    solve = solver.solve

    def counted(conic):
        sizes.append(len(conic.inequalities[1][0]))
        return solve(conic)

    monkeypatch.setattr(solver, "solve", counted)
    x = np.linspace(-1, 1, 5001)
    powers = np.vander(x, 4, increasing=True)
    found = maximised([rows("rate", x**4, -powers), rows("rate", -(x**4), powers)], 4, solver)
    assert_allclose(found, [-1 / 8, 0, 1, 0], atol=1e-4)
    assert max(sizes) < 500


def test_a_polynomial_that_is_small_at_the_anchors_is_small_everywhere():
    x = np.random.default_rng(0).uniform(-1, 1, 4000)
    table = np.polynomial.legendre.legvander(x, 19) * np.sqrt(np.arange(20) + 0.5)
    anchors = rows("rate", x, table).anchors()
    assert len(set(anchors)) == 20
    lebesgue_constant = np.abs(table @ np.linalg.inv(table[anchors])).sum(axis=1).max()
    assert lebesgue_constant < 20  # evenly spaced points give about 6,000


@pytest.mark.parametrize("entry", [0.0, np.nan, np.inf, 1e200])
@pytest.mark.parametrize("samples", [1, 3, 50])
def test_anchors_are_samples_however_poor_the_rows(entry, samples):
    with np.errstate(all="ignore"):
        anchors = rows("rate", np.zeros(samples), np.full((samples, 5), entry)).anchors()
    assert len(anchors) and set(anchors) <= set(range(samples))


def test_a_soft_block_gives_way_only_to_a_hard_one():
    rising, at_most_one = rows("rate", 0, [[1.0]]), rows("soft", 1, [[-1.0]])
    assert_allclose(maximised([rising, at_most_one], 1), 1, atol=1e-4)
    assert_allclose(maximised([rising, at_most_one, rows("hard", -2, [[1.0]])], 1), 2, atol=1e-4)


@pytest.mark.parametrize("size", [2, 3])
def test_a_matrix_inequality(size):
    """I + x (ones - I) has the eigenvalue 1 + (size - 1) x, which bounds x from below."""
    term = Term((1 - np.eye(size))[None, None], np.ones((1, 1)), 0)
    found = maximised([rows("rate", 0, [[-1.0]]), Block("hard", np.eye(size)[None], [term])], 1)
    assert_allclose(found, -1 / (size - 1), atol=1e-3)


def test_a_contradiction_has_no_answer():
    assert maximised([rows("hard", [-1, -1], [[1.0], [-1.0]])], 1) is None
