"""The pages of results follow from their stored figures, and a part is measured alone."""

import json
import re

import pytest

from experiments import pages
from experiments.__main__ import main
from experiments.pages import basins, gallery
from experiments.record import CONFIGS, RESULTS, stored


def test_the_pages_are_written_from_the_stored_figures(tmp_path):
    main(["--out", str(tmp_path)])
    written, kept = (
        {page.name: page.read_text(encoding="utf-8") for page in folder.glob("*.md")}
        for folder in (tmp_path, RESULTS)
    )
    assert written == kept, "run `python -m experiments`"


@pytest.mark.parametrize("page", pages.NAMES)
def test_every_stored_part_can_be_measured_again(page):
    assert stored(RESULTS, page).keys() <= pages.module_of(page).PARTS.keys()


def test_every_picture_is_on_a_page():
    text = "".join(page.read_text(encoding="utf-8") for page in RESULTS.glob("*.md"))
    assert set(re.findall(r"\((\w+\.png)\)", text)) == {each.name for each in RESULTS.glob("*.png")}


def test_every_shipped_config_is_on_a_page():
    elsewhere = {"compass_gait_basin", "compass_gait_shoved", "rimless_wheel_paper"}  # basins, sos
    assert {path.stem for path in CONFIGS.glob("*.toml")} == {*gallery.AS_TYPED, *elsewhere}


def test_measuring_one_part_keeps_the_others(tmp_path, monkeypatch):
    before = stored(RESULTS, "sweeps")
    parts = pages.module_of("sweeps").PARTS
    monkeypatch.setitem(parts, "wheel_edge", lambda _: {"lowest slope": 0.06875})
    main(["sweeps/wheel_edge", "--out", str(tmp_path)])
    after = json.loads((tmp_path / "sweeps.json").read_text(encoding="utf-8"))
    assert [part for part in after if after[part] != before[part]] == ["wheel_edge"]
    assert "proved is 0.06875," in (tmp_path / "sweeps.md").read_text(encoding="utf-8")
    assert stored(RESULTS, "sweeps") == before


def test_a_name_is_a_page_a_part_or_a_pattern(capsys):
    main(["--list", "sos", "sos/paper", "basins/wheel", "many_states/chain_1?"])
    listed = capsys.readouterr().out.split()
    assert listed[:5] == ["sos/speed", "sos/degrees", "sos/paper", "sos/hand_off", "basins/wheel"]
    assert listed[5:] == [f"many_states/chain_{states}" for states in (10, 12, 14, 16)]
    with pytest.raises(SystemExit):
        main(["basins/weel"])
    assert "no page or part basins/weel" in capsys.readouterr().err


def test_a_true_push_that_reaches_its_cap_is_printed_as_a_lower_bound():
    push = {"state": "omega", "proved": [-0.6009, 16.0], "true": [-0.6019, 10.0], "cap": 10}
    (row,) = basins.push_table([push])
    assert list(row.values()) == ["`omega`", "0.6", "0.601", "16", "≥ 10"]
