"""What `certify` proves, against closed forms and plain simulation."""

import math

import numpy as np
import pytest
from systems import CASES, CONFIGS, SLOPES, THREE_STATES, WHEEL, certified, python, read
from truth import ALPHA, Model, wheel_converges, wheel_period, wheel_rate

import gridcert
from experiments.families import filtered_oscillator
from gridcert.certificates.certificate import contents_of
from gridcert.search.solving import solvers

REFERENCE = {
    "rimless_wheel": (1.034549811, [0.5], 0.6699988),
    "two_mode_wheel": (1.034549811, [0.5], 0.6699988),
    "van_der_pol": (6.663286859, [8.5969506e-4], 1.0593770),
    "compass_gait": (0.734460621, [-0.202216 + 0.543415j, 0.131387], 0.7420924),
    "compass_gait_period_two": (1.504131, [0.137448 + 0.236588j, 0.013326], 0.8616468),
    "simplest_walker": (3.882463753, [-0.190100 + 0.557599j, 0], 0.1362890),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_simulation_finds_the_reference_cycle(name):
    period, multipliers, rate = REFERENCE[name]
    expected = [*multipliers, *(each.conjugate() for each in multipliers if each.imag)]
    found = gridcert.simulate(CONFIGS / f"{name}.toml")
    assert found.period == pytest.approx(period, rel=1e-6)
    assert found.floquet_rate == pytest.approx(rate, rel=1e-6)
    np.testing.assert_allclose(
        np.sort_complex(found.multipliers), np.sort_complex(expected), atol=1e-6
    )


def test_the_closed_forms_give_the_reference_values():
    assert (wheel_period(0.08), wheel_rate(0.08)) == pytest.approx((1.034549811, 0.6699988))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_rate_is_near_the_floquet_rate_and_never_above(name):
    result, (_, _, floquet, share) = certified(name), CASES[name]
    assert (result.verdict, result.failures) == ("proved", ())
    if floquet:
        assert result.floquet_rate == pytest.approx(floquet, rel=1e-6)
    assert share * result.floquet_rate <= result.rate < result.floquet_rate


@pytest.mark.slow
def test_six_states_get_no_less_rate_or_volume_than_in_the_first_release():
    result = gridcert.certify(filtered_oscillator(6))
    assert result.verdict == "proved" and result.rate >= 0.2609
    assert result.to_dict()["region"]["main"]["volume"] >= 2.5e-8


@pytest.mark.slow
def test_a_metric_that_keeps_dipping_between_samples_gets_the_first_release_s_rate():
    assert gridcert.certify(CONFIGS / "spiking_neuron.toml", jobs=1).rate >= 0.99 * 0.418


def slowest_decay(certificate, model, period, parameters=None, starts=6, steps=7):
    """The least contraction rate over short stretches of trajectories, which must stay inside."""
    rates, duration = [], period / 5.3

    def measured(mode, state):
        assert certificate.contains([state], mode, parameters).all()
        return mode, state, certificate.dual_metric([state], mode, parameters)[0]

    for mode in model.flows:
        points = certificate.sample(300, mode, parameters=parameters)
        outermost = np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])
        for start in points[[*outermost, *range(starts)][: starts + 2]]:
            before = measured(mode, start)
            for _ in range(steps):
                *place, variation = model.advance(*before[:2], duration)
                after = measured(*place)
                rates.append(-math.log(model.stretch(before, after, variation)) / duration)
                before = after
    return min(rates)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CASES if name != "range"])
def test_trajectories_stay_inside_and_contract(name):
    result = certified(name)
    decay = slowest_decay(result.certificate, Model(CASES[name][0]), result.period)
    assert result.rate - 1e-5 <= decay < 2 * result.floquet_rate


@pytest.mark.parametrize("slope", [SLOPES["min"], 0.09, SLOPES["max"]])
def test_a_range_holds_at_each_slope(slope):
    result, model = certified("range"), Model(read(WHEEL), gamma=slope)
    decay = slowest_decay(result.certificate, model, wheel_period(slope), {"gamma": slope})
    assert decay >= result.rate - 1e-5


def wheel_states(fastest):
    low, high = [0.08 - ALPHA, 0], [0.08 + ALPHA, fastest]
    return np.random.default_rng(0).uniform(low, high, (40_000, 2))


def test_a_given_region_is_the_one_that_is_proved():
    points = wheel_states(3.5)
    theta, omega = points.T
    energy = omega**2 / 2 + 9.81 * (np.cos(theta) - 1)
    depth = np.min([energy - 0.045 + theta / 100, 3.2 + theta / 100 - energy, omega - 0.1], axis=0)
    inside = certified("wheel").certificate.contains(points)
    assert inside[depth >= 0].all()
    assert not inside[depth < -1e-4].any()


def test_the_largest_region_is_most_of_the_exact_basin_and_no_more():
    result, points = certified("largest"), wheel_states(3)
    inside, converges = result.certificate.contains(points), wheel_converges(points, 0.08, 3.00001)
    assert converges[inside].all()
    assert inside[converges].mean() >= 0.9
    assert result.region["main"]["volume"] == pytest.approx(inside.mean() * 6 * ALPHA, rel=0.03)


def test_a_polynomial_metric_is_a_polynomial_in_the_states():
    result = certified("polynomial")
    (metric,) = contents_of(result.certificate).metrics
    assert (metric.weight, metric.speed_power) == (None, 0)
    assert metric.shape.terms.degrees.max() == result.statistics["degree"]


def test_each_variable_keeps_to_its_own_degree():
    (metric,) = contents_of(certified("degrees").certificate).metrics
    assert metric.weight.terms.exponents.max(axis=0).tolist() == [3, 5]


@pytest.mark.slow
def test_a_python_model_verifies_without_its_code(tmp_path):
    path = certified("mass matrix").certificate.save(tmp_path / "certificate.json")
    run = python("import sys, gridcert; print(gridcert.verify(sys.argv[1], jobs=1).verdict)", path)
    assert run.stdout == "proved\n", run.stderr


def spy_on_solvers(monkeypatch, broken=()):
    asked, attempt = [], solvers.Solver._attempt

    def spy(self, program, name):
        asked.append(name)
        return None if name in broken else attempt(self, program, name)

    monkeypatch.setattr(solvers.Solver, "_attempt", spy)
    return asked


@pytest.mark.parametrize("solver", ["ecos", "scs", "clarabel"])
def test_each_solver_proves_a_fixed_rate(solver, monkeypatch):
    asked = spy_on_solvers(monkeypatch)
    overrides = {"search.rate": 0.5, "search.solver": solver}
    result = gridcert.certify(WHEEL, overrides=overrides, jobs=1)
    assert (result.verdict, result.rate, set(asked)) == ("proved", 0.5, {solver.upper()})


def test_auto_falls_back_when_solvers_fail(monkeypatch):
    asked = spy_on_solvers(monkeypatch, broken=("PIQP", "CLARABEL"))
    assert gridcert.certify(WHEEL, overrides={"search.rate": 0.5}, jobs=1).verdict == "proved"
    assert "ECOS" in asked


def test_ecos_on_a_semidefinite_problem_names_the_solver_to_use():
    overrides = {"search.solver": "ecos", "search.formulation": "paper", "search.samples": 200}
    with pytest.raises(gridcert.InputError, match="semidefinite.*clarabel"):
        gridcert.certify(THREE_STATES, overrides=overrides, jobs=1)
