"""One round's parts, on x' = 1 and y' = -y: with a constant metric, the rate is exactly 1."""

import math

import parts
import pytest

from gridcert.certificates.widening import widened
from gridcert.model.config import read_problem
from gridcert.proof.prover import Provers
from gridcert.proof.statement.metric import Metric
from gridcert.search.claims import Fitter
from gridcert.search.overshoot import bound_for
from gridcert.search.reference import simulate_reference
from gridcert.search.task import Task
from gridcert.search.trial import Trial
from gridcert.search.tuning.loop import PLANAR
from gridcert.support.budget import Budget

either_run = pytest.mark.parametrize("quick", [False, True])


def trial_of(dy="-y", reset="y / 2", quick=False, dx="1", **search):
    config = parts.config([dx, dy], ["-1", reset], start=[0, 0]) | {"search": search}
    problem, budget = read_problem(config), Budget()
    reference = simulate_reference(problem, [], budget)
    task = Task(problem, quick, reference, PLANAR, budget, parts.solver(), Provers(budget, 10**5))
    return Trial(task, widened(problem.system))


@either_run
def test_a_sound_region_has_no_fault(quick):
    trial = trial_of(quick=quick)
    assert (trial.irregular(), trial.leak()) == (None, None)


@either_run
@pytest.mark.parametrize(
    ("changes", "condition"),
    [
        ({"dx": "x - 0.3"}, "moving"),
        ({"dy": "-y * (1 - 1.01 * y^2)"}, "inflow"),
        ({"reset": "y / 2 + 0.501 * y^2"}, "landing"),
    ],
)
def test_each_fault_of_a_region_is_named(changes, condition, quick):
    trial = trial_of(quick=quick, **changes)
    assert (trial.irregular() or trial.leak()).condition == condition


def test_contraction_is_shown_just_below_the_true_rate_and_not_above():
    trial = trial_of("-y * 0.001")  # so slow that the flow is all but parallel to x
    metrics = [Metric.identity(trial.domains[0])]
    assert trial.contracts_cheaply(metrics, 0.00099)
    assert not trial.contracts_cheaply(metrics, 0.00101)


def test_a_fit_claims_a_little_less_than_the_floquet_rate():
    floquet = 1 + math.log(2) / 2
    assert 0.98 * floquet < Fitter(trial_of()).first().rate < floquet


def test_a_fit_claims_the_rate_that_was_asked_for():
    assert Fitter(trial_of(rate=0.75)).first().rate == 0.75


def test_a_metric_that_measures_the_states_has_an_overshoot_of_its_room_alone():
    trial = trial_of()
    metrics = [Metric.identity(trial.domains[0])]
    bound = bound_for(metrics, trial.grids, 0.1, False, math.inf)
    assert bound.constant == pytest.approx(math.exp(0.2), abs=0.01)
