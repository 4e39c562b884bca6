"""A user's text in a figure. Only a label is ever TeX, and only if Matplotlib can set it."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from matplotlib import font_manager
from matplotlib.cbook import is_math_text
from matplotlib.mathtext import MathTextParser

from gridcert.model.problem import TIME

Labels = Mapping[str, str]  # the `[labels]` table
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_WIDEST, _TALLEST = 40, 5  # in font sizes: a larger formula would squeeze the panel away


class TeX(str):
    """Text whose formulas are known to be sound."""


def _has_glyph(char: str) -> bool:
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return char.isprintable() and bool(font.get_char_index(ord(char)))


def legible(text: str, width: int = 36, lines: int = 1) -> str:
    """Text that fits, with an escape for each character that the font cannot draw."""
    if isinstance(text, TeX):
        return text
    shown = "".join(c if _has_glyph(c) else ascii(c)[1:-1] for c in text[: 2 * width * lines])
    rows = textwrap.wrap(shown.replace(" = ", "\0=\0"), width)  # never between name and value
    return "\n".join(rows[:lines]).replace("\0", " ") + ("..." if len(rows) > lines else "")


def setting(text: str) -> dict[str, Any]:
    """Matplotlib's options for this text. It never runs LaTeX, which can read and write files."""
    return LITERAL | {"parse_math": isinstance(text, TeX)}


@lru_cache(256)
def _can_be_set(text: str) -> bool:
    if not (is_math_text(text) and all(map(_has_glyph, text))):
        return False
    try:
        box = MathTextParser("path").parse(text, 72, font_manager.FontProperties(size=10))
    except Exception:  # its parser raises errors of many kinds
        return False
    return bool(0 < box.width <= 10 * _WIDEST and 0 < box.height <= 10 * _TALLEST)


def as_label(text: str) -> str:
    return TeX(text) if _can_be_set(text) else text


def label_of(labels: Labels, name: str) -> str:
    """The axis label of a state, a parameter or a swept key."""
    own = name.removeprefix("parameters.").removeprefix("definitions.")
    return as_label(labels[own]) if own in labels else name


def time_label(labels: Labels) -> str:
    return as_label(labels.get(TIME, "time"))


def joined(before: str, label: str, after: str = "") -> str:
    """Our own words around a label."""
    text = before + label + after
    return as_label(text) if isinstance(label, TeX) else text


def assignments(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
