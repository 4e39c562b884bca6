"""The loop's rounds, and what a run keeps of them."""

import numpy as np
import pytest
from systems import WHEEL, clocked

import gridcert
from gridcert.proof.statement.unproved import Unproved
from gridcert.search import loop
from gridcert.search.claims import Terms
from gridcert.search.metric.fitting import MetricSearch
from gridcert.search.tuning import loop as tuning
from gridcert.support.budget import OutOfTime, stage, stage_of


def failure(how):
    return Unproved("flow", "W", None, np.zeros((1, 2)), how)


def test_violations_widen_the_margin_only_after_the_first_rounds():
    terms, margins = Terms(0, 0.01, 100), []
    for _ in range(4):
        terms = terms.after(failure("violated"), 1000)
        margins.append(terms.margin)
    assert margins == pytest.approx([0.01, 0.01, 0.015, 0.0225])
    assert (terms.round, terms.cells) == (4, 100)


def test_running_out_of_cells_doubles_the_margin_and_the_cells_up_to_their_limits():
    terms = Terms(0, 0.1, 300).after(failure("costly"), 1000)
    assert (terms.margin, terms.cells) == (0.2, 600)
    terms = terms.after(failure("costly"), 1000)
    assert (terms.margin, terms.cells) == (tuning.LARGEST_MARGIN, 1000)


def test_each_failed_proof_tightens_the_grid_until_the_rounds_run_out(monkeypatch):
    added = []

    def refuse(trial, fitter, fit):
        added.append(len(trial.grids[0].added))
        where = np.array([[0.05 * len(added), 0.3]])
        return loop.Step(unproved=[Unproved("flow", "W", trial.domains[0], where)], rounds=1)

    monkeypatch.setattr(loop, "_prove", refuse)
    result = gridcert.certify(clocked(), overrides={"search.samples": 100}, jobs=1)
    assert (result.verdict, result.statistics["rounds"]) == ("not_proved", tuning.MOST_ROUNDS)
    assert added[0] == 0 and (np.diff(added) > 0).all()


@pytest.mark.parametrize(
    ("condition", "floors"), [("metric", [0, *tuning.LEAST_SHAPES[2:]]), ("flow", [0])]
)
def test_a_metric_that_stays_singular_is_sought_afresh_above_a_floor(
    monkeypatch, condition, floors
):
    fresh, find = [], MetricSearch.find

    def watched(search, target, goal):
        if not search._searches:
            fresh.append(target.least_shape)
        return find(search, target, goal)

    def refuse(trial, fitter, fit):
        unproved = Unproved(condition, "W", trial.domains[0], np.array([[0.1, 0.3]]))
        return loop.Step(unproved=[unproved], rounds=1)

    monkeypatch.setattr(MetricSearch, "find", watched)
    monkeypatch.setattr(loop, "_prove", refuse)
    gridcert.certify(clocked(), overrides={"search.samples": 100}, jobs=1)
    assert fresh == floors


def test_a_region_that_holds_a_repelling_orbit_gets_no_richer_metric(monkeypatch):
    tried, fit = set(), MetricSearch._fit
    monkeypatch.setattr(MetricSearch, "_fit", lambda s, k, *rest: tried.add(k) or fit(s, k, *rest))
    config = clocked("y")
    config["region"]["start"] = [0, 0]
    result = gridcert.certify(config, jobs=1)
    assert (result.verdict, tried) == ("not_proved", {0})
    assert {"flow", "jump"} & {failure.condition for failure in result.failures}
    assert "does not attract" in result.failures[-1].message


@pytest.mark.parametrize("slope", [0.0988721804511278, 0.0845864661654135])
def test_the_rate_does_not_hang_on_which_side_of_its_guard_the_cycle_ends(slope):
    result = gridcert.certify(WHEEL, overrides={"gamma": slope}, quick=True, jobs=1)
    assert result.statistics["degree"] <= 11 and result.tightness > 0.992


def test_a_quick_run_calls_the_checker_for_no_verdict(monkeypatch):
    monkeypatch.setattr(loop, "check", lambda *_: pytest.fail("it was asked"))
    assert gridcert.certify(WHEEL, quick=True, jobs=1).verdict == "sampled"


def test_the_innermost_stage_is_the_one_reported():
    with pytest.raises(OutOfTime) as caught, stage("searching"), stage("proving"):
        raise OutOfTime
    assert stage_of(caught.value) == "proving"


def test_a_leak_is_reported_even_if_time_runs_out_on_the_metric(monkeypatch):
    def late(*_):
        raise OutOfTime

    monkeypatch.setattr(loop, "check", late)
    result = gridcert.certify(clocked("2 - y"), jobs=1)
    assert [failure.condition for failure in result.failures] == ["inflow", "time_limit"]


def test_bounds_in_many_states_get_a_warning_before_the_search(caplog, monkeypatch):
    names = [f"y{k}" for k in range(5)]
    config = {
        "system": {"states": ["x", *names], "flow": [1, *(f"-{name}" for name in names)]},
        "jumps": [{"guard": "x - 1", "reset": [0, *names]}],
        "region": {"bounds": dict.fromkeys(["x", *names], (-1, 1))},
    }
    monkeypatch.setattr("gridcert.search.finders.given.Trial", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        gridcert.certify(config, jobs=1)
    assert "in 6 states" in caplog.text and '"pushes"' in caplog.text
