"""Saved certificates: those of format 1 verify for ever, and no changed one passes for true."""

import copy
import json
import pickle
import random

import numpy as np
import pytest
from systems import FIXTURES, changed_certificate, python

import gridcert
from gridcert.algebra.monomials import up_to
from gridcert.cli import run
from gridcert.support import limits

KINDS = [
    "given",
    "two_modes",
    "paper",
    "range",
    "largest",
    "smooth_tube",
    "hybrid_tube",
    "four_state_tube",
    "python_model",
    "conditional",
    "sampled",
]


@pytest.mark.parametrize("kind", KINDS)
def test_format_1_verifies(kind):
    path = FIXTURES / f"{kind}.json"
    stated, result = json.loads(path.read_bytes()), gridcert.verify(path, jobs=1)
    assert stated["format"] == 1
    assert result.verdict == ("conditional" if kind == "conditional" else "proved")
    assert result.rate == stated["rate"]


@pytest.mark.parametrize(
    "kind", ["sliding", "clocked_switch", "latched", "switch_in_a_box", "thin_over_a_range"]
)
def test_derived_modes_keep_their_order_in_format_2(kind):
    path = FIXTURES / f"{kind}.json"
    stated, result = json.loads(path.read_bytes()), gridcert.verify(path, jobs=1)
    assert (stated["format"], result.verdict, result.rate) == (2, "proved", stated["rate"])
    assert result.overshoot == stated.get("overshoot", {}).get("constant")


@pytest.mark.parametrize("kind", ["largest", "range", "hybrid_tube"])
def test_saving_and_pickling_change_nothing(kind, tmp_path):
    first = gridcert.Certificate.load(FIXTURES / f"{kind}.json")
    points = first.sample(20)
    saved = gridcert.Certificate.load(first.save(tmp_path / "copy.json"))
    for other in (saved, pickle.loads(pickle.dumps(first))):
        assert (other.verdict, other.rate, other.config) == (
            first.verdict,
            first.rate,
            first.config,
        )
        np.testing.assert_array_equal(other.dual_metric(points), first.dual_metric(points))


@pytest.mark.parametrize("kind", [*KINDS, "wide_bounds"])
def test_format_1_is_saved_whole_in_the_newest_format(kind, tmp_path):
    path = FIXTURES / f"{kind}.json"
    saved = gridcert.Certificate.load(path).save(tmp_path / "copy.json")
    old, new = json.loads(path.read_bytes()), json.loads(saved.read_bytes())
    assert new == old | {"format": 3, "made_by": f"gridcert {gridcert.__version__}"}


@pytest.fixture
def verify_text(tmp_path, capsys):
    def verify(text):
        path = tmp_path / "certificate.json"
        path.write_text(text, encoding="utf-8")
        return run(["verify", str(path), "--json", "--jobs", "1"]), capsys.readouterr()

    return verify


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        ("given", "rate", 0.6701),
        ("given", "metrics.0.weight.coefficients.0.1.0", lambda c: c + 5),
        ("given", "config.parameters.gamma", "0.068"),
        ("given", "config.region.bounds.omega.1", "2"),
        ("given", "config.region.where.0", "energy >= 0.001 - 0.01 * theta"),
        ("given", "config.jumps.0.reset.1", "omega"),
        ("two_modes", "config.modes.falling.flow.1", "g / l * sin(theta) + 3"),
        ("paper", "rate", 2),
        ("range", "config.parameters.gamma.min", "0.068"),
        ("largest", "regions.0.barrier.coefficients.0.0.0", lambda c: c + 100),
        ("smooth_tube", "rate", 1.06),
        ("smooth_tube", "config.parameters.mu", "-1"),
        ("hybrid_tube", "config.parameters.thrust", "0"),
        ("conditional", "verdict", "proved"),
    ],
)
def test_a_false_claim_exits_1(kind, key, value, verify_text):
    code, output = verify_text(changed_certificate(kind, key, value))
    report = json.loads(output.out)
    assert code == 1
    assert report["verdict"] != "proved"
    assert report["failures"][0]["condition"] != "time_limit"


GIVEN = (FIXTURES / "given.json").read_text(encoding="utf-8")
DAMAGED = {
    "empty": ("", "damaged"),
    "cut short": (GIVEN[: len(GIVEN) // 2], "damaged"),
    "a result": ('{"verdict": "proved", "rate": 0.5}', "not a certificate"),
    "deep": ('{"format": 1, "config": {"name": ' + "[" * 10**5, "damaged"),
    "unknown key": (changed_certificate("given", "trusted", True), "trusted"),
    "config as a path": (changed_certificate("given", "config", "wheel.toml"), "config"),
    "code": (changed_certificate("given", "config.system.flow.0", "__import__('os')"), "flow"),
    "newer": ('{"format": 4, "anything": []}', "Upgrade"),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_or_newer_file_exits_2(name, verify_text):
    text, reason = DAMAGED[name]
    code, output = verify_text(text)
    assert (code, output.out) == (2, "")
    assert reason in output.err
    assert "certificate.json" in output.err


def test_verify_shows_the_system_and_needs_no_solver():
    code = """
import sys
sys.modules.update(dict.fromkeys(["cvxpy", "piqp", "matplotlib", "gridcert.search"]))
from gridcert.cli import main
main()
"""
    done = python(code, "verify", FIXTURES / "given.json", "--jobs", 1)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("proved")
    assert "g / l * sin(theta)" in done.stdout


ODD_VALUES = [None, True, -1, 0, 1, 7, 10**30, 1e308, -1e308, 5e-324, "", "x", "1/0", "\ud800"]
ODD_VALUES += [[], [[]], [[[]]], [0], {}, {"min": 1, "max": 0}, {"min": 0, "max": 1}]


def mutate(data, rng):
    table, key = data, rng.choice([*data, *["config", "regions", "metrics"] * 3])
    while isinstance(table[key], dict | list) and table[key] and rng.random() < 0.85:
        table = table[key]
        key = rng.choice(list(table) if isinstance(table, dict) else range(len(table)))
    choice = rng.random()
    if choice < 0.2:
        del table[key]
    elif choice < 0.3 and isinstance(table, list):
        table.append(table[key])
    else:
        table[key] = copy.deepcopy(rng.choice(ODD_VALUES))


@pytest.mark.parametrize("kind", ["two_modes", "range", "largest", "hybrid_tube"])
def test_a_fuzzed_file_is_read_or_refused(kind, tmp_path):
    rng, path, refusals = random.Random(kind), tmp_path / "certificate.json", 0
    original = (FIXTURES / f"{kind}.json").read_bytes()
    for round_number in range(200):
        if round_number % 4:
            mutate(data := json.loads(original), rng)
            path.write_text(json.dumps(data))
        else:
            at = rng.randrange(min(len(original), 2000))
            path.write_bytes(original[:at] + rng.randbytes(1) + original[at + rng.randrange(3) :])
        try:
            result = gridcert.verify(path, time_limit=1e-9, jobs=1)
        except gridcert.InputError:
            refusals += 1
        else:
            assert result.verdict == "not_proved"
    assert 100 < refusals < 200


def zeros(degree, highest, outputs=1, controls=1):
    exponents = up_to(degree, highest).exponents.tolist()
    return {"exponents": exponents, "coefficients": [[[0] * outputs] * len(exponents)] * controls}


def in_any_order(count):
    """Metrics whose terms differ in order, so that each needs its own tables."""
    spline = zeros(18, [18] * 3)
    terms = spline["exponents"]
    shapes = [spline | {"exponents": terms[k:] + terms[:k]} for k in range(count)]
    return [{"shape": shape, "weight": None, "speed_power": 0} for shape in shapes]


TOO_LARGE = {
    "terms": lambda: ("metrics.0.weight", zeros(19, [19] * 3)),
    "terms of a spline": lambda: ("metrics.0.weight", zeros(22, [0, 22, 22], controls=6)),
    "outputs": lambda: ("metrics.0.shape", zeros(10, [10] * 3, outputs=136)),
    "pieces": lambda: ("metrics.0.weight", zeros(0, [0] * 3, controls=2 * limits.MAX_PIECES + 5)),
    "tables": lambda: ("metrics", in_any_order(5)),
    "regions": lambda: ("regions", lambda regions: regions * (limits.MAX_REGIONS + 1)),
    "lists": lambda: ("added_samples.0", [[]] * (limits.MAX_CERTIFICATE_ENTRIES // 2)),
    "bytes": lambda: ("made_by", "x" * limits.MAX_CERTIFICATE_BYTES),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_hostile_sizes_are_refused(name, verify_text):
    code, output = verify_text(changed_certificate("range", *TOO_LARGE[name]()))
    assert code == 2
    assert "the limit" in output.err


@pytest.mark.parametrize(("degree", "states"), [(40, 2), (18, 3)])
def test_the_highest_plain_degrees_load(degree, states, tmp_path):
    names = list("xyz"[:states])
    data = json.loads(GIVEN)
    data["config"] = {
        "system": {"states": names, "flow": [1] * states},
        "region": {"bounds": {name: [0, 1] for name in names}},
    }
    data["regions"][0] |= {"padding": [0] * states, "slack": []}
    data["metrics"][0] |= {
        "shape": zeros(degree, [degree] * states, states * (states + 1) // 2),
        "weight": zeros(degree, [degree] * states),
    }
    (tmp_path / "certificate.json").write_text(json.dumps(data | {"added_samples": [[]]}))
    assert gridcert.Certificate.load(tmp_path / "certificate.json").rate == data["rate"]
