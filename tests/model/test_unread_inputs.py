"""Ranges, overrides and swept keys that nothing reads, and parameters that a function hides."""

import json
import math
import sys
from collections import defaultdict
from contextlib import nullcontext
from dataclasses import astuple, dataclass, replace
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import NamedTuple

import jax
import numpy as np
import pytest
from click.testing import CliRunner

import gridcert
from gridcert.cli import certify, simulate
from gridcert.model import function_checks
from gridcert.model.config import read_problem
from gridcert.support.errors import InputError

RANGE = {"min": -1, "max": 2}
CLOCK = """
[system]
states = ["x", "w"]
flow = [1, "-w"]
[parameters]
k = 1
[[jumps]]
guard = "x - 1"
reset = [0, "w"]
[region]
bounds = { x = [0, 1], w = [-1, 1] }
start = [0, 0.5]
"""


@pytest.fixture(autouse=True)
def without_the_comparison(monkeypatch):
    """It takes most of the time, and has tests of its own."""
    monkeypatch.setattr(function_checks.FunctionChecks, "require_agreement", lambda *_: None)


def clock(k, flow=(1, "-w"), reset=(0, "w"), region=(), **tables):
    return {
        "system": {"states": ["x", "w"], "flow": flow},
        "parameters": {"k": k} | tables.pop("parameters", {}),
        "jumps": [{"guard": "x - 1", "reset": reset} | tables.pop("jump", {})],
        "region": {"bounds": {"x": [0, 1], "w": [-1, 1]}} | dict(region),
        **tables,
    }


def with_own_table(x, params={"k": 1.0}):  # noqa: B006
    return [1, -params["k"] * x[1]]


def with_own_number(x, k=1.0):
    return [1, -k * x[1]]


@pytest.mark.parametrize(
    "config",
    [
        clock(RANGE),
        clock({"min": 0, "max": 2}, with_own_table),
        clock(RANGE, lambda x, p: [1, -x[1] + 0 * p["k"]]),
        clock(RANGE, (1, "0 * k - w")),
        clock(RANGE, definitions={"unused": "k * w"}, parameters={"twice": "2 * k"}),
        clock(RANGE, region={"start": [0, "k"]}),
        clock(RANGE, search={"degree": {"k": 2}}),
        clock(
            RANGE,
            None,
            region={"where": "w < k"},
            modes={"only": {"flow": [1, "-w"], "region": {"where": "w < 1"}}},
        ),
    ],
)
def test_a_range_that_nothing_reads_is_refused_or_noted(config):
    with pytest.raises(InputError, match="parameters.k: no flow.* reads this range"):
        gridcert.certify(config)
    assert "reads this range" in read_problem(config, purpose="simulate").notes[0]


@pytest.mark.parametrize(
    "config",
    [
        clock(RANGE, (1, "-c * k - w"), parameters={"c": 0}),
        clock(RANGE, (1, "pull"), definitions={"pull": "-c * w"}, parameters={"c": "k + 2"}),
        clock(RANGE, lambda x, p: [1, -p["c"] * x[1]], parameters={"c": "k + 2"}),
        clock(RANGE, (1, "(-1)^n * k * w"), parameters={"n": 3}),
        clock(RANGE, reset=(0, "k * w")),
        clock(RANGE, jump={"guard": "x - k"}),
        clock(RANGE, jump={"when": "w < k"}),
        clock(RANGE, region={"where": "w < k"}),
        clock(RANGE, region={"bounds": {"x": [0, 1], "w": [-2, "k"]}}),
    ],
)
def test_a_range_may_be_read_by_any_part_of_the_claim(config):
    assert read_problem(config).notes == ()


class Tuple(NamedTuple):
    k: float = 1.0


@dataclass(frozen=True)
class Record:
    k: float = 1.0

    def flow(self, x):
        return [1, -self.k * x[1]]


class Machine:
    def __init__(self, k=1.0):
        self.k = k

    @property
    def gain(self):
        return self.k

    def decay(self, w):
        return -self.k * w

    def flow(self, x):
        return [1, self.decay(x[1])]

    __call__ = flow


class Subclass(Machine):
    def flow(self, x):
        return super().flow(x)


class Broken:
    @property
    def k(self):
        raise RuntimeError

    def flow(self, x):
        return [1, -x[1] if self else self.k]


def with_empty_cell(is_set=False):
    if is_set:
        gain = 2
    return lambda x: [1, gain if is_set else -x[1]]


def decay(w):
    return -k * w


def with_unpacked_record(x):
    (gain,) = TUPLE
    return [1, -gain * x[1]]


def spring(k, w):
    return -k * w


def energy(w, k):
    return k * w**2 / 2


def controlled(x, p, controller=decay):
    return [1, controller(x[1])]


def with_local(x):
    k = 1.0
    return [1, -k * x[1]]


def optional(w, k=None):
    return -(TABLE["k"] if k is None else k) * w


def unpack(p):
    merged = {**TABLE, **p}
    return merged["k"], merged["other"]


def with_updated_table(x, p):
    merged = dict(TABLE)
    merged.update(p)
    return [1, -merged["other"] * x[1]]


def with_counter(x):
    total = 0
    for k in range(2):
        total += x[k] + sum(x[k] * each for each in (1, 2))
    return [1, -total]


def with_empty_scan(x):
    return [1, -jax.lax.scan(lambda w, _: (w, None), x[1], length=0)[0]]


class Library:
    """Its code counts as the standard library's."""

    __getattr__ = eval("lambda self, name: 1.0", {"__file__": json.__file__})


LIBRARY, CONTROLLERS, CHECKPOINTED = Library(), {"plain": decay}, jax.checkpoint(decay)
TUPLE, RECORD, TABLE, k = Tuple(), Record(), {"k": 1.0, "other": 1.0}, 1.0
CONSTANTS, NESTED, MACHINE = ModuleType("constants"), SimpleNamespace(model=TABLE), Machine()
CONSTANTS.k = 1.0
HIDING = {
    "table": with_own_table,
    "number": with_own_number,
    "keyword only": lambda x, p, *, k=1: [1, -k * x[1]],
    "partial": partial(lambda x, k: [1, -k * x[1]], k=1.0),
    "partial by position": partial(lambda k, x: [1, -k * x[1]], np.float64(1)),
    "partial of p": partial(lambda x, table: [1, -table["k"] * x[1]], table={"k": 1.0}),
    "partial of keywords": partial(lambda x, **rest: [1, -rest["k"] * x[1]], k=1.0),
    "jit": jax.jit(with_own_number),
    "tuple": lambda x, own=TUPLE: [1, -own.k * x[1]],
    "record": lambda x, own=RECORD: [1, -own.k * x[1]],
    "filled in": lambda x, params=None: [1, -(params or {"k": 1.0})["k"] * x[1]],
    "number filled in": lambda x, k=None: [1, -(1.0 if k is None else k) * x[1]],
    "global": lambda x: [1, -k * x[1]],
    "global, in a comprehension": lambda x: [1, *[-k * w for w in x[1:]]],
    "global, under jit": jax.jit(lambda x: [1, -k * x[1]]),
    "global table": lambda x: [1, -TABLE["k"] * x[1]],
    "global record": lambda x: [1, -RECORD.k * x[1]],
    "global of a helper": lambda x: [1, decay(x[1])],
    "closure": (lambda k: lambda x: [1, -k * x[1]])(1.0),
    "method": Machine().flow,
    "callable object": Machine(),
    "default of a helper": lambda x: with_own_number(x),
    "module": lambda x: [1, -CONSTANTS.k * x[1]],
    "nested": lambda x: [1, -NESTED.model["k"] * x[1]],
    "method of a global": lambda x: MACHINE.flow(x),
    "global, beside p": lambda x, p: [1, decay(x[1]) * p["k"]],
    "table, beside p": lambda x, p: [1, -TABLE["k"] * x[1] + p["k"]],
    "object, beside p": lambda x, p: [1, MACHINE.decay(x[1]) + p["k"]],
    "default of a helper, beside p": lambda x, p: [1, with_own_number(x)[1] + p["k"]],
    "default of a helper under jit": (lambda helper: lambda x: helper(x))(jax.jit(with_own_number)),
    "partial of a helper": (lambda helper: lambda x: helper(x))(partial(with_own_number, k=1.0)),
    "list of helpers": (lambda terms: lambda x: [1, sum(f(x[1]) for f in terms)])([decay]),
    "unpacked table": (lambda own: lambda x: with_own_number(x, **own))({"k": 1}),
    "unpacked record": with_unpacked_record,
    "property": lambda x: [1, -MACHINE.gain * x[1]],
    "method of a part": (lambda a: lambda x: a.part.flow(x))(SimpleNamespace(part=MACHINE)),
    "default of a constructor": lambda x: Machine().flow(x),
    "default of a record": lambda x: [1, -Record().k * x[1]],
    "default of a tuple": lambda x: [1, -Tuple().k * x[1]],
    "helper as a default": controlled,
    "helper by partial": partial(controlled, controller=MACHINE.decay),
    "super": Subclass().flow,
    "table of helpers": lambda x, name="plain": [1, CONTROLLERS[name](x[1])],
    "helper's partial by position": lambda x: [1, partial(spring, 1.0)(x[1])],
    "gradient": lambda x: [1, -jax.grad(partial(energy, k=1.0))(x[1])],
    "keyword under jit": lambda x: [1, -jax.jit(energy)(x[1], k=1.0)],
    "helper whose trace is kept": lambda x: [1, CHECKPOINTED(x[1])],
    "nested default": lambda x, own={"body": TABLE}: [1, -own["body"]["k"] * x[1]],
    "local": with_local,
    "get, beside p": lambda x, p: [1, -TABLE.get("k") * x[1] + p["k"]],
    "default of get": lambda x, **rest: [1, -rest.get("k", 1.0) * x[1]],
    "getattr": lambda x, name="k": [1, -getattr(RECORD, name) * x[1]],
    "result of a call": lambda x: [1, -(lambda: TABLE)()["k"] * x[1]],
    "library's object": lambda x: [1, -LIBRARY.k * x[1]],
    "either table": lambda x, own=TABLE: [1, -(own or {})["k"] * x[1]],
    "chosen record": lambda x, is_own=True: [1, -(RECORD if is_own else None).k * x[1]],
    "record by index": lambda x: [1, -TUPLE[0] * x[1]],
    "merged over p": lambda x, p: [1, -{**p, **TABLE}["k"] * x[1]],
    "values": lambda x, p: [1, -sum(TABLE.values()) * (lambda w, _: w)(x[1], p)],
    "whole record": lambda x, own=RECORD: [1, -astuple(own)[0] * x[1]],
    "unpacked record, beside p": lambda x, p: [1, with_unpacked_record(x)[1] + p["k"]],
    "helper that is not given it": lambda x, p: [1, optional(x[1]) + p["k"]],
}


@pytest.mark.parametrize("name", HIDING)
def test_a_function_may_have_its_own_value_only_while_the_config_has_the_same(name):
    def config(k, **tables):
        return clock(k, HIDING[name], (0, "k * w / 4"), **tables)

    assert read_problem(config("2 / 2")).notes == ()
    for arguments, options in [
        ([config(RANGE)], {}),
        ([config(2)], {}),
        ([config(1), {"k": 2}], {}),
        ([config("c", parameters={"c": 1}, sweep={"c": [1, 2]})], {}),
        ([config(1)], {"sweep": {"k": [1, 2]}}),
    ]:
        with pytest.raises(InputError, match="system.flow: the function uses its own k"):
            read_problem(*arguments, **options)


@pytest.mark.parametrize(
    "flow",
    [
        lambda x, p={"k": 1.0}: [1, -p["k"] * x[1]],  # noqa: B006
        lambda x, p, own={"k": 1.0}: [1, -(own | p)["k"] * x[1]],  # noqa: B006
        lambda x, k=1.0: [1, -x[1]],
        lambda x, params=None: [1, -x[1]],
        lambda x, other=1.0: [1, -other * x[1]],
        lambda x: [1, -TABLE["other"] * x[1]],
        lambda x, p: with_own_number(x, p["k"]),
        lambda x: with_own_number(x, 2.0),
        lambda x, p: [1, -p["k"] * TABLE["other"] * x[1]],
        with_empty_cell(),
        Broken().flow,
        lambda x, p: replace(RECORD, **p).flow(x),
        lambda x, p: Machine(p["k"]).flow(x),
        lambda x, p: [1, -p.get("k", TABLE["k"]) * x[1]],
        lambda x, p: [1, -p.get("k", MACHINE.k) * x[1]],
        lambda x, p: [1, optional(x[1], p["k"])],
        lambda x, p: [1, -unpack(p)[0] * x[1]],
        lambda x, p: [1, -unpack(p)[1] * x[1]],
        lambda x: [1, (lambda own: own["other"])(TABLE) * x[1]],
        lambda x, p: jax.jit(with_own_number)(x, p["k"]),
        with_updated_table,
        with_counter,
        with_empty_scan,
    ],
)
def test_a_default_that_hides_nothing_is_left_alone(flow):
    assert read_problem(clock(RANGE, flow, (0, "k * w / 4"))).notes == ()


def test_the_message_names_the_helper_that_holds_the_value():
    with pytest.raises(InputError, match="own k = 1.0, from 'k' in Machine.__init__"):
        read_problem(clock(2, HIDING["default of a constructor"]))


def test_looking_for_own_values_changes_nothing_of_the_users():
    class Shared(Machine):
        def __copy__(self):
            return self

    machine, table, before = Shared(), defaultdict(float, other=1.0), sys.gettrace()
    with pytest.raises(InputError, match="uses its own k"):
        read_problem(clock(2, lambda x, own=machine, more=table: own.flow(x * len(more))))
    assert (vars(machine), table, sys.gettrace()) == ({"k": 1.0}, {"other": 1.0}, before)


@pytest.mark.parametrize("purpose", ["certify", "sweep", "simulate"])
def test_a_hidden_value_is_refused_though_nothing_else_reads_it(purpose):
    with pytest.raises(InputError, match="its own k = 1.0, from its argument 'params'"):
        read_problem(clock(2, with_own_table), purpose=purpose)


def test_a_swept_key_that_a_default_hides_gives_no_rows(tmp_path):
    with pytest.raises(InputError, match="its own k = 1.0, from its argument 'k'"):
        gridcert.sweep(clock(1, with_own_number), {"k": [-1, 1]}, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_value_that_a_function_may_hold_under_another_name_cannot_be_set_or_swept():
    config = clock(1, lambda x, gain=1.0: [1, -gain * x[1]])
    with pytest.raises(InputError, match="parameters.k: setting 'k' changes nothing"):
        gridcert.certify(config, overrides={"k": -1})
    with pytest.raises(InputError, match="sweep.k: sweeping it changes nothing"):
        gridcert.sweep(config, {"k": [-1, 1]})


def test_a_simulation_is_of_one_value_however_the_config_varies_it():
    config = clock(1, with_own_number, region={"start": [0, 0]}, sweep={"k": [1, 2]})
    assert gridcert.simulate(config).period == pytest.approx(1)


OWN_REGION = {"start": [0, 0], "where": "w < 1", "bounds": {"w": [-2, 2]}}
ROOMY = clock(
    1,
    None,
    parameters={"used": 1, "aim": 1},
    definitions={"spare": "k"},
    search={"rate": "aim / 2"},
    modes={"only": {"flow": [1, "-used * w"], "region": OWN_REGION}},
)


@pytest.mark.parametrize(
    ("key", "value", "is_read"),
    [
        ("k", 2, False),
        ("definitions.spare", 2, False),
        ("region.start", [0, 1], False),
        ("region.where", "w < 2", False),
        ("region.bounds.w", [0, 1], False),
        ("search.degree.used", 2, False),
        ("used", 2, True),
        ("aim", 2, True),
        ("region.bounds.x", [0, 2], True),
        ("modes.only.region.start", [0, 1], True),
        ("search.degree", 2, True),
    ],
)
def test_an_override_without_effect_is_noted_and_such_a_swept_key_refused(key, value, is_read):
    notes = read_problem(ROOMY, {key: value}).notes
    assert [key.removeprefix("definitions.") in note for note in notes] == [True] * (not is_read)
    assert read_problem(ROOMY, sweep={key: [value]}).notes == ()  # `certify` ignores the table
    with nullcontext() if is_read else pytest.raises(InputError, match=f"sweep.{key}: sweeping"):
        read_problem(ROOMY, sweep={key: [value]}, purpose="sweep")


def test_a_whole_table_may_be_swept_if_any_of_it_is_read():
    over = {"parameters": [{"k": 1, "used": 2, "aim": 1}]}
    assert read_problem(ROOMY, sweep=over, purpose="sweep").sweep


def test_moving_the_start_as_a_sweep_does_gives_no_note():
    for config, mode in ((ROOMY, "only"), (clock(1), "main")):
        moved = {"region.start": None, f"modes.{mode}.region.start": {"x": 0.5, "w": 0}}
        assert read_problem(config, moved).notes == ()


def test_an_override_may_replace_the_table_that_an_earlier_one_changed():
    assert read_problem(clock(1), {"region.start.w": 1, "region.start": [0, 0]}).notes == ()


def test_simulate_notes_a_range_that_it_does_not_refuse():
    simulation = gridcert.simulate(clock(RANGE))
    assert simulation.period == pytest.approx(1)
    assert "reads this range" in simulation.to_dict()["notes"][0]
    assert "note" in repr(simulation)


@pytest.mark.parametrize(("module", "flags"), [(simulate, []), (certify, ["--quick"])])
def test_the_commands_show_the_note(module, flags, tmp_path):
    (tmp_path / "clock.toml").write_text(CLOCK)
    arguments = [str(tmp_path / "clock.toml"), "--set", "k=2", "--out", str(tmp_path / "out")]
    output = CliRunner().invoke(module.command, [*arguments, "--json", "--no-plot", *flags]).stdout
    assert json.loads(output)["notes"] == ["Setting 'k' changes nothing: nothing reads it."]


WITH_SPARE = {
    "system": {"states": ["t", "y"], "flow": [1, "-y"]},
    "parameters": {"spare": 1},
    "jumps": [{"guard": "t - 1", "reset": [0, "y / 2"]}],
    "region": {"bounds": {"t": [0, 2], "y": [-1, 1]}},
}


def test_certify_shows_the_note_on_an_override():
    result = gridcert.certify(WITH_SPARE, overrides={"spare": 2}, quick=True, jobs=1)
    (note,) = result.to_dict()["notes"]
    assert "spare" in note and "spare" in repr(result)


@pytest.mark.slow
def test_a_sweep_shows_what_jumps_leave_out():
    swept = gridcert.sweep(WITH_SPARE, {"system.flow.1": ["-y", "-2 * y"]}, quick=True, jobs=1)
    (left_out,) = swept.to_dict()["notes"]
    assert "At 2 of the points, jumps leave out up to 50%" in left_out
    assert repr(swept).count("note") == 1


def test_an_index_after_a_removed_entry_is_refused():
    config = WITH_SPARE | {"region": WITH_SPARE["region"] | {"where": ["y < 2", "y < 3", "y < 4"]}}
    kept = read_problem(config, {"region.where.1": None, "region.where.0": None})
    assert kept.config["region"]["where"] == ["y < 4"]
    with pytest.raises(gridcert.InputError, match="moved the entries"):
        read_problem(config, {"region.where.0": None, "region.where.1": None})


def test_swept_keys_that_overlap_are_refused():
    over = {"region.bounds.y": [[5, 6]], "region.bounds": [{"t": [0, 1], "y": [-1, 1]}]}
    with pytest.raises(gridcert.InputError, match="overlaps region.bounds.y"):
        read_problem(WITH_SPARE, sweep=over)


def test_an_override_that_is_replaced_gets_a_note():
    overrides = {"system.flow.1": "y", "system.flow": [1, "-y"]}
    assert "undone" in read_problem(WITH_SPARE, overrides).notes[0]
    assert not read_problem(WITH_SPARE, dict(reversed(overrides.items()))).notes
    swept = read_problem(WITH_SPARE, {"system.flow.1": "y"}, sweep={"system.flow.1": ["-y"]})
    assert "as it is swept" in swept.sweep_notes[0]


@pytest.mark.parametrize("name", ["e", "tau"])
def test_a_module_hides_a_parameter_that_is_named_like_a_constant_of_mathematics(name):
    def config(module):
        flow = (
            (lambda x: [1, -module.e * x[1]])
            if name == "e"
            else (lambda x: [1, -module.tau * x[1]])
        )
        return clock(1, flow, (0, f"k * {name} * w / 4"), parameters={name: 2})

    own = ModuleType("own")
    setattr(own, name, 1.0)
    with pytest.raises(InputError, match=f"uses its own {name}"):
        read_problem(config(own))
    assert read_problem(config(math)).notes == ()
