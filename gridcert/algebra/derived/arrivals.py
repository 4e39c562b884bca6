"""The regime in which a jump, or a crossing, leaves the state.

The arrivals of one jump cover every state, so a true trajectory never jumps where no derived one
does. What has no regime is a dead end, and no region in which one is reached can be proved.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gridcert.algebra.derived.cases import Sides, signed
from gridcert.algebra.derived.modes import Regime, SwitchedMode
from gridcert.algebra.expression import Expr, substitute
from gridcert.algebra.identities import orientation, sign_of


class Arrival(NamedTuple):
    regime: Regime | str  # or why it is a dead end
    conditions: list[Expr]  # of the state before the jump


class Landing:
    def __init__(
        self, mode: SwitchedMode, reset: Sequence[Expr], zeros: Sequence[Expr], known: Sides
    ) -> None:
        """`zeros` vanish where it jumps. `known` has the sides that it is known to land on."""
        self._mode, self._values = mode, dict(zip(mode.typed.variables, reset, strict=True))
        self._zeros = zeros
        self._signs = {level: known.get(level) or self._sign(level) for level in mode.levels}
        self.ties = [level for level, sign in self._signs.items() if sign == 0]

    def _after(self, value: Expr) -> Expr:
        return substitute([value], self._values)[0]

    def _sign(self, value: Expr) -> int | None:
        after = self._after(value)
        return 0 if any(orientation(after, each) for each in self._zeros) else sign_of(after)

    def _conditions(self, case: int, but: Expr | None) -> list[Expr] | None:
        """For landing on a case's sides, or on a surface and moving to its side. None if never."""
        found = []
        for level, sign in self._mode.sides[case].items():
            landed = self._signs[level]
            if landed == -sign:
                return None
            if level is not but and landed != sign:
                value = level if landed is None else self._mode.rate(level, case)
                found.append(signed(self._after(value), sign))
        return found

    def arrivals(self) -> Iterator[Arrival]:
        mode = self._mode
        unsteady = [level for level in self.ties if level not in mode.steady]
        surface = next((level for level in unsteady if level in mode.sticky), None)
        if surface and len(unsteady) > 1:
            yield Arrival(f"meets {' and '.join(map(mode.name, unsteady[:2]))} at once", [])
            return
        for case, sides in enumerate(mode.sides):
            if surface not in sides and (conditions := self._conditions(case, None)) is not None:
                yield Arrival(Regime(case), conditions)
        for above, below in mode.pairs(surface) if surface else ():
            assert surface is not None
            first, second = self._conditions(above, surface), self._conditions(below, surface)
            if first is not None and second is not None:
                a, b = (self._after(mode.rate(surface, case)) for case in (above, below))
                both = [*first, *second]
                yield Arrival(Regime(above), [*both, a, b])
                yield Arrival(Regime(below), [*both, -a, -b])
                yield Arrival(Regime(above, surface, below), [*both, -a, b])
                yield Arrival(f"lands where {mode.name(surface)} repels", [*both, a, -b])

    def at_a_tangent(self, guard: Expr, name: str) -> list[Arrival]:
        """If it lands on a latched guard at the rate zero: the second rate says which way it goes.

        There are none if it does not, or if the flow changes there and so may go both ways.
        """
        mode = self._mode
        if len(self.ties) != 1 or not (sign := orientation(guard, level := self.ties[0])):
            return []
        if any(mode.flows[above] != mode.flows[below] for above, below in mode.pairs(level)):
            return []
        if not all(level in sides for sides in mode.sides):
            return []
        found = []
        for case, sides in enumerate(mode.sides):
            if sides[level] != sign and (others := self._conditions(case, level)) is not None:
                regime = Regime(case, level, leaves_guard=True)
                _, speed, bend = mode.departure(regime)
                if self._sign(speed) != 0:
                    return []
                found.append(Arrival(regime, [*others, self._after(bend)]))
                reason = f"lands at rest on {name}, and is pressed into it"
                found.append(Arrival(reason, [*others, -self._after(bend)]))
        return found
