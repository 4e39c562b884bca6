"""Labels, sizes, legends and colours."""

import itertools
from functools import cache

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image
from systems import FIXTURES
from test_figures import BALL, RING, TORUS, artists, claimed, default_figures, panel, shipped

import gridcert
from gridcert import InputError, Sweep
from gridcert.cli import run
from gridcert.model.config import read_problem
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.view import plan
from gridcert.report.margin_map import _colour_scale, margin_figure
from gridcert.report.orbit import Motion, motion_figure
from gridcert.report.portrait import portrait_figure
from gridcert.results.sweep import Row

pytestmark = pytest.mark.filterwarnings("error")


@cache
def cycle_of_ring():
    return Scene(claimed(RING)).cycle


def laid_out(figure):
    FigureCanvasAgg(figure).draw()
    return figure


def sweep_of(*verdicts):
    rows = tuple(
        Row({"a": k}, verdict, rate=1.0, floquet_rate=2.0, period=1.0, volume=1.0)
        for k, verdict in enumerate(verdicts)
    )
    return Sweep("A sweep", ("a",), None, rows, (), len(rows))


def test_labels_are_set_as_tex_and_outlive_the_file(tmp_path):
    path = claimed(shipped("rimless_wheel")).save(tmp_path / "certificate.json")
    label = panel(gridcert.Certificate.load(path)).xaxis.label
    assert label.get_text() == r"$\theta$ (rad)" and label.get_parse_math()


@pytest.mark.parametrize(
    "text",
    [
        "cost in $",
        "a \\",
        r"$\nonsense$",
        r"$\frac{1}{$",
        "$$",
        "$環$",
        r"$\input{x}$",
        r"$a\hspace{9999}b$",
        "$" + "{" * 45 + "x" + "}" * 44 + "$",
    ],
)
def test_a_label_that_is_not_sound_tex_is_drawn_as_typed(text):
    labels = read_problem(RING | {"labels": {"x": text, "t": text}}).labels
    figure = laid_out(motion_figure(Motion(cycle_of_ring(), None, labels)))
    for label in (figure.axes[0].xaxis.label, figure.axes[-1].xaxis.label):
        assert label.get_text().startswith(text[0]) and not label.get_parse_math()


@pytest.mark.parametrize(
    ("labels", "message"),
    [({"xx": "a"}, "Did you mean 'x'"), ({"x": 1}, "text in quotes"), ({"x": "\beta"}, "single")],
)
def test_a_bad_label_names_its_cause(labels, message):
    with pytest.raises(InputError, match=message):
        read_problem(RING | {"labels": labels})


def test_overrides_set_labels_as_typed_and_remove_them_with_their_names():
    config = RING | {"parameters": {"k": 1}, "labels": {"k": "gain", "y": "height"}}
    overrides = {"k": None, "labels.x": "[m], {a=b}", "labels.y": "none"}
    assert read_problem(config, overrides).config["labels"] == {"x": "[m], {a=b}"}


def test_a_run_without_a_certificate_has_its_labels():
    config = RING | {"labels": {"x": "$x$ (m)"}, "search": {"rate": 100}}
    result = gridcert.certify(config, quick=True)
    assert result.certificate is None and panel(result).get_xlabel() == "$x$ (m)"


@pytest.mark.slow
@pytest.mark.parametrize(("size", "inches"), [("one-column", 3.4), ("two-column", 7.0)])
def test_everything_fits_a_journal_s_width(size, inches):
    for config in (shipped("two_mode_wheel"), TORUS):
        scene = Scene(claimed(config))
        planned = plan(scene.system, scene.groups())
        for figure in (
            portrait_figure(scene, planned, {}, size),
            margin_figure(scene, planned, size),
            motion_figure(Motion(scene.cycle), size=size),
        ):
            box = laid_out(figure).get_tightbbox()
            assert figure.get_figwidth() == inches and box.y0 >= 0 <= box.x0 < box.x1 <= inches
            (legend,) = figure.legends
            assert not any(legend.get_window_extent().overlaps(ax.bbox) for ax in figure.axes)


def test_the_command_takes_a_size_and_starts(tmp_path, capsys):
    path = str(claimed(BALL).save(tmp_path / "certificate.json"))
    assert run(["plot", path, "--size", "one-column", "--start", "h=3,v=0", "--format", "png"]) == 0
    with Image.open(tmp_path / "portrait.png") as image:
        assert image.width / image.info["dpi"][0] == pytest.approx(3.4, abs=0.01)
        assert (np.asarray(image)[..., :3] == (0x33, 0x33, 0x5C)).all(axis=2).sum() > 1000
    assert run(["plot", path, "--start", "h=3"]) == 2
    assert "one number for each state (h, v)" in capsys.readouterr().err
    with pytest.raises(InputError, match="one-column or two-column"):
        claimed(BALL).plot(size="wide")


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_legend_is_clear_of_the_user_s_panel_and_within_the_figure(layout):
    for report in (claimed(BALL), sweep_of("proved", "not_proved"), gridcert.simulate(RING)):
        ax = report.plot(Figure(layout=layout).add_subplot())
        laid_out(ax.figure)
        legend = ax.get_legend().get_window_extent()
        assert 0 <= legend.y0 < legend.y1 <= ax.xaxis.label.get_window_extent().y0 + 1


def test_a_verdict_has_one_colour():
    verdicts = ("proved", "sampled", "conditional")
    sweep, colours = sweep_of(*verdicts), set()
    cells = sweep.plot(Figure().add_subplot(), "verdict").collections[0]
    lines = {line.get_label(): line for line in sweep.plot(Figure().add_subplot()).lines}
    for verdict, cell in zip(verdicts, cells.to_rgba(cells.get_array())[0], strict=True):
        (region,) = artists(panel(claimed(BALL, verdict)), "region")
        (colour,) = set(map(to_hex, [cell, lines[verdict].get_color(), region.get_edgecolor()]))
        colours.add(colour)
    assert len(colours) == 3


@pytest.mark.parametrize(
    "margins",
    [np.geomspace(1e-6, 1e3, 1000), 5 + np.linspace(0, 0.1, 1000) ** 2, np.linspace(-1, 3, 1000)],
)
def test_no_band_of_the_margin_map_covers_most_of_it(margins):
    levels, _ = _colour_scale(margins)
    counts = np.histogram(margins, levels)[0]
    assert counts.sum() == (margins > 0).sum() and counts.max() < 0.4 * counts.sum()
    assert all(low < high for low, high in itertools.pairwise(levels))


def test_the_thinnest_margin_of_the_ring_is_on_its_inner_edge():
    _, figure = default_figures(claimed(RING))
    (star,) = artists(figure.axes[0], "thinnest")
    assert (star.get_xydata() ** 2).sum() == pytest.approx(0.5, abs=0.01)


def test_a_region_that_contracts_without_a_cycle_claims_no_rate_of_a_gait():
    result = gridcert.certify(shipped("rimless_wheel"), overrides={"gamma": 0.05}, jobs=1)
    assert result.verdict == "conditional" and "Simulation finds no cycle" in repr(result)
    assert Scene(result.certificate).subtitle == "conditional, but no cycle was found"


def test_a_slice_of_a_tube_too_thin_to_hit_from_afar(monkeypatch):
    certificate = gridcert.Certificate.load(FIXTURES / "thin_over_a_range.json")
    usual = certificate.plot(Figure().add_subplot(), axes=("y", "z"), at={})
    monkeypatch.setattr(Scene, "on_surfaces", lambda *_: np.empty((0, 4)))
    found = certificate.plot(Figure().add_subplot(), axes=("y", "z"), at={})
    assert np.ptp(found.get_xlim()) == pytest.approx(np.ptp(usual.get_xlim()), rel=0.02)
    assert not any("no points" in text.get_text() for text in found.texts)
