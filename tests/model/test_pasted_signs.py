"""Each pasted sign has its usual meaning or is refused."""

import itertools
import math
import random
import sys
import unicodedata
from fractions import Fraction

import numpy as np
import pytest
from systems import FIXTURES

from gridcert.algebra.floats.function import to_float
from gridcert.cli import run
from gridcert.model.config import read_problem
from gridcert.model.scope import Scope
from gridcert.model.text import plain, plain_word
from gridcert.model.values import as_expression, as_name
from gridcert.support.errors import InputError

# With every name that a careless reading of the cases below would arrive at.
NAMES = {"x": 3, "u": 5, "n": 7, "e": 11, "x1": 13, "φ": 17, "l": 19, "kp": 23, "theta": 29}
NAMES |= dict.fromkeys(["xn", "xi", "mu", "R", "V", "kg", "ex", "x2", "x21"], 31)
TEXTS = {name: str(number) for name, number in NAMES.items()}
CONFIG = """\
[system]
states = ["x", "u"]
flow = ["1", "-u"]
[parameters]
d = 0.5
[[jumps]]
guard = "x - 1"
reset = ["0", "u / 2 + d"]
[region]
bounds = { x = [0, 1], u = [-2, 2] }
"""


def value(text, scope=None):
    once = as_expression(text)
    assert as_expression(once) == once
    return to_float((scope or Scope((), TEXTS)).constant(once, ()))


@pytest.fixture
def load(tmp_path):
    def load(clean="", typed="", **overrides):
        (tmp_path / "c.toml").write_text(CONFIG.replace(clean, typed), "utf-8")
        return read_problem(tmp_path / "c.toml", overrides)

    return load


USUAL = {
    "x²": 9, "−x²": -9, "x⁻¹": 1 / 3, "x²³": 3**23, "x ²": 9, "(x + 1)²·2": 32, "x²·2": 18,
    "2^x²": 512, "sin(x)²": math.sin(3) ** 2, "x₁²": 169, "x²−1": 8, "x²–1": 8, "x²/u²": 0.36,
    "2·10⁻³": 0.002, "1.5·2": 3, "2 · 3": 6, "2×3": 6, "x₁·2": 26, "x·−u": -15, "6÷x": 2,
    "x −− u": 8, "1–x": -2, "1−2": -1, "1e−3": 0.001, "1e–3": 0.001, "x ∗∗ 2": 9, "x ∗ −u": -15,
    "x* -u": -15, "x- -u": 8, "x - - u": 8, "x^--2": 9,
    "xˆ2": 9, "2ˆx₁": 8192, "ϕ": 17, "𝜙": 17, "ℓ": 19, "kₚ": 23, "𝑥": 3, "2*𝜋": 2 * math.pi,
    "（ｘ＋１）＊２．５": 10, "𝟐": 2, "the\u00adta": 29, "x\u200b²\u2060": 9, "x\u00a0+\u20091": 4,
    "x^-1": 1 / 3, "x^ - 1": 1 / 3, "x*-u": -15, "x * - u": -15,
}  # fmt: skip
REFUSED = {
    "before the jump": ["u⁻ + 1", "u⁺ - 1", "u₋ + 1", "xᵢ₊₁", "u^- + 1", "u^+ − 1", "u⁺²", "x¹⁺²"],
    r"power with \^": ["xⁿ", "eˣ", "2ⁿ", "1ᵉ3", "x^2³", "x²^3", "x²**3", "x¹·⁵", "x² ³", "x²⁻¹"]
    + ["x¹/²", "x⁽²⁾", "1e3²", "²", "x²ˆ3", "xˆ2³"],
    "after this superscript": ["sin²(x)", "tan⁻¹(x)", "x²₁", "x²1", "x².5", "x²e1", "x²ⁿ"],
    "part of a name": ["10₂", "1e₃", "1.e₃", "1ₑ3", "1e-₃", "x + ₁", "xˆ2₁"],
    "fraction": ["2½", "1⁄2", "½*x"],
    "plain digits": ["⑴", "⒈5", "①", "Ⅴ", "㎏", "1․5", "x ± 1", "√x"],
    "x_dot": ["x′", "x″", "x˙"],
    "radians": ["30°", "30º"],
    "decimal point": ["0·5", "x^2⋅5", "1 + 9∙81"],
    "range": ["1–2", "0.1 — 0.2", "−2–1e3"],
    "invisible": ["x\u00ad1", "\u00ad1", "1 \u200f- 2", "\u202e1 - 2", "2\u20623"],
    "in a row": ["x××2", "x*·5", "x·*2"],
    "starred": ["x∗ − u", "x* - u"],
    "belong to the name": ["u− + x", "u- + x", "u– +x", "u− − x", "u+ - x", "u−+x"],
    "hat": ["xˆ − 1"],
    "product with e": ["2𝑒−3"],
    r"exp\(x\)": ["ℯ^x", "ⅇ"],
    "another style": ["𝐱", "ℝ", "xᵢ", "mᵤ"],
    "unknown name": ["ϖ", "𝜛", "ℼ", "pᵢ"],
    "٣": ["٣", "1٣"],
}


@pytest.mark.parametrize("text", USUAL)
def test_usual_meanings(text):
    assert value(text) == pytest.approx(USUAL[text], rel=1e-14)


@pytest.mark.parametrize(("words", "text"), [(k, t) for k, each in REFUSED.items() for t in each])
def test_refusals_say_what_to_write(words, text):
    with pytest.raises(InputError, match=words):
        value(text)


def is_changed(character):
    """By Unicode, or as something other than a letter, a symbol or an unassigned code."""
    kind = unicodedata.category(character)
    if kind in ("Cn", "Co", "Cs"):
        return False
    return bool(unicodedata.decomposition(character)) or kind not in ("Lo", "So", "Mn", "Mc")


def test_no_character_changes_unless_unicode_names_it_as_what_it_becomes():
    signs = {
        "-": ("MINUS", "HYPHEN", "DASH"),
        "*": ("ASTERISK", "MULTIPLICATION", "DOT", "BULLET OPERATOR"),
        "/": ("DIVISION", "SOLIDUS"),
        "<=": ("LESS-THAN",),
        ">=": ("GREATER-THAN",),
        "": ("ZERO WIDTH", "JOINER", "LEFT-TO-RIGHT MARK"),
    }
    others = []
    for character in map(chr, range(128, sys.maxunicode + 1)):
        if not is_changed(character):
            others += [character] * (unicodedata.category(character) not in ("Cn", "Co", "Cs"))
            continue
        read = plain(character)
        assert plain(read) == read and plain_word(plain_word(character)) == plain_word(character)
        if read == unicodedata.normalize("NFC", character) or character.isspace():
            continue
        name = unicodedata.name(unicodedata.normalize("NFC", character)[0])
        style = unicodedata.decomposition(character).partition(" ")[0]
        if read in signs:
            assert style not in ("<super>", "<sub>") and any(each in name for each in signs[read])
        else:
            assert unicodedata.normalize("NFKC", read) == unicodedata.normalize("NFKC", character)
            is_letter = style in ("<font>", "<compat>") and character.isalpha()
            assert is_letter or style in ("<wide>", "<small>") or character.isdecimal(), name
    assert plain_word(" ".join(others)) == " ".join(others)


def test_no_character_acts_as_an_operator_or_a_digit_that_it_is_not():
    scope, found = Scope((), {"x": "3", "u": "5"}), {}
    for character in filter(is_changed, map(chr, range(128, sys.maxunicode + 1))):
        for form in ("x{} + u", "7{}2"):
            try:
                found[form, character] = value(form.format(character), scope)
            except InputError:
                continue
    for (form, character), number in found.items():
        name = unicodedata.name(unicodedata.normalize("NFC", character), "")
        digit = unicodedata.digit(character, None)
        if form == "7{}2" and character.isdecimal():
            assert number == 702 + 10 * digit
        elif digit is not None:
            assert "SUPERSCRIPT" in name and number == 3**digit + 5
        else:
            plain_signs = {"PLUS": "+", "MINUS": "-", "HYPHEN": "-", "DASH": "-", "STOP": "."}
            plain_signs |= {"DIVISION": "/", "SOLIDUS": "/", "CIRCUMFLEX": "**", "LETTER E": "e"}
            plain_signs |= dict.fromkeys(["ASTERISK", "MULTIPLICATION", "DOT", "BULLET"], "*")
            sign = next((sign for word, sign in plain_signs.items() if word in name), "")
            assert "SCRIPT" not in name
            assert number == pytest.approx(eval(form.format(sign), {"x": 3, "u": 5})), name
    assert len(found) > 100


def test_reading_twice_changes_nothing_and_a_name_reads_alike_everywhere():
    pieces = [*"xpe12.^*-( ²⁻₁ᵢⁿ·×∗ˆ–−𝑒ϕ＊２", "\u00ad", "\u200b", "\u200f", "\u0307", "ab"]
    generator = random.Random(0)
    texts = map("".join, itertools.product(pieces, repeat=2))
    for text in [*texts, *("".join(generator.choices(pieces, k=5)) for _ in range(8000))]:
        assert plain(plain(text)) == plain(text)
        assert plain_word(plain_word(text)) == plain_word(text)
    for text in ["x₁", "pᵢ", "ϕ\u0307", "𝑥\u0307", "θᵈ", "𝐱", "ϖ", "ℏ", "x٣"]:
        assert plain(f"2·{text}²") == f"2*{as_name(text)}^2"


@pytest.mark.parametrize("name", ["u⁻", "x²", "xˆ2", "₁", "½", "xⅡ", "x′"])
def test_what_an_expression_would_read_otherwise_cannot_be_a_name(name):
    with pytest.raises(InputError, match="cannot be a name"):
        as_name(name)


def test_names_that_only_look_like_pi_leave_it_alone(load):
    config = load("d = 0.5", 'ϖ = 2\npᵢ = 4\nd = "ϖ * pᵢ * cos(π) * cos(pi)"').config
    assert to_float(Scope((), config["parameters"]).constant("d", ())) == pytest.approx(8)


def test_two_spellings_of_one_name_cannot_both_be_defined(load):
    with pytest.raises(InputError, match="twice"):
        load("d = 0.5", 'd = 0.5\n"x₁" = 1\nx1 = 2')


def test_mode_names_and_titles_are_text():
    modes = {name: {"flow": [1]} for name in ("u⁻", "u-", "①", "a²")}
    config = {"name": "u⁻, 2½ ²", "system": {"states": ["x"]}, "modes": modes}
    config |= {"jumps": [{"guard": "x - 1", "from": "u⁻", "to": "a²"}]}
    problem = read_problem(config | {"region": {"bounds": {"x": [0, 1]}}}, {"modes.a².flow": "2"})
    assert [mode.name for mode in problem.system.modes] == list(modes)
    assert (problem.system.name, problem.system.jumps[0].target) == (config["name"], 3)
    assert read_problem(problem.config) == problem


@pytest.mark.parametrize(
    ("clean", "typed", "words"),
    [
        ("u / 2", "0.5 * u⁻", "line 8: jumps.0.reset.1: column 8 .*before the jump"),
        ("0.5", "1₀", "line 5: parameters.d: .*subscript"),
        ("0.5", "⒈5", "line 5: parameters.d: .*digit one full stop"),
        ("0.5", "\u00ad5", "line 5: parameters.d: .*soft hyphen"),
        ("0.5", "⁻5", "line 5: parameters.d: "),
        ("[region]", "[sweep]\nd = [0，5, 1，5]\n[region]", "decimal comma"),
        ("[region]", '[region]\nwhere = "u ≤ ½"', "line 10: .*fraction"),
        ("[region]", '[region] # cut\u2028where = "u < 1"', "line 9: .*ordinary line break"),
        ("[region]", '[region] # cut\x85where = "u < 1"', "line 9: .*ordinary line break"),
        ('"-u"', r'"-\nu"', "line 3: system.flow.1: .*Write nu"),
    ],
)
def test_doubts_in_a_file_are_placed(load, clean, typed, words):
    with pytest.raises(InputError, match=words):
        load(clean, typed)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("[-2, 2]", "［－２，２］"),
        ("d = 0.5", "ｄ＝０．５ ＃ note"),
        ('"-u"', "＂-u＂"),
        ("flow", "ﬂow"),
        ("[region]", "[region] # some\u2028prose\x0c"),
    ],
)
def test_other_keyboards(load, clean, typed):
    assert load(clean, typed) == load()


@pytest.mark.parametrize("text", ["0·5", "1–2", "1₀", "{min=0·5, max=1}"])
def test_overrides_and_swept_values_are_read_alike(load, text):
    with pytest.raises(InputError, match="column"):
        load(d=text)
    (swept,) = read_problem({**load().config, "sweep": {"d": [text]}}).sweep["d"]
    with pytest.raises(InputError, match="column"):
        load(d=swept)


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64])
def test_a_float_of_any_width_stands_for_the_decimal_that_it_prints_as(load, kind):
    config = load(d=kind(0.1), **{"region.bounds.u": np.array([-0.3, 0.7], kind)}).config
    assert Fraction(config["parameters"]["d"]) == Fraction(1, 10)
    assert config["region"]["bounds"]["u"] == ["-0.3", "0.7"]


def test_plot_spells_names_as_the_config_does(tmp_path, monkeypatch):
    asked = {}
    monkeypatch.setattr(
        "gridcert.report.figures.certificate_figures", lambda _, **each: asked.update(each) or {}
    )
    flags = ["--axes", "ϕ", "x₁", "--mode", "ﬂight", "--at", "ℓ=2", "--out", str(tmp_path)]
    assert run(["plot", str(FIXTURES / "given.json"), *flags]) == 0
    assert (asked["axes"], asked["mode"], asked["at"]) == (("φ", "x1"), "flight", {"l": 2})
