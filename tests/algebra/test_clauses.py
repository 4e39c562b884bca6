"""The clauses of a requirement against its own value, on a grid that meets every switch exactly."""

import itertools
import random

import numpy as np
import pytest

from gridcert import InputError
from gridcert.algebra.derived.clauses import clauses_of
from gridcert.algebra.expression import variable
from gridcert.algebra.floats.function import Function
from gridcert.model.scope import Scope

STATES = [variable(name) for name in "xy"]
ON_TIES = np.array(list(itertools.product(np.arange(-8, 9) / 4, repeat=2)))
FORMS = (
    "abs({0})",
    "sign({0})",
    "-({0})",
    "max({0}, {1})",
    "min({0}, {1})",
    "({0} + {1})",
    "({0} - {1})",
    "({0} * {1})",
    "(-2 * {0})",
    "({0} / -2)",
    "({0} * 2)",
    "if({0} > 0, {1}, 1)",
    "if({0} >= 0, -1, {1})",
)


def margin(text, states="xy"):
    return Scope(states).expression(text, (), states)


def hold(clauses, points):
    tables = (Function([each.value, *each.unless], STATES)(points) for each in clauses)
    return np.all(
        [np.ones(len(points), bool), *((each > 0).any(axis=1) for each in tables)], axis=0
    )


def formula(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "(x - 1)", "(0 - x)", "(x - y)", "1"])
    return rng.choice(FORMS).format(formula(rng, depth - 1), formula(rng, rng.randrange(depth)))


@pytest.mark.parametrize("is_strict", [True, False])
def test_clauses_hold_only_where_the_requirement_does_and_off_its_switches_wherever(is_strict):
    rng, off_ties = random.Random(0), ON_TIES + [0.0137, 0.0291]
    for _ in range(300):
        value = margin(text := f"{formula(rng, 3)} + {rng.choice([0, 0.5, 1, -0.5])}")
        clauses, at = clauses_of(value, is_strict, []), Function(value, STATES)
        least = at(ON_TIES)[hold(clauses, ON_TIES)].min(initial=1)
        assert least > 0 if is_strict else least >= 0, text
        assert hold(clauses, off_ties)[at(off_ties) > 0].all(), text


def test_the_largest_of_many_magnitudes_needs_two_clauses_for_each():
    names = [f"u{k}" for k in range(12)]
    value = margin(f"9 - 2 * max({', '.join(f'abs({each})' for each in names)})", names)
    clauses = clauses_of(value, True, [])
    assert len(clauses) == 24 and not any(each.unless for each in clauses)


def test_a_saturated_torque_meets_its_own_limit_but_not_strictly():
    value = margin("1 - abs(max(-1, min(1, x)))")
    assert hold(clauses_of(value, False, []), ON_TIES).all()
    assert not hold(clauses_of(value, True, []), ON_TIES)[np.abs(ON_TIES[:, 0]) >= 1].any()


@pytest.mark.parametrize("text", ["if(1 / x > 0, 1, 2)", "min(1, 2 + 0 / x) - 1", "0 / x"])
def test_a_pole_breaks_a_requirement_whichever_branch_is_taken(text):
    clauses = clauses_of(margin(text), False, [])
    assert not hold(clauses, np.zeros((1, 2))).any()


@pytest.mark.parametrize("text", ["heaviside(abs(x)) - 0.9", "1.5 - heaviside(x) - heaviside(-x)"])
def test_a_step_with_no_agreed_value_at_zero_gets_no_benefit_of_the_doubt(text):
    points = np.array([[0.0, 0.0], [0.5, 0.0], [-0.5, 0.0]])
    assert hold(clauses_of(margin(text), True, []), points).tolist() == [False, True, True]


def test_too_many_cases_are_refused():
    names = [f"u{k}" for k in range(16)]
    for form in ("abs({})", "-abs({})", "sign({})"):
        with pytest.raises(InputError, match="too many cases"):
            clauses_of(margin(" + ".join(map(form.format, names)), names), True, [])
