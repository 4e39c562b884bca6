"""Resets, and the slide onto a surface, against 40 digits."""

import numpy as np
import pytest
from flow_sets import assert_carries, equations_of, one_set, varying_frame
from series_flow import crossed, mapped

from gridcert.proof.enclosure.taylor import space
from gridcert.proof.flow.maps import image, slide

LINE, SCALES = space(1, 2), np.ones(2)
FRAME = [[1, 0.5], [-0.25, 1]]


def reset_of(sets, *reset):
    equations = equations_of(["1", "0"], {"guard": "x", "reset": list(reset)})
    return image(equations, equations.guards[0].jump.reset, sets.form, SCALES)(sets.rows)


@pytest.mark.parametrize(("width", "radius"), [(0.25, 0), (0, 0.125), (0.125, 0.01)])
@pytest.mark.parametrize("frame", [FRAME, varying_frame(2), varying_frame(3)])
def test_image_holds_the_true_one(width, radius, frame):
    before = one_set(LINE, [[1, width], [0.5, -width]], radius, frame)
    after = reset_of(before, "x^3 * y", "exp(x)")
    assert_carries(LINE, before, after, lambda _, x: mapped(lambda x, y: [x**3 * y, x.exp()], x))


def test_reset_must_be_defined_within_the_errors_too():
    assert reset_of(one_set(LINE, [[1], [0]], 0.1), "0 * log(x)", "y").known.all()
    assert not reset_of(one_set(LINE, [[1], [0]], 1.1), "0 * log(x)", "y").known.any()


def slid(flow, sets, *jumps):
    equations = equations_of(flow, *jumps)
    with np.errstate(all="ignore"):
        return slide(equations, equations.guards[0], sets.form, SCALES)(sets.rows)


@pytest.mark.parametrize(
    ("offset", "width", "radius"), [(0.05, 0, 0), (-0.05, 0, 0), (0, 0.03, 0), (0, 0, 0.02)]
)
@pytest.mark.parametrize("frame", [FRAME, varying_frame(3)])
def test_slide_holds_the_true_crossing_on_either_side(offset, width, radius, frame):
    def level(x, y):
        return x + y * y / 4 - 0.25

    def truth(_, x):
        field = lambda x, y: [1 + y, x + y * y]  # noqa: E731
        return x if level(*x) == 0 else crossed(field, x, level, backwards=level(*x) > 0)

    before = one_set(LINE, [[offset, width], [1, width]], radius, frame)
    after = slid(["1 + y", "x + y^2"], before, {"guard": "x + y^2 / 4 - 0.25"})
    assert assert_carries(LINE, before, after, truth) > 0.01


@pytest.mark.parametrize(
    ("flow", "jumps", "is_known"),
    [
        (["1", "1"], [{"guard": "x", "when": "y > -0.5"}, {"guard": "y - 0.5"}], True),
        (["-1", "1"], [{"guard": "x"}], False),
        (["1", "1"], [{"guard": "x", "when": "y < 0.05"}], False),
        (["1", "1"], [{"guard": "x"}, {"guard": "y - 0.05"}], False),
        (["1", "1"], [{"guard": "x"}, {"guard": "log(0.05 - y)", "when": "y > 9"}], False),
        (["1", "exp(50 * y)"], [{"guard": "x"}], False),  # it blows up on the way
        (["0.0001 - y", "1"], [{"guard": "x"}], False),  # it turns back
    ],
)
def test_slide_needs_a_clear_way(flow, jumps, is_known):
    assert slid(flow, one_set(LINE, [[-0.1], [0]]), *jumps).known.item() == is_known


def test_slide_follows_a_guard_that_curves_within_the_errors():
    before = one_set(LINE, [[0], [0]], [0, 0.25])
    after = slid(["1", "0"], before, {"guard": "x + y^2"})
    assert_carries(LINE, before, after, lambda _, x: [-x[1] * x[1], x[1]])


def test_slide_needs_a_clear_way_for_the_errors_too():
    before, jump = one_set(LINE, [[0], [0]], [0.1, 0]), {"guard": "x"}
    assert slid(["1", "1"], before, jump | {"when": "y < 0.5"}).known.all()
    assert not slid(["1", "1"], before, jump | {"when": "y < 0.05"}).known.any()


@pytest.mark.parametrize(("limit", "is_known"), [(0.5, True), (0.05, False)])
def test_slide_meets_the_requirements_on_its_way(limit, is_known):
    sets = one_set(LINE, [[-0.1], [0]])
    equations = equations_of(["1", "1"], {"guard": "x"}, require=f"y < {limit}")
    after = slide(equations, equations.guards[0], sets.form, SCALES)(sets.rows)
    assert after.known.item() == is_known
