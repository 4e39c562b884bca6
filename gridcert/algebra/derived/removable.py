"""Quotients such as `x / (1 - exp(-x))`, written so that they are defined where both parts vanish.

A factor that vanishes with z becomes a power of z, times a function that does not vanish there. If
a multiple of z stands on the other side of the line, the two cancel. Every other pole stays.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import partial, reduce

from gridcert.algebra.expression import ONE, Expr, build, node, number, rebuilt, walk
from gridcert.algebra.identities import keeping_poles, ratio, variables_of

_MOST_FACTORS = 32  # in one product. Shared parts can make very many
_HIGHEST_POWER = 4
_product = partial(reduce, partial(build, "mul"))


def _factors(value: Expr, is_divisor: bool = False) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line. A divisor's own divisor stays, to keep its pole."""
    sides, waiting = (list[Expr](), list[Expr]()), [(value, is_divisor)]
    while waiting:
        current, below = waiting.pop()
        has_room = len(waiting) + sum(map(len, sides)) < _MOST_FACTORS
        op = current.op if has_room and not current.constant else None
        if op == "mul":
            waiting += [(arg, below) for arg in current.args]
        elif op == "neg":
            waiting += [(number(-1), below), (current.args[0], below)]
        elif op == "power" and current.data <= _HIGHEST_POWER:
            waiting += [(current.args[0], below)] * current.data
        elif op == "div" and (not below or current.args[1].constant):
            waiting += [(current.args[0], below), (current.args[1], not below)]
        else:
            sides[below].append(current)
    return sides


def _exprel(z: Expr) -> Expr:
    return node("exprel", [z], 0)


def _sinc(z: Expr) -> Expr:
    return node("sinc", [z], 0)


def _forms(part: Expr) -> Iterator[tuple[Expr, list[Expr], Expr]]:
    """Functions that vanish with its argument. Each is the product of the list and the last."""
    z = part.args[0]
    match part.op:
        case "exp":
            yield part - ONE, [z], _exprel(z)
            yield part - build("exp", -z), [z], build("exp", -z) * _exprel(z * 2) * 2
        case "tanh":
            yield part, [z], _exprel(z * 2) * 2 / (build("exp", z * 2) + ONE)
        case "sin":
            yield part, [z], _sinc(z)
        case "tan":
            yield part, [z], _sinc(z) / build("cos", z)
        case "cos":
            yield ONE - part, [z, z], _sinc(z / 2) * _sinc(z / 2) / 2


def _multiple(top: Expr, bottom: Expr, parameters: Collection[Expr]) -> Expr | None:
    """Without a state, anything would be a multiple of anything, at the price of a new pole."""
    return ratio(top, bottom, parameters if variables_of(bottom) - {*parameters} else ())


def _split(factor: Expr, parameters: Collection[Expr]) -> tuple[list[Expr], Expr] | None:
    """A factor as copies of some z, and the rest."""
    terms = factor.args if factor.op in ("add", "sub") else (factor,)
    parts = [part for term in terms for part in _factors(term)[0] if not part.constant]
    for part in parts if len(parts) <= 2 else ():
        for function, zeros, rest in _forms(part) if part.args else ():
            if (multiple := _multiple(factor, function, parameters)) is not None:
                return zeros, keeping_poles(build("mul", multiple, rest), factor)
    return None


def _cancelled(own: list[Expr], other: list[Expr], parameters: Collection[Expr]) -> bool:
    """Cancels one factor of the first side against the second, in place, if it can."""
    for index, factor in enumerate(own):
        if factor.constant or (split := _split(factor, parameters)) is None:
            continue
        zeros, rest = split
        for place, opposite in enumerate(other):
            theirs, their_rest = _split(opposite, parameters) or ([opposite], ONE)
            if not opposite.constant and (multiple := _multiple(theirs[0], zeros[0], parameters)):
                count = min(len(zeros), len(theirs))
                own[index : index + 1] = [rest, *zeros[count:]]
                multiple = keeping_poles(multiple, theirs[0])
                other[place : place + 1] = [their_rest, *[multiple] * count, *theirs[count:]]
                while zeros[count:] and _cancel_plainly(own, other, zeros[0], parameters):
                    count += 1
                return True
    return False


def _cancel_plainly(
    own: list[Expr], other: list[Expr], z: Expr, parameters: Collection[Expr]
) -> bool:
    for place, opposite in enumerate(other):
        if not opposite.constant and (multiple := _multiple(opposite, z, parameters)):
            own.remove(z)
            other[place] = keeping_poles(multiple, opposite)
            return True
    return False


def without_removable_poles(roots: Sequence[Expr], parameters: Collection[Expr]) -> list[Expr]:
    """Equal to the roots wherever those are defined. `parameters` are the uncertain ones."""
    new: dict[Expr, Expr] = {}
    for old in walk(roots, into_constants=False):
        new[old] = old if old.constant else rebuilt(old, [new[arg] for arg in old.args])
        if old.op in ("mul", "div") and not (old.constant or old.total):
            top, bottom = _factors(new[old])
            while not all(each.constant for each in bottom) and (
                _cancelled(bottom, top, parameters) or _cancelled(top, bottom, parameters)
            ):
                new[old] = build("div", _product(top, ONE), _product(bottom, ONE))
    return [new[root] for root in roots]
