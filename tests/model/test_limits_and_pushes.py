"""Reading `require`, `[pushes]` and `phase`."""

import jax.numpy as jnp
import numpy as np
import pytest

from gridcert import InputError
from gridcert.algebra.floats.function import Function
from gridcert.model.config import read_problem

ONE_MODE = {
    "system": {"states": ["x", "v"], "flow": ["v", "-x"]},
    "parameters": {"most": 2},
    "jumps": [{"guard": "x - 1", "reset": [0, "v"]}],
    "region": {"find": "pushes", "start": [0, 1]},
}
TWO_MODES = {
    "modes": {
        "a": {"states": ["x", "v"], "flow": ["v", 0]},
        "b": {"states": ["x", "w"], "flow": ["w", 0]},
    },
    "jumps": [
        {"from": "a", "to": "b", "guard": "x - 1", "reset": [0, "v"]},
        {"from": "b", "to": "a", "guard": "x - 1", "reset": [0, "w"]},
    ],
    "region": {"find": "pushes", "start": {"x": 0, "v": 1}},
}


def system(config, **overrides):
    return read_problem(config, {k.replace("__", "."): v for k, v in overrides.items()}).system


def at(values, mode, state=(0.5, 3.0)):
    return Function(list(values), mode.variables).at(np.array(state)).tolist()


def test_each_link_of_a_chain_and_each_entry_of_a_vector_is_a_requirement():
    (mode,) = system(ONE_MODE, system__require=["-most < v <= most", "[x, v] > 1"]).modes
    assert [(each.text, each.name) for each in mode.require] == [
        ("-most < v", "v"),
        ("v <= most", "v"),
        ("[x, v] > 1 [0]", "[x, v] [0]"),
        ("[x, v] > 1 [1]", "[x, v] [1]"),
    ]
    assert at((each.margin for each in mode.require), mode) == [5, -1, -0.5, 2]
    assert at((each.limit for each in mode.require), mode) == [-2, 2, 1, 1]


def test_a_mode_s_requirements_are_added_to_the_system_s():
    a, b = system(TWO_MODES, system__require="x < 2", modes__b__require="w < 4").modes
    assert [[each.text for each in mode.require] for mode in (a, b)] == [
        ["x < 2"],
        ["x < 2", "w < 4"],
    ]


def test_an_equals_sign_within_a_strict_inequality_does_not_weaken_it():
    (mode,) = system(ONE_MODE, system__require=["if(x >= 9, 1, 0) > 0"]).modes
    assert mode.require[0].clauses


def test_requirements_survive_switches_and_ranges():
    changes = {"system__flow": ["v", "-abs(x)"], "most": {"min": 1, "max": 3}}
    found = system(ONE_MODE, system__require="v < most", jumps__0__require="v > 0", **changes)
    assert all(each.require for each in (*found.modes, *(j for j in found.jumps if j.number == 0)))
    mode = found.with_ranges_as_states().modes[0]
    assert at([mode.require[0].clauses[0].value, *mode.flow[2:]], mode, (0, 0.5, -1)) == [0.5, 0]


def test_functions_may_be_requirements_and_pushes():
    def torque(x, p):
        return p["most"] - jnp.abs(x)

    changes = {"pushes": {"kick": lambda x: jnp.array([0, x[0]])}}
    found = system(ONE_MODE | changes, system__require=[torque], jumps__0__require=lambda x: x[1])
    (mode,) = found.modes
    assert found.required == ["torque_0 > 0", "torque_1 > 0", "requirement_0 > 0"]
    assert at((each.margin for each in mode.require), mode) == [1.5, -1]
    assert at(mode.push("kick").direction, mode) == [0, 0.5]


def test_each_mode_takes_the_entries_of_its_own_states():
    a, b = system(TWO_MODES | {"pushes": {"kick": {"v": "x", "w": 2}}}, region__phase="any").modes
    assert [at(mode.push("kick").direction, mode) for mode in (a, b)] == [[0, 0.5], [0, 2]]


@pytest.mark.parametrize(
    ("config", "changes", "message"),
    [
        (ONE_MODE, {"system__require": "v"}, "system.require.0: 'v' is not an inequality"),
        (ONE_MODE, {"system__require": "v = 1"}, "compare with"),
        (ONE_MODE, {"jumps__0__require": "v < limit"}, "jumps.0.require.0.*unknown name"),
        (ONE_MODE, {"system__require": ["[x, v] < [1, 2, 3]"]}, "cannot be compared"),
        (TWO_MODES, {"system__require": "v < 2"}, "not available here"),
        (TWO_MODES, {"system__require": lambda x: x[0]}, "different states"),
        (ONE_MODE | {"require": "v < 1"}, {}, r"belongs under \[system\]"),
        (ONE_MODE | {"definitions": {"require": "v < 1"}}, {}, "unexpected '<'"),
        (ONE_MODE | {"pushes": {"kick": {}}}, {}, "names no state"),
        (ONE_MODE | {"pushes": {"kick": "v"}}, {}, "names no state"),
        (ONE_MODE | {"pushes": {"kick": {"w": 1}}}, {}, "pushes.kick.w: not a state"),
        (ONE_MODE | {"pushes": {"kick": {"v": "x - x"}}}, {}, "changes no state"),
        (ONE_MODE | {"pushes": {"kick": {"v": "sign(x)"}}}, {}, "cannot depend"),
        (ONE_MODE | {"pushes": {"kick": lambda x: x[0]}}, {}, "1 numbers for 2 states"),
        (ONE_MODE | {"pushes": {"phase": "any"}}, {}, r"belongs under \[region\]"),
        (ONE_MODE | {"pushes": {"kick": {"v": 1}}}, {"region__find": "tube"}, "pushes need"),
        (ONE_MODE, {"region__find": "tube", "region__phase": "any"}, "pushes need"),
        (ONE_MODE, {"region__phase": "all"}, "not an option"),
        (
            TWO_MODES | {"pushes": {"kick": {"v": 1}}},
            {"region__phase": "any"},
            "no state of mode 'b'",
        ),
        (TWO_MODES | {"pushes": {"kick": {"v": "w"}}}, {}, "not available here"),
        (ONE_MODE, {"system__period": 1, "system__require": "x < cos(t)"}, "period"),
        (ONE_MODE | {"pushes": {"kick": {"t": 1}}}, {"system__period": 1}, "time cannot be pushed"),
        (
            ONE_MODE,
            {
                "region__find": "basin",
                "most": {"min": 1, "max": 2},
                "region__bounds": {"v": [0, "most"]},
            },
            "same for all values",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_cause(config, changes, message):
    with pytest.raises(InputError, match=message):
        system(config, **changes)
