"""The meaning of expressions: a config's names, and the Expr that a text stands for."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from flint import arb

from gridcert.algebra.constants import BITS, apply_to_balls, precision
from gridcert.algebra.expression import PI, Expr, build, number, variable
from gridcert.algebra.system import CLOCK, Inequality, Range
from gridcert.model.arrays import Value, entries_of, kind_of, stacked
from gridcert.model.doubts import remedy_for_name
from gridcert.model.mistakes import Key, KeyedError, at_key, quoted, suggestion
from gridcert.model.operations import OUTRANKED, apply
from gridcert.model.parser import Term, comparisons, mistake_at, parse
from gridcert.support import limits
from gridcert.support.errors import InputError

_BUILT_IN = {"pi": PI, "π": PI}  # a user's own name takes their place
_TERMS_A_BEZIER_POINT = 10
_OVERFLOW = arb(2**1024)


class _Meaning(NamedTuple):
    value: Value
    variables: frozenset[str] = frozenset()  # as written, even those that cancel
    expanded_terms: int = 1


def texts_of(formula: Any, key: Key) -> Iterator[tuple[Key, str]]:
    """Each text in a formula, which may be a list or a table, with its key."""
    if isinstance(formula, str):
        yield key, formula
        return
    for part, entry in enumerate(formula) if isinstance(formula, list) else formula.items():
        yield from texts_of(entry, (*key, part))


def _number(value: Value) -> Expr:
    if not isinstance(value, Expr):
        raise InputError(
            f"this is {kind_of(value)}, where one number belongs. Pick one, as in a[0]."
        )
    return value


class Scope:
    """States, parameters and definitions. The last two may use each other in any order."""

    def __init__(
        self,
        states: Collection[str] = (),
        parameters: Mapping[str, Any] | None = None,
        definitions: Mapping[str, Any] | None = None,
    ) -> None:
        self._states = frozenset(states)
        self._meanings = {name: _Meaning(variable(name), frozenset([name])) for name in states}
        self._balls: dict[Expr, Any] = {}  # every node checked so far; None unless constant
        self._term_count = self._node_count = 0
        parameters = parameters or {}
        spans = {name: ends for name, ends in parameters.items() if isinstance(ends, dict)}
        with at_key(("parameters",)):
            limits.require_at_most(len(spans), limits.MAX_RANGES, "ranges")
        self._meanings |= {name: _Meaning(variable(name), frozenset([name])) for name in spans}
        self._names = {*states, *parameters, *(definitions or ())}
        self._define(self._formulas(parameters, definitions or {}))
        self.ranges = tuple(self._range(name, ends) for name, ends in spans.items())

    def expression(self, text: str, key: Key, states: Collection[str] = ()) -> Expr:
        """An expression of parameters and of these states."""
        value = self.value(text, key, states)
        with at_key(key):
            return _number(value)

    def value(self, text: str, key: Key, states: Collection[str] = ()) -> Value:
        """The same, but it may be a vector or a matrix."""
        with at_key(key):
            return self._restrict(self._evaluate(text, self._parse(text)), states)

    def constant(self, text: str, key: Key) -> Expr:
        with at_key(key):
            meaning = self._evaluate(text, self._parse(text))
            if meaning.variables:
                name = min(meaning.variables)
                raise InputError(f"must be a constant, but depends on {name!r}. Use a number.")
            return _number(meaning.value)

    def side(self, text: str, span: tuple[int, int], key: Key, states: Collection[str]) -> Value:
        """The value of one side of an inequality."""
        with at_key(key):
            return self._restrict(self._evaluate(text, self._parse(text, span)), states)

    def inequalities(self, text: str, key: Key, states: Collection[str]) -> list[Inequality]:
        """One for each link of the chain."""
        found = []
        with at_key(key):
            for link in comparisons(text):
                left, right = (_number(self.side(text, span, key, states)) for span in link[:2])
                value = build("sub", *((left, right) if link.left_is_larger else (right, left)))
                self._check_constants(value)
                found.append(Inequality(value, text[link.left[0] : link.right[1]].strip()))
        return found

    def _formulas(
        self, parameters: Mapping[str, Any], definitions: Mapping[str, Any]
    ) -> dict[str, tuple[Key, Any]]:
        formulas: dict[str, tuple[Key, Any]] = {}
        for table, entries in (("parameters", parameters), ("definitions", definitions)):
            for name, text in entries.items():
                if name in self._states or (table == "definitions" and name in parameters):
                    other = "state" if name in self._states else "parameter"
                    raise KeyedError(
                        (table, name), f"defined twice: {name!r} is also a {other}. Rename one."
                    )
                if not isinstance(text, dict):
                    formulas[name] = ((table, name), text)
        return formulas

    def _define(self, formulas: Mapping[str, tuple[Key, Any]]) -> None:
        terms, needs = dict[Key, Sequence[Term]](), {name: list[str]() for name in formulas}
        for name, (home, formula) in formulas.items():
            for key, text in texts_of(formula, home):
                with at_key(key):
                    terms[key] = self._parse(text)
                needs[name] += [t.data for t in terms[key] if t.op == "name" and t.data in formulas]
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            raise KeyedError(
                formulas[circle[0]][0],
                f"defined in a circle: {quoted(' -> '.join(circle), 200)}. "
                "Write one of these without the others.",
            ) from None
        for name in order:
            key, formula = formulas[name]
            self._meanings[name] = self._meaning_of(formula, key, terms)
            if key[0] == "parameters":
                with at_key(key):
                    _number(self._restrict(self._meanings[name], ()))

    def _meaning_of(self, formula: Any, key: Key, terms: Mapping[Key, Sequence[Term]]) -> _Meaning:
        if isinstance(formula, str):
            with at_key(key):
                return self._evaluate(formula, terms[key])
        parts = [self._meaning_of(each, (*key, k), terms) for k, each in enumerate(formula)]
        with at_key(key):
            value = stacked([each.value for each in parts])
        variables = frozenset[str]().union(*(each.variables for each in parts))
        return _Meaning(value, variables, max(each.expanded_terms for each in parts))

    def _range(self, name: str, ends: Mapping[str, str]) -> Range:
        key = ("parameters", name)
        if len(ends) < 2:
            raise KeyedError(key, "a range needs both ends. Write { min = ..., max = ... }.")
        low, high = (self.constant(ends[end], (*key, end)) for end in ("min", "max"))
        if not self._balls[low] < self._balls[high]:
            raise KeyedError(key, "min must be below max. For one value, give a plain number.")
        return Range(name, low, high)

    def _parse(self, text: str, span: tuple[int, int] | None = None) -> Sequence[Term]:
        terms = parse(text, span)
        bezier_points = sum(term.data for term in terms if term.op == "bezier")
        self._term_count += len(terms) + _TERMS_A_BEZIER_POINT * bezier_points
        limits.require_at_most(self._term_count, limits.MAX_TERMS, "terms in all expressions")
        return terms

    def _evaluate(self, text: str, terms: Sequence[Term]) -> _Meaning:
        stack: list[Value] = []
        variables: set[str] = set()
        expanded_terms = len(terms)
        for term in terms:
            op, data, position, _ = term
            try:
                if op == "number":
                    stack.append(number(data))
                elif op == "name":
                    meaning = self._look_up(data)
                    stack.append(meaning.value)
                    variables |= meaning.variables
                    expanded_terms += meaning.expanded_terms - 1
                elif op in OUTRANKED and op in self._names:
                    raise InputError(
                        f"{op!r} is a name of this config, and so no function. Rename it, or for a "
                        "product put '*' before the bracket."
                    )
                else:
                    stack[-data:] = [apply(term, stack[-data:])]
                for entry in entries_of(stack[-1]):
                    self._check_constants(entry)
            except InputError as error:
                raise mistake_at(text, position, str(error)) from None
        limits.require_at_most(
            expanded_terms, limits.MAX_EXPANDED_TERMS, "terms once definitions are written out"
        )
        return _Meaning(stack[0], frozenset(variables), expanded_terms)

    def _look_up(self, name: str) -> _Meaning:
        if name in self._meanings:
            return self._meanings[name]
        if name in _BUILT_IN:
            return _Meaning(_BUILT_IN[name])
        if name.lower() in ("inf", "infinity", "nan"):
            raise InputError(f"{name} is not a finite number. Give a finite one.")
        remedy = remedy_for_name(name) or suggestion(name, [*self._meanings, "pi"])
        if name == CLOCK:
            remedy = "For the time, give the forcing's period under [system]."
        raise InputError(
            f"unknown name {quoted(name)}. {remedy} "
            "A new name goes in [parameters] or [definitions]."
        )

    def _restrict(self, meaning: _Meaning, states: Collection[str]) -> Value:
        if foreign := (meaning.variables & self._states).difference(states):
            remedy = f"Use only {', '.join(states)}." if states else "Use numbers and parameters."
            raise InputError(
                f"depends on the state {min(foreign)!r}, which is not available here. {remedy}"
            )
        return meaning.value

    def _check_constants(self, root: Expr) -> None:
        """Refuse any new part of the expression that is undefined whatever the states are."""
        if root in self._balls:
            return
        for arg in root.args:  # shallow: only the nodes of one operation are new
            self._check_constants(arg)
        self._node_count += 1
        limits.require_at_most(self._node_count, limits.MAX_NODES, "operations in all expressions")
        balls = [self._balls[arg] for arg in root.args]
        if root.op == "div" and root.args[1].constant and balls[1].contains(0):
            raise InputError("division by zero. Check the numbers and parameters in the divisor.")
        ball = None
        if root.constant:
            with precision(BITS):
                ball = apply_to_balls(root, balls)
            if not ball.is_finite():
                raise InputError(f"{root.op} is undefined at this value. Check its argument.")
            if not abs(ball) < _OVERFLOW:
                raise InputError("this value is beyond 1.8e308. Rescale it.")
        self._balls[root] = ball
