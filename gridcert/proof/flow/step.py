"""One step of a mode's flow: guess each start's path, and bound how far the truth can stray.

Each start may flow for its own time h(ξ), which keeps a set abreast, or lands it on a guard.
That time may be negative: where no jump fires, all states of a trajectory share its fate.
docs/basin_proof.md derives the bounds, in the same letters.
"""

from typing import NamedTuple

import numpy as np

from gridcert.proof.enclosure.calculus import integral, mean, polynomial, recast
from gridcert.proof.enclosure.taylor import Taylor, lower_bound, space, upper_bound
from gridcert.proof.flow.equations import Equations
from gridcert.proof.flow.sets import (
    Form,
    SetModels,
    Sets,
    carried,
    matrix_product,
    reframed,
    weighted,
)
from gridcert.proof.flow.steering import paths
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import Rows, inputs, product
from gridcert.support.arrays import Array


class Stepped(NamedTuple):
    sets: Sets  # where the starts are after the step, if no jump stops them
    silent: Array  # (guards, N): its jump does not fire during the step
    rising: Array  # (guards, N): the level rises all through the step
    short: Array  # (guards, N): the level is below zero at the step's start
    met: Array  # (requirements, N): it holds all through the step
    blame: Array  # (variables + 1, N): the error that is due to each, time last. It only steers


def _mismatch(start: Taylor, speed: Taylor, guess: Taylor) -> Rows:
    """A bound on `start + integral(speed) - guess`, at any time of the step."""
    moved = integral(speed)
    return (recast(start, moved.space) + moved - recast(guess, moved.space)).magnitude


class FlowStep:
    def __init__(self, equations: Equations, form: Form, scales: Array) -> None:
        self._equations, self._form, self._scales = equations, form, scales
        sets, sets_space = SetModels(form, equations.size), form.space
        timed = space(sets_space.dimension + 1, sets_space.order)
        rough = space(timed.dimension, paths.rough_order(timed))  # enough for errors and guards
        duration = sets_space.model(inputs(len(sets_space.terms), sets.height))

        # Y is the guess. Z, the start plus the integral of h f(Y), is nearer to the truth.
        Y = [polynomial(each) for each in paths.of_states(equations, sets.polynomials, duration)]
        h = recast(duration, timed)
        speeds = [h * each for each in equations.at(equations.flow, Y)]
        Z_less_Y = list(map(_mismatch, sets.polynomials, speeds, Y))

        # U guesses how the flow turns an error, and δ how far a state is from Y.
        Y, h = [recast(each, rough) for each in Y], recast(duration, rough)
        identity = [list(map(rough.constant, row)) for row in np.eye(equations.size).tolist()]
        U, delta = paths.of_errors(equations, identity, sets.errors, Y, h, Z_less_Y)
        U = [[polynomial(each) for each in row] for row in U]
        near = [
            rough.model(y.coefficients, y.errors, each) for y, each in zip(Y, delta, strict=True)
        ]
        J = equations.slopes(equations.flow, near)
        turning = [[h * each for each in row] for row in matrix_product(J, U)]
        mu = [
            weighted(list(map(_mismatch, first, speed, guess)), sets.errors) + z
            for first, speed, guess, z in zip(identity, turning, U, Z_less_Y, strict=True)
        ]

        # What is left of the error stays below ρ, and so the state stays within δ of Y.
        L = [[h.magnitude * each.magnitude for each in row] for row in J]
        rho = paths.of_rest(L, mu)
        strayed = [r + m for r, m in zip(rho, mu, strict=True)]
        tests = [equations.smooth(near)]
        for k, guesses in enumerate(U):
            reach = weighted(
                [*(each.magnitude for each in guesses), 1.0], [*sets.errors, strayed[k]]
            )
            tests += [rho[k] > 0, weighted(L[k], strayed) < rho[k], reach < delta[k]]

        ends = [x + mean(speed) for x, speed in zip(sets.polynomials, speeds, strict=True)]
        ends = [
            sets_space.model(x.coefficients, x.errors, r) for x, r in zip(ends, rho, strict=True)
        ]
        V = [
            [mean(first + each) for first, each in zip(row, speed, strict=True)]
            for row, speed in zip(identity, turning, strict=True)
        ]
        frame = matrix_product(V, sets.frame_in(V[0][0].space))
        levels, rates = [g.level for g in equations.guards], [g.rate for g in equations.guards]
        first = sets.around(sets.errors)
        self._kernel = Kernel(
            [
                *(equations.silent(guard, near) for guard in equations.guards),
                *(lower_bound(rate) > 0 for rate in equations.at(rates, near)),
                *(upper_bound(level) < 0 for level in equations.at(levels, first)),
                *equations.meets(equations.require, near),
                paths.blame(speeds, [x.remainder for x in ends], scales),
                *carried(ends, frame, sets.radii, product(tests), form),
            ]
        )

    def __call__(self, sets: Sets, durations: Array) -> Stepped:
        """`durations` has the coefficients of each set's h(ξ)."""
        counts = [*[len(self._equations.guards)] * 3, len(self._equations.require)]
        ends = np.cumsum([*counts, self._form.space.dimension + 1])
        *truths, blame, rest = np.split(self._kernel(np.vstack([sets.rows, durations])), ends)
        silent, rising, short, met = (each == 1 for each in truths)
        return Stepped(reframed(rest, self._form, self._scales), silent, rising, short, met, blame)
