"""The SOS scripts: their data against the model, their text, and real runs.

Without Drake, the smaller programs run on a stand-in for it that calls Clarabel. Set DRAKE_PYTHON
to an interpreter that has Drake, if this one has not.
"""

import ast
import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from flint import arb, arb_series
from test_export_cases import CASES, MODES, RING, WHEEL, on_boxes

import gridcert
from experiments.sos_handoff import hand_off
from gridcert.exporting.expansion import taylor_coefficients

DRAKE_PYTHON = os.environ.get("DRAKE_PYTHON") or (find_spec("pydrake") and sys.executable)
needs_drake = pytest.mark.skipif(not DRAKE_PYTHON, reason="Drake is not installed")
ROOT = Path(__file__).parents[2]
ALPHA, PADDING = np.pi / 8, 1e-6
DATA = ("RATE", "DEGREE", "MULTIPLIER_DEGREE", "SPEED", "MODES", "JUMPS", "CLAIM")
HALVING = {
    "system": {"states": ["x", "w"], "flow": ["1", "-w"]},
    "jumps": [{"guard": "x - 1", "reset": ["0", "w / 2"]}],
    "region": {"bounds": {"x": [0, 1], "w": [-1, 1]}},
}


def exported(certificate, folder, **options):
    """The Drake script's text, and its data, read without running it."""
    text = (
        gridcert.export(certificate, folder, "drake", **options).written["drake"].read_text("utf-8")
    )
    assigned = {
        each.targets[0].id: each.value
        for each in ast.parse(text).body
        if isinstance(each, ast.Assign) and isinstance(each.targets[0], ast.Name)
    }
    return text, {name: ast.literal_eval(assigned[name]) for name in DATA}


def at(polynomials, y):
    columns = [
        sum((c * np.prod(y**e, axis=1) for e, c in each.items()), 0 * y[:, 0])
        for each in polynomials
    ]
    return np.reshape(columns, (-1, len(y))).T


def cube(dimension, count=2000):
    return np.random.default_rng(0).uniform(-1, 1, (count, dimension))


def in_pieces(mode, y):
    return np.any([(at(piece, y) >= 0).all(axis=1) for piece in mode["pieces"]], axis=0)


def with_flow(flow):
    bounds = {"x": [0.5, 1], "v": [0.5, 1]}
    return on_boxes({"system": {"states": ["x", "v"], "flow": flow}, "region": {"bounds": bounds}})


def test_a_polynomial_model_is_kept_exactly(tmp_path):
    text, data = exported(on_boxes(RING, 4), tmp_path, order=1)
    y, half = cube(2), 1.5 + PADDING
    x, v = half * y.T
    flow = np.column_stack([x * (1 - x**2 - v**2) - 2 * v, v * (1 - x**2 - v**2) + 2 * x])
    np.testing.assert_allclose(at(data["MODES"][0]["flow"], y), flow / half, atol=1e-13)
    assert (in_pieces(data["MODES"][0], y) == (np.abs(x**2 + v**2 - 1.1) <= 0.5)).all()
    assert (data["RATE"], data["DEGREE"], data["JUMPS"]) == (0.5, 4, [])
    assert "kept exactly" in text and "Taylor" not in text


def test_the_wheel_is_expanded_with_the_error_that_the_header_states(tmp_path):
    certificate = CASES["weighted"]()
    text, data = exported(certificate, tmp_path)
    y, middle, half = cube(2), np.array([0.08, 1.8]), np.array([ALPHA, 1.7]) + PADDING
    x, (mode,), (jump,) = middle + half * y, data["MODES"], data["JUMPS"]
    flow = np.column_stack([x[:, 1], 9.81 * np.sin(x[:, 0])]) / half
    header = " ".join(text.replace("#", "").split())
    stated = float(re.search(r"order 5, [a-z ]*(\S+): the flow of 'omega'", header)[1])
    error = np.abs(at(mode["flow"], y) - flow).max() / np.abs(flow[:, 1]).max()
    assert stated / 20 < error < stated < 1e-4
    assert (in_pieces(mode, y) == certificate.contains(x)).all()
    assert f"polynomial W of degree {data['DEGREE']} stands in" in header

    on_guard = at(jump["point"], y)
    np.testing.assert_allclose((middle + half * on_guard)[:, 0], 0.08 + ALPHA)
    landing = np.column_stack([0 * x[:, 0] + 0.08 - ALPHA, x[:, 1] / np.sqrt(2)])
    np.testing.assert_allclose(middle + half * at(jump["reset"], on_guard), landing)
    fires = (at(jump["region"], y) >= 0).all(axis=1)
    assert (fires == certificate.contains(middle + half * on_guard)).all()


def test_a_range_is_one_more_axis(tmp_path):
    _, data = exported(CASES["range"](), tmp_path)
    y, (jump,) = cube(3), data["JUMPS"]
    theta = 0.0975 + 0.0225 * y[:, 2] + (ALPHA + PADDING) * y[:, 0]
    found = at(data["MODES"][0]["flow"], y)[:, 1]
    np.testing.assert_allclose(found, 9.81 * np.sin(theta) / (1.7 + PADDING), atol=1e-4)
    assert jump["free"] == (1, 2) and jump["reset"][2] == {(0, 0, 1): 1.0}
    assert list(jump["reset"][0]) == [(0, 0, 0)]  # the slope cancels exactly


def test_a_curved_guard_with_a_condition_cuts_the_region_into_pieces(tmp_path):
    certificate = on_boxes(MODES)
    _, data = exported(certificate, tmp_path)
    (out, back), (curved, flat) = data["MODES"], data["JUMPS"]
    y = cube(3)
    x = [0.75, 0, 0] + y * (np.array([0.75, 1, 1]) + PADDING)
    assert (in_pieces(out, y) == certificate.contains(x, "out")).all()
    guard = x[:, 0] + 0.2 * x[:, 1] ** 2 - 1
    assert (np.sign(at([curved["guard"]], y)[:, 0]) == np.sign(guard)).all()
    assert ((at(curved["region"], y) >= 0).all(axis=1) == (x[:, 1] > 0)).all()
    assert (curved["source"], curved["target"], curved["free"]) == (0, 1, (0, 1, 2))
    assert (flat["source"], flat["target"], flat["free"]) == (1, 0, (1,))
    assert (in_pieces(back, y[:, :2]) == (0.4 + 0.4 * y[:, 0] <= 0.5)).all()


def test_a_barrier_is_an_edge(tmp_path):
    _, data = exported(CASES["barrier"](), tmp_path)
    y = cube(2)
    assert (in_pieces(data["MODES"][0], y) == (0.5 + y[:, 1] - 0.4 * y[:, 0] ** 2 >= 0)).all()


@pytest.mark.parametrize(
    "name", ["sin", "cos", "tan", "exp", "log", "sqrt", "atan", "tanh", "reciprocal"]
)
def test_taylor_coefficients_match_arb(name):
    x = arb_series([arb(0.7), 1], prec=9)
    special = {"reciprocal": 1 / x, "tanh": 1 - 2 / ((2 * x).exp() + 1)}
    series = special[name] if name in special else getattr(x, name)()
    np.testing.assert_allclose(taylor_coefficients(name, 0.7, 8), list(map(float, series.coeffs())))


def test_nested_functions_are_expanded_and_polynomial_terms_are_not(tmp_path):
    certificate = with_flow(["1 + v^9 + cos(x)^2 * v / (2 + exp(-x * v))", "-v"])
    y, half = cube(2), 0.25 + PADDING
    x, v = (0.75 + half * y).T
    truth = (1 + v**9 + np.cos(x) ** 2 * v / (2 + np.exp(-x * v))) / half
    flows = [exported(certificate, tmp_path, order=k)[1]["MODES"][0]["flow"] for k in (2, 7)]
    errors = [np.abs(at(flow, y)[:, 0] - truth).max() for flow in flows]
    assert errors[1] < 1e-5 < errors[0] < 0.1
    assert flows[0][0][0, 9] == pytest.approx(half**8)


def test_a_jump_that_never_fires_is_left_out_and_named(tmp_path):
    config = WHEEL | {"jumps": [*WHEEL["jumps"], {"guard": "omega - 50"}]}
    text, data = exported(on_boxes(config), tmp_path)
    assert len(data["JUMPS"]) == 1 and "jumps.1 fires at no sample" in text


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (CASES["seam tube"], {}, "a tube .* `bounds`"),
        (CASES["plain"], {"degree": 40}, r"Gram matrix .* `--degree \d+`"),
        (lambda: with_flow(["1", "tanh(60 * (v - 0.7))"]), {}, "flow of 'v' .* `--order`"),
        (lambda: with_flow(["1", "v^900"]), {}, "degree above 40"),
    ],
)
def test_what_cannot_be_posed_is_refused_with_a_remedy(make, options, words, tmp_path):
    with pytest.raises(gridcert.InputError, match=words):
        gridcert.export(make(), tmp_path / "out", ["npz", "yalmip"], **options)
    assert not (tmp_path / "out").exists()


def matlab_data(text):
    """The assignments of polynomials, as {name: {exponents: coefficient}}."""
    found = re.findall(r"^((?:MODES|JUMPS)\S+) = \[([^\],]*\.[^\],]*)\];$", text, re.MULTILINE)
    tables = {
        name: [row.split() for row in re.split("[;\n]", body.strip())] for name, body in found
    }
    return {
        name: {tuple(map(int, row[:-1])): float(row[-1]) for row in rows}
        for name, rows in tables.items()
    }


def test_the_yalmip_script_holds_the_same_polynomials(tmp_path):
    certificate = on_boxes(MODES)
    _, data = exported(certificate, tmp_path)
    text = gridcert.export(certificate, tmp_path, "yalmip").written["yalmip"].read_text()
    tables = matlab_data(text)
    assert len(tables) > 20 and "JUMPS{1}.target = 2;" in text and "JUMPS{2}.free = [2];" in text
    for name, table in tables.items():
        expected = data
        for part in re.findall(r"\w+", name):
            expected = expected[int(part) - 1 if part.isdigit() else part]
        assert table == expected


def test_user_text_stays_text(tmp_path):
    certificate = CASES["awkward"]()
    text, data = exported(certificate, tmp_path)
    assert json.loads(data["CLAIM"])["config"] == certificate.config
    assert "raise SystemExit(7)" in text

    def code(script):
        return [
            ast.dump(each) for each in ast.parse(script).body if not isinstance(each, ast.Assign)
        ]

    assert code(text) == code(exported(CASES["plain"](), tmp_path)[0])

    matlab = gridcert.export(certificate, tmp_path, "yalmip").written["yalmip"].read_bytes()
    assert re.fullmatch(rb"[ -~\n]*", matlab)
    lines = [line for line in matlab.decode().splitlines() if not line.startswith("% ")]
    start, end = lines.index("CLAIM = [ ..."), lines.index("];")
    parts = [re.fullmatch(r"    '((?:[^']|'')*)' \.\.\.", line) for line in lines[start + 1 : end]]
    assert "".join(part[1].replace("''", "'") for part in parts) == data["CLAIM"]
    assert not re.search("SystemExit|lambda|it's", "".join(lines[:start] + lines[end:]))


def run_drake(certificate, folder, *flags):
    script = gridcert.export(certificate, folder, "drake").written["drake"]
    stand_in = (
        {} if DRAKE_PYTHON else {"PYTHONPATH": str(ROOT / "tests" / "helpers" / "drake_stand_in")}
    )
    command = [DRAKE_PYTHON or sys.executable, script, *flags]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | stand_in)


def test_a_script_runs_and_its_answer_is_proved_at_the_very_rate_that_it_prints(tmp_path):
    """The Floquet rate is 1 + ln 2, and six digits would round this one up."""
    run = run_drake(on_boxes(HALVING, 2, rate=1.2999999), tmp_path)
    assert run.returncode == 0 and "solved at rate 1.2999999." in run.stdout, run.stderr
    assert "at rate 1.2999999." in (tmp_path / "sos_drake.py").read_text("utf-8")
    result = gridcert.verify(tmp_path / "sos_certificate.json", jobs=1)
    assert (result.verdict, result.rate) == ("proved", 1.2999999)


@pytest.mark.slow
@needs_drake
def test_drake_reports_an_impossible_rate_and_backs_off_on_request(tmp_path):
    """The ring's Floquet rate is 2."""
    certificate, answer = on_boxes(RING, rate=2.1), tmp_path / "sos_certificate.json"
    run = run_drake(certificate, tmp_path, "--raise-multipliers", "1")
    assert (run.returncode, answer.exists()) == (1, False)
    assert "not solved" in run.stdout and "multipliers 4" in run.stderr
    assert run_drake(certificate, tmp_path, "--back-off").returncode == 0
    result = gridcert.verify(answer, jobs=1)
    assert result.verdict == "proved" and 1 < result.rate < 2


def test_drake_keeps_the_metric_after_the_jump(tmp_path):
    """The Floquet rate is 1 + ln 2. With the paper's printed block, nothing would bound it."""
    certificate = on_boxes(HALVING, 4, rate=1.75)
    run = run_drake(certificate, tmp_path)
    assert run.returncode == 1 and "not solved" in run.stdout
    assert run_drake(certificate, tmp_path, "--rate", "1.6").returncode == 0


@pytest.mark.slow
@needs_drake
def test_the_papers_example_is_solved_by_drake_and_then_proved(tmp_path):
    config = ROOT / "configs" / "rimless_wheel_paper.toml"
    run = hand_off(config, DRAKE_PYTHON, tmp_path)
    assert run["passes"] and run["verdict"] == "proved"
    assert 0.85 * 0.67 < run["sos_rate"] == run["quick_rate"] < 0.67
