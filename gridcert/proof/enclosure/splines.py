"""Taylor models of splines and their derivatives."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from gridcert.algebra.bsplines import ORDER, PIECE_BASIS, locate
from gridcert.algebra.monomials import Exponent, monomials
from gridcert.algebra.spline import Spline
from gridcert.proof.enclosure.taylor import EPSILON, UNDERFLOW, Taylor, combine
from gridcert.support.arrays import Array

_SMALLEST_DIVISOR = 2.0**-60  # a radius is raised to this where a bound is divided by it


class _Pieces:
    """A spline as one polynomial a piece, in a first variable that spans [-1, 1] over the piece.

    The tables are (terms, outputs, pieces).
    """

    def __init__(self, spline: Spline) -> None:
        self.terms = spline.terms
        if not spline.piecewise:
            self.coefficients = spline.coefficients[0][..., None]
            self.magnitudes = np.abs(self.coefficients)
            return
        rest = spline.terms.exponents[:, 1:].tolist()
        self.terms = monomials(tuple((k, *each) for k in range(ORDER + 1) for each in rest))
        windows = np.lib.stride_tricks.sliding_window_view(spline.coefficients, ORDER + 1, axis=0)
        shape = (len(self.terms), spline.outputs, spline.pieces)
        self.coefficients = np.einsum("ptoj,jk->ktop", windows, PIECE_BASIS).reshape(shape)
        self.magnitudes = np.einsum("ptoj,jk->ktop", abs(windows), abs(PIECE_BASIS)).reshape(shape)
        # Next to a piece, the spline differs from it by (step in the top term) * overhang^ORDER.
        top = self.terms.exponents[:, 0, None, None] == ORDER
        steps = np.abs(np.diff(self.coefficients, axis=2))
        steps += 16 * EPSILON * (self.magnitudes[..., 1:] + self.magnitudes[..., :-1])
        steps = np.pad(steps * top, [(0, 0), (0, 0), (1, 1)])
        self.steps = np.maximum(steps[..., 1:], steps[..., :-1])


@lru_cache(maxsize=32)
def _pieces_of(spline: Spline) -> _Pieces:
    return _Pieces(spline)


def _shifted(pieces: _Pieces, piece: Array, centres: Array) -> Array:
    """The coefficients (outputs, terms, N) of `polynomial(centre + offset)` in the offset."""
    rows, binomials = pieces.terms.products
    powers = pieces.terms.values(centres)
    result = np.empty((pieces.coefficients.shape[1], *powers.shape))
    ends = np.flatnonzero(np.diff(piece, append=-1)) + 1
    for start, stop in zip([0, *ends], ends, strict=False):  # runs of cells in one piece
        for shifted, coefficients in zip(
            result, pieces.coefficients[..., piece[start]].T, strict=True
        ):
            np.matmul(
                coefficients[rows] * binomials, powers[:, start:stop], out=shifted[:, start:stop]
            )
    return result


class SplineModels:
    """A spline of Taylor models. `models[output, order]` encloses one derivative of one output."""

    def __init__(self, spline: Spline, args: Sequence[Taylor]) -> None:
        self._spline, self._pieces, self._space = spline, _pieces_of(spline), args[0].space
        self._aligned = [arg.axis for arg in args] == list(range(self._space.dimension))
        centres = np.array(np.broadcast_arrays(*(arg.centre for arg in args)))
        self._radii = np.array(
            np.broadcast_arrays(
                *(
                    a.coefficients[1 + k] if self._aligned else a.deviation
                    for k, a in enumerate(args)
                )
            )
        )
        self._args = args
        self._piece, middle = locate(centres[0], spline.pieces)
        centres[0] = (centres[0] - middle) * spline.pieces
        self._radii[0] *= spline.pieces
        reach = (np.abs(centres) + self._radii) * (1 + 4 * EPSILON)
        self._overhang = np.maximum(reach[0] - 1, 0)
        terms = self._pieces.terms
        # The terms include their divisors, so the largest of these covers powers that underflow.
        self._reach_powers = terms.values(reach)
        self._radius_powers = terms.values(self._radii)
        self._coefficients = _shifted(self._pieces, self._piece, centres)
        self._divisible_powers = terms.values(np.maximum(self._radii, _SMALLEST_DIVISOR))
        self._term_bounds = np.abs(self._coefficients) * self._divisible_powers
        self._results: dict[Exponent, list[Taylor]] = {}

    def __getitem__(self, key: tuple[int, Exponent]) -> Taylor:
        output, order = key
        if order not in self._results:
            self._results[order] = self._derivative(order)
        return self._results[order][output]

    def _of_cells(self, table: Array) -> Array:
        return table[..., self._piece] if self._spline.piecewise else table

    def _derivative(self, order: Exponent) -> list[Taylor]:
        terms, space = self._pieces.terms, self._space
        rows, lowered, factors = terms.derivative(order)
        factors = factors * self._spline.pieces ** order[0]
        if not len(rows):
            return [space.constant(0.0)] * self._spline.outputs
        kept, exponents = terms.degrees[lowered] <= space.order, terms.exponents[lowered]

        # The terms above the model's order go into its remainder.
        weights = np.zeros((1 + terms.dimension, len(terms)))
        weights[0, rows[~kept]] = factors[~kept]
        weights[1:, rows[~kept]] = (
            factors[~kept] * exponents[~kept].T / terms.degrees[lowered[~kept]]
        )
        errors = weights @ self._term_bounds / self._divisible_powers[terms.index[order]]
        errors[:, 0] += self._rounding_and_seams(rows, lowered, factors, order)

        powers = [tuple(each) for each in exponents[kept].tolist()]
        coefficients = self._coefficients[:, rows[kept]]
        if self._aligned:
            coefficients *= factors[kept, None] * self._radius_powers[lowered[kept]]
            table = np.zeros((len(errors), space.rows[max(map(sum, powers))], errors.shape[2]))
            table[:, [space.terms.index[each] for each in powers]] = coefficients
            return [Taylor(space, *pair) for pair in zip(table, errors, strict=True)]
        sums = combine(coefficients * factors[kept, None], [self._power(each) for each in powers])
        widest = max(self._offsets, key=lambda offset: np.nan_to_num(offset.deviation).max())
        return [each.widened(error[0], widest) for each, error in zip(sums, errors, strict=True)]

    def _rounding_and_seams(
        self, rows: Array, lowered: Array, factors: Array, order: Exponent
    ) -> Array:
        """(outputs, N): the error of the shift, and of reading one piece beyond its ends."""
        pieces = self._pieces
        reach = (self._reach_powers[lowered] * factors[:, None]).max(axis=0, initial=0.0)
        operations = 32 + len(pieces.terms) + 4 * pieces.terms.degrees.max()
        # A coefficient that underflows may go on to meet a huge power.
        magnitude = self._of_cells(pieces.magnitudes[rows].sum(axis=0) + UNDERFLOW)
        error = operations * EPSILON * reach * magnitude
        if self._spline.piecewise:
            beyond = np.prod([self._overhang] * (ORDER - order[0]), axis=0)
            seam = self._of_cells(pieces.steps[rows].sum(axis=0)) * reach * beyond
            error += np.where(self._overhang <= 2, seam, np.inf)
        return error

    @cached_property
    def _offsets(self) -> list[Taylor]:
        first, *rest = (arg.offset() for arg in self._args)
        return [first * self._space.constant(self._spline.pieces), *rest]

    @cached_property
    def _powers(self) -> dict[Exponent, Taylor]:
        return {(0,) * len(self._args): self._space.constant(1.0)}

    def _power(self, exponent: Exponent) -> Taylor:
        if exponent not in self._powers:
            axis = next(k for k, power in enumerate(exponent) if power)
            lower = (*exponent[:axis], exponent[axis] - 1, *exponent[axis + 1 :])
            self._powers[exponent] = self._power(lower) * self._offsets[axis]
        return self._powers[exponent]
