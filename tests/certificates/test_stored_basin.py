"""Certificates of format 2 verify for ever, and no edit makes one claim more than is true."""

import base64
import json
import zlib

import numpy as np
import pytest
from systems import FIXTURES, changed_certificate

import gridcert
from gridcert import InputError
from gridcert.proof.basin.tree import NEVER


def verified(tmp_path, key, value):
    path = tmp_path / "certificate.json"
    path.write_text(changed_certificate("basin", key, value), encoding="utf-8")
    return gridcert.verify(path, jobs=1)


def repacked(change, kind="<i2"):
    def edit(text):
        entries = np.frombuffer(zlib.decompress(base64.b64decode(text)), kind)
        return base64.b64encode(zlib.compress(change(entries).astype(kind).tobytes())).decode()

    return edit


@pytest.mark.parametrize("kind", ["basin", "pushes"])
def test_format_2_verifies(kind):
    path = FIXTURES / f"{kind}.json"
    stated, result = json.loads(path.read_bytes()), gridcert.verify(path, jobs=1)
    assert (stated["format"], result.verdict) == (2, "proved")
    for ends, push in zip(stated["basin"]["pushes"], result.section["push"].values(), strict=True):
        assert ends[0] <= push[0] < 0 < push[1] <= ends[-1]
    assert (result.section["volume"] is None) == (kind == "pushes")


@pytest.mark.parametrize(
    ("key", "value", "condition"),
    [
        ("basin.window.cells.numbers", repacked(lambda n: n.clip(max=NEVER - 1)), "return"),
        ("basin.window.cells.numbers", repacked(lambda n: np.where(n < NEVER, 0, n)), "return"),
        ("basin.stones.cells.numbers", repacked(lambda n: n.clip(max=1)), "return"),
        ("basin.stones.patches.numbers", repacked(lambda n: n * 0 + NEVER), "return"),
        ("basin.pushes.1.0", lambda down: down - 0.05, "push"),
        ("basin.section.point.1", lambda omega: omega + 9, "point"),
        ("basin.core_cell.frame.matrix.0.0", lambda radius: 100 * radius, "core_cell"),
    ],
)
def test_edited_claim_is_not_proved(tmp_path, key, value, condition):
    result = verified(tmp_path, key, value)
    assert (result.verdict, result.section) == ("not_proved", None)
    assert result.failures[0].condition == condition


def test_verify_simulates_the_coverage_once_on_its_cores_and_only_if_asked(monkeypatch):
    calls = []

    def estimate(certificate, jobs):
        calls.append(jobs)
        return 0.5

    monkeypatch.setattr("gridcert.measuring.estimates.coverage", estimate)
    result = gridcert.verify(FIXTURES / "basin.json", jobs=1)
    assert (result.verdict, calls) == ("proved", [])
    assert result.section["coverage"] == result.to_dict()["section"]["coverage"] == 0.5
    assert calls == [1]


def test_core_without_its_basin_does_not_read_as_the_window(tmp_path):
    stored = json.loads((FIXTURES / "basin.json").read_bytes())
    del stored["basin"]
    (tmp_path / "certificate.json").write_text(json.dumps(stored))
    assert "Only the core is proved" in str(gridcert.verify(tmp_path / "certificate.json", jobs=1))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("format", 1, "not those of its format"),
        ("format", 3, "not those of its format"),
        ("basin.pushes", [[0.0]], "do not match"),
        ("basin.pushes.1", [0.1, 0.2], "through zero"),
        ("basin.pushes.1", [0.0, 9.0, 1.0], "must rise"),
        ("config.region.section.theta", 0.21, "section is not the one"),
        ("config.region.bounds.omega", [0, 5], "window is not the one"),
        ("basin.window.cells.axes", lambda text: text[:8], "cut short"),
        ("basin.window.cells.axes", "AAAA", "cannot be unpacked"),
        ("basin.window.cells.axes", repacked(lambda axes: axes + 1, "i1"), "axis"),
        ("basin.window.cells.numbers", repacked(lambda n: n[1:]), "must have a number"),
        ("basin.window.cells.numbers", repacked(lambda n: -n), "negative"),
        ("basin.window.patches.axes", repacked(lambda _: np.zeros(10**7), "i1"), "limit"),
    ],
)
def test_damaged_basin_is_bad_input(tmp_path, key, value, message):
    with pytest.raises(InputError, match=message):
        verified(tmp_path, key, value)
