"""A mode's flow and its jumps, as functions of floats. Each is made when it is first used."""

from functools import cached_property

import numpy as np

from gridcert.algebra.derivative import jacobian
from gridcert.algebra.expression import ZERO, Expr, build, node, number, substitute
from gridcert.algebra.floats.function import Function
from gridcert.algebra.identities import orientation, sign_of
from gridcert.algebra.system import Phase, Skip, Transition
from gridcert.support.arrays import Array


def undefined_if_skipping(jump: Transition) -> Expr:
    """Zero, but for the states from which the jump's reset carries a guard past zero."""
    total = ZERO
    for skip in jump.skips:
        outcome = build("log", number(-1))
        for condition in skip.conditions:
            outcome = node("switch", (condition, outcome, ZERO), ">")
        total += outcome
    return total


class Flow:
    def __init__(self, mode: Phase) -> None:
        self._mode = mode

    @cached_property
    def field(self) -> Function:
        return Function(self._mode.flow, self._mode.variables)

    @cached_property
    def jacobian(self) -> Function:
        return Function(jacobian(self._mode.flow, self._mode.variables), self._mode.variables)


class Event:
    """A jump, or with `jump` None a section that trajectories merely pass through."""

    def __init__(self, transition: Transition, source: Phase, jump: int | None) -> None:
        self.jump, self.source, self.target = jump, transition.source, transition.target
        self.transition, self._x = transition, source.variables

    @cached_property
    def guard(self) -> Function:
        return Function(self.transition.guard, self._x)

    @cached_property
    def when(self) -> Function:
        return Function([each.value for each in self.transition.when], self._x)

    @cached_property
    def reset(self) -> Function:
        """It is NaN where it would skip a guard."""
        skipped = undefined_if_skipping(self.transition)
        return Function([each + skipped for each in self.transition.reset], self._x)

    def skip_at(self, state: Array) -> Skip | None:
        skips = self.transition.skips
        return next(
            (s for s in skips if (Function(s.conditions, self._x).at(state) > 0).all()), None
        )

    @cached_property
    def slopes(self) -> Function:
        """The guard's gradient, above the reset's Jacobian."""
        return Function(jacobian([self.transition.guard, *self.transition.reset], self._x), self._x)

    @cached_property
    def stays_on_guard(self) -> bool:
        """For a jump back into its own typed mode: whether the reset leaves the guard at zero."""
        guard = self.transition.guard
        (after,) = substitute([guard], dict(zip(self._x, self.transition.reset, strict=True)))
        return bool(orientation(after, guard)) or sign_of(after) == 0

    def derivative(self, state: Array, velocity: Array) -> Array:
        """Of the state after the event, in a state just before it, whose time of arrival varies."""
        normal, *reset = self.slopes.at(state)
        return reset @ (np.eye(len(state)) - np.outer(velocity, normal) / (normal @ velocity))
