"""The region that is proved is the one that was typed, and what is left out is reported."""

import json

import pytest
from systems import FIXTURES, WHEEL, certified, read

import gridcert
from gridcert.certificates import stored as certificate_format
from gridcert.cli import run
from gridcert.report.drawing.scene import Scene
from gridcert.results.left_out import left_out


def decaying(bounds=(-1, 1), where=(), *, flow="-y", x=(0, 1), jumps=(), **region):
    """The cycle is y = 0, unless the flow is another."""
    return {
        "system": {"states": ["x", "y"], "flow": [1, flow]},
        "jumps": [{"guard": "x - 1", "reset": [0, "y"]}, *jumps],
        "region": {"bounds": {"x": list(x), "y": list(bounds)}, "where": list(where)} | region,
    }


def certify(config, **options):
    return gridcert.certify(config, overrides={"search.degree": 2}, jobs=1, **options)


MISSES_THE_CYCLE = {
    "an inequality with huge values": decaying((-2, 500), ["y^3 + 2 * y > 0.7"]),
    "an exponential": decaying((-1, 80), ["exp(y) > 1.5"]),
    "a plain edge in huge bounds": decaying((-1e7, 1e7), ["y > 0.25"]),
    "a huge bound": decaying((0.25, 1e6)),
    "a vast bound": decaying((0.25, 1e14)),
    "a vast bound on a state that the guard reads": decaying((0.5, 1e12), x=(0, 1.01))
    | {"jumps": [{"guard": "x - 1 + 1e-15 * y", "reset": [0, "y"]}]},
    "a plain edge on a vast state that has a guard": decaying(
        (-1e12, 1e12), ["0.5 <= y <= 1e11"], jumps=[{"guard": "y - 5e11", "reset": [0, 1e10]}]
    ),
    **{
        f"the small bound {low} of a vast state that has a guard": decaying(
            (low, 1e12),
            ["y <= 1e11"],
            flow=f"{low - 0.5} - y",
            jumps=[{"guard": "y - 5e11", "reset": [0, 1e10]}],
        )
        for low in (0, 0.5)
    },
    "a corner between a steep edge on a vast state and a bound": {
        "system": {"states": ["x", "y", "z"], "flow": [1, "-y", "-(z + 3e-13)"]},
        "jumps": [{"guard": "x - 1 + 0.6 * y / 1e12", "reset": [0, "y / 2", "(z - 3e-13) / 2"]}],
        "region": {
            "bounds": {"x": [0, 1.7], "y": [-1e12, 1e12], "z": [0, 1]},
            "where": ["y >= 1e12 * (z + 3e-13 / 2)"],
        },
    },
    "an edge with no gradient": decaying((-1, 1), ["(y - 0.003)^3 > 0"]),
    "an empty region": decaying((-1, 1), ["y > 1e-9", "y < -1e-9"], start=[0, 0]),
    "a region thinner than the widening": decaying((-1, 1), ["1e-7 < y < 2e-7"], start=[0, 0]),
}


@pytest.mark.parametrize("quick", [False, True])
@pytest.mark.parametrize("name", MISSES_THE_CYCLE)
def test_a_region_that_misses_the_cycle_is_not_proved(name, quick):
    result = certify(MISSES_THE_CYCLE[name], quick=quick)
    assert result.verdict in ("conditional", "not_proved")
    assert result.failures[0].condition in ("inflow", "connected", "cut_off", "widening")


HOLDS_THE_CYCLE = {
    "an inequality with huge values": decaying((-2, 500), ["y^3 + 2 * y > -0.7"]),
    "an exponential": decaying((-1, 80), ["exp(y) > 0.5"]),
    "huge bounds": decaying((-1e9, 1e9), ["y > -0.25e9"]),
    "a slanted edge in huge units": decaying((-1e8, 1e9), ["y > 1e8 * x / 4"], flow="1e8 - y"),
    "tiny bounds": decaying((-1e-9, 1e-9), ["y > -0.5e-9"]),
    "the cycle on a bound": decaying((0, 1)),
    "an edge on the guard": decaying(where=["exp(x) <= exp(1)"], x=(0, 2)),
    "a sharp corner": decaying(
        where=["y < (x + 1) / 50", "y > -(x + 1) / 50"], x=(-2, 1), flow="-y / 9"
    ),
}
HOLDS_THE_CYCLE["a sharp corner"]["jumps"][0]["reset"] = [0, "y / 4"]
HOLDS_THE_CYCLE["a vast state that rises to its guard"] = {
    "system": {"states": ["x", "y"], "flow": ["1e12", "-y"]},
    "jumps": [{"guard": "x - pi * 1e12", "reset": [0, "y"]}],
    "region": {"bounds": {"x": [0, "pi * 1e12"], "y": [-1, 1]}},
}
HOLDS_THE_CYCLE["a vast state that falls to its guard"] = {
    "system": {"states": ["x", "y"], "flow": ["-1e12", "-y"]},
    "jumps": [{"guard": "-x", "reset": ["pi * 1e12", "y"]}],
    "region": {"bounds": {"x": [0, "pi * 1e12"], "y": [-1, 1]}},
}
HOLDS_THE_CYCLE["a huge state that wraps round"] = {
    "system": {"states": ["x", "y"], "flow": ["1e12", "-y"]},
    "jumps": [{"guard": "x - pi * 1e12", "reset": ["x - 2 * pi * 1e12", "y"]}],
    "region": {"bounds": {"x": ["-pi * 1e12", "pi * 1e12"], "y": [-1, 1]}},
}
HOLDS_THE_CYCLE["a curved edge on its guard, in large units"] = {
    "system": {"states": ["x", "y"], "flow": ["1e5", "-y"]},
    "definitions": {"wall": "x + y^2 / 1e6 + x^2 / 1e6 - 1e5"},
    "jumps": [{"guard": "wall", "reset": [0, "y / 2"]}],
    "region": {"bounds": {"x": [0, 2e5], "y": [-1e5, 1e5]}, "where": ["wall <= 0"]},
}


@pytest.mark.parametrize("name", HOLDS_THE_CYCLE)
def test_a_region_that_holds_the_cycle_is_proved_with_nothing_left_out(name):
    result = certify(HOLDS_THE_CYCLE[name])
    assert (result.verdict, result.left_out) == ("proved", [])
    assert ["coarse in x" in note for note in result.notes] == [True] * ("huge state" in name)
    again = gridcert.verify(result, jobs=1)
    assert (again.verdict, again.notes) == ("proved", result.notes)


def test_the_largest_region_reaches_a_guard_on_a_bound_in_large_units():
    config = decaying(x=(0, 500), find="largest", start=[0, 0.5])
    config["system"]["flow"][0], config["jumps"][0]["guard"] = 500, "x - 500"
    result = certify(config)
    assert result.verdict == "proved"
    assert result.region["main"]["volume"] > 0.95 * 1000


def test_the_proved_edge_is_within_the_tolerance_of_the_typed_one():
    config = decaying((-2, 500), ["y^3 + 2 * y > -3"])
    inside = certify(config).certificate.contains([[0.5, -1], [0.5, -1 - 1e-5], [0.5, 500 + 1e-5]])
    assert inside.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("name", "condition"),
    [("loose_edge", "widening"), ("loose_bound", "widening"), ("hidden_cycle", "cut_off")],
)
def test_a_false_proof_of_release_0_1_opens_and_is_refused(name, condition):
    certificate = gridcert.Certificate.load(FIXTURES.parent / "misread" / f"{name}.json")
    result = gridcert.verify(certificate, jobs=1)
    assert (certificate.verdict, result.failures[0].condition) == ("proved", condition)


def test_a_true_claim_that_release_0_1_widened_too_far_is_proved_as_typed():
    path, beyond_edge = FIXTURES / "wide_bounds.json", [[0.5, -0.5]]
    result = gridcert.verify(path, jobs=1)
    assert result.verdict == "proved" and "narrower" in result.notes[0]
    assert gridcert.Certificate.load(path).contains(beyond_edge).all()
    assert not result.certificate.contains(beyond_edge).any()


TWO_WELLS = {"flow": "y - y^3", "bounds": (-1.3, 1.3), "start": [0, -1]}
HIDING = {
    "a guard that is always positive": decaying(
        where=["y^2 > 0.6"], jumps=[{"guard": "x + 2", "when": "y > 0"}], **TWO_WELLS
    ),
    "the same with no `when`": decaying(
        where=["y^2 > 0.6"], jumps=[{"guard": "x + 5 * tanh(30 * y)"}], **TWO_WELLS
    ),
    "a guard that fires between the cycles": decaying(
        jumps=[{"guard": "x + 20 * tanh(y + 0.65) / 5 - 1.5", "reset": [0, -1]}], **TWO_WELLS
    ),
    "a second lap behind the guard": decaying(
        x=(0, 3), jumps=[{"guard": "x - 3", "reset": [2, "y"]}], start=[0, 0]
    ),
}


@pytest.mark.parametrize("name", HIDING)
def test_a_jump_cannot_hide_a_second_cycle(name):
    result = certify(HIDING[name])
    assert result.verdict != "proved"
    assert {failure.condition for failure in result.failures} & {"cut_off", "crossing"}


def test_an_edge_that_is_undefined_beyond_a_guard_is_named_with_a_remedy_that_works():
    where = ["y^2 <= 0.5 + 0.1 * sqrt(1.5 - x)"]
    (failure,) = certify(decaying(x=(0, 2), where=where)).failures
    assert "undefined" in failure.message and "pull the bounds in" in failure.message
    assert certify(decaying(x=(0, 1), where=where)).verdict == "proved"


def test_the_part_behind_a_guard_is_reported(tmp_path, capsys):
    result = certify(decaying(x=(0, 4), jumps=[{"guard": "x - 9"}]))
    (part,) = result.to_dict()["left_out"]
    assert (result.verdict, part["mode"], part["jump"]) == ("proved", "main", 0)
    assert (part["share"], part["volume"]) == pytest.approx((0.75, 6), rel=0.01)
    assert part["extent"] == {
        "x": pytest.approx([1, 4], abs=0.01),
        "y": pytest.approx([-1, 1], abs=0.01),
    }
    result.save(tmp_path, figures=False)
    assert run(["verify", str(tmp_path), "--jobs", "1"]) == 0
    for text in (repr(result), capsys.readouterr().out):
        words = " ".join(text.split())
        assert "about 75% of the typed region is beyond the guard of jumps.0" in words
        assert "Every start in the region" not in words
    assert json.loads((tmp_path / "result.json").read_text())["left_out"] == [part]


def test_a_sliver_behind_a_guard_is_reported():
    config = decaying(x=(0, 1.00002), where=["x + y^2 <= 1.00002 + 2 * y^2"])
    result = certify(config)
    (part,) = result.left_out
    assert result.verdict == "proved" and part["share"] < 1e-3
    assert 1 <= part["extent"]["x"][0] <= part["extent"]["x"][1] <= 1.00002


def test_a_guard_that_is_steep_only_between_the_samples_does_not_hide_a_sliver(tmp_path):
    path = certify(decaying()).certificate.save(tmp_path / "certificate.json")
    stored = json.loads(path.read_bytes())
    spike = "exp(2e4 * (x - 0.9999) - 1e8 * (y - 0.3)^2)"  # it reaches 1e-4 into the region
    stored["config"]["jumps"][0]["guard"] = f"x - 1.001 + 1e-3 * {spike}"
    path.write_text(json.dumps(stored))
    (part,) = left_out(gridcert.Certificate.load(path))
    assert part["jump"] == 0


@pytest.mark.parametrize(
    ("where", "share"), [("(x + 0.1) * exp(-15 * x) > 0", 0.5), ("-5e-7 < y < 5e-7", None)]
)
def test_faint_or_close_edges_do_not_hide_what_is_left_out(where, share):
    result = certify(decaying(x=(0, 2), where=[where], start=[0, 0]))
    (part,) = result.left_out
    assert (result.verdict, part["share"]) == ("proved", pytest.approx(share, abs=0.01))
    assert "Part of the region is left out" in repr(result)


def test_a_region_that_was_found_is_never_passed_off_as_the_typed_one(tmp_path):
    config = decaying(find="largest", start=[0, 0.5])
    config["jumps"][0]["reset"] = [0, "y / 2"]
    certificate = certify(config).certificate
    data = json.loads(certificate.save(tmp_path / "certificate.json").read_text())
    below_the_top = {"exponents": [[0, 0], [0, 1]], "coefficients": [[[0.999998], [-1]]]}
    data["regions"][0]["barrier"] = below_the_top
    (tmp_path / "certificate.json").write_text(json.dumps(data))
    result = gridcert.verify(tmp_path, jobs=1)
    assert result.verdict == "proved" and result.left_out[0]["jump"] is None
    assert "the region that was found" in repr(result)


def test_an_edge_on_a_guard_leaves_out_nothing():
    assert certified("wheel").left_out == certified("two modes").left_out == []


def test_the_largest_region_says_how_much_of_the_bounds_it_leaves():
    result = certified("largest")
    (part,) = result.left_out
    bounds = 3 * 2 * 3.14159265 / 8
    assert part["jump"] is None
    assert part["volume"] == pytest.approx(bounds - result.region["main"]["volume"], rel=0.03)
    assert "the region that was found converges" in repr(result)


def test_no_printed_rate_is_rounded_up():
    result = gridcert.certify(read(WHEEL), overrides={"search.rate": "0.49999996"}, jobs=1)
    assert "0.499999," in repr(result)
    assert "0.49999996" in repr(result.certificate)
    assert Scene(result.certificate).subtitle == "proved, rate 0.499999"


def test_certify_gives_the_verdict_on_the_certificate_as_it_is_saved(monkeypatch):
    """A fault in writing the file must cost the proof, and not pass unnoticed."""
    encode = certificate_format.encode
    monkeypatch.setattr(
        certificate_format, "encode", lambda stored: encode(stored).replace(b'"-y"', b'"2 - y"')
    )
    assert certify(decaying()).verdict != "proved"
