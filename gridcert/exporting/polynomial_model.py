"""A certificate's system and region as polynomials in its coordinates y, as SOS needs them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.algebra.expression import Expr, walk
from gridcert.algebra.floats.function import Function
from gridcert.certificates.certificate import Contents
from gridcert.exporting.approximation import Approximation, Approximator
from gridcert.exporting.expansion import (
    Polynomial,
    degree_of,
    rational,
    ring,
    terms_of,
    values_at,
)
from gridcert.exporting.kinds import kind_of
from gridcert.exporting.written_out import written_out
from gridcert.measuring.grid import Grid
from gridcert.measuring.probe import Probe
from gridcert.proof.statement.claim import on_region
from gridcert.proof.statement.domain import Domain, Exit
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError

_TOLERANCE = 1e-5  # of a function's size: a little above the widening of the bounds


@dataclass(frozen=True)
class PolynomialMode:
    domain: Domain
    flow: list[Polynomial]
    pieces: list[list[Polynomial]]  # K is the union of the sets {y in the cube: none is negative}


@dataclass(frozen=True)
class PolynomialJump:
    number: int  # in the config, from 1
    source: int
    target: int
    guard: Polynomial
    reset: list[Polynomial]  # all the target's coordinates, those of the ranges too
    solved: int | None  # the axis for which a flat guard is solved
    point: list[Polynomial]  # y on the guard, in terms of the other axes
    region: list[Polynomial]  # of the same axes: the guard fires in K where none is negative


@dataclass(frozen=True)
class PolynomialModel:
    modes: list[PolynomialMode]
    jumps: list[PolynomialJump]
    speed: float  # a typical |dy/dt|, by which the scripts scale time
    approximations: list[Approximation]
    silent_jumps: list[int]  # left out, as they fire at no sample


def polynomial_model(contents: Contents, order: int | None) -> PolynomialModel:
    """Raises InputError for what cannot be posed."""
    if not contents.problem.system.is_as_typed:
        raise InputError(
            "the scripts take no switch and no forcing. Write those as modes and jumps of your own."
        )
    approximator, modes, jumps, silent, speeds = Approximator(order), [], [], [], []
    for domain in contents.domains:
        found_edges = kind_of(domain).found_edges(domain)
        grid = Grid(domain, None, domain.spread(0))
        if not len(grid.points):
            raise InputError(
                f"no point was found in the region of mode {domain.mode.name!r}. "
                "Remove that mode from the config, or widen its region."
            )
        converter = _Converter(grid, approximator, found_edges)
        modes.append(converter.mode())
        speeds.append(np.linalg.norm(grid.flow.site.field, axis=1))
        for number, exit, points in zip(
            converter.numbers, domain.exits, grid.on_guards, strict=True
        ):
            if len(points):
                jumps.append(converter.jump(number, exit, points))
            else:
                silent.append(number)
    speed = float(f"{np.median(np.concatenate(speeds)):.2g}")
    if not speed > 0:
        raise InputError("the flow is zero or undefined on the region. Run `gridcert verify`.")
    return PolynomialModel(modes, jumps, speed, list(approximator.record.values()), silent)


class _Converter:
    """One mode, with the jumps out of it."""

    def __init__(
        self, grid: Grid, approximator: Approximator, found_edges: list[Polynomial]
    ) -> None:
        self.grid, self.domain, self._approximator = grid, grid.domain, approximator
        jumps = enumerate(self.domain.system.jumps)
        self.numbers = [number for number, jump in jumps if jump.source == self.domain.index]
        self._edges = [*self._typed_edges(), *found_edges]

    def _convert(self, subject: str, expression: Expr, points: Array | None = None) -> Polynomial:
        domain = self.domain
        if len(domain.system.modes) > 1:
            subject += f" in mode {domain.mode.name!r}"
        points = self.grid.points if points is None else points
        (expression,) = written_out([expression])
        if any(each.op == "solve" for each in walk([expression])):
            raise InputError(f"{subject} solves too large a linear system. Export a simpler model.")
        return self._approximator.polynomial(subject, expression, domain.coordinates, points)

    def _typed_edges(self) -> list[Polynomial]:
        domain = self.domain
        return [
            self._convert(f"the edge {inequality.text!r}", edge.value)
            for inequality, edge in zip(domain.mode.where, domain.edges, strict=False)
        ]

    def _passed(self, number: int, exit: Exit, index: int, points: Array | None) -> Polynomial:
        """An entry of `exit.guard.passed`."""
        name = ("the guard", "the crossing speed", f"condition {index - 1}")[min(index, 2)]
        place = "" if points is None else " on its guard"
        return self._convert(f"{name} of jumps.{number}{place}", exit.guard.passed[index], points)

    def mode(self) -> PolynomialMode:
        domain, points = self.domain, self.grid.points
        flow = [
            self._convert(f"the flow of {name!r}", expression)
            for name, expression in zip(domain.mode.states, domain.field, strict=True)
        ]
        # For each guard, a point of K is short of it or fails a condition. Each choice is a piece.
        reasons = np.zeros((len(points), len(domain.exits)), int)
        for column, exit in enumerate(domain.exits):
            values = np.nan_to_num(Function(exit.guard.passed, domain.coordinates)(points))
            reasons[:, column] = (values <= _TOLERANCE * np.abs(values).max(axis=0)).argmax(axis=1)
        pieces = []
        for choice in sorted(set(map(tuple, reasons.tolist()))):
            chosen = zip(self.numbers, domain.exits, choice, strict=True)
            cuts = [-self._passed(number, exit, index, None) for number, exit, index in chosen]
            pieces.append(_inequalities([*self._edges, *cuts], points))
        return PolynomialMode(domain, flow, pieces)

    def jump(self, number: int, exit: Exit, points: Array) -> PolynomialJump:
        domain = self.domain
        guard = _normalised(self._passed(number, exit, 0, None), self.grid.points)
        names = [*exit.target.mode.states, *(each.name for each in domain.system.ranges)]
        reset = [
            self._convert(f"the reset of {name!r} at jumps.{number}", expression, points)
            for name, expression in zip(names, exit.landing, strict=True)
        ]
        region = [*self._edges, *(self._passed(number, exit, k, points) for k in self._cuts(exit))]
        for other_number, other in zip(self.numbers, domain.exits, strict=True):
            values = Function(other.guard.level.value, domain.coordinates)(points)
            if other is not exit and (values < 0).all():
                region.append(-self._passed(other_number, other, 0, None))
        solved, point = _solve_if_flat(guard, domain)
        if solved is not None:
            y = ring(domain.dimension).gens()[solved]
            region += [1 - y, 1 + y]
        region = _inequalities([each.compose(*point) for each in region], points)
        return PolynomialJump(
            number, domain.index, exit.target.index, guard, reset, solved, point, region
        )

    def _cuts(self, exit: Exit) -> list[int]:
        """The entries of `passed` that silence some part of the guard's surface within K."""
        claim = on_region("jump", "the guard", self.domain, [exit.guard.level.value])
        surface = Probe(claim).nearest(self.grid.seeds)
        values = Function(exit.guard.passed, self.domain.coordinates)(surface)
        return [k for k in range(1, values.shape[1]) if (values[:, k] <= 0).any()]


def _solve_if_flat(guard: Polynomial, domain: Domain) -> tuple[int | None, list[Polynomial]]:
    """An axis less makes the jump's program much smaller."""
    point = list(ring(domain.dimension).gens())
    if degree_of(guard) != 1:
        return None, point
    slopes = [guard.derivative(axis)[(0,) * domain.dimension] for axis in range(domain.size)]
    axis = max(range(domain.size), key=lambda k: abs(slopes[k]))
    point[axis] = point[axis] - guard / slopes[axis]
    return axis, point


def _normalised(polynomial: Polynomial, points: Array) -> Polynomial:
    return polynomial / rational(np.abs(values_at(polynomial, points)).max() or 1.0)


def _inequalities(polynomials: Sequence[Polynomial], points: Array) -> list[Polynomial]:
    """Scaled alike, and without those that hold on the whole cube to within the tolerance."""
    kept = []
    for each in polynomials:
        terms = terms_of(each)
        constant = terms.pop((0,) * points.shape[1], 0.0)
        if terms and constant < (1 - _TOLERANCE) * sum(map(abs, terms.values())):
            kept.append(_normalised(each, points))
    return kept
