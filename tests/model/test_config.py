"""What a config means: tables, regions, overrides and sweeps."""

import copy
import json
import math
import re
import subprocess
import sys
import tomllib
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcert.algebra.expression import number, variable
from gridcert.algebra.floats.function import Function, to_float
from gridcert.model.config import read_problem
from gridcert.model.overrides import parse_overrides
from gridcert.model.problem import Settings
from gridcert.model.schema import Config, Jump, Region, Search, System, keys_of
from gridcert.support.errors import InputError

ROOT = Path(__file__).parents[2]
WHEEL, TWO_MODES = ROOT / "configs/rimless_wheel.toml", ROOT / "configs/two_mode_wheel.toml"
HOPPER = {
    "parameters": {"k": {"min": 1, "max": 2}, "reach": "2 * k"},
    "definitions": {"force": "k * squeeze", "fall": "-1"},
    "modes": {
        "air": {"states": ["height", "v"], "flow": ["v", "fall"]},
        "ground": {
            "states": ["v", "squeeze", "height"],
            "flow": ["force", "-v", 0],
            "region": {"bounds": {"v": [-5, 5]}},
        },
    },
    "jumps": [
        {"from": "air", "to": "ground", "guard": "-height", "reset": ["v", 0, 0]},
        {"from": "ground", "to": "air", "guard": "-squeeze", "when": "0 < v < reach"},
    ],
    "region": {
        "bounds": {"height": [0, "reach"], "v": [-3, 3], "squeeze": [0, 1]},
        "start": {"height": 0, "v": 1, "squeeze": 0.5},
    },
    "search": {"degree": {"v": 2, "k": 1}, "rate": "1 / 4"},
    "sweep": {"search": {"samples": [10, 20]}, "reach": {"from": 3, "to": 4, "steps": 3}},
}


def floats(expressions):
    return [to_float(each) for each in expressions]


def test_the_wheel_is_what_its_file_says():
    problem = read_problem(WHEEL)
    (mode,), (jump,) = problem.system.modes, problem.system.jumps
    outputs = [*mode.flow, jump.guard, *jump.reset, *(each.value for each in mode.where)]
    alpha, energy = math.pi / 8, 2 + 9.81 * (math.cos(0.3) - 1)
    expected = [2, 9.81 * math.sin(0.3), 0.22 - alpha, 0.08 - alpha, math.sqrt(2)]
    expected += [energy - 0.042, 3.203 - energy]
    assert Function(outputs, mode.variables).at(np.array([0.3, 2])) == pytest.approx(expected)
    assert mode.bounds[1] == (number(Fraction(1, 10)), number(Fraction(7, 2)))
    assert (mode.name, floats(mode.start), problem.settings) == ("main", [0, 1], Settings())


@pytest.mark.parametrize("source", [*sorted(ROOT.glob("configs/*.toml")), HOPPER])
def test_the_stored_config_reads_back_the_same(source):
    problem = read_problem(source)
    assert read_problem(json.loads(json.dumps(problem.config))) == problem


def test_files_dicts_and_objects_agree():
    data = tomllib.loads(WHEEL.read_text())
    built = Config(
        name=data["name"],
        system=System(**data["system"]),
        parameters=data["parameters"] | {"g": np.float64(9.81), "gamma": Fraction(2, 25)},
        definitions=data["definitions"],
        jumps=(Jump(**data["jumps"][0]),),
        region=Region(**data["region"]),
        search=Search(),
        labels=data["labels"],
    )
    assert read_problem(built) == read_problem(data) == read_problem(str(WHEEL))


def test_the_search_table_has_the_fields_of_settings():
    assert set(keys_of(Search)) == set(vars(Settings()))


def test_modes_may_have_different_states():
    before = copy.deepcopy(HOPPER)
    problem = read_problem(HOPPER, {"modes.air.flow.1": "-2"})
    air, ground = problem.system.modes
    assert before == HOPPER
    assert problem.system.jumps[1].reset == (variable("height"), variable("v"))
    assert len(problem.system.jumps[1].when) == 2
    assert [floats(air.bounds[1]), floats(ground.bounds[0])] == [[-3, 3], [-5, 5]]
    assert Function(air.bounds[0], problem.system.parameters).at(np.array([1.5]))[1] == 3
    assert (air.start, floats(ground.start)) == (None, [1, 0.5, 0])
    assert problem.settings == Settings(rate=0.25, degree={"v": 2, "k": 1})
    assert problem.sweep == {"search.samples": ("10", "20"), "reach": ("3", "3.5", "4")}


def test_a_shared_start_goes_to_the_mode_that_holds_it():
    shared = {"region.start": [0.1, 1]}
    rising, falling = read_problem(TWO_MODES, shared).system.modes
    assert (floats(rising.start), falling.start) == ([-0.1, 1], None)
    moved = shared | {"modes.rising.region.start": None}
    rising, falling = read_problem(TWO_MODES, moved).system.modes
    assert (rising.start, floats(falling.start)) == (None, [0.1, 1])


@pytest.mark.parametrize(
    ("typed", "key", "value"),
    [
        ("gamma=0.10", "parameters.gamma", 0.1),
        ("gamma = pi/32", "gamma", "pi/32"),
        ("gamma={min=0.075,max=0.12}", "gamma", {"min": 0.075, "max": 0.12}),
        ("region.bounds.omega=[0, 4]", "region.bounds.omega", np.array([0, 4])),
        ("region.bounds.omega=[gamma,'pi']", "region.bounds.omega", ("gamma", "pi")),
        ("region.where=omega >= 1", "region.where", ["omega >= 1"]),
        (
            "region.where=[omega > bezier(theta, 1, 2)]",
            "region.where",
            "omega > bezier(theta, 1, 2)",
        ),
        ("region.start=none", "region.start", None),
        ("region.start.omega=2", "modes.main.region.start", {"theta": 0, "omega": 2}),
        ('jumps.0.guard="theta - 1"', "jumps.0.guard", "theta - 1"),
        ("search.solver=SCS", "search", Search(solver="scs")),
        ("search.degree.omega=6.0", "search.degree", {"omega": 6}),
    ],
)
def test_typed_and_python_overrides_agree(typed, key, value):
    problem = read_problem(WHEEL, parse_overrides([typed]))
    assert problem == read_problem(WHEEL, {key: value}) != read_problem(WHEEL)


def test_an_override_reaches_what_depends_on_it():
    (jump,) = read_problem(WHEEL, {"gamma": 0.5, "alpha": "gamma / 4"}).system.jumps
    assert jump.reset[0] is number(0.375)


@pytest.mark.parametrize("flag", ["gamma", "=1", "gamma="])
def test_a_flag_needs_a_key_and_a_value(flag):
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_overrides([flag])


TUBE = {"region": {"find": "tube", "start": [0, 1]}}


@pytest.mark.parametrize(
    ("source", "overrides", "words"),
    [
        (WHEEL, {"gama": 1}, "Did you mean 'gamma'"),
        (WHEEL, {"degree": 1}, "Did you mean 'search.degree'"),
        (WHEEL, {"parameters.gama": 1}, "Did you mean 'gamma'"),
        (WHEEL, {"search": {"degre": 1}}, "search.degre: unknown key. Did you mean 'degree'"),
        (WHEEL, {"search": {"find": "tube"}}, r"belongs under \[region\]"),
        (WHEEL, {"jumps.1.guard": 1}, "jumps has no key '1'"),
        (WHEEL, {"jumps.0.guard": None}, "guard: missing"),
        (WHEEL, {"search.rate": 0}, "as overridden: search.rate: use a positive"),
        (WHEEL, {"search.degree": 2.5}, "whole number"),
        (WHEEL, {"search.degree": True}, "not true"),
        (WHEEL, {"search.degree": {"omga": 2}}, "Did you mean 'omega'"),
        (WHEEL, {"search.formulation": "papers"}, "reduced or paper"),
        (WHEEL, {"gamma": math.inf}, "finite"),
        (WHEEL, {"gamma": "0,1"}, "Write 0.1"),
        (WHEEL, {"gamma": "theta"}, "depends on the state 'theta'"),
        (WHEEL, {"gamma": {"min": 1}}, "both ends"),
        (WHEEL, {"gamma": {"min": 1, "max": 1}}, "min must be below max"),
        (WHEEL, {"l": 0}, r"line \d+: definitions.energy: column 17 .*division by zero"),
        (WHEEL, {"system.flow": ["omega"]}, "1 entries for 2 states"),
        (WHEEL, {"region.bounds.omega": None}, "'omega' has no bounds"),
        (WHEEL, {"region.bounds.omega": [1, 1]}, "low < high"),
        (WHEEL, {"region.bounds.omega": [0, "energy"]}, "depends on the state"),
        (WHEEL, {"region.start.omega": None}, "'omega' has no value"),
        (WHEEL, {"region.find": "tube"}, "Remove bounds"),
        (WHEEL, TUBE | {"region.where": "omega > 0"}, "Remove where"),
        (WHEEL, TUBE | {"region.start": None}, "start: missing"),
        (WHEEL, {"sweep.gama": [1]}, "Did you mean 'gamma'"),
        (WHEEL, {"sweep": {"g": [1], "parameters.g": [2]}}, "swept twice"),
        (WHEEL, {"sweep.g": []}, "nothing to sweep"),
        (WHEEL, {"sweep.g": {"from": 1, "to": 2, "step": 3}}, "Did you mean 'steps'"),
        (WHEEL, {"sweep.g": {"from": 1, "to": 2, "steps": 1}}, "2 or more"),
        (TWO_MODES, {"modes.rising.region.find": "largest"}, "disagree"),
        (TWO_MODES, {"jumps.0.to": None}, "jumps.0.to: missing"),
        (TWO_MODES, {"jumps.0.to": "fallin"}, "Did you mean 'falling'"),
        (TWO_MODES, {"system.flow": [1, 1]}, "its own flow"),
        (HOPPER, {"modes.air.flow.1": "force"}, "air.flow.1: depends on the state 'squeeze'"),
        (HOPPER, {"jumps.0.reset": None}, "'squeeze' has no value before"),
        (HOPPER, {"region.bounds.height": [2.5, "reach"]}, "low < high"),
        (HOPPER, {"search.rate": "k"}, "must be a constant"),
    ],
)
def test_mistakes_are_named(source, overrides, words):
    with pytest.raises(InputError, match=words):
        read_problem(source, overrides)


def test_sweep_values_are_short_decimals_that_overrides_take():
    table = {
        "gamma": {"from": 0.05, "to": 0.3, "steps": 26},
        "l": {"from": 1, "to": 2, "steps": 4},
        "region": {"bounds.omega": [[0, 4], [0, "pi"]]},
    }
    sweep = read_problem(WHEEL, sweep=table).sweep
    assert sweep["gamma"] == tuple(str(k / 100) for k in range(5, 31))
    assert sweep["l"] == ("1", "1.33333333333333", "1.66666666666667", "2")
    last = read_problem(WHEEL, {key: values[-1] for key, values in sweep.items()})
    assert floats(last.system.modes[0].bounds[1]) == [0, math.pi]


def test_a_misspelt_key_is_refused_without_heavy_imports():
    script = (
        "import sys; from gridcert.model.config import read_problem\n"
        "try: read_problem({'sytem': {}})\n"
        "except ValueError: print({'jax', 'cvxpy', 'scipy', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_examples_in_the_reference_load(tmp_path):
    page = (ROOT / "docs/config.md").read_text(encoding="utf-8")
    for block in re.findall(r"```toml\n(.*?)```", page, re.DOTALL):
        (tmp_path / "example.toml").write_text(block, encoding="utf-8")
        read_problem(tmp_path / "example.toml")


def places(data):
    for key in data if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from places(data[key])


WORDS = st.sampled_from(
    ["", "v", "k", "air", "tube", "min", "from", "steps", "states", "region", "v > 1", "1e400", "."]
)
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | WORDS
    | st.text("v1-(,θ\0", max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=4,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=250)
@given(st.lists(st.tuples(st.integers(0, 500), JSON, st.none() | WORDS), min_size=1, max_size=2))
def test_mangled_data_loads_or_is_an_input_error(changes):
    data = copy.deepcopy(HOPPER)
    for index, value, new_key in copy.deepcopy(changes):
        everywhere = list(places(data))
        holder, key = everywhere[index % len(everywhere)]
        holder[new_key if new_key and isinstance(holder, dict) else key] = value
    with suppress(InputError):
        problem = read_problem(data)
        assert read_problem(json.loads(json.dumps(problem.config))) == problem


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "model.py",
            "import jax\n\nx = 1\nx = 2\n",
            "a .py file is not a config.* gridcert.certify",
        ),
        ("robot.urdf", '<link name="a"/>\n<link name="b"/>\n', "a .urdf file is not a config"),
        ("certificate.json", '{"format": 2}', "gridcert verify"),
        ("model.toml", "import jax\n\nx = 1\nx = 2\n", "line 1, column 8: not valid TOML"),
        ("model.toml", "x = 1\nx = 2\n", "line 2: x: defined twice"),
    ],
)
def test_a_file_of_another_kind_is_called_that(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_problem(tmp_path / name)
