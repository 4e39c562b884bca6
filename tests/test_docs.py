"""The manual's examples run as written, and its links lead somewhere."""

import math
import re
import shlex
import tomllib
from pathlib import Path

import pytest
from systems import short_pushes

import gridcert
from gridcert.cli import commands, run
from gridcert.model import schema
from gridcert.model.config import read_problem
from gridcert.model.overrides import parse_overrides

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MANUAL = [page for page in PAGES if page.parent.name != "results"]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def commands_on(page):
    """The arguments of each `gridcert` command in a page's shell blocks, in order."""
    for line in re.split(r"\n|&&", "".join(blocks(page, "sh"))):
        words = shlex.split(line, comments=True)
        if words and Path(words[0]).name == "gridcert":
            yield words[1:]


def text_of(pages):
    return "\n".join((ROOT / page).read_text(encoding="utf-8") for page in pages)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
def test_the_tutorial_from_start_to_end(scratch, capsys):
    (config,) = blocks("docs/tutorial.md", "toml")
    (scratch / "ball.toml").write_text(config)
    for arguments in commands_on("docs/tutorial.md"):
        assert run(arguments) == 0, arguments
    printed = capsys.readouterr().out
    # Launched at kick / (1 - bounce) = 5 m/s, the ball flies for 2 * 5 / g.
    assert f"period {10 / 9.81:.7g}" in printed
    assert f"Floquet rate {-math.log(0.8) * 9.81 / 10:.4f}" in printed
    assert printed.count("proved: Kicked ball") == 2
    (code,) = blocks("docs/tutorial.md", "python")
    exec(code, {})


@pytest.mark.slow
@short_pushes()
def test_the_basin_example_from_start_to_end(scratch, capsys):
    (config,) = blocks("docs/basins.md", "toml")
    (scratch / "wheel.toml").write_text(config)
    for arguments in commands_on("docs/basins.md"):
        assert run(arguments) == 0, arguments
    assert capsys.readouterr().out.count("proved: Rimless wheel") == 2
    assert (scratch / "out/wheel/basin.png").exists()
    exec("\n".join(blocks("docs/basins.md", "python")), {})


@pytest.mark.slow
def test_the_shoved_wheel_from_start_to_end(scratch, capsys):
    (config,) = blocks("docs/pushes.md", "toml")
    (scratch / "shoved.toml").write_text(config)
    for arguments in commands_on("docs/pushes.md"):
        assert run(arguments) == 0, arguments
    assert "`normal > 0`: least margin" in capsys.readouterr().out
    assert {"pushes.png", "requirements.png"} <= {e.name for e in scratch.glob("out/shoved/*")}
    exec("\n".join(blocks("docs/pushes.md", "python")), {})


@pytest.mark.slow
def test_the_commands_that_draw_a_slice(scratch):
    for arguments in commands_on("docs/figures.md"):
        assert run(arguments) == 0, arguments
    assert "slice at y = 0" in (scratch / "out/slices/portrait.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["README.md", "docs/export.md", "docs/sweeps.md"])
def test_long_commands_parse_and_have_their_input_in_a_fresh_clone(page):
    found, made = list(commands_on(page)), []
    assert found
    for name, *arguments in found:
        given = commands.commands[name].make_context(name, arguments).params
        if config := given.get("config"):
            read_problem(ROOT / config, parse_overrides(given["settings"]))
            made.append(given["out"] or Path("out", config.stem))
        else:
            assert any(map(given["certificate"].is_relative_to, made)), arguments


def test_the_config_examples_have_their_cycles():
    ball, kinked, forced, coupled, oscillator = map(tomllib.loads, blocks("docs/config.md", "toml"))
    assert all(gridcert.simulate(each).floquet_rate > 0 for each in (kinked, coupled))
    # A complex pair of multipliers shares the damping equally.
    assert gridcert.simulate(forced).floquet_rate == pytest.approx(0.25)
    # Launched at kick / (1 - bounce) = 2 g / 5, the ball flies for 4 / 5 s.
    assert gridcert.simulate(ball).period == pytest.approx(0.8)
    names = {}
    exec("\n".join(blocks("docs/python_models.md", "python")), names)
    for config in (oscillator, names["config"]):  # Van der Pol's, with mu = 1
        assert gridcert.simulate(config).period == pytest.approx(6.6632869)


def configs_in_the_manual():
    for page in MANUAL:
        for number, text in enumerate(blocks(page, "toml")):
            if "system" in (config := tomllib.loads(text)):
                yield pytest.param(config, id=f"{page.stem}-{number}")


@pytest.mark.slow
@short_pushes()
@pytest.mark.parametrize("config", list(configs_in_the_manual()))
def test_every_config_in_the_manual_is_proved(config):
    result = gridcert.certify(config, jobs=1)
    assert result.verdict == "proved", result


@pytest.mark.slow
def test_the_python_model_in_the_manual_is_proved():
    names = {}
    exec("\n".join(blocks("docs/python_models.md", "python")), names)
    assert gridcert.certify(names["config"], jobs=1).verdict == "proved"


def test_every_option_and_config_key_is_in_the_manual():
    named = set(re.findall(r"--[a-z-]+", text_of(MANUAL)))
    for command in commands.commands.values():
        assert {flag for each in command.params for flag in each.opts if flag[0] == "-"} <= named
    page = text_of(["docs/config.md"])
    for table in ("Config", "System", "Mode", "Jump", "Region", "Search"):
        for key in schema.keys_of(getattr(schema, table)):
            assert re.search(rf"`\[*{key}\b", page), key


def test_files_that_the_manual_names_exist():
    text = text_of(MANUAL)
    paths = re.findall(r"`((?:configs|tests|experiments|gridcert)/[\w./]+)`", text)
    assert paths and not [path for path in paths if not (ROOT / path).exists()]


@pytest.mark.slow
@pytest.mark.parametrize("page", ["docs/reference.md", "docs/sweeps.md"])
def test_python_examples(page, scratch, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert "0." in capsys.readouterr().out


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text(encoding="utf-8")):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_every_page_can_be_reached_from_the_readme():
    linked = re.findall(r"\]\((docs/[^)#]+)", text_of(["README.md"]))
    assert set(PAGES[1:]) <= {ROOT / each for each in linked}


def test_pages_that_the_source_names_exist():
    source = text_of((ROOT / "gridcert").rglob("*.py"))
    named = set(re.findall(r"docs/[\w/]+\.md", source))
    assert named and not [page for page in named if not (ROOT / page).exists()]


def test_the_figure_example_draws_on_the_axes_given(scratch):
    names = {}
    exec("\n".join(blocks("docs/figures.md", "python")), names)
    assert names["ax"].figure is names["figure"]
    assert names["ax"].get_ylabel() == r"$\dot\theta$ (rad/s)"
