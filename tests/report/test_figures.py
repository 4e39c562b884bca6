"""Figures, against regions whose shapes are known in closed form.

Most certificates here are put together directly, since a figure does not depend on a proof.
"""

import math
import subprocess
import sys
import tomllib
import xml.etree.ElementTree as ElementTree
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import gridcert
from gridcert.algebra.floats.splines import control_weights
from gridcert.algebra.monomials import up_to
from gridcert.algebra.spline import Spline
from gridcert.api.certificate import Certificate
from gridcert.certificates.certificate import Contents
from gridcert.certificates.widening import widened
from gridcert.cli import run
from gridcert.model.config import read_problem
from gridcert.proof.statement.domain import build_domains
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.tube import Segment
from gridcert.report.drawing.kinds import box, segment
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.view import default_pairs, plan
from gridcert.report.figures import certificate_figures, run_figures
from gridcert.report.margin_map import margin_figure
from gridcert.report.orbit import Motion, motion_figure
from gridcert.report.portrait import portrait_figure
from gridcert.results.result import cycle_of

pytestmark = pytest.mark.filterwarnings("error")

CONFIGS = Path(__file__).parents[2] / "configs"
ALPHA, GAMMA, GRAVITY = math.pi / 8, 0.08, 9.81
TUBE_RADIUS = 1e-3
HOPF = ["x * (1 - x^2 - y^2) - y", "y * (1 - x^2 - y^2) + x"]

RING = {
    "system": {"states": ["x", "y"], "flow": HOPF},
    "region": {"bounds": {"x": [-2, 2], "y": [-2, 2]}, "where": "0.5 < x^2 + y^2 < 2"},
}
TORUS = {
    "system": {"states": ["x", "y", "z"], "flow": [*HOPF, "-z"]},
    "region": {
        "bounds": {"x": [-2, 2], "y": [-2, 2], "z": [-1, 1]},
        "where": "(x^2 + y^2 - 1)^2 + z^2 < 0.25",
    },
}
BALL = {
    "system": {"states": ["h", "v"], "flow": ["v", "-1"]},
    "jumps": [{"guard": "-h", "reset": [0, "1 - v / 2"]}],
    "region": {"bounds": {"h": [0, 6], "v": [-4, 4]}, "where": "1 < h + v^2 / 2 < 4"},
}
NEURON = {
    "modes": {
        "charge": {
            "states": ["v", "w"],
            "flow": ["2 - v - w", "-w"],
            "region": {"bounds": {"v": [-0.1, 1], "w": [-0.1, 0.6]}},
        },
        "wait": {"states": ["t"], "flow": ["1"], "region": {"bounds": {"t": [-0.1, 0.2]}}},
    },
    "jumps": [
        {"from": "charge", "to": "wait", "guard": "v - 0.8 - 0.3 * w^2", "reset": [0]},
        {"from": "wait", "to": "charge", "guard": "t - 0.2", "reset": [0, 0.3]},
    ],
}


def shipped(name):
    return tomllib.loads((CONFIGS / f"{name}.toml").read_text(encoding="utf-8"))


def claimed(config, verdict="proved", regions=None, added=None):
    """A certificate with the identity for its metric."""
    problem = read_problem(config)
    regions = regions or widened(problem.system)
    domains = build_domains(problem.system, regions)
    added = added or [np.empty((0, domain.dimension)) for domain in domains]
    metrics = [Metric.identity(domain) for domain in domains]
    return Certificate(verdict, 0.5, Contents(problem, regions, metrics, added))


@cache
def round_tube(size):
    """Of `TUBE_RADIUS` about the unit circle. Each state after x and y decays at rate 1."""
    others = [f"z{k}" for k in range(size - 2)]
    config = {
        "system": {"states": ["x", "y", *others], "flow": HOPF + [f"-{z}" for z in others]},
        "region": {"find": "tube", "start": [1] + [0] * (size - 1)},
    }
    along, terms = np.linspace(-1, 1, 400), up_to(1, [0] + [1] * (size - 1))
    radial = np.zeros((len(along), size))
    radial[:, :2] = np.transpose([np.cos(along * np.pi / 0.9), np.sin(along * np.pi / 0.9)])
    columns = [radial, TUBE_RADIUS * radial]
    columns += [TUBE_RADIUS * np.tile(row, (len(along), 1)) for row in np.eye(size)[2:]]
    order = terms.exponents @ np.arange(size)
    values = np.stack(columns, axis=1)[:, order].reshape(len(along), -1)
    controls = np.linalg.lstsq(control_weights(along, 32).toarray(), values)[0].reshape(
        -1, size, size
    )
    return claimed(config, regions=[Segment(0, Spline(terms, controls), None, -0.9, 0.9)])


def panel(report, **options):
    return report.plot(Figure(figsize=(6, 6)).add_subplot(), **options)


def artists(ax, name):
    return [each for each in ax.get_children() if each.get_gid() == name]


def line_points(ax, name):
    points = np.concatenate([line.get_xydata() for line in artists(ax, name)])
    return points[np.isfinite(points).all(axis=1)]


def texts(figure):
    return [text.get_text() for text in figure.findobj(matplotlib.text.Text)]


def assert_paints(ax, truth):
    """The region covers just the pixels where `truth` holds. Those on its edge are let off."""
    for each in ax.get_children():
        each.set_visible(each.get_gid() == "region")
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    painted = (np.asarray(canvas.buffer_rgba())[::-1, :, :3] < 250).any(axis=2)
    pixels = np.random.default_rng(0).integers(ax.bbox.min + 1, ax.bbox.max - 1, (2000, 2))
    around = pixels + 0.5 + 2.5 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1], [0, 0]])[:, None]
    expected = truth(ax.transData.inverted().transform(around.reshape(-1, 2))).reshape(5, -1)
    clear = (expected == expected[0]).all(axis=0)
    assert expected[0, clear].sum() > 30 and (~expected[0, clear]).sum() > 30
    assert np.array_equal(painted[pixels[clear, 1], pixels[clear, 0]], expected[0, clear])


def squared_radius(points):
    return (points**2).sum(axis=1)


@pytest.mark.parametrize("config", [RING, BALL, NEURON, shipped("rimless_wheel")])
def test_the_drawn_region_is_what_the_certificate_contains(config):
    certificate = claimed(config)
    assert_paints(panel(certificate), certificate.contains)


def test_swapped_axes_swap_the_picture():
    certificate = claimed(BALL)
    assert_paints(panel(certificate, axes=("v", "h")), lambda p: certificate.contains(p[:, ::-1]))


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({}, lambda p: abs(squared_radius(p) - 1) < 0.5),
        ({"at": {"z": 0.4}}, lambda p: abs(squared_radius(p) - 1) < 0.3),
        (
            {"axes": ("x", "z")},
            lambda p: np.maximum(p[:, 0] ** 2 - 1, 0) ** 2 + p[:, 1] ** 2 < 0.25,
        ),
        ({"at": {"y": 0}}, lambda p: (p[:, 0] ** 2 - 1) ** 2 + p[:, 1] ** 2 < 0.25),
    ],
)
def test_projections_and_slices_of_a_torus(options, truth):
    assert_paints(panel(claimed(TORUS), **options), truth)


def test_a_slice_of_a_thin_tube_zooms_in_on_one_cross_section():
    ax = panel(round_tube(3), at={"y": 0.6})
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "z0")
    assert_paints(ax, lambda p: np.hypot(np.hypot(p[:, 0], 0.6) - 1, p[:, 1]) < TUBE_RADIUS)


def test_the_projection_of_a_tube_has_its_true_width():
    ax = panel(round_tube(4), axes=("z0", "z1"))
    assert_paints(ax, lambda p: squared_radius(p) < TUBE_RADIUS**2)


def test_a_found_tube_is_drawn_up_to_its_guards():
    hopper = Path(gridcert.__file__).parent / "starters" / "hopper.toml"
    certificate = gridcert.certify(hopper, quick=True).certificate
    ax = panel(certificate)
    assert line_points(ax, "guard")[:, 0] == pytest.approx(1)
    assert_paints(
        ax, lambda p: certificate.contains(p, "flight") | certificate.contains(p, "stance")
    )


def test_a_slice_that_misses_the_region_says_so():
    ax = panel(claimed(TORUS), at={"z": 0.9})
    assert not artists(ax, "region") and "The region has no points here." in texts(ax)


def test_the_wheel_s_guard_landing_and_cycle_match_closed_forms():
    ax, loss = panel(claimed(shipped("rimless_wheel"))), math.cos(2 * ALPHA)
    ahead, behind = GAMMA + ALPHA, GAMMA - ALPHA
    assert line_points(ax, "guard")[:, 0] == pytest.approx(ahead)
    landing = line_points(ax, "landing")
    energies = np.array([0.045 - 0.01 * ahead, 3.2 + 0.01 * ahead])
    speeds = np.sqrt(2 * (energies + GRAVITY * (1 - math.cos(ahead))))
    assert landing[:, 0] == pytest.approx(behind)
    assert [landing[:, 1].min(), landing[:, 1].max()] == pytest.approx(loss * speeds, rel=1e-3)
    impact = math.sqrt(4 * GRAVITY * math.sin(ALPHA) * math.sin(GAMMA) / (1 - loss**2))
    expected = np.array([[ahead, impact], [behind, loss * impact]])
    assert line_points(ax, "jump") == pytest.approx(expected)


def test_only_the_firing_part_of_a_guard_is_drawn():
    falling = line_points(panel(claimed(BALL)), "guard")[:, 1]
    assert -0.05 < falling.max() < 0 and falling.min() < -3
    fast = BALL | {"jumps": [BALL["jumps"][0] | {"when": "v < -1"}]}
    assert -1.05 < line_points(panel(claimed(fast)), "guard")[:, 1].max() < -1


def test_a_curved_guard_is_drawn_where_it_is():
    v, w = line_points(panel(claimed(NEURON)), "guard").T
    assert v == pytest.approx(0.8 + 0.3 * w**2, abs=1e-4)


def test_a_range_is_shown_at_the_value_asked_for():
    config = shipped("rimless_wheel")
    config["parameters"]["gamma"] = {"min": 0.075, "max": 0.12}
    certificate = claimed(config)
    for options in ({"at": {"gamma": 0.11}}, {"parameters": {"gamma": 0.11}}):
        ax = panel(certificate, **options)
        assert ax.get_title() == "gamma = 0.11"
        assert line_points(ax, "guard")[:, 0] == pytest.approx(0.11 + ALPHA)
        assert line_points(ax, "cycle")[:, 0].max() == pytest.approx(0.11 + ALPHA)
    assert_paints(ax, lambda p: certificate.contains(p, parameters={"gamma": 0.11}))


def default_figures(certificate):
    scene = Scene(certificate)
    planned = plan(scene.system, scene.groups())
    return portrait_figure(scene, planned, {}), margin_figure(scene, planned)


@pytest.mark.parametrize("verdict", ["proved", "sampled", "conditional"])
def test_only_a_proof_is_worded_as_one(verdict):
    for figure in default_figures(claimed(BALL, verdict)):
        assert verdict in figure.get_suptitle()
        assert any("prov" in text for text in texts(figure)) == (verdict == "proved")


def test_modes_share_a_panel_only_if_they_share_states_and_do_not_overlap():
    wheel = shipped("two_mode_wheel")
    assert Scene(claimed(wheel)).groups() == [(0, 1)]
    assert Scene(claimed(NEURON)).groups() == [(0,), (1,)]
    wheel["modes"]["falling"]["region"]["bounds"]["theta"][0] = -0.3
    assert Scene(claimed(wheel)).groups() == [(0,), (1,)]


def test_positions_are_paired_with_their_velocities():
    for name, pairs in (("compass_gait", [(0, 2), (1, 3)]), ("simplest_walker", [(0, 1), (2, 3)])):
        assert default_pairs(read_problem(shipped(name)).system.modes[0]) == pairs


@pytest.mark.slow
def test_six_states_get_projections_and_slices_of_them_all():
    portrait, _ = default_figures(round_tube(6))
    assert [ax.get_title().split()[0] for ax in portrait.axes] == ["projection"] * 3 + ["slice"] * 3
    assert all(artists(ax, "region") for ax in portrait.axes)
    shown = {name for ax in portrait.axes for name in (ax.get_xlabel(), ax.get_ylabel())}
    assert shown == {"x", "y", "z0", "z1", "z2", "z3"}


def test_the_flow_margin_matches_the_ring_s_closed_form():
    scene = Scene(claimed(RING))
    view = plan(scene.system, scene.groups())[0][0]
    sheet = box.sheet(scene, view, scene.maps(view)[0], np.array([[-1.5, -1.5], [1.5, 1.5]]))
    r2 = sheet.x**2 + sheet.y[:, None] ** 2
    # The flow is (1 - r², 1) r in polar axes, and the symmetric part of A is diag(1 - 3r², 1 - r²).
    rate = -((1 - 3 * r2) + (1 - r2) ** 3) / (1 + (1 - r2) ** 2)
    inside = (r2 > 0.51) & (r2 < 1.99)
    assert sheet.margin[inside] == pytest.approx(rate[inside] - 0.5)


def test_a_tube_s_margin_is_drawn_against_time():
    scene = Scene(round_tube(3))
    sheet = segment.sheet(scene, scene.contents.maps[0], start=0)
    assert sheet.x[[0, -1]] == pytest.approx([0, 2 * math.pi], abs=0.01)
    assert sheet.margin == pytest.approx(1 - 0.5, abs=0.01)


def test_added_samples_are_drawn_in_the_user_s_states():
    _, figure = default_figures(claimed(RING, added=[np.array([[0.5, 0], [0, -0.6]])]))
    expected = np.array([[1, 0], [0, -1.2]])
    assert line_points(figure.axes[0], "added") == pytest.approx(expected, abs=1e-4)
    assert "2 samples added by refinement" in texts(figure)


def test_a_user_s_text_stays_text():
    config = {
        "name": r"$\frac{ cost$ 環 <b>",
        "modes": {"_a$b$": {"states": ["θ_1"], "flow": ["2 - θ_1"]}, "環": {"flow": ["1"]}},
        "system": {"states": ["θ_1"]},
        "jumps": [
            {"from": "_a$b$", "to": "環", "guard": "θ_1 - 1"},
            {"from": "環", "to": "_a$b$", "guard": "θ_1 - 2", "reset": [0]},
        ],
        "region": {"bounds": {"θ_1": [-0.1, 2]}},
    }
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        files = certificate_figures(claimed(config), formats=["svg", "pdf"])
    written = {each.strip() for each in ElementTree.fromstring(files["portrait.svg"]).itertext()}
    assert {r"$\frac{ cost$ \u74b0 <b>", "θ_1", "mode _a$b$"} <= written


def test_a_failed_run_marks_the_place_on_the_cycle_s_figure():
    leaky = RING | {"region": RING["region"] | {"where": "x^2 + y^2 < 2"}}
    result = gridcert.certify(leaky, quick=True)
    assert result.certificate is None and set(run_figures(result)) == {"cycle.png", "cycle.pdf"}
    plane, *series = motion_figure(Motion(cycle_of(result)), result.verdict, result.failures).axes
    assert line_points(plane, "failure") == pytest.approx(np.zeros((1, 2)), abs=1e-6)
    assert squared_radius(line_points(plane, "cycle")) == pytest.approx(1, abs=1e-6)
    assert line_points(series[0], "series")[-1, 0] == pytest.approx(2 * math.pi)


def test_a_run_without_a_cycle_has_no_figures():
    assert run_figures(gridcert.Result("lost", "not_proved")) == {}


@pytest.mark.parametrize("mode", ["charge", "wait"])
def test_a_mode_with_an_empty_region_does_not_stop_the_figures(mode):
    modes = {name: dict(each) for name, each in NEURON["modes"].items()}
    modes[mode]["region"] = modes[mode]["region"] | {"where": f"{modes[mode]['states'][0]} > 5"}
    portrait, _ = default_figures(claimed(NEURON | {"modes": modes}, "conditional"))
    assert texts(portrait).count("The region has no points here.") == 1


def test_a_region_without_a_cycle_is_still_drawn():
    drifting = RING | {"system": {"states": ["x", "y"], "flow": ["1 + x^2", "-y"]}}
    ax = panel(claimed(drifting, "conditional"))
    assert artists(ax, "region") and not artists(ax, "cycle")


@pytest.mark.slow
def test_the_command_draws_a_folder_and_changes_no_global_state(tmp_path):
    claimed(NEURON).save(tmp_path / "certificate.json")
    script = """
import sys, warnings, jax, matplotlib.figure, scipy.integrate, scipy.spatial
from gridcert.cli import run
def state():
    uses_pyplot = "matplotlib.pyplot" in sys.modules
    return list(dict.items(matplotlib.rcParams)), list(warnings.filters), uses_pyplot
before = state()
assert run(["plot", sys.argv[1]]) == 0
assert state() == before and not before[2]
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    for name in ("portrait", "margins"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert b"/Type3" not in (tmp_path / f"{name}.pdf").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--axes", "x", "speed"], "Choose from: x, y, z."),
        (["--axes", "x", "x"], "two different states"),
        (["--mode", "flight"], "The modes are: main."),
        (["--at", "Z=0"], "Did you mean 'z'?"),
        (["--at", "z"], "NAME=NUMBER"),
        (["--at", "z=nan"], "finite number"),
        (["--at", "z=0", "--at", "z=1"], "twice"),
        (["--at", "z=0", "--at", "y=0"], "Leave two free"),
        (["--at", "z=0", "--axes", "x", "z"], "z is on an axis"),
    ],
)
def test_the_command_refuses_bad_options(tmp_path, capsys, arguments, message):
    path = claimed(TORUS).save(tmp_path / "certificate.json")
    assert run(["plot", str(path), *arguments]) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.glob("[!.]*")) == [path]
