"""What happens to sets in no time, or almost none: a map, and the last slide onto a surface."""

from collections.abc import Sequence

from gridcert.algebra.expression import Expr, build
from gridcert.proof.enclosure.taylor import Taylor, lower_bound
from gridcert.proof.flow.equations import Coordinates, Equations, Surface
from gridcert.proof.flow.sets import (
    Form,
    SetModels,
    Sets,
    are_defined,
    carried,
    matrix_product,
    reframed,
    weighted,
)
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import Operand, Rows, as_rows, product
from gridcert.support.arrays import Array

_ROOM = 2.0  # how much farther a slide may go than it seems to need


class SetMap:
    """A kernel whose outputs are those of `carried`."""

    def __init__(self, outputs: Sequence[Operand], form: Form, scales: Array) -> None:
        self._kernel, self._form, self._scales = Kernel(outputs), form, scales

    def __call__(self, rows: Array) -> Sets:
        return reframed(self._kernel(rows), self._form, self._scales)


def sets_of(states: Sequence[Taylor], valid: Rows, form: Form, scales: Array) -> SetMap:
    """From the inputs of these models, the sets that hold them where `valid` does."""
    none = [[form.space.constant(0.0)]] * len(states)
    return SetMap(carried(states, none, [as_rows(0)], valid, form), form, scales)


def image(equations: Coordinates, outputs: Sequence[Expr], form: Form, scales: Array) -> SetMap:
    """From `Sets.rows`, the sets of these outputs, by the mean value theorem."""
    sets = SetModels(form, equations.size)
    near = sets.around(sets.errors)
    slopes = matrix_product(equations.slopes(outputs, near), sets.frame)
    values, valid = (
        equations.at(outputs, sets.polynomials),
        are_defined(equations.at(outputs, near)),
    )
    return SetMap(carried(values, slopes, sets.radii, valid, form), form, scales)


def slide(equations: Equations, surface: Surface, form: Form, scales: Array) -> SetMap:
    """From `Sets.rows`, the sets in which their flow meets a surface nearby, forward or back.

    On the way the level c rises, the surface's `when` holds, no other jump fires, and the
    requirements are met. With c for time, the flow is w = f / ċ. So a state x meets the surface at
    x - c(x) times a mean of w.
    """
    sets = SetModels(form, equations.size)
    w = [build("div", each, surface.rate) for each in equations.flow]
    (level,) = equations.at([surface.level], sets.polynomials)
    _, *gradient = models = equations.at(
        [surface.level, *surface.gradient], sets.around(sets.errors)
    )
    (normal,) = matrix_product([gradient], sets.frame)
    height = weighted([level.magnitude, *(each.magnitude for each in normal)], [1.0, *sets.radii])

    guesses = zip(sets.errors, equations.at(w, sets.polynomials), strict=True)
    room = [(error + height * speed.magnitude) * _ROOM for error, speed in guesses]
    near = sets.around(room)
    speeds = equations.at(w, near)
    tests = [are_defined(models), equations.smooth(near)]
    for error, speed, most in zip(sets.errors, speeds, room, strict=True):
        tests.append(weighted([error, speed.magnitude], [1.0, height]) < most)
    tests += [lower_bound(each) > 0 for each in equations.at(surface.conditions, near)]
    tests += [equations.silent(each, near) for each in equations.guards if each is not surface]
    tests.append(equations.skips_nothing(surface, near))
    tests += equations.meets(equations.require, near)
    tests += equations.meets(surface.jump.require if surface.jump else (), near)

    values = [x - speed * level for x, speed in zip(sets.polynomials, speeds, strict=True)]
    slopes = [
        [entry - speed * across for entry, across in zip(row, normal, strict=True)]
        for row, speed in zip(sets.frame, speeds, strict=True)
    ]
    return SetMap(carried(values, slopes, sets.radii, product(tests), form), form, scales)
