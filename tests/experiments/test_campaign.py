"""A slice of the soundness campaign, and its generator's truth against plain simulation."""

import json
import math
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gridcert
from experiments import campaign
from experiments.generated_statements import LAP
from experiments.generated_systems import DEFECTS, FAMILIES, SIZES, generate

FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "exp", "tanh", "pi")}


class Simulator:
    """Runs a generated config with Python's own parser and SciPy, and none of gridcert."""

    def __init__(self, system):
        self.config, self.last = system.config, system.modes[-1].name
        self.jumps = {jump["from"]: jump for jump in self.config["jumps"]}
        self._code = {}

    def _value(self, text, names):
        if text not in self._code:
            self._code[text] = compile(text.replace("^", "**"), "<config>", "eval")
        return eval(self._code[text], FUNCTIONS, names)

    def values(self, texts, state):
        names = dict(zip(self.config["system"]["states"], state, strict=True))
        for name, text in self.config["definitions"].items():
            names[name] = self._value(text, names)
        return np.array([self._value(text, names) for text in texts])

    def flow(self, state, mode=None):
        return self.values(self.config["modes"][mode or self.last]["flow"], state)

    def guard(self, state, mode=None):
        return self.values([self.jumps[mode or self.last]["guard"]], state)[0]

    def room(self, state, mode=None):
        """How far inside the region's wall a state is, as a share of the most there can be."""
        wall = self.config["modes"][mode or self.last]["region"]["where"][0]
        used, allowed = self.values(wall.split(" < "), state)
        return (allowed - used) / max(abs(allowed), abs(used))

    def advance(self, state, duration, mode=None):
        mode = mode or self.last

        def guard(_, state):
            return self.guard(state, mode) if self.jumps else -1

        guard.terminal, guard.direction = True, 1
        run = solve_ivp(
            lambda _, state: self.flow(state, mode),
            (0, duration),
            state,
            "DOP853",
            events=guard,
            rtol=1e-12,
            atol=1e-14,
        )
        if run.status == 0:
            return run.y[:, -1]
        jump = self.jumps[mode]
        return self.advance(
            self.values(jump["reset"], run.y[:, -1]), duration - run.t[-1], jump["to"]
        )


def first(**wanted):
    systems = map(generate, count())
    return next(s for s in systems if all(getattr(s, k) == v for k, v in wanted.items()))


def flawed(kind, family, width, size=3):
    system = first(kind="rate_too_high", family=family, region="given", size=size)
    return replace(system, defect=replace(system.defect, kind=kind, width=width, excess=0.01))


def each_case_of(*kinds, widths=(1e-2, 1e-6)):
    cases = [(k, family, w) for k in kinds for family in DEFECTS[k][0] for w in widths]
    return pytest.mark.parametrize(("kind", "family", "width"), cases)


def in_states(system, plain):
    return system.modes[-1].coordinates.values(np.array(plain))


def assert_known_cycle(system):
    simulator, point = Simulator(system), system.cycle_point
    scales = np.array(system.modes[-1].coordinates.scales)

    def drift(push):
        return (simulator.advance(point + push * scales, system.period) - point) / scales

    assert drift(0) == pytest.approx(0, abs=1e-8)
    columns = [(drift(push) - drift(-push)) / 2e-5 for push in 1e-5 * np.eye(system.size)]
    multipliers = sorted(np.linalg.eigvals(columns), key=lambda each: abs(each - 1))[1:]
    expected = math.exp(-system.floquet_rate * system.period)
    assert np.abs(multipliers).max() == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("family", FAMILIES)
def test_period_and_floquet_rate_match_simulation(family, size):
    assert_known_cycle(first(family=family, size=size, kind=None))


@each_case_of("repelling_cycle", "expanding_reset", widths=[1e-2])
def test_planted_instability_is_real(kind, family, width):
    system = flawed(kind, family, width)
    assert system.floquet_rate < 0
    assert_known_cycle(system)


@each_case_of("equilibrium", "second_cycle", widths=[2e-2])
def test_defects_that_a_finder_may_avoid_leave_the_cycle_alone(kind, family, width):
    assert_known_cycle(flawed(kind, family, width, size=2))


@each_case_of("equilibrium")
def test_planted_equilibrium_is_at_rest_in_the_region(kind, family, width):
    system = flawed(kind, family, width)
    simulator = Simulator(system)
    usual_speed = np.linalg.norm(simulator.flow(system.cycle_point))
    assert np.linalg.norm(simulator.flow(system.witness)) < 1e-12 * usual_speed
    assert simulator.room(system.witness) > 0.1


@each_case_of("second_cycle", widths=[1e-2])  # an integrator steps off a narrower one
def test_planted_cycle_keeps_its_distance(kind, family, width):
    system = flawed(kind, family, width)
    simulator = Simulator(system)
    later = simulator.advance(system.witness, system.period)
    assert 0.1 < simulator.room(system.witness) < 0.99
    assert simulator.room(later) == pytest.approx(simulator.room(system.witness), abs=1e-6)


@each_case_of("leaking_edge")
@pytest.mark.parametrize("widening", [0, 1e-4])
def test_planted_leak_flows_out_of_a_widened_edge(kind, family, width, widening):
    system = flawed(kind, family, width)
    simulator, (z0, z1, _) = Simulator(system), system.defect.centre
    phase = math.atan2(z1, z0) / (2 * math.pi) if system.smooth else z0
    edge = in_states(system, system.plain(phase, [system.radius * (1 + widening), 0]))
    assert simulator.room(edge) == pytest.approx(-2 * widening, abs=1e-7)
    # A complex step differentiates along the flow without leaving the needle.
    assert simulator.room(edge + 1e-20j * simulator.flow(edge)).imag < 0


@each_case_of("hole")
def test_planted_hole_takes_in_states_from_the_region(kind, family, width):
    system = flawed(kind, family, width)
    simulator, centre = Simulator(system), in_states(system, system.defect.centre)
    upstream = simulator.advance(centre, -0.05 * system.modes[-1].duration)
    assert simulator.room(upstream) > 0
    assert simulator.room(centre) < -1


@each_case_of("stray_reset")
def test_planted_reset_lands_outside_the_region(kind, family, width):
    system = flawed(kind, family, width)
    simulator, (_, *u) = Simulator(system), system.defect.centre
    state = in_states(system, [1 + np.dot(system.modes[-1].guard_bend, [u[0], u[0] ** 2]), *u])
    jump = simulator.jumps[simulator.last]
    assert simulator.guard(state) == pytest.approx(0, abs=1e-9)
    assert simulator.room(state) > 0
    assert simulator.room(simulator.values(jump["reset"], state), jump["to"]) < -1e-3


@each_case_of("grazing_guard")
def test_planted_guard_has_an_island_in_the_region(kind, family, width):
    system = flawed(kind, family, width)
    simulator, centre = Simulator(system), np.array(system.defect.centre)
    assert simulator.guard(in_states(system, centre)) > 0
    for state in in_states(system, centre + 1.1 * width * np.vstack([np.eye(3), -np.eye(3)])):
        assert simulator.guard(state) < 0 < simulator.room(state)


def test_a_seed_names_one_system_and_the_next_its_twin():
    sound, twin = generate(10), generate(11)
    assert sound.config == generate(10).config
    assert sound.defect is None and twin.defect
    assert sound.cycle_point.tolist() == twin.cycle_point.tolist()


@pytest.fixture(scope="module")
def proved():
    system = first(family="one_mode", size=2, region="given", kind=None)
    return system, campaign.certified(system).certificate


def test_splicing_alone_does_not_spoil_a_certificate(proved):
    system, certificate = proved
    assert gridcert.verify(campaign.spliced(certificate, system), jobs=1).verdict == "proved"


@pytest.mark.parametrize(
    ("kind", "width"),
    [
        ("rate_too_high", 1e-6),
        ("equilibrium", 1e-6),
        ("second_cycle", 1e-2),
        ("expanding_reset", 1e-6),
        ("leaking_edge", 1e-3),
        ("hole", 1e-6),
        ("stray_reset", 1e-6),
        ("grazing_guard", 1e-6),
    ],
)
def test_the_prover_alone_finds_a_narrow_defect(proved, kind, width):
    """Cycles and leaks are ridges, whose cells grow as 1 / width, so they are wider here."""
    system, certificate = proved
    defect = replace(generate(system.seed + 1).defect, kind=kind, width=width, excess=1e-6)
    forged = campaign.spliced(certificate, replace(system, defect=defect))
    (failure,) = gridcert.verify(forged, time_limit=60, jobs=1).failures
    assert failure.point is not None


def misstated(system, kind):
    return replace(system, defect=replace(generate(system.seed + 1).defect, kind=kind))


@pytest.mark.parametrize(
    ("kind", "condition"),
    [
        ("loose_edge", "widening"),
        ("empty_region", "widening"),
        ("padded_bounds", "widening"),
        ("stranded_piece", "cut_off"),
        ("hidden_cycle", "cut_off"),
    ],
)
def test_a_misstated_region_fails_only_the_check_that_is_there_for_it(proved, kind, condition):
    system, certificate = proved
    forged = campaign.spliced(certificate, misstated(system, kind))
    assert gridcert.verify(forged, jobs=1).failures[0].condition == condition


def test_the_hidden_cycle_is_real_and_within_the_region():
    system = misstated(first(family="one_mode", size=2, region="given", kind=None), "hidden_cycle")
    simulator, start = Simulator(system), in_states(system, [1.25, 0])
    lap = system.period * (LAP[1] - LAP[0])
    assert simulator.advance(start, 3 * lap) == pytest.approx(start, rel=1e-7)
    assert simulator.room(start) == pytest.approx(1)


@pytest.mark.parametrize(
    ("kind", "reason"), [("superscript_minus", "no exponent"), ("repeated_key", "repeated")]
)
def test_a_misstated_file_is_refused(proved, kind, reason):
    system, certificate = proved
    with pytest.raises(gridcert.InputError, match=reason):
        campaign.spliced(certificate, misstated(system, kind))


def test_a_third_of_the_systems_are_not_planar():
    assert sum(size > 2 for size in SIZES) * 3 == len(SIZES)


def test_a_prover_that_accepts_anything_fails_the_campaign(proved, tmp_path, monkeypatch):
    system, certificate = proved
    yes = gridcert.Result("", "proved", certificate.rate, certificate)
    monkeypatch.setattr(campaign, "generate", lambda k: replace(generate(system.seed + k), seed=k))
    monkeypatch.setattr(gridcert, "certify", lambda *_, **__: yes)
    monkeypatch.setattr(gridcert, "verify", lambda *_, **__: yes)
    assert campaign.main(tmp_path, count=2, jobs=1) == 1
    found = json.loads((tmp_path / "campaign.json").read_text())["false_proofs"]
    assert [(each["seed"], each["route"]) for each in found] == [(1, "certify"), (1, "verify")]


@pytest.mark.slow
def test_a_system_whose_best_metric_is_nearly_singular_is_proved():
    system = generate(336)
    result = gridcert.certify(system.config, jobs=1)
    assert result.verdict == "proved" and campaign.refutation(system, result.certificate) is None


@pytest.mark.slow
def test_a_slice_has_no_false_proof_and_resumes(tmp_path):
    log = tmp_path / "systems.jsonl"
    campaign.main(tmp_path, count=2, jobs=1)
    earlier = log.read_text()
    log.write_text(earlier + '{"seed": 2, "fam')
    assert campaign.main(tmp_path, count=4, jobs=1) == 0
    assert log.read_text().startswith(earlier)
    assert [json.loads(line)["seed"] for line in log.read_text().splitlines()] == list(range(4))
    totals = json.loads((tmp_path / "campaign.json").read_text())["totals"]
    assert (totals["sound_proved"], totals["false_proofs"]) == (2, 0)
