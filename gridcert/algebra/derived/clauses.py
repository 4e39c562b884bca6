"""A requirement with switches, taken apart into smooth clauses that imply it at every state.

Unlike a flow's switches, these split no mode: a clause is excused where its branch is not taken.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product

from gridcert.algebra.derived.cases import next_switch, signed
from gridcert.algebra.derived.removable import without_removable_poles
from gridcert.algebra.expression import ONE, Expr, build, substitute, walk
from gridcert.algebra.identities import keeping_poles, orientation, sign_of
from gridcert.algebra.switches import KINKS, branch, constant_branch
from gridcert.algebra.system import Clause
from gridcert.support import limits

_Signs = Mapping[Expr, frozenset[int]]  # for each level, the signs that it may have in a case
_ANY_SIGN = frozenset({-1, 0, 1})
_CASES = "cases in one requirement, once each switch has split it"


def _within_limit(count: int) -> None:
    limits.require_at_most(count, limits.MAX_CLAUSES, _CASES, "Write it as several inequalities.")


def _least_of(value: Expr, sign: int, depth: int = 0) -> list[Expr]:
    """Parts such that `sign * value` is the least of `sign * part`.

    So `limit - max(a, b)` needs no cases. Whatever lies too deep is left to those.
    """
    if value.smooth or depth > limits.MAX_EXPRESSION_NESTING:
        return [value]
    args, signs = value.args, []
    if value.op == "switch" and value.data in KINKS and (value.data == "min") == (sign > 0):
        parts = [part for each in args[1:] for part in _least_of(each, sign, depth + 1)]
        _within_limit(len(parts))
        return parts
    if value.op in ("add", "sub", "neg"):
        signs = {"add": [sign, sign], "sub": [sign, -sign], "neg": [-sign]}[value.op]
    elif value.op in ("mul", "div") and args[1].constant and (factor := sign_of(args[1])):
        signs = [sign * factor, sign]
    elif value.op == "mul" and args[0].constant and (factor := sign_of(args[0])):
        signs = [sign, sign * factor]
    if not signs:
        return [value]
    options = [_least_of(each, own, depth + 1) for each, own in zip(args, signs, strict=True)]
    _within_limit(len(options[0]) * (len(options[-1]) if len(options) > 1 else 1))
    return [build(value.op, *each) for each in product(*options)]


def _cases(value: Expr, signs: _Signs) -> Iterator[tuple[Expr, _Signs]]:
    """They cover every state. A step has a case of its own for the level zero."""
    if (switch := next_switch([value])) is None:
        yield value, signs
        return
    level, taken = switch.args[0], list[tuple[Expr, _Signs]]()
    if sign_of(level) is not None:
        taken.append((constant_branch(switch), signs))
    else:
        known = ((each, turn) for each in signs if (turn := orientation(level, each)))
        surface, turn = next(known, (level, 1))
        possible = signs.get(surface, _ANY_SIGN)
        groups = [{1}, {-1}, {0}]
        if switch.data in KINKS:  # at zero, either branch serves
            groups = [{0, 1}, {0, -1}] if possible == _ANY_SIGN else [set(possible)]
        elif switch.data == "heaviside":  # it has no agreed value at zero, so both must serve
            groups = [{0, 1}, {0, -1}]
        for group in (each for each in groups if each & possible):
            side = sum(group) * turn
            taken.append((branch(switch, side), {**signs, surface: possible & group}))
    for chosen, more in taken:
        yield from _cases(substitute([value], {switch: keeping_poles(chosen, level)})[0], more)


def _excuses(signs: _Signs) -> frozenset[Expr]:
    """If one of them is positive, the state is not in this case."""
    return frozenset(
        signed(level, side) for level, own in signs.items() for side in (1, -1) if side not in own
    )


def _is_tie(value: Expr, excuses: frozenset[Expr]) -> bool:
    """Whether it is never negative in its case, as the limit less a saturated torque is not."""
    return sign_of(value) == 0 or any(orientation(value, each) == -1 for each in excuses)


def clauses_of(margin: Expr, is_strict: bool, parameters: Sequence[Expr]) -> tuple[Clause, ...]:
    """Where all hold, the margin is defined and positive, or unless `is_strict` perhaps zero.

    Raises InputError if there are too many.
    """
    count = sum(each.op == "switch" for each in walk([margin], into_constants=False))
    limits.require_at_most(count, limits.MAX_SWITCHES, "switches, such as abs, max and if")
    found = (case for part in _least_of(margin, 1) for case in _cases(part, {}))
    cases = list(islice(found, limits.MAX_CLAUSES + 1))
    _within_limit(len(cases))
    clauses: list[Clause] = []
    for value, signs in cases:
        (value,), excuses = without_removable_poles([value], parameters), _excuses(signs)
        if not is_strict and _is_tie(value, excuses):
            value = keeping_poles(ONE, value)
        is_implied = any(
            each.value is value and excuses.issuperset(each.unless) for each in clauses
        )
        if not (is_implied or (value.constant and sign_of(value) == 1)):
            in_order = (signed(level, side) for level in signs for side in (1, -1))
            clauses.append(Clause(value, tuple(each for each in in_order if each in excuses)))
    return tuple(clauses)
