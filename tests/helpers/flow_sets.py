"""Sets of states for the integrator's tests, and the test that a state is in one."""

import itertools
import math

import numpy as np
from flint import arb, arb_mat, ctx

from gridcert.model.config import read_problem
from gridcert.proof.flow.equations import Equations
from gridcert.proof.flow.sets import Form, Sets, reframed


def system_of(flow, *jumps, **keys):
    states = list("xyz")[: len(flow)]
    region = {"bounds": {name: [-1, 1] for name in states}}
    system = {"states": states, "flow": flow, **keys}
    config = {"system": system, "jumps": list(jumps), "region": region}
    return read_problem(config).system


def equations_of(flow, *jumps, **keys):
    return Equations(system_of(flow, *jumps, **keys), 0, None)


def one_set(space, polynomials, radii=0.0, frame=None):
    """Each polynomial is a list of its first coefficients. So may each entry of the frame be."""
    size = len(polynomials)
    padded = [[*each, *[0] * (len(space.terms) - len(each))] for each in polynomials]
    frame = np.atleast_3d(np.eye(size) if frame is None else frame)
    form = Form(space, frame_order=space.rows.index(frame.shape[2]))
    parts = [padded, frame, np.resize(radii, size)]
    return Sets(form, size, np.concatenate([*map(np.ravel, parts)], dtype=float)[:, None])


def varying_frame(terms):
    """For two states, in one variable."""
    entries = [
        [[1, 0.5, -0.25, 0.125], [0.5, -1, 0, 0.25]],
        [[-0.25, 1, 0.5, 0], [1, 0, 0.25, -0.5]],
    ]
    return np.array(entries)[..., :terms]


def deepened(sets, depth):
    rows = np.vstack([sets.rows, np.zeros((sets.size, 1))])
    return reframed(rows, sets.form._replace(depth=depth), np.ones(sets.size))


def value_at(space, coefficients, xi):
    terms = zip(np.ravel(coefficients).tolist(), space.terms.exponents.tolist(), strict=False)
    with ctx.workprec(400):
        return sum((arb(c) * math.prod(map(pow, xi, powers)) for c, powers in terms), arb(0))


def _parts(space, sets, xi):
    size, column = sets.size, sets.rows[:, 0]
    entries = column[sets.coefficients.size : -size].reshape(size, size, -1)
    frame = arb_mat([[value_at(space, each, xi) for each in row] for row in entries])
    return [value_at(space, each, xi) for each in sets.coefficients], frame, column[-size:]


def members(space, sets):
    """(ξ, state): the extremes of the first set."""
    for xi in itertools.product((-1, 0, 1), repeat=space.dimension):
        centre, frame, radii = _parts(space, sets, xi)
        for corner in set(itertools.product(*([-r, r] for r in radii.tolist()))):
            with ctx.workprec(400):
                error = frame * arb_mat([[each] for each in corner])
                state = [(x + error[k, 0]).mid() for k, x in enumerate(centre)]
            yield xi, state


def share_of_radii(space, sets, xi, state):
    """At most 1 if the first set holds the state, as the one that came from ξ."""
    centre, frame, radii = _parts(space, sets, xi)
    with ctx.workprec(400):
        offsets = frame.solve(arb_mat([[x - c] for x, c in zip(state, centre, strict=True)]))
        return max(float(abs(offsets[k, 0]) / radius) for k, radius in enumerate(radii.tolist()))


def assert_carries(space, before, after, truth):
    """`truth(ξ, state)` is in the later set. Gives the greatest share of its radii that is used."""
    assert after.known.all()
    share = max(share_of_radii(space, after, xi, truth(xi, x)) for xi, x in members(space, before))
    assert share <= 1
    return share
