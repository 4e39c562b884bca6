"""The `[sweep]` table: its layout, and the values that it stands for."""

import math
from collections.abc import Iterator, Mapping
from decimal import Context
from fractions import Fraction
from typing import Any

from gridcert.algebra.floats.function import to_float
from gridcert.model.inline import write_inline
from gridcert.model.literals import decimal_text
from gridcert.model.mistakes import Key, KeyedError, at_key, dotted, suggestion
from gridcert.model.scope import Scope
from gridcert.model.settings import whole_number
from gridcert.model.values import as_expression, as_list, as_table, is_list, is_table, wrong_kind
from gridcert.support import limits
from gridcert.support.errors import InputError

_SPAN_KEYS = ("from", "to", "steps")
_SIGNIFICANT_DIGITS = 15  # of a point that is no short decimal


def _span(table: Mapping[str, Any], key: Key) -> dict[str, str]:
    for name in table:
        if name not in _SPAN_KEYS:
            raise KeyedError((*key, name), f"unknown key. {suggestion(name, _SPAN_KEYS)}")
    if len(table) < len(_SPAN_KEYS):
        raise InputError("a key is missing. Write { from = ..., to = ..., steps = ... }.")
    return {name: as_expression(table[name]) for name in _SPAN_KEYS}


def _axes(value: Any, key: Key) -> Iterator[tuple[Key, Any]]:
    """Each swept key with its list or span, however the key is nested."""
    with at_key(key):
        limits.require_at_most(len(key), limits.MAX_TABLE_NESTING, "levels of nesting")
        if is_list(value) and len(value):
            limits.require_at_most(len(value), limits.MAX_SWEEP_POINTS, "sweep points")
            yield key, [write_inline(each) for each in as_list(value)]
        elif is_list(value) or (is_table(value) and not as_table(value)):
            raise InputError("there is nothing to sweep. Give at least one value.")
        elif not is_table(value):
            raise wrong_kind(value, "a list of values, or { from = ..., to = ..., steps = ... }")
        elif any(is_list(each) or is_table(each) for each in as_table(value).values()):
            for name, each in as_table(value).items():
                yield from _axes(each, (*key, name))
        else:
            yield key, _span(as_table(value), key)


def normalise_sweep(table: Any, key: Key) -> dict[str, Any]:
    """Dotted keys, each with a list of strings or a span of them."""
    flat: dict[str, Any] = {}
    for name, value in as_table(table).items():
        for full_key, axis in _axes(value, (*key, name)):
            swept = dotted(full_key[len(key) :])
            if swept in flat:
                raise KeyedError(full_key, "swept twice. Remove one.")
            flat[swept] = axis
            limits.require_at_most(len(flat), limits.MAX_SWEEP_KEYS, "swept keys")
    return flat


def _spread(span: Mapping[str, str], steps: int, scope: Scope, key: Key) -> tuple[str, ...]:
    ends = [scope.constant(span[end], (*key, end)) for end in ("from", "to")]
    first, last = (end.data if end.op == "number" else Fraction(to_float(end)) for end in ends)
    if steps == 1 and first != last:
        raise KeyedError((*key, "steps"), "counts the points, both ends included. Use 2 or more.")
    fine, final = Context(prec=3 * _SIGNIFICANT_DIGITS), Context(prec=_SIGNIFICANT_DIGITS)
    start, stop = (fine.divide(end.numerator, end.denominator) for end in (first, last))
    gaps = max(steps - 1, 1)
    sums = (fine.fma(start, gaps - k, fine.multiply(stop, k)) for k in range(steps))
    return tuple(decimal_text(final.divide(each, gaps)) for each in sums)


def sweep_values(table: Mapping[str, Any], scope: Scope) -> dict[str, tuple[str, ...]]:
    """The values of each key of a normalised table."""
    counts = {
        name: len(axis)
        if isinstance(axis, list)
        else whole_number(
            scope, axis["steps"], ("sweep", name, "steps"), 1, limits.MAX_SWEEP_POINTS
        )
        for name, axis in table.items()
    }
    with at_key(("sweep",)):
        limits.require_at_most(math.prod(counts.values()), limits.MAX_SWEEP_POINTS, "sweep points")
    return {
        name: tuple(axis)
        if isinstance(axis, list)
        else _spread(axis, counts[name], scope, ("sweep", name))
        for name, axis in table.items()
    }
