"""Each claim of a thin segment, with a twin nearby in which it fails."""

from dataclasses import replace

import numpy as np
import pytest
from hand_built import Case, bump, constant_metric, jump, polynomial, ring_tube

from gridcert.algebra.monomials import up_to
from gridcert.algebra.spline import Spline
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.thin_tube import ThinSegment


def thin(dy="-y", dz="-z", *, reset=("y / 2", "z / 2"), drift=0.3, squeeze=0.5, span=None):
    """x = 0.5 + 0.6 s, and (y, z) = u / 10. So du/ds is -0.6 u, plus 6 times what is added."""
    config = {
        "system": {"states": ["x", "y", "z"], "flow": [1, dy, dz]},
        "parameters": {"p": {"min": span[0], "max": span[1]}} if span else {},
        "jumps": [jump("x - 1", reset=("0", *reset))],
        "region": {"find": "tube", "start": [0, 0, 0]},
    }
    terms = {(0, 0, 0): (0.5, 0, 0), (1, 0, 0): (0.6, 0, 0), (0, 1, 0): (0, 0.1, 0)}
    terms[0, 0, 1] = 0, 0, 0.1
    chart = polynomial({key + (0,) * bool(span): value for key, value in terms.items()})
    segment = ThinSegment(0, chart, 0, -0.8, 0.5, drift, squeeze)
    return Case(config, constant_metric([1, 0, 1], 3 + bool(span)), 0.1, (segment,))


TWINS = {
    "slope": ("inflow", lambda k: thin(dz=f"-{k} * z"), 0.51, 0.49),
    "drift above the slope": ("inflow", lambda k: thin(drift=k), 0.59, 0.61),
    "shear": ("inflow", lambda k: thin(f"-y + {k} * z"), 0.98, 1.02),
    "slope at the edge": ("inflow", lambda k: thin(f"-y + {k} * y^2"), 2.2, 2.6),
    "slope beyond the guard": ("inflow", lambda k: thin(f"-y + {k} * y * (x / 1.1)^40"), 0.4, 0.6),
    "centre": ("inflow", lambda k: thin(f"-y + {k}"), 0.0499, 0.0501),
    "centre in both states": ("inflow", lambda k: thin(f"-y + {k}", f"-z - {k}"), 0.035, 0.036),
    "centre in one place": ("inflow", lambda k: thin(f"-y + {k} * {bump('x - 0.3')}"), 0.04, 0.06),
    "centre over a range": ("inflow", lambda k: thin("-y + p", span=(0, k)), 0.049, 0.051),
    "landing": ("landing", lambda k: thin(reset=(f"y / 2 + {k}", "z / 2")), 0.049, 0.051),
    "squeeze": ("landing", lambda k: thin(squeeze=k), 0.99, 1.01),
}


@pytest.mark.parametrize("name", TWINS)
def test_thin_twins(name):
    condition, family, good, bad = TWINS[name]
    assert family(good).first_unproved() is None
    assert family(bad).first_unproved().condition == condition


@pytest.mark.parametrize("change", [{"drift": 0}, {"drift": -0.3}, {"squeeze": -1e-9}])
def test_a_thin_segment_with_a_wrong_sign_is_damaged(change):
    with pytest.raises(ValueError, match="negative"):
        thin(**change).first_unproved()


def many(size, last, rate):
    """All states decay at 2, but for the last."""
    names = [f"y{k}" for k in range(1, size)]
    flow = [1, *(f"-2 * {name}" for name in names[:-1]), f"-({last}) * {names[-1]}"]
    config = {
        "system": {"states": ["x", *names], "flow": flow},
        "jumps": [jump("x - 1", reset=["0", *(f"0.999 * {name}" for name in names)])],
        "region": {"find": "tube", "start": [0] * size},
    }
    axes = np.eye(size)
    controls = np.vstack([axes[0] / 2, 0.6 * axes[0], axes[1:] / 10])
    linear = up_to(1, [1] * size)
    order = [0, *(1 + int(np.argmax(e)) for e in linear.exponents[1:])]
    segment = ThinSegment(0, Spline(linear, controls[order][None]), 0, -0.8, 0.5, 1e-4, 0.999)
    identity = np.eye(size - 1)[np.triu_indices(size - 1)]
    metric = Metric(Spline(up_to(0, [0] * size), identity[None, None]))
    return Case(config, metric, rate, (segment,))


@pytest.mark.slow
def test_one_slightly_unstable_direction_among_nine():
    assert many(10, 0.002, 1e-3).first_unproved() is None
    assert many(10, -0.002, 1e-3).first_unproved().condition in ("flow", "inflow")


@pytest.mark.slow
def test_a_rate_just_above_the_slowest_of_nine():
    assert many(10, 0.5, 0.499).first_unproved() is None
    assert many(10, 0.5, 0.5011).first_unproved().condition == "flow"


def test_a_huge_drift_is_only_false():
    assert thin(drift=1e308).first_unproved().condition == "inflow"


@pytest.mark.parametrize(("level", "holds"), [("y + 1", True), ("y - 1", False), ("p - y", False)])
def test_a_tube_must_hold_a_state_on_its_own_side_of_a_switch(level, holds):
    case = thin(f"if({level} > 0, -y, y)", span=(-1, 1) if "p" in level else None)
    (own, *_) = (k for k, j in enumerate(case.problem.system.jumps) if j.source == j.target == 0)
    case = replace(case, segments=(replace(case.segments[0], jump=own),))
    assert (case.prover.true_start() is None) == holds


@pytest.mark.parametrize(("sign", "condition"), [("<", None), (">", "connected")])
def test_the_cycle_of_a_branch_that_does_not_apply_is_not_proved(sign, condition):
    case = ring_tube()
    flow = [
        f"if(x {sign} 10, {each}, -{x})"
        for x, each in zip("xy", case.config["system"]["flow"], strict=True)
    ]
    case = replace(case, config=case.config | {"system": {"states": ["x", "y"], "flow": flow}})
    unproved = case.first_unproved()
    assert (unproved and unproved.condition) == condition
