"""Expressions as the text of a config, which parses back to the same values."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any, NamedTuple

from gridcert.algebra.expression import FUNCTIONS, Expr, walk
from gridcert.algebra.switches import KINKS
from gridcert.model.literals import fraction_text

_SUM, _PRODUCT, _NEGATION, _POWER, _ATOM = range(5)  # from the loosest binding to the tightest
_INFIX = {"add": ("+", _SUM), "sub": ("-", _SUM), "mul": ("*", _PRODUCT), "div": ("/", _PRODUCT)}
_LONGEST_INLINE = 100  # characters, which also bounds the nesting
_LONGEST_REPEATED = 8


class _Text(NamedTuple):
    text: str
    binding: int

    def at_least(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def _switch(kind: str, level: _Text, above: _Text, below: _Text) -> str:
    """With functions of several arguments, which no name of the user's can hide."""
    if kind == "sign":
        return f"if({level.text} > 0, 1, if({level.text} < 0, -1, 0))"
    if kind in KINKS:
        return f"{'min' if kind == 'min' else 'max'}({above.text}, {below.text})"
    return f"if({level.text} {kind} 0, {above.text}, {below.text})"


def _spell(current: Expr, args: Sequence[_Text]) -> _Text:
    if current.op == "number":
        text = fraction_text(current.data)
        return _Text(text, _PRODUCT if "/" in text else _NEGATION if current.data < 0 else _ATOM)
    if current.op in _INFIX:
        sign, binding = _INFIX[current.op]
        return _Text(f"{args[0].at_least(binding)} {sign} {args[1].at_least(binding + 1)}", binding)
    if current.op == "neg":
        return _Text(f"-{args[0].at_least(_POWER)}", _NEGATION)
    if current.op == "power":
        return _Text(f"{args[0].at_least(_ATOM)}^{current.data}", _POWER)
    if current.op in FUNCTIONS:
        return _Text(f"{current.op}({args[0].text})", _ATOM)
    if current.op == "switch":
        return _Text(_switch(current.data, *args), _ATOM)
    if current.op == "item":
        return _Text(f"{args[0].text}[{current.data}]", _ATOM)
    if current.op == "pi":  # a config may give the word another meaning, but not the function
        return _Text("4 * atan(1)", _PRODUCT)
    return _Text(current.data, _ATOM)


def abridged(root: Expr) -> str:
    """For a message. Dots stand for long parts, and for those that have no text of their own."""
    texts: dict[Expr, _Text] = {}
    for current in walk([root]):
        spelt = _Text("pi" if current.op == "pi" else "...", _ATOM)
        if current.op not in ("pi", "factor", "solve", "exprel", "sinc"):
            spelt = _spell(current, [texts[arg] for arg in current.args])
        is_short = current is root or len(spelt.text) <= _LONGEST_INLINE / 2
        texts[current] = spelt if is_short else _Text("...", _ATOM)
    return texts[root].text


def render(
    roots: Sequence[Expr], prefix: str, taken: Iterable[str] = ()
) -> tuple[list[str], dict[str, Any]]:
    """The text of each root, and the definitions that name their shared or long parts.

    Definitions are called `prefix_1`, `prefix_2` and so on, but for names that are taken.
    """
    nodes = walk(roots)
    used = {*taken, *(each.data for each in nodes if each.op == "variable")}
    names = (name for index in count(1) if (name := f"{prefix}_{index}") not in used)
    uses = Counter([*roots, *(arg for each in nodes for arg in each.args)])
    texts: dict[Expr, _Text] = {}
    definitions: dict[str, Any] = {}

    def named(formula: Any) -> _Text:
        definitions[name := next(names)] = formula
        return _Text(name, _ATOM)

    for current in nodes:
        args = [texts[arg] for arg in current.args]
        entries, size = [each.text for each in args], math.isqrt(len(args))
        if current.op == "factor":
            spelt = named([entries[k : k + size] for k in range(0, len(entries), size)])
        elif current.op == "solve":
            spelt = named(f"solve({entries[0]}, {named(entries[1:]).text})")
        else:
            spelt = _spell(current, args)
            longest = _LONGEST_REPEATED if uses[current] > 1 else _LONGEST_INLINE
            if current.op != "variable" and len(spelt.text) > longest:
                spelt = named(spelt.text)
        texts[current] = spelt
    return [texts[root].text for root in roots], definitions
