"""Expressions parted into their form and their numbers.

A kernel is recorded from a form alone, with a blank table wherever a number belongs. So one
recording serves every value of the parameters, every metric and every chart of that form. It cannot
carry one claim's numbers over to another, because the code that records never sees any.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from gridcert.algebra.constants import enclose_constant
from gridcert.algebra.expression import Expr
from gridcert.algebra.monomials import Monomials
from gridcert.algebra.program import Program, flatten
from gridcert.algebra.spline import Preimage, Spline
from gridcert.proof.kernel.rows import Blank, Table

Numbers = tuple[Any, ...]  # tables of constants, splines and preimages. A form names their places


@dataclass(frozen=True)
class SplineForm:
    """A spline without its coefficients."""

    terms: Monomials
    piecewise: bool
    pieces: int
    outputs: int
    place: int


@dataclass(frozen=True)
class PreimageForm:
    """A preimage without its spline's coefficients, and without its guess."""

    spline: SplineForm
    place: int


@dataclass(frozen=True)
class Form:
    """All that a recording knows of some expressions.

    The signs of the constants belong to it, since they decide which functions keep clear of zero.
    """

    program: Program
    signs: tuple[int, ...]  # 0 for a constant that may be zero
    place: int  # of the table of constants


@lru_cache(maxsize=32)  # the claims about one region share their constraints
def parted(
    outputs: tuple[Expr, ...], inputs: tuple[Expr, ...], earlier: Numbers = ()
) -> tuple[Form, Numbers]:
    """The form of the outputs, and their numbers after those of the forms in the same kernel."""
    program, constants = flatten(outputs, inputs)
    pairs = tuple(map(enclose_constant, constants))
    places: dict[Spline | Preimage, int] = {}

    def place_of(data: Spline | Preimage) -> int:
        return places.setdefault(data, len(earlier) + 1 + len(places))

    def without_numbers(data: Any) -> Any:
        if isinstance(data, Spline):
            return SplineForm(data.terms, data.piecewise, data.pieces, data.outputs, place_of(data))
        if isinstance(data, Preimage):
            return PreimageForm(without_numbers(data.spline), place_of(data))
        return data

    steps = tuple(
        (op, args, without_numbers(data), freed) for op, args, data, freed in program.steps
    )
    form = Form(replace(program, steps=steps), signs_of(pairs), len(earlier))
    return form, (*earlier, pairs, *places)


def signs_of(constants: Sequence[tuple[float, float]]) -> tuple[int, ...]:
    """Each constant is a double, and a bound on its error."""
    return tuple((value > error) - (value < -error) for value, error in constants)


def table_of(source: Any, shape: tuple[int, int], values: Callable[[Any], Any]) -> Table:
    """A table of `values(source)`. For a form it is blank, and is filled from the numbers."""
    if isinstance(source, Form | SplineForm | PreimageForm):
        place = source.place
        return Blank(shape, lambda numbers: np.reshape(values(numbers[place]), shape))
    return Table(np.reshape(values(source), shape), float)
