"""Files as people save and type them give the clean file's problem, or a message that helps."""

import codecs
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcert.model.config import read_problem
from gridcert.model.text import read_text
from gridcert.support.errors import InputError

CLEAN = """\
name = "Pendulum"  # période, 30°
[system]
states = ["x", "v"]
flow = [
  "v",
  "-g * x^2 - v / 2",
]
[parameters]
g = 9.81
low = -0.5
[[jumps]]
guard = "x - 1"
when = ["v >= 0"]
[region]
bounds = { x = ["low", 1], v = [0, 3] }
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("my configs") / "my model.toml"

    def load(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_problem(path)

    return load


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings_and_line_ends(load, encoding, line_end):
    assert load(CLEAN.replace("\n", line_end), encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("-", "\u2212"),
        ("-", "\u2013"),
        (" ", "\u00a0"),
        (" ", " \t"),
        ("x", "x\u200b"),
        ('"x - 1"', "“x - 1”"),
        ('"v",', '"v”,'),
        ('"v >= 0"', "‘v ≥ 0’"),
        ("* x^2", "× x²"),
        ("9.81", '" 9.810"'),
        ("9.81", "+98_1e-2"),
        ("-0.5", "-.5"),
        ("[0, 3]", '[0.0, "3"]'),
        ("[0, 3]", "[0,3]"),
        ('["v >= 0"]', '"v >= 0"'),
        ("[[jumps]]", "[jumps]"),
        ('"x - 1"', '"""\nx\n  - 1"""'),
        (CLEAN, f"```toml\n{CLEAN}```\n"),
    ],
)
def test_other_ways_to_type_the_same(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


def test_pasted_signs_in_a_windows_code_page(load):
    assert load(CLEAN.replace('"x - 1"', "“x – 1”"), "cp1252") == load(CLEAN)


def test_a_comment_may_be_full_of_control_characters(load):
    assert load(CLEAN + "# " + "\x1b[1m\x07" * 50) == load(CLEAN)


@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8])
@pytest.mark.parametrize("encoding", ["shift_jis", "gbk", "iso2022_jp"])
def test_a_comment_may_be_in_any_code_page(load, tmp_path, mark, encoding):
    path, rest = tmp_path / "model.toml", CLEAN.partition("\n")[2]
    path.write_bytes(mark + f'name = "Pendulum"  # 振り子\n{rest}'.encode(encoding))
    assert read_problem(path) == load(CLEAN)


def test_curly_quotes_inside_a_name_are_kept(load):
    assert load(CLEAN.replace("Pendulum", "A “fast” one")).system.name == "A “fast” one"


def test_greek_names_need_no_quotes_and_look_alikes_are_one_name(load):
    greek = CLEAN.replace("x", "θ").replace("\nlow", "\n\u00b5").replace('"low"', '"\u03bc"')
    (mode,) = load(greek).system.modes
    assert (mode.states, mode.bounds) == (("θ", "v"), load(CLEAN).system.modes[0].bounds)


def test_letters_in_an_unknown_code_page_are_not_guessed(load):
    with pytest.raises(InputError, match="line 3: .*Save the file as UTF-8"):
        load(CLEAN.replace("x", "θ").replace("é", "e"), "cp1253")


@pytest.mark.parametrize(
    ("clean", "typed", "words"),
    [
        ("9.81", "9,81", "line 9: parameters.g: .*Write 9.81"),
        ("9.81", '"9,81"', "line 9: parameters.g: column 2 .*Write 9.81"),
        ("[0, 3]", "[0, 3,5]", "line 15: region.bounds.v: .*Write 3.5"),
        ("[0, 3]", "[0,1,3]", "line 15: region.bounds.v: .*with a point"),
        ("[region]", "[sweep]\ng = [9,5, 9,8]\n[region]", "line 15: sweep.g: .*Write 9.5"),
        ("v / 2", "2 v", r"line 6: system.flow.1: column 14 .*write '\*'"),
        ("9.81", "pi / 8", r"line 9, column \d+: parameters.g: .*expressions in quotes"),
        ("9.81", "inf", "line 9: parameters.g: .*finite"),
        ("9.81", "2024-01-01", "line 9: parameters.g: expected a number"),
        ("guard", "Guard", "line 12: jumps.0.Guard: .*'guard'. Letter case"),
        ("[region]", "[Region]", "line 14: Region: .*'region'. Letter case"),
        ("\nlow", "\ng", "line 10: parameters.g: defined twice, first on line 9"),
        ("[region]", "[system]", "line 14: system: defined twice, first on line 2"),
        ("\nlow", "\nv", "line 10: parameters.v: defined twice.*state. Rename"),
        ('"x", "v"', '"x", "x"', "line 3: system.states.1: .*twice"),
        ("low = -0.5", 'low = "a"\na = "low"', r"line 1\d: parameters.\w+: .*circle: '\w+ -> "),
        ("\nlow", '\n"my low"', "line 10: .*cannot be a name"),
        ("3] }", "3]", "line 15, .*not valid TOML"),
    ],
)
def test_doubtful_input_gets_file_place_key_and_remedy(load, clean, typed, words):
    with pytest.raises(InputError, match="my model.toml, " + words):
        load(CLEAN.replace(clean, typed))


def test_what_is_no_text_file_is_refused(tmp_path):
    (tmp_path / "sheet.xlsx").write_bytes(b"PK\x03\x04\x00" + bytes(range(256)))
    for name, words in [("absent", "no such file"), (".", "folder"), ("sheet.xlsx", "not a text")]:
        with pytest.raises(InputError, match=words):
            read_problem(tmp_path / name)


def test_read_text_decodes_and_keeps_to_its_limit(tmp_path):
    path = tmp_path / "text"
    path.write_bytes("θ\r\n".encode("utf-16"))
    assert read_text(path, 8) == "θ\n"
    with pytest.raises(InputError, match="limit of 7 bytes"):
        read_text(path, 7)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.integers(0, len(CLEAN)), st.integers(0, 6), st.text("[]{}=,.\"'#\\\n 0xθ”", max_size=4))
def test_a_damaged_file_loads_or_is_an_input_error(load, position, removed, inserted):
    with suppress(InputError):
        load(CLEAN[:position] + inserted + CLEAN[position + removed :])
