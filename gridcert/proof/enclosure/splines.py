"""Taylor models of splines and their derivatives."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from gridcert.algebra.bsplines import ORDER, PIECE_BASIS
from gridcert.algebra.monomials import Exponent, Monomials, monomials
from gridcert.algebra.spline import Spline
from gridcert.proof.enclosure.forms import SplineForm, table_of
from gridcert.proof.enclosure.taylor import Space, Taylor, combine, space
from gridcert.proof.kernel.instructions import EPSILON, UNDERFLOW
from gridcert.proof.kernel.routine import routine
from gridcert.proof.kernel.rows import (
    Bilinear,
    Horner,
    Rows,
    Table,
    clip,
    floor,
    lookup,
    maximum,
    product,
    stack,
    where,
)
from gridcert.support.arrays import Array

_widened = routine(Taylor.widened)


def _terms_of_piece(spline: Spline | SplineForm) -> Monomials:
    if not spline.piecewise:
        return spline.terms
    rest = spline.terms.exponents[:, 1:].tolist()
    return monomials(tuple((k, *each) for k in range(ORDER + 1) for each in rest))


class _Pieces:
    """A spline as one polynomial a piece, in a first variable that spans [-1, 1] over the piece.

    The arrays are (terms, outputs, pieces).
    """

    def __init__(self, spline: Spline) -> None:
        self.terms, self._count = _terms_of_piece(spline), spline.pieces
        coefficients = spline.coefficients[0][..., None]
        self._magnitudes, self.steps = np.abs(coefficients), np.zeros_like(coefficients)
        if spline.piecewise:
            windows = np.lib.stride_tricks.sliding_window_view(spline.coefficients, ORDER + 1, 0)
            shape = (len(self.terms), spline.outputs, spline.pieces)
            coefficients = np.einsum("ptoj,jk->ktop", windows, PIECE_BASIS).reshape(shape)
            magnitudes = np.einsum("ptoj,jk->ktop", abs(windows), abs(PIECE_BASIS))
            self._magnitudes = magnitudes.reshape(shape)
            # Next to a piece, the spline differs from it by (step in top term) * overhang^ORDER.
            top = self.terms.exponents[:, 0, None, None] == ORDER
            steps = np.abs(np.diff(coefficients, axis=2))
            steps += 16 * EPSILON * (self._magnitudes[..., 1:] + self._magnitudes[..., :-1])
            steps = np.pad((steps + UNDERFLOW) * top, [(0, 0), (0, 0), (1, 1)])
            self.steps = np.maximum(steps[..., 1:], steps[..., :-1])
        self.coefficients = coefficients

    def errors(self, order: Exponent) -> Array:
        """For each piece and output: a derivative's rounding; and then its steps between pieces."""
        rows, _, factors = self.terms.derivative(order)
        operations = 32 + 4 * self.terms.degrees.max()
        # A coefficient that underflows may go on to meet a huge power.
        rounding = operations * EPSILON * (self._magnitudes + UNDERFLOW)
        both = np.concatenate([rounding[rows], self.steps[rows]], axis=1)
        return np.asarray(np.einsum("t,top->po", factors * self._count ** order[0], both))


@lru_cache(maxsize=32)
def _pieces_of(spline: Spline) -> _Pieces:
    with np.errstate(all="ignore"):
        return _Pieces(spline)


@lru_cache(maxsize=32)
def _coefficient_tables(spline: Spline | SplineForm) -> list[Table]:
    """One for each output, with a line for each piece."""

    def of_output(output: int) -> Table:
        shape = spline.pieces, len(_terms_of_piece(spline))
        return table_of(spline, shape, lambda real: _pieces_of(real).coefficients[:, output].T)

    return list(map(of_output, range(spline.outputs)))


def _error_table(spline: Spline | SplineForm, order: Exponent) -> Table:
    shape = spline.pieces, 2 * spline.outputs
    return table_of(spline, shape, lambda real: _pieces_of(real).errors(order))


def _raised(exponent: Exponent, axis: int, by: int = 1) -> Exponent:
    return (*exponent[:axis], exponent[axis] + by, *exponent[axis + 1 :])


@lru_cache(maxsize=32)
def _shift(terms: Monomials) -> Horner:
    """To the coefficients of `polynomial(x + offset)` in the offset, by synthetic division."""
    falling = sorted(terms.index, key=sum, reverse=True)
    return Horner(
        [
            (terms.index[_raised(each, axis, -1)], axis, terms.index[each])
            for axis in range(terms.dimension)
            for done in range(terms.exponents[:, axis].max())
            for each in falling
            if each[axis] > done
        ]
    )


@lru_cache(maxsize=32)
def _powers(terms: Monomials) -> tuple[Horner, Table]:
    """Steps that turn the table, which is the polynomial 1, into the value of each monomial."""
    rising = [(each, int(np.flatnonzero(each)[0])) for each in sorted(terms.index, key=sum)[1:]]
    steps = [(terms.index[e], axis, terms.index[_raised(e, axis, -1)]) for e, axis in rising]
    return Horner(steps), Table([terms.degrees == 0], float)


@lru_cache(maxsize=256)
def _taking(terms: Monomials, order: Exponent, pieces: int, to: Space) -> tuple[Bilinear, Bilinear]:
    """From shifted coefficients and powers: the terms that a derivative keeps, and its errors."""
    rows, lowered, factors = terms.derivative(order)
    kept, errors, degree = [], [], 0
    for row, low, factor in zip(rows, lowered, factors * pieces ** order[0], strict=True):
        exponent = tuple(terms.exponents[low].tolist())
        if sum(exponent) <= to.order:
            kept.append((to.terms.index[exponent], row, low, factor))
            degree = max(degree, sum(exponent))
        else:
            shares = [1, *(power / sum(exponent) for power in exponent)]
            errors += [(k, row, low, factor * share) for k, share in enumerate(shares) if share]
    return Bilinear(to.rows[degree], kept), Bilinear(1 + to.dimension, errors)


@routine
def _in_piece(centres: Rows, radii: Rows, pieces: int, terms: Monomials) -> Rows:
    """A cell's piece, and how far it reaches beyond it; bounds on every monomial, without the first
    axis and with it; and the cell's centre and radii in that piece's variables."""
    first, count = centres[0], float(pieces)
    piece = clip(floor((first + 1.0) * (count / 2)), 0.0, count - 1)
    middle = (piece * 2.0 + 1.0) / count - 1.0
    centre = stack([(first - middle) * count, *centres[1:]])
    radius = stack([radii[0] * count, *radii[1:]])
    reach = maximum((abs(centre) + radius) * (1 + 4 * EPSILON), 1.0)
    # Each axis counts at least once, so that an undefined argument always spreads.
    highest = zip(reach, terms.exponents.max(axis=0, initial=1).tolist(), strict=True)
    along, *others = (product([each] * power) for each, power in highest)
    across = product(others)
    return stack([piece, reach[0] - 1.0, across, along * across, centre, radius])


@routine
def _with_seams(error: Rows, steps: Rows, overhang: Rows, across: Rows, power: int) -> Rows:
    beyond = product([overhang] * power) * across
    return error + where(overhang < 2.0, steps * beyond, np.inf)


class SplineModels:
    """A spline of Taylor models. `models[output, order]` encloses one derivative of one output.

    `shifted` has each output's coefficients of `terms`, in the offset from the centre.
    """

    def __init__(self, spline: Spline | SplineForm, args: Sequence[Taylor]) -> None:
        self._spline, self._space = spline, args[0].space
        self._args, self.terms = args, _terms_of_piece(spline)
        terms, size = self.terms, len(args)
        self._aligned = [arg.axis for arg in args] == list(range(self._space.dimension))
        radii = [
            a.coefficients[1 + k] if self._aligned else a.deviation for k, a in enumerate(args)
        ]
        place = _in_piece(stack(arg.centre for arg in args), stack(radii), spline.pieces, terms)
        self._piece, self._overhang, self._reach_across, self._reach = place[:4]
        centre, radius = place[4 : 4 + size], place[4 + size :]
        tables = _coefficient_tables(spline)
        self.shifted = [_shift(terms)(lookup(each, self._piece), centre) for each in tables]
        raising, one = _powers(terms)
        self._radius_powers = raising(lookup(one), radius)
        self._results: dict[Exponent, list[Taylor]] = {}

    def __getitem__(self, key: tuple[int, Exponent]) -> Taylor:
        output, order = key
        if order not in self._results:
            self._results[order] = self._derivative(order)
        return self._results[order][output]

    @cached_property
    def _sizes(self) -> list[Rows]:
        return [abs(each) for each in self.shifted]

    def _derivative(self, order: Exponent) -> list[Taylor]:
        terms, own = self.terms, space(len(order), self._space.order)
        kept, dropped = _taking(terms, order, self._spline.pieces, own)
        errors = [dropped(each, self._radius_powers) for each in self._sizes]
        parts = zip(self.shifted, errors, self._rounding_and_seams(order), strict=True)
        if self._aligned:
            return [
                own.model(kept(shifted, self._radius_powers), *rest) for shifted, *rest in parts
            ]
        powers = [self._power(each) for each in list(own.terms.index)[: kept.count]]
        ones = lookup(Table(np.ones((1, len(terms))), float))
        return [
            _widened(combine(kept(shifted, ones), powers), error[0] + more, self._offsets[0])
            for shifted, error, more in parts
        ]

    def _rounding_and_seams(self, order: Exponent) -> Rows:
        """For each output: the error of the shift, and of reading one piece beyond its ends."""
        table = lookup(_error_table(self._spline, order), self._piece)
        outputs = self._spline.outputs
        error = table[:outputs] * self._reach
        if not self._spline.piecewise:
            return error
        steps = table[outputs:]
        return _with_seams(error, steps, self._overhang, self._reach_across, ORDER - order[0])

    @cached_property
    def _offsets(self) -> list[Taylor]:
        first, *rest = (arg.offset() for arg in self._args)
        return [combine([float(self._spline.pieces)], [first]), *rest]

    @cached_property
    def _known_powers(self) -> dict[Exponent, Taylor]:
        return {(0,) * len(self._args): self._space.constant(1.0)}

    def _power(self, exponent: Exponent) -> Taylor:
        if exponent not in self._known_powers:
            axis = next(k for k, power in enumerate(exponent) if power)
            lower = self._power(_raised(exponent, axis, -1))
            self._known_powers[exponent] = lower * self._offsets[axis]
        return self._known_powers[exponent]
