"""A mode's equations as the integrator needs them, and the test that a jump stays silent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from gridcert.algebra.derivative import jacobian
from gridcert.algebra.expression import Expr
from gridcert.algebra.system import HybridSystem, Requirement, Transition
from gridcert.proof.enclosure.evaluation import enclose
from gridcert.proof.enclosure.taylor import Taylor, lower_bound, upper_bound
from gridcert.proof.flow.sets import Matrix, are_defined
from gridcert.proof.kernel.rows import Rows, any_of, as_rows, product


@dataclass(frozen=True)
class Surface:
    """Where `level` is zero. It is a jump's guard, or with no `jump` the section."""

    level: Expr
    gradient: tuple[Expr, ...]
    rate: Expr
    jump: Transition | None
    number: int | None  # of that jump

    @property
    def conditions(self) -> list[Expr]:
        """A jump fires where its level is zero and these are all positive."""
        return [self.rate, *(each.value for each in (self.jump.when if self.jump else ()))]


class Coordinates:
    """Encloses expressions of these variables."""

    def __init__(self, states: Sequence[Expr]) -> None:
        self.states, self.size = list(states), len(states)

    def at(self, outputs: Sequence[Expr], states: Sequence[Taylor]) -> list[Taylor]:
        return enclose(outputs, self.states, states)

    def slopes(self, outputs: Sequence[Expr], states: Sequence[Taylor]) -> Matrix:
        entries = self.at(list(jacobian(outputs, self.states).flat), states)
        return [entries[k : k + self.size] for k in range(0, len(entries), self.size)]


class Equations(Coordinates):
    """One mode's equations. `surfaces` has its guards, and then the section if that lies in it."""

    def __init__(self, system: HybridSystem, mode: int, section: Expr | None) -> None:
        super().__init__(system.modes[mode].variables)
        self.flow, self._barred = system.modes[mode].flow, system.modes[mode].barred
        self.require = system.modes[mode].require
        self.guards = [
            self._surface(j.guard, j, k) for k, j in enumerate(system.jumps) if j.source == mode
        ]
        self.surfaces = self.guards + (
            [] if section is None else [self._surface(section, None, None)]
        )

    def _surface(self, level: Expr, jump: Transition | None, number: int | None) -> Surface:
        gradient = jacobian([level], self.states)[0]
        return Surface(level, tuple(gradient), gradient @ self.flow, jump, number)

    def smooth(self, states: Sequence[Taylor]) -> Rows:
        """Whether the flow and all that decides a jump are smooth here, and no state is barred."""
        parts = [part for each in self.guards for part in (each.level, each.rate)]
        parts += [part for each in self.guards if each.jump for part in each.jump.typed_when]
        tests = [are_defined(self.at([*self.flow, *parts], states))]
        for each in self._barred:
            signed = [*each.surfaces, *(-level for level in each.surfaces), *each.unless]
            tests.append(any_of(lower_bound(model) > 0 for model in self.at(signed, states)))
        return product(tests)

    def skips_nothing(self, surface: Surface, states: Sequence[Taylor]) -> Rows:
        """Whether its reset carries no guard past zero, from any of these states."""
        tests = [
            any_of(upper_bound(each) < 0 for each in self.at(skip.conditions, states))
            for skip in (surface.jump.skips if surface.jump else ())
        ]
        return product([as_rows(1), *tests])

    def meets(self, requirements: Sequence[Requirement], states: Sequence[Taylor]) -> list[Rows]:
        """For each requirement, whether all these states meet it."""
        clauses = [clause for each in requirements for clause in each.clauses]
        parts = list({part: None for each in clauses for part in (each.value, *each.unless)})
        models = self.at(parts, states) if parts else []
        holds = {part: lower_bound(model) > 0 for part, model in zip(parts, models, strict=True)}
        return [
            product(any_of(holds[part] for part in (c.value, *c.unless)) for c in each.clauses)
            for each in requirements
        ]

    def silent(self, guard: Surface, states: Sequence[Taylor]) -> Rows:
        """Whether its jump fires at none of these states."""
        level, *conditions = self.at([guard.level, *guard.conditions], states)
        negative = (upper_bound(each) < 0 for each in (level, *conditions))
        return any_of([lower_bound(level) > 0, *negative])
