"""The manual's examples run as written, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from gridcert.cli import run

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_tutorial_from_start_to_end(scratch, capsys):
    (config,) = blocks("docs/tutorial.md", "toml")
    (scratch / "ball.toml").write_text(config)
    for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        assert run(shlex.split(line)[1:]) == 0, line
    printed = capsys.readouterr().out
    # Launched at kick / (1 - bounce) = 5 m/s, the ball flies for 2 * 5 / g.
    assert f"period {10 / 9.81:.7g}" in printed
    assert printed.count("proved: Kicked ball") == 2
    (code,) = blocks("docs/tutorial.md", "python")
    exec(code, {})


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


def test_the_figure_example_draws_on_the_axes_given(scratch):
    names = {}
    exec("\n".join(blocks("docs/figures.md", "python")), names)
    assert names["ax"].figure is names["figure"]
    assert names["ax"].get_ylabel() == "omega"
