"""Turning a set's frame loses no state, and keeps its errors from wrapping."""

import itertools

import numpy as np
import pytest
from flint import arb, ctx
from flow_sets import assert_carries, deepened, one_set, share_of_radii, varying_frame

from gridcert.proof.enclosure.taylor import space
from gridcert.proof.flow.sets import Form, SetModels, _sides, reframed, weighted
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import inputs

POINT = space(0, 0)


def turned(slopes, radii, rest, scales=None, depth=1):
    size = len(slopes)
    rows = np.concatenate([np.zeros(size), np.ravel(slopes), radii, rest])[:, None]
    return reframed(rows, Form(POINT, depth), np.ones(size) if scales is None else scales)


@pytest.mark.parametrize("seed", range(30))
def test_turned_frame_holds_every_corner(seed):
    rng = np.random.default_rng(seed)
    scales = 2.0 ** rng.integers(-20, 20, 3)
    slopes, radii = rng.normal(size=(3, 3)) * scales[:, None], 10 ** rng.uniform(-20, 0, 3)
    rest = scales * rng.random(3) * (seed % 2)
    sets = turned(slopes, radii, rest, scales)
    for signs in itertools.product((-1, 1), repeat=6):
        with ctx.workprec(400):
            r = [arb(each) for each in (radii * signs[:3]).tolist()]
            state = [
                sum(a * b for a, b in zip(row, r, strict=True)) + extra
                for row, extra in zip(slopes.tolist(), (rest * signs[3:]).tolist(), strict=True)
            ]
        assert share_of_radii(POINT, sets, (), state) <= 1


@pytest.mark.parametrize("sources", [1, 4, 6])
@pytest.mark.parametrize("seed", range(5))
def test_deep_frame_reaches_as_far_in_every_direction(sources, seed):
    rng = np.random.default_rng(seed)
    slopes, radii, rest = rng.normal(size=(2, sources)), rng.random(sources), rng.random(2) / 100
    rows = turned(slopes, radii, rest, depth=3).rows[:, 0]
    frame, angles = rows[2:14].reshape(2, 6), np.linspace(0, np.pi, 2000)
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    before = np.abs(directions @ slopes) @ radii + np.abs(directions) @ rest
    assert (np.abs(directions @ frame) @ rows[14:] >= before).all()


def test_deep_frame_follows_a_skewed_rotation_that_makes_a_box_grow():
    skew = np.array([[1, 5], [0, 1]])
    step = 0.97 * skew @ np.array([[0.8, -0.6], [0.6, 0.8]]) @ np.linalg.inv(skew)

    def error_after(depth):
        sets = turned(np.eye(2), np.ones(2), np.zeros(2), depth=depth)
        for _ in range(200):
            frame, radii = np.split(sets.rows[2:, 0], [4 * depth])
            sets = turned(step @ frame.reshape(2, -1), radii, np.zeros(2), depth=depth)
        return sets.errors.max()

    true = np.abs(np.linalg.matrix_power(step, 200)).sum(axis=1).max()
    assert true <= error_after(3) < 1.001 * true < error_after(1) / 2


@pytest.mark.parametrize("terms", [2, 4])
@pytest.mark.parametrize("radii", [[1, 1e-3], [1e-3, 1]])
def test_box_holds_a_frame_that_varies(terms, radii):
    line = space(1, 3)
    before = one_set(line, [[0], [0]], radii, varying_frame(terms))
    assert assert_carries(line, before, deepened(before, 1), lambda _, x: x) > 0.5


def test_errors_count_every_term_of_the_frame():
    sets = one_set(space(1, 1), [[0]], 0.5, [[[1, -3]]])
    assert 2 < sets.errors.item() < 2 + 1e-9
    found = Kernel(SetModels(sets.form, 1).errors)(sets.rows).item()
    assert 2 < found < 2 + 1e-9


def test_rotation_does_not_wrap():
    rotation, frame, radii = np.array([[0.8, -0.6], [0.6, 0.8]]), np.eye(2), np.array([1, 0.01])
    for _ in range(200):
        rows = turned(rotation @ frame, radii, np.zeros(2)).rows[:, 0]
        frame, radii = rows[2:6].reshape(2, 2), rows[6:]
    assert radii == pytest.approx([1, 0.01])


@pytest.mark.parametrize("part", range(3))
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_set_from_an_unknown_part_claims_nothing(part, value):
    parts = [np.eye(2), np.ones(2), np.ones(2)]
    parts[part].flat[-1] = value
    assert not turned(*parts).known.any()


def test_errors_bound_the_frame_in_the_states():
    sets = one_set(POINT, [[0], [0]], [2.0**-53, 1], [[1, -1], [3, 0]])
    assert sets.errors[0, 0] > 1
    assert sets.errors[:, 0] == pytest.approx([1, 3 * 2.0**-53], rel=1e-9, abs=0)


def test_a_weighted_sum_is_rounded_up():
    total = Kernel([weighted(inputs(2), inputs(2, 2))])(np.array([[1, 2.0**-53, 1, 1]]).T)
    assert 1 < total.item() < 1 + 1e-9


@pytest.mark.parametrize("inverse", [0.6, 0.1])
def test_a_poor_inverse_of_the_box_loses_no_state(inverse):
    one = np.ones((1, 1, 1))
    assert not _sides(one, inverse * one, 0 * one, one[0], one[0]).item() < 1
