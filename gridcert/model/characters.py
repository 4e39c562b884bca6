"""The characters beyond ASCII that stand for another. Any that is not listed stands for itself.

Unicode's own list, NFKC, is too generous for mathematics: it makes u⁻ into u−, and ϖ into π.
"""

import unicodedata
from collections.abc import Iterable

RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
LOWERED = "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓₔᵦᵧᵨᵩᵪ"
ACCENTS = "\u0300-\u036f"  # a range, for a character class
DASHES = "\u2012\u2013\u2014"  # unlike the minus sign and hyphens, these also mark ranges
DOTS = "\u00b7\u2219\u22c5"
CIRCUMFLEX = "\u02c6"  # what a PDF gives for ^, and also for the hat of a letter
SOFT_HYPHEN, RIGHT_TO_LEFT_MARK = "\u00ad", "\u200f"
_MATHEMATICAL = "".join(map(chr, range(0x1D400, 0x1D800)))
# Variables are set in these as a matter of course. Bold, script and the rest mark other things.
_ORDINARY_FONTS = ("MATHEMATICAL ITALIC", "MATHEMATICAL SANS-SERIF", "MATHEMATICAL MONOSPACE")


def _decomposed(characters: Iterable[str]) -> dict[int, str]:
    """By one step only, which takes an italic ϖ to ϖ."""
    codes = {ord(each): unicodedata.decomposition(each).split()[1:] for each in characters}
    return {key: "".join(chr(int(code, 16)) for code in parts) for key, parts in codes.items()}


def _is_ordinary_letter(character: str) -> bool:
    name = unicodedata.name(character, "")
    return character.isalpha() and name.startswith(_ORDINARY_FONTS) and "BOLD" not in name


ZERO_WIDTH = str.maketrans("", "", "\u200b\u200c\u200d\u200e\u2060\ufeff")
FULL_WIDTH = _decomposed(map(chr, range(0xFF01, 0xFF5F)))
SIZES = FULL_WIDTH | _decomposed([*"﹙﹚﹢﹣﹤﹥﹦", *filter(str.isdigit, _MATHEMATICAL)])
_VARIANTS = _decomposed("µϐϑϕϰϱϵϴϒℓℎℏﬀﬁﬂﬃﬄﬆĳĲ")
LETTERS = _VARIANTS | {
    key: letter.translate(_VARIANTS)
    for key, letter in _decomposed(filter(_is_ordinary_letter, _MATHEMATICAL)).items()
}
SUBSCRIPTS = _decomposed(LOWERED)
EXPONENTS = str.maketrans(RAISED_DIGITS + "⁻", "0123456789-")
MINUS_SIGNS = str.maketrans(dict.fromkeys(DASHES + "\u2010\u2011\u2212", "-"))
SIGNS = MINUS_SIGNS | str.maketrans(
    dict.fromkeys(DOTS + "×\u2217", "*")
    | dict.fromkeys("÷\u2215", "/")
    | dict.fromkeys("≤⩽≦", "<=")
    | dict.fromkeys("≥⩾≧", ">=")
)
STRAIGHT_QUOTES = str.maketrans(dict.fromkeys("“”„‟«»＂", '"') | dict.fromkeys("‘’‚‛＇", "'"))
