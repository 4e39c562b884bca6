"""The syntax of expressions. Text becomes a list of terms in postfix order; nothing is run.

The parser keeps its own stack, so no input can exhaust Python's.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from gridcert.algebra.expression import FUNCTIONS
from gridcert.algebra.functions import COMPOSED
from gridcert.model.doubts import first_doubt, remedy_for_name
from gridcert.model.literals import (
    UNSIGNED_NUMBER,
    comma_number,
    comma_remedy,
    read_decimal,
    refuse_decimal_commas,
)
from gridcert.model.mistakes import quoted
from gridcert.support import limits
from gridcert.support.errors import InputError

NAME = re.compile(r"[^\W\d][\w\u0300-\u036f]*")  # with accents, for a dotted theta
_TOKEN = re.compile(
    rf"(?P<number>{UNSIGNED_NUMBER})|(?P<call>{NAME.pattern}) ?\(|(?P<name>{NAME.pattern})"
    r"|(?P<sign>\*\*|[<>=!]+|\S)"
)
_COMPARISON_OR_BRACKET = re.compile(r"[<>=!]+|[()]")
_BINARY = {
    "+": "add",
    "-": "sub",
    "*": "mul",
    "/": "div",
    "@": "matmul",
    "^": "power",
    "**": "power",
}
_BINDING = {"add": 1, "sub": 1, "mul": 2, "div": 2, "matmul": 2, "neg": 3, "power": 4}
# Each function that takes several arguments: the fewest, the most, and how it is written.
_SEVERAL = {
    "atan2": (2, 2, "atan2(y, x)"),
    "min": (2, limits.MAX_SWITCHES, "min(a, b)"),
    "max": (2, limits.MAX_SWITCHES, "max(a, b)"),
    "if": (3, 3, "if(x > 0, a, b)"),
    "solve": (2, 2, "solve(M, b)"),
    "bezier": (2, limits.MAX_BEZIER_POINTS + 1, "bezier(t, c0, c1, ...)"),
}
_SQUARE = ("index", "list")  # what a square bracket can open
_CALLS = (*FUNCTIONS, *COMPOSED, "abs", "sign", "heaviside", *_SEVERAL)
# Functions of other languages, and how each is written here.
_ELSEWHERE = {
    **dict.fromkeys(("ln", "loge"), "log"),
    **dict.fromkeys(("heav", "step", "unitstep", "heavyside"), "heaviside"),
    **dict.fromkeys(("sgn", "signum"), "sign"),
    **dict.fromkeys(("where", "ifelse", "piecewise"), "if(x > 0, a, b)"),
    **dict.fromkeys(("clip", "clamp", "sat", "saturate"), "max(low, min(high, x))"),
    **dict.fromkeys(("pow", "power"), "x^y"),
    **dict.fromkeys(("sigmoid", "logistic", "expit"), "1 / (1 + exp(-x))"),
    **{f"arc{name[1:]}": name for name in _CALLS if name[:4] in ("asin", "acos", "atan")},
    **{f"log{base}": f"log(x) / log({base})" for base in (2, 10)},
    **{name: f"1 / {other}(x)" for name, other in (("sec", "cos"), ("csc", "sin"), ("cot", "tan"))},
    **{"sech": "1 / cosh(x)", "coth": "1 / tanh(x)", "sinc": "sin(x) / x", "relu": "max(x, 0)"},
    **{"fabs": "abs", "maximum": "max", "minimum": "min", "hypot": "sqrt(x^2 + y^2)"},
    **{"expm1": "exp(x) - 1", "log1p": "log(1 + x)", "square": "x^2", "cbrt": "x^(1/3)"},
}
_STEPWISE = ("floor", "flr", "ceil", "round", "mod", "rem", "fmod")


def _remedy_for_call(name: str) -> str:
    word = name.lower()
    if word in _CALLS or word in _ELSEWHERE:
        return f"Write {_ELSEWHERE.get(word, word)}."
    if word in _STEPWISE:
        return "Wrap a state with a jump. For a signal that repeats, give a period under [system]."
    return (
        f"The functions are {', '.join(_CALLS)}. If it is a state or a parameter, put '*' before "
        "the bracket."
    )


class Term(NamedTuple):
    op: str  # "number", "name", or an operation
    data: Any  # the Fraction, the name, or the count of operands
    position: int
    signs: tuple[str, ...] = ()  # of an `if`, between its first operands


@dataclass
class _Waiting:
    """An operator that lacks its last operand, or a bracket that is still open."""

    op: str
    position: int
    commas: list[int] = field(default_factory=list)
    signs: list[str] = field(default_factory=list)


def mistake_at(text: str, position: int, problem: str) -> InputError:
    start = max(position - 50, 0)
    shown = quoted(("..." if start else "") + text[start:])
    return InputError(f"column {position + 1} of {shown}: {problem}")


def _refuse_doubts(text: str) -> None:
    if doubt := first_doubt(text):
        raise mistake_at(text, *doubt)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.terms: list[Term] = []
        self.waiting: list[_Waiting] = []
        self.position = 0

    def run(self, start: int, end: int) -> list[Term]:
        has_operand = False
        for match in _TOKEN.finditer(self.text, start, end):
            self.position, kind = match.start(), str(match.lastgroup)
            step = self._after_operand if has_operand else self._before_operand
            has_operand = step(kind, match[kind])
            if len(self.waiting) > limits.MAX_EXPRESSION_NESTING:
                raise InputError(
                    f"nested deeper than the limit of {limits.MAX_EXPRESSION_NESTING}. "
                    "Move inner parts to [definitions]."
                )
            limits.require_at_most(len(self.terms), limits.MAX_TERMS, "terms")
        if not has_operand:
            self.position = end
            raise InputError("a number or a name is missing here. Complete the expression.")
        self._release(0)
        if self.waiting:
            self.position = self.waiting[-1].position
            closing = "]" if self.waiting[-1].op in _SQUARE else ")"
            raise InputError(f"this bracket is never closed. Add {closing!r}.")
        return self.terms

    def _before_operand(self, kind: str, token: str) -> bool:
        if kind in ("number", "name"):
            data = Fraction(read_decimal(token)) if kind == "number" else token
            self.terms.append(Term(kind, data, self.position))
            return True
        if kind == "call" and token not in _CALLS:
            raise InputError(f"{quoted(token)} is not a function. {_remedy_for_call(token)}")
        if kind == "call" or token in ("(", "-"):
            self.waiting.append(_Waiting("neg" if token == "-" else token, self.position))
        elif token == "[":
            self.waiting.append(_Waiting("list", self.position))
        elif token != "+":
            raise InputError(f"expected a number, a name or '(', not {token!r}.")
        return False

    def _after_operand(self, kind: str, token: str) -> bool:
        if kind != "sign" or token == "(":
            remedy = remedy_for_name(token) or "For a product, write '*'."
            raise InputError(f"an operator is missing before {quoted(token)}. {remedy}")
        if token in _BINARY:
            op = _BINARY[token]
            if op != "power":  # which binds tightest, and from the right
                self._release(_BINDING[op])
            self.waiting.append(_Waiting(op, self.position))
            return False
        if token == "[":
            self.waiting.append(_Waiting("index", self.position))
            return False
        self._release(0)
        if token in ")]":
            self._close_bracket(token)
            return True
        bracket = self.waiting[-1] if self.waiting else _Waiting("(", 0)
        if token == "," and (bracket.op in _SEVERAL or bracket.op == "list"):
            bracket.commas.append(self.position)
            return False
        if token[0] in "<>=!" and bracket.op == "if" and not bracket.commas:
            bracket.signs.append(_comparison(token, bracket.signs))
            return False
        if token[0] in "<>":
            raise InputError(f"unexpected {token!r}. For a choice, write if(x > 0, a, b).")
        if token == "," and (found := comma_number(self.text, self.position)):
            raise InputError(comma_remedy(found))
        if token == "," and bracket.op == "index":
            raise InputError("unexpected ','. Write an entry of a matrix as M[0][1].")
        if token == ",":
            raise InputError(f"unexpected ','. Only {', '.join(_SEVERAL)} take several arguments.")
        raise InputError(f"unexpected {token!r}. The operators are + - * / ^ and @.")

    def _release(self, binding: int) -> None:
        """Emit the waiting operators that bind at least this tightly, back to the last bracket."""
        while self.waiting and _BINDING.get(self.waiting[-1].op, -1) >= binding:
            last = self.waiting.pop()
            self.terms.append(Term(last.op, 1 if last.op == "neg" else 2, last.position))

    def _close_bracket(self, token: str) -> None:
        if not self.waiting or (self.waiting[-1].op in _SQUARE) != (token == "]"):
            opening = "[" if token == "]" else "("
            raise InputError(f"this bracket was never opened. Remove it, or add {opening!r}.")
        bracket = self.waiting.pop()
        count = len(bracket.commas) + 1 + (bracket.op == "index")
        if bracket.op in _SEVERAL:
            self.position, (fewest, most, example) = bracket.position, _SEVERAL[bracket.op]
            if bracket.op == "bezier":
                limits.require_at_most(count - 1, limits.MAX_BEZIER_POINTS, "control points")
            if fewest < most or count > most:  # which a decimal comma may explain
                refuse_decimal_commas(self.text, bracket.commas)
            if not fewest <= count <= most or (bracket.op == "if" and not bracket.signs):
                needs = "control points" if bracket.op == "bezier" else "other arguments"
                raise InputError(f"{bracket.op} needs {needs}. Write {example}.")
        if bracket.op == "list":
            self.position = bracket.position
            limits.require_at_most(count, limits.MAX_LIST_ENTRIES, "entries in a list")
            refuse_decimal_commas(self.text, bracket.commas)
        if bracket.op != "(":
            signs = tuple(bracket.signs)
            self.terms.append(Term(bracket.op, count + len(signs), bracket.position, signs))


def _comparison(sign: str, earlier: list[str]) -> str:
    limits.require_at_most(len(earlier) + 1, limits.MAX_INEQUALITIES, "inequalities")
    if sign not in ("<", "<=", ">", ">="):
        raise InputError("compare with <, <=, > or >=.")
    if earlier and sign[0] != earlier[0][0]:
        raise InputError("the chain turns round. Write two inequalities.")
    return sign


@lru_cache(maxsize=4096)
def parse(text: str, span: tuple[int, int] | None = None) -> tuple[Term, ...]:
    """The terms of an expression, or of the part of the text that `span` marks.

    Parameters are still names in them, so they serve every value in a sweep or a continuation.
    """
    _refuse_doubts(text)
    parser = _Parser(text)
    try:
        return tuple(parser.run(*(span or (0, len(text)))))
    except InputError as error:
        raise mistake_at(text, parser.position, str(error)) from None


class Link(NamedTuple):
    """One link of a chain such as `a < x < b`, as spans of its text."""

    left: tuple[int, int]
    right: tuple[int, int]
    left_is_larger: bool
    is_strict: bool


def comparisons(text: str) -> Iterator[Link]:
    _refuse_doubts(text)
    signs, texts, depth = [], list[str](), 0
    for match in _COMPARISON_OR_BRACKET.finditer(text):
        depth += (match[0] == "(") - (match[0] == ")")
        if match[0] not in "()" and depth <= 0:  # any other belongs to an `if`
            signs.append(match)
            try:
                texts.append(_comparison(match[0], texts))
            except InputError as error:
                raise mistake_at(text, match.start(), str(error)) from None
    if not signs:
        remedy = "Compare with <, <=, > or >=, outside all brackets."
        raise InputError(f"{quoted(text)} is not an inequality. {remedy}")
    starts = [0, *(sign.end() for sign in signs)]
    ends = [*(sign.start() for sign in signs), len(text)]
    for (left, right), sign in zip(pairwise(zip(starts, ends, strict=True)), texts, strict=True):
        yield Link(left, right, sign[0] == ">", "=" not in sign)
