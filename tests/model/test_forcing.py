"""Which functions of the time may go with a period."""

import math
import re

import jax.numpy as jnp
import numpy as np
import pytest

from gridcert.model.config import read_problem
from gridcert.support.errors import InputError


def forced(term, period=1, **tables):
    flow = [f"-x + {term}"] if isinstance(term, str) else term
    system = {"states": ["x"], "flow": flow, "period": period}
    return {"system": system, "region": {"find": "tube", "start": [0]}, **tables}


FITTING = [
    ("cos(2 * t)", "pi"),
    ("cos(2 * t)", "3 * pi"),
    ("cos(2 * t) + sin(3 * t + 0.4)", "2 * pi"),
    ("sin(t)", math.tau),
    ("sin(2 * pi * 50 * t)", 0.02),
    ("sin(t)^2", "pi"),
    ("abs(sin(t))", "pi"),
    ("tan(t) / (1 + tan(t)^2)", "pi"),
    ("x * sin(t) * cos(t)", "pi"),
    ("(x * cos(t) + sin(t)) * cos(t)", "pi"),
    ("abs(x * sin(t)) + cos(x * sin(t)) + (x * cos(t))^2", "pi"),
    ("max(abs(sin(t)), abs(cos(t)))", "pi / 2"),
    ("sin(x - t)", "2 * pi"),
    ("sin(x - t + sin(t))", "2 * pi"),
    ("sin(x - t)^2 + tan(x - t)", "pi"),
    ("exp(sin(t)) + sign(cos(t))", "2 * pi"),
    ("1e9 + sin(t)^2", "pi"),
    # Ramps
    ("t", 1),
    ("t * (1 - t) + bezier(t, 0, 2, 1, 3)", 1),
    ("abs(t - 0.5)", 1),
    ("tanh(5 * (t - x))", 1),
    ("1 / (1 + exp(40 * (t - 0.5 + x / 9))) + atan(50 * (t^2 - x))", 1),
    ("x * t + t^2 / (1 + x^2)", 1),
    ("t * sin(t) * cos(t)", "pi"),
    # Duty cycles, with sharp edges or smooth ones
    ("if(t < 0.3, 1, 0)", 1),
    ("heaviside(0.3 - t) * sin(7 * t)", 1),
    ("heaviside(0.3 - t) * sin(7 * t) * log(2 + x^2)", 1),
    ("if(0.8 * sin(2 * pi * t) > 2 * t - 1, 1, -1)", 1),
    ("1 / (1 + 100 * (t - 0.5)^2)", 1),
    ("tanh(50 * (0.005 - t)) + 1 / (1 + exp(40 * (t - 0.3)))", 1),
    ("exp(-100 * (t - 0.5)^2)", 1),
    ("tanh(50 * t) - tanh(50 * (t - 0.3))", 1),
    ("exp(-100 * t^2) + exp(-100 * (t - 1)^2) + 1 / cosh(30 * (t - 0.5))", 1),
    ("min(t, 1) + if(t * (3 - t) > 5, 1, 0)", 1),
    ("if(sin(2 * pi * t) > 0.99999, 1, 0)", 1),
    ("if(0.2 < t < 0.5, 1, 0) * sin(7 * t) + exp(if(0.2 < t < 0.5, 1, 0) * sin(7 * t))", 1),
    # Ramps that end as they begin
    ("sin(bezier(t, 0, 0.3, 0.5, 0))", 1),
    ("sin(x - 0.3 * t * (1 - t)) + sin(x * t * (1 - t))", 1),
    ("cos(x + 0.5 * abs(2 * t - 1)) + tanh(3 * (abs(2 * t - 1) - x))", 1),
    ("exp((t - 0.5)^2) + 1 / (1 + 4 * t * (1 - t))", 1),
    ("sin(2 * pi * t + t * (1 - t))", 1),
    # The remedy that the message offers
    ("if(t < 1, exp(-t), 0)", 1),
    ("if(t < 1, exp(x - t), 0)", 1),
    ("if(t <= 1, cos(2 * t), 0)", 1),
]


@pytest.mark.parametrize(("term", "period"), FITTING)
def test_what_repeats_and_ramps_and_duty_cycles_are_read(term, period):
    assert read_problem(forced(term, period)).misfit is None


CHOPPED = [
    ("cos(2 * t)", "2 * pi / 3", "pi"),
    ("sin(t)", "pi", "2 * pi"),  # though it is zero at both ends
    ("sin(t)", 6.2832, "2 * pi"),
    ("sin(t)", 6.2831853, "2 * pi"),
    ("sin(2 * pi * 50 * t)", 0.03, "1 / 50"),
    ("cos(2 * t) + cos(3 * t)", "pi", "2 * pi"),
    ("cos(sqrt(2) * t)", 1, repr(math.tau / math.sqrt(2))[:12]),
    ("1e-15 * cos(2 * t) * x + t", 1, "pi"),
    ("sin(t)^3", "pi", "2 * pi"),
    ("x * sin(t) + x * cos(2 * t)", "pi", "2 * pi"),
    ("exp(x * sin(t))", "pi", "2 * pi"),
    ("max(x * sin(t), 0)", "pi", "2 * pi"),
    ("sin(x - t)", "pi", "2 * pi"),
    ("sin(x - t)^2", 1, "2 * pi"),
    ("if(x > 1000, cos(2 * t), 0)", 1, "pi"),
    ("if(t < 0.3, 1, 2) * cos(2 * t)", 1, "pi"),
    ("if(t < 0.3, 1, 0) + cos(2 * t)", 1, "pi"),
    ("heaviside(t) * cos(2 * t)", 1, "pi"),
    ("heaviside(t - 0.1) * cos(2 * t)", 1, "pi"),
    ("if(0.8 * sin(2 * pi * 50 * t) > 2000 * t - 1, 1, -1)", 0.001, "1 / 50"),
    ("(if(sin(t) > 0.9999999, 1, 0) + if(sin(t + 1) > 0.9999999, 1, 0))", "pi", "2 * pi"),
    ("sign(sin(2 * t))", 1, "pi"),
    ("sign(sin(2 * t))", 0.5, "pi"),  # it is 1 all over the first two periods
    ("(sign(sin(t / 9)) + sin(2 * t) + sign(sin(t / 8)))", "pi", "144 * pi"),
    ("(if(sin(t) > 0.99999, 1, 0) + sin(2 * t))", "pi", "2 * pi"),
    ("(if(sin(t) > 0.99999, 1, 0) + sin(4 * t))", "pi / 2", "2 * pi"),
]


@pytest.mark.parametrize(("term", "period", "fitting"), CHOPPED)
def test_a_wave_that_does_not_fit_is_refused_with_a_period_that_does(term, period, fitting):
    with pytest.raises(InputError, match=f'^system.period: .*= "{re.escape(fitting)}') as caught:
        read_problem(forced(term, period))
    offered = re.search('write period = "(.*?)"', str(caught.value))[1]
    assert read_problem(forced(term, offered)).misfit is None


@pytest.mark.parametrize(
    "term",
    [
        "exp(-t)",
        "(1 - exp(-t)) * sin(2 * pi * t)",
        "tanh(t)",
        "exp(t - 0.5)",
        "if(t < 0.5, 0, exp(-t))",
        "exp(-t^2 / 100)",
        "exp(-100 * (t - 2)^2)",
        "1 / (1 + t^2)",
        "exp((t - 0.4)^2)",
        "1 / (1 + t)",
        "sqrt(1 + t)",
        "exp(x - t)",
        "exp(x - 9 * t)",
        "2^(x - t)",
        "exp(-t * (1 + x^2))",
        "tanh(9 * t * x)",
        "tanh(t / 10 - x)",
        "x / (1 + t + x^2)",
        "(1 + t + x^2)^-2",
        "sqrt(t + x^2)",
        "log(1 + t * x^2)",
        "sin(2 * pi * t^2)",
        "sin(2 * pi * x * t)",
        "exp(t * sin(2 * pi * t))",
        "exp(x * t * sin(2 * pi * t))",
        "exp(if(x > 1e30, t, 0))",
        "sin(t * (1.000001 - t))",
        "sin(2 * pi * t) + sin(sqrt(2) * t)",
    ],
)
def test_what_no_period_fits_is_refused(term):
    with pytest.raises(InputError, match="does not repeat .* No period fits"):
        read_problem(forced(term))


@pytest.mark.parametrize(
    "jump",
    [
        {"guard": "x - sin(2 * t)"},
        {"guard": "x - 1", "when": "sin(2 * t) > 0"},
        {"guard": "x - 1", "reset": ["sin(2 * t)"]},
    ],
)
def test_a_jump_must_repeat_too(jump):
    with pytest.raises(InputError, match="does not repeat"):
        read_problem(forced("1", jumps=[jump]))


@pytest.mark.parametrize(
    "config",
    [
        forced("heaviside(t - 10)"),
        forced("heaviside(t - 1)"),
        forced("heaviside(t^2 - 100)"),
        forced("min(t / 50, 1) * x"),
        forced("1", jumps=[{"guard": "x - 1", "when": "t > 10", "reset": [0]}]),
        forced("if(t < 100, cos(2 * t), 0)", "pi"),
        forced("1", jumps=[{"guard": "t - 1.5", "reset": [0]}]),
        forced("max(0, x * (t - 50))"),
        forced("heaviside(min(x, t - 50))"),
        forced("1", jumps=[{"guard": "max(x - 9, t - 50)", "reset": [0]}]),
        forced("1", jumps=[{"guard": "x - 1", "reset": [0], "require": "t < 50"}]),
    ],
)
def test_an_event_that_the_time_never_comes_to_is_refused(config):
    with pytest.raises(InputError, match="changes sign only after the period's end"):
        read_problem(config)


def requiring(inequality):
    config = forced("sin(t) - x", "2 * pi")
    return config | {"system": config["system"] | {"require": inequality}}


@pytest.mark.parametrize("inequality", ["t < 50", "x < 5 - t / 10"])
def test_a_requirement_that_time_would_break_later_is_refused(inequality):
    with pytest.raises(InputError, match="only after the period's end"):
        read_problem(requiring(inequality))
    read_problem(requiring("x < 5 - min(t, 2 * pi) / 10"))


@pytest.mark.parametrize("flow", ["max(0, x * (t - 0.5))", "sign(x * (1 - t))"])
def test_a_level_with_states_may_change_sign_up_to_the_periods_end(flow):
    read_problem(forced(flow))


def test_a_formula_that_repeats_upside_down_is_refused():
    with pytest.raises(InputError, match='period = "2 \\* pi"'):
        read_problem(forced("1", "pi", jumps=[{"guard": "sin(t)"}]))


def test_a_frequency_must_fit_all_over_its_range():
    span = {"w": {"min": 1, "max": 3}}  # its middle fits
    with pytest.raises(InputError, match="does not repeat"):
        read_problem(forced("cos(w * t)", "pi", parameters=span))
    with pytest.raises(InputError, match="does not repeat"):
        read_problem(forced("cos(x + w * t)", "pi", parameters=span))
    assert read_problem(forced("cos(w * t) + sin(x + w * t)", "2 * pi / w", parameters=span))


UNITS = ["1", "1e-6", "1e4"]


def in_unit(term, period, unit):
    return forced(re.sub(r"\bt\b", f"(t / {unit})", term), f"{period} * {unit}")


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(
    ("term", "period"),
    [
        ("tanh(t) * cos(t / 4)", "8 * pi"),
        ("(1 - exp(-t^2)) * cos(t)", "2 * pi"),
        ("tanh(5 * t) * sin(t)", "2 * pi"),
        ("tanh(50 * t)^2 * sin(t)", "2 * pi"),
        ("tanh(t - 1) * sin(t)", "2 * pi"),
        ("t^2 / (1 + t^2) * sin(t)", "2 * pi"),
        ("exp(-(t / 4)^2) * sin(t)", "2 * pi"),
        ("sin(t) / (1 + exp(-(t - 5) / 10))", "2 * pi"),
        ("sin(t) / (1 + exp(5 - t))", "2 * pi"),
        ("exp(-(t - 6)^2)", "2 * pi"),
        ("log(1 + t^2)", "2 * pi"),
        ("sqrt(1 + t^2)", "2 * pi"),
        ("atan(0.01 * (t - 1))", "2 * pi"),
        ("exp(-t) - exp(-2 * t)", "2 * pi"),
        ("1 / exp(t - 3)", "2 * pi"),
        ("exp(-(t / 0.1)^2)", 1),
        ("1 / cosh(30 * t)", 1),
        ("1 / (t - 0.3)", 1),
        ("tanh(50 * (t - 3))", 1),
        ("tanh(50 * t) * t * (1 - t)", 1),
        ("tanh(t) - tanh(t - 1)", 1),
        ("tanh(t) - tanh(50 * (t - 0.5))", 1),
        # A pulse beside it excuses nothing
        ("tanh(50 * t) * sin(2 * pi * t) + tanh(50 * (t - 0.3)) - tanh(50 * (t - 0.6))", 1),
        ("exp(-100 * t^2) / 100 + exp(-100 * (t - 0.5)^2)", 1),
        ("exp(-100 * t^2) + tanh(50 * t) - tanh(50 * (t - 0.3))", 1),
    ],
)
def test_a_soft_start_or_a_transient_is_refused_in_any_unit_of_time(term, period, unit):
    with pytest.raises(InputError, match="does not repeat"):
        read_problem(in_unit(term, period, unit))
    assert read_problem(in_unit(f"if(t < {period}, {term}, 0)", period, unit)).misfit is None


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(
    "term",
    [
        "tanh(10 * (t - 0.5))",
        "tanh(50 * (t - 0.995))",
        "tanh(50 * (t - 0.2) * (t - 0.5))",
        "x * (tanh(50 * t) - tanh(20 * (t - 0.3))) * sin(2 * pi * t)",
        "tanh(10 * (t - 0.1)) - tanh(10 * (t - 0.5))",
        "atan(50 * (t - 0.7)) - atan(50 * (t - 1))",
        "1 / (1 + exp(-50 * t)) / (1 + exp(50 * (t - 0.3)))",
        "exp(-100 * t^2) + exp(-100 * (t - 1)^2)",
        "exp(-100 * (t - 0.3)^2) + 1 / (1 + 400 * (t - 0.7)^2)",
        "cos(x + abs(2 * t - 1))",
    ],
)
def test_a_smooth_duty_cycle_is_read_in_any_unit_of_time(term, unit):
    assert read_problem(in_unit(term, 1, unit)).misfit is None


def test_a_wave_that_is_switched_on_is_first_told_how_to_be_a_pulse():
    with pytest.raises(InputError, match="chop it. If it is meant to start again"):
        read_problem(forced("if(t < 0.6, 0, sin(pi * (t - 0.6) / 0.4))"))
    with pytest.raises(InputError, match="chop it. The period that fits"):
        read_problem(forced("sin(pi * (t - 0.6) / 0.4)"))


@pytest.mark.parametrize("high", [1.0001, 1.2, 5])
@pytest.mark.parametrize(
    "term",
    [
        "heaviside(t - t0)",
        "if(t < t0, sin(7 * t), 0)",
        "tanh(50 * (t - t0))",
        "exp(-100 * (t - t0)^2)",
    ],
)
def test_an_event_must_lie_in_the_period_all_over_a_range(term, high):
    assert read_problem(forced(term, parameters={"t0": {"min": 0.5, "max": 0.8}}))
    with pytest.raises(InputError, match="does not repeat|period's end for some values"):
        read_problem(forced(term, parameters={"t0": {"min": 0.5, "max": high}}))


def test_a_wave_must_be_cut_off_all_over_a_range():
    with pytest.raises(InputError, match="does not repeat"):
        read_problem(forced("if(t > a, 0, sin(7 * t))", parameters={"a": {"min": 0.5, "max": 1e9}}))


@pytest.mark.parametrize(
    ("jump", "fires"),
    [
        ({"guard": "1 - t"}, False),
        ({"guard": "0.3 - t"}, False),
        ({"guard": "t + 0.25"}, False),
        ({"guard": "t - t0"}, False),
        ({"guard": "cos(2 * pi * t) - 1"}, False),
        ({"guard": "1 - cos(2 * pi * t)"}, False),
        ({"guard": "t - 1", "when": "t < 0.5"}, False),
        ({"guard": "t - 1", "when": ["x > 0", "t < 0.9999"]}, False),
        ({"guard": "-sin(2 * pi * t)", "when": "t > 0.7"}, False),
        ({"guard": "t - 1"}, True),
        ({"guard": "t - t0 - 0.5"}, True),
        ({"guard": "sin(2 * pi * t)"}, True),
        ({"guard": "-sin(4 * pi * t)", "when": "t > 0.7"}, True),
        ({"guard": "t - 0.3", "when": "t <= 0.3"}, True),
        ({"guard": "t - 0.3", "when": "x > t + 1e30"}, True),
        ({"guard": "x - 1", "when": "t < -1"}, True),
    ],
)
def test_a_jump_at_a_fixed_time_must_be_able_to_fire(jump, fires):
    config = forced("t0", jumps=[jump], parameters={"t0": {"min": -0.001, "max": 0.5}})
    misfit = read_problem(config, purpose="open").misfit
    assert misfit is None if fires else "jumps.0 reads only the time, and never rises" in misfit


def stamped(flow, reset, other_flow=0, **jump):
    return {
        "system": {"states": ["v", "a", "b"], "flow": [flow, 0, other_flow], "period": 1},
        "jumps": [{"guard": "v - 1", "reset": [0, *reset]} | jump],
        "region": {"find": "tube", "start": [0, 0, 0]},
    }


@pytest.mark.parametrize(
    "config",
    [
        stamped("if(t - a < 0.3, 1, 0)", ["t", "b"]),
        stamped("if(t < a, 1, 0)", ["min(2 * t + 0.3, 5)", "b"]),
        stamped("if(t - b < 0.3, 1, 0)", ["t", "a"]),
        stamped("if(t - b < 0.3, 1, 0)", ["t", "b"], other_flow="a - b"),
        stamped("a - b", ["t", "a"]),
        stamped("b", ["t", "t - a"]),
        stamped(1, ["t", "b"], when="t > a + 0.1"),
        stamped(1, ["t", "b"], guard="t - a - 0.1"),
    ],
)
def test_a_stored_time_is_not_combined_with_another(config):
    with pytest.raises(InputError, match="combines two times.* Use a timer"):
        read_problem(config)


@pytest.mark.parametrize(
    "config",
    [
        stamped("if(b < 0.3, t, 0)", ["a", 0], other_flow=1),
        stamped("a + if(t < 0.3, 1, 0) + sin(2 * pi * t)", ["t", "b"], other_flow="a - b"),
        stamped("t - a - b", ["sin(2 * pi * t)", "if(t < 0.3, 1, 0)"]),
        stamped("t - a", ["abs(2 * t - 1)", "b"]),
        stamped("t - b", ["t", "cos(2 * pi * a)"]),
    ],
)
def test_a_timer_and_a_sampled_signal_are_read(config):
    assert read_problem(config).misfit is None


def test_a_python_function_must_repeat_but_for_rounding():
    def flow(x, p):
        return -x + jnp.cos(2 * np.pi * p["t"])

    assert read_problem(forced(flow)).misfit is None
    with pytest.raises(InputError, match='period = "1"'):
        read_problem(forced(flow, 1.5))


def test_only_a_stored_config_is_opened_with_a_misfit():
    config = forced("cos(2 * t)")
    assert "does not repeat" in read_problem(config, purpose="open").misfit
    with pytest.raises(InputError, match="does not repeat"):
        read_problem(config, purpose="simulate")


LATE_COMPARISONS = [
    "heaviside(t - 10 - x)",
    "1 + min(t / 50, x)",
    "if(x + 30 > t^2, 1, 0)",
    "abs(t - 10 - x) / 20",
    "tanh(9 * (t - 10 - x))",
    "1 / (1 + exp(9 * (10 + x - t)))",
    "heaviside(t - 10 - x + if(t < 0.3, 1, 0))",
    "sign(t - x - 9)",
]


@pytest.mark.parametrize("term", LATE_COMPARISONS)
@pytest.mark.parametrize("region", [{"find": "tube", "start": [0]}, {"bounds": {"x": [0.5, 3]}}])
def test_a_comparison_with_a_state_that_the_time_never_comes_to_is_refused(term, region):
    with pytest.raises(InputError, match=r"keeps one sign .* write min\(t, PERIOD\)"):
        read_problem(forced(term, region=region))
    if "if(t" not in term:
        assert read_problem(forced(re.sub(r"\bt\b", "min(t, 1)", term), region=region))
    assert read_problem(forced(f"if(t < 1, {term}, 0)", region=region))


@pytest.mark.parametrize(
    "jump", [{"guard": "t - 10 - x"}, {"guard": "x - 1", "when": "t > 10 + x", "reset": [0]}]
)
def test_a_jump_that_waits_for_a_state_and_a_late_time_is_refused(jump):
    with pytest.raises(InputError, match="keeps one sign on the cycle"):
        read_problem(forced("2 + sin(2 * pi * t)", jumps=[jump]))


def test_a_comparison_is_judged_on_the_cycle_and_not_on_the_way_there():
    with pytest.raises(InputError, match="keeps one sign on the cycle"):
        read_problem(forced("heaviside(t - 10 - x)", region={"find": "tube", "start": [-10]}))
    assert read_problem(forced("heaviside(t - 10 - x) - 10"))


@pytest.mark.parametrize(
    "config",
    [
        forced("if(t < 8 * (12 - x), 24, 0) / 2 + 5", region={"bounds": {"x": [0, 11.9]}}),
        forced("if(3.8 + 4.4 * t > x - 6, 24, 0) - 3"),
        forced("min(t / 50, x) / 2 + 0.005"),
        forced("3", jumps=[{"guard": "x + t / 9 - 0.5", "when": "t < 0.3", "reset": [0]}]),
        forced("heaviside(x + 10 + t)"),  # running on would change nothing
        forced("heaviside(x + 10 - abs(2 * t - 1))"),
    ],
)
def test_a_comparator_that_switches_within_the_period_or_never_is_read(config):
    assert read_problem(config).misfit is None


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(
    "term",
    [
        "tanh(t - 3) * sin(t)",
        "(1 + tanh(t - 3)) / 2 * x * cos(t)",
        "(1 - tanh(2 * (t - 3))) * (1 + sin(t))",
        "sin(t) / (1 + exp(6 - 2 * t))",
        "atan(t - 3) * sin(x - t)",
        "sin(t + tanh(t - 3))",
    ],
)
def test_a_wave_that_fades_in_or_out_within_the_period_is_refused(term, unit):
    with pytest.raises(InputError, match="does not repeat .* If it is meant to start again"):
        read_problem(in_unit(term, "2 * pi", unit))
    assert read_problem(in_unit(f"if(t < 2 * pi, {term}, 0)", "2 * pi", unit)).misfit is None


@pytest.mark.parametrize(
    "term",
    [
        "(1 + tanh(50 * (t - 3))) * sin(t)",
        "(tanh(3 * (t - 2)) - tanh(3 * (t - 4))) * sin(t)",
        "x * (tanh(t - 3) + sin(t)) / 9",
    ],
)
def test_a_wave_may_be_gated_by_a_steep_edge_or_a_window(term):
    assert read_problem(forced(term, "2 * pi")).misfit is None


@pytest.mark.parametrize(
    ("term", "low", "high"),
    [
        ("cos(w * t)", 2, "2 + 1e-13"),
        ("cos(w * t)", 2, 4),  # both ends fit
        ("cos(x + w * t)", 2, "2 + 1e-13"),
        ("(cos(w * t) + sin(w * t))", 2, "2 + 1e-13"),
        ("cos((2 + exp(-1e9 * (w - 0.5)^2)) * t)", 0, 1),  # it fits but for a sliver of the range
        ("cos((2 + max(0, 1e-6 - abs(w - 0.5))) * t)", 0, 1),
        ("(cos(2 * t + exp(-1e9 * (w - 0.5)^2) * t^2) + sin(2 * t + w * 1e-40 * t^2))", 0, 1),
        ("cos(2 * t + 1e-40 * w * t^2) * sin(2 * t + 1e-40 * w * t^2)", 0, 1),
    ],
)
def test_no_range_of_a_frequency_fits_a_fixed_period(term, low, high):
    with pytest.raises(InputError, match="does not repeat"):
        read_problem(forced(term, "pi", parameters={"w": {"min": low, "max": high}}))


@pytest.mark.parametrize(
    ("term", "period"),
    [
        ("w * cos(2 * t + w) + sin(t + w)^2", "pi"),
        ("cos(2 * t + w * sin(2 * t))", "pi"),
        ("sin(2 * pi * w * t)", "1 / w"),
        ("sin(t / w) * cos(3 * t / w)", "pi * w"),
        ("sin(sqrt(w) * t)", "2 * pi / sqrt(w)"),
    ],
)
def test_a_range_may_move_an_amplitude_a_phase_or_the_period_itself(term, period):
    assert read_problem(forced(term, period, parameters={"w": {"min": 1, "max": 2}}))
