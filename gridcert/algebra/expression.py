"""Exact scalar expressions, as a graph in which equal subexpressions are one object.

A model is written once as expressions, and then run on floats (`floats`), traced by JAX
(`derivative`) or enclosed (`proof`).
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any
from weakref import WeakValueDictionary

from gridcert.support.budget import check_deadline

FUNCTIONS = ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "atan")
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}
PARTIAL_OPERATIONS = frozenset({"div", "tan", "log", "sqrt", "factor"})
# Arb evaluates constants, and knows none of these: a spline of constants stays a step to run.
_NEVER_CONSTANT = frozenset(
    {"variable", "spline", "preimage", "factor", "switch", "exprel", "sinc"}
)
_LARGEST_FOLDED_BITS = 4096  # beyond this, exact rationals cost more than their enclosures


class Expr:
    """One node. Make nodes with `number`, `variable`, `build`, `power` or the operators.

    `op` is "number" (`data` is a Fraction), "pi", "variable" (`data` is its name), "power"
    (`data` is an integer above 1), a key of ARITHMETIC, one of FUNCTIONS, "switch" (see
    `switches`), "exprel" or "sinc" (`data` counts derivatives), or an operation with several
    results ("spline", "preimage", and "solve" after "factor"), of which "item" picks one.

    The operators take `0 * x` to be 0 even where x is undefined, which keeps derivatives small.
    What the user wrote must go through `build`, which never hides a pole.
    """

    __slots__ = ("__weakref__", "args", "constant", "data", "op", "smooth", "total")
    op: str
    args: tuple[Expr, ...]
    data: Any
    constant: bool  # holds no variable, and no operation that Arb lacks
    smooth: bool  # holds no switch
    total: bool  # defined for all values of its variables

    def __add__(self, other: Operand) -> Expr:
        return build("add", self, as_expr(other))

    def __sub__(self, other: Operand) -> Expr:
        return build("sub", self, as_expr(other))

    def __rsub__(self, other: Operand) -> Expr:
        return as_expr(other) - self

    def __mul__(self, other: Operand) -> Expr:
        other = as_expr(other)
        return ZERO if self is ZERO or other is ZERO else build("mul", self, other)

    def __truediv__(self, other: Operand) -> Expr:
        return ZERO if self is ZERO else build("div", self, as_expr(other))

    def __rtruediv__(self, other: Operand) -> Expr:
        return as_expr(other) / self

    def __neg__(self) -> Expr:
        return build("neg", self)

    __radd__ = __add__
    __rmul__ = __mul__

    def __reduce__(self) -> tuple[Any, ...]:
        return node, (self.op, self.args, self.data)

    def __repr__(self) -> str:
        return f"Expr({self.op}, {self.data})" if self.data is not None else f"Expr({self.op})"


Operand = Expr | int | float | Fraction
_nodes: WeakValueDictionary[Hashable, Expr] = WeakValueDictionary()


def node(op: str, args: Sequence[Expr] = (), data: Hashable = None) -> Expr:
    """The one node with this operation, arguments and data, not simplified."""
    args = tuple(args)
    key = (op, tuple(map(id, args)), data)  # a live node keeps its arguments' ids from reuse
    found = _nodes.get(key)
    if found is None:
        found = Expr()
        found.op, found.args, found.data = op, args, data
        found.constant, found.smooth = op not in _NEVER_CONSTANT, op != "switch"
        found.total = op not in PARTIAL_OPERATIONS
        for arg in args:
            found.constant &= arg.constant
            found.smooth &= arg.smooth
            found.total &= arg.total
        _nodes[key] = found
    return found


def number(value: int | float | Fraction) -> Expr:
    """An exact rational. A float stands for its exact binary value."""
    return node("number", data=Fraction(value))


def variable(name: str | int) -> Expr:
    """A state or an uncertain parameter (a string), or a coordinate of a chart (an integer)."""
    return node("variable", data=name)


def as_expr(value: Operand) -> Expr:
    return value if isinstance(value, Expr) else number(value)


ZERO, ONE, PI = number(0), number(1), node("pi")


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def build(op: str, *args: Expr) -> Expr:
    """An arithmetic operation or a function, simplified without changing where it is defined."""
    first, last = args[0], args[-1]
    if op in ARITHMETIC and first.op == last.op == "number":
        values = [arg.data for arg in args]
        if sum(map(_bits, values)) <= _LARGEST_FOLDED_BITS and (op != "div" or values[1]):
            return number(ARITHMETIC[op](*values))
    if op == "neg" and first.op == "neg":
        return first.args[0]
    if (op in ("add", "sub") and last is ZERO) or (op in ("mul", "div") and last is ONE):
        return first
    if (op == "add" and first is ZERO) or (op == "mul" and first is ONE):
        return last
    if op == "sub" and first is ZERO:
        return build("neg", last)
    if op == "mul" and ZERO in args and first.total and last.total:
        return ZERO
    return node(op, args)


def power(base: Expr, exponent: Expr | int) -> Expr:
    """`base ^ exponent`. Unless the exponent is a whole number, the base must be positive."""
    exponent = as_expr(exponent)
    if exponent.op != "number" or exponent.data.denominator != 1:
        if exponent is number(Fraction(1, 2)):
            return build("sqrt", base)
        return build("exp", build("mul", exponent, build("log", base)))
    whole = int(exponent.data)
    if whole < 0:
        return build("div", ONE, power(base, -whole))
    if whole == 0:
        return build("add", ONE, build("mul", ZERO, base))
    if base.op == "number" and _bits(base.data) * whole <= _LARGEST_FOLDED_BITS:
        return number(base.data**whole)
    return base if whole == 1 else node("power", (base,), whole)


def walk(
    roots: Iterable[Expr], into_constants: bool = True, known: Sequence[Expr] = ()
) -> list[Expr]:
    """Every node under the roots, once, each after its arguments. It stops short of the `known`."""
    check_deadline()
    order: dict[Expr, None] = dict.fromkeys(known)
    skipped = len(order)
    path, unseen = list[Expr](), [iter(roots)]  # the roots, and the arguments of each on the path
    while unseen:
        for current in unseen[-1]:
            if current in order:
                continue
            if current.args and (into_constants or not current.constant):
                path.append(current)
                unseen.append(iter(current.args))
                break
            order[current] = None
        else:
            unseen.pop()
            if path:
                order[path.pop()] = None
    return list(order)[skipped:]


def rebuilt(old: Expr, args: Sequence[Expr]) -> Expr:
    """The same operation, on other arguments."""
    if old.op in ARITHMETIC or old.op in FUNCTIONS:
        return build(old.op, *args)
    return node(old.op, args, old.data)


def substitute(roots: Sequence[Expr], values: Mapping[Expr, Expr]) -> list[Expr]:
    """The roots with some nodes, usually variables, replaced."""
    new = dict(values)
    for old in walk(roots, into_constants=False):
        if old in new:
            continue
        new[old] = old if old.constant else rebuilt(old, [new[arg] for arg in old.args])
    return [new[root] for root in roots]
