"""The `require` lists of a normalised config, as Requirements."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gridcert.algebra.derived.clauses import clauses_of
from gridcert.algebra.expression import Expr, build, variable
from gridcert.algebra.identities import variables_of
from gridcert.algebra.system import Requirement
from gridcert.model.arrays import Value, entries_of, kind_of
from gridcert.model.mistakes import Key, at_key
from gridcert.model.parser import comparisons
from gridcert.model.scope import Scope
from gridcert.support import limits
from gridcert.support.errors import InputError


def _side_by_side(left: Value, right: Value) -> list[tuple[Expr, Expr]]:
    """A number is compared with each entry of a vector."""
    shapes = {np.shape(each) for each in (left, right)} - {()}  # type: ignore[arg-type]
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise InputError(
            f"{kind_of(left)} cannot be compared with {kind_of(right)}. Pick an entry, as in a[0]."
        )
    lefts, rights = entries_of(left), entries_of(right)
    count = max(len(lefts), len(rights))
    return list(zip(lefts * (count // len(lefts)), rights * (count // len(rights)), strict=True))


def _chain(text: str, key: Key, states: Sequence[str], scope: Scope) -> Iterator[Requirement]:
    links, own = list(comparisons(text)), set(map(variable, states))
    spans = [links[0].left, *(link.right for link in links)]
    sides = [(text[slice(*span)].strip(), scope.side(text, span, key, states)) for span in spans]
    parameters = [variable(each.name) for each in scope.ranges]
    for index, (link, pair) in enumerate(zip(links, pairwise(sides), strict=True)):
        (first, left), (second, right) = pair
        whole = text[link.left[0] : link.right[1]].strip()
        for entry, values in enumerate(_side_by_side(left, right)):
            margin = build("sub", *(values if link.left_is_larger else values[::-1]))
            # The quantity is the middle of a chain, or else the side that moves.
            is_right = index == 0 and (len(links) > 1 or not variables_of(values[0]) & own)
            suffix = "" if isinstance(left, Expr) and isinstance(right, Expr) else f" [{entry}]"
            yield Requirement(
                whole + suffix,
                margin,
                clauses_of(margin, link.is_strict, parameters),
                (second if is_right else first) + suffix,
                *(values[::-1] if is_right else values),
            )


def requirements(
    table: Mapping[str, Any], key: Key, states: Sequence[str], scope: Scope
) -> tuple[Requirement, ...]:
    """Those of a mode's table, or of a jump's."""
    found: list[Requirement] = []
    for index, text in enumerate(table.get("require", ())):
        with at_key(place := (*key, "require", index)):
            for each in _chain(text, place, states, scope):
                found.append(each)
                count = sum(len(one.clauses) for one in found)
                limits.require_at_most(count, 4 * limits.MAX_CLAUSES, "cases in one `require`")
    return tuple(found)
