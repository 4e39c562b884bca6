"""Taylor models of splines and their derivatives."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from gridcert.arrays import Array
from gridcert.model.monomials import Exponent, Monomials, monomials
from gridcert.model.spline import ORDER, PIECE_BASIS, Spline, locate
from gridcert.proof.taylor import EPSILON, Taylor, combine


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


def _shifted(terms: Monomials, coefficients: Array, centres: Array) -> Array:
    """The coefficients (terms, outputs, N) of `polynomial(centre + offset)` in the offset."""
    for tables, centre in zip(terms.shifts, centres, strict=True):
        before, power = coefficients, np.ones_like(centre)
        coefficients = np.array(np.broadcast_to(before, (*before.shape[:2], len(centre))))
        for rows, lowered, binomials in tables:
            power = power * centre
            coefficients[lowered] += before[rows] * (binomials[:, None] * power)[:, None]
    return coefficients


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
        # At least 1, so that the rounding bound also covers powers that underflow.
        self._reach_powers = terms.values(np.maximum(reach, 1))
        self._radius_powers = terms.values(self._radii)
        self._coefficients = _shifted(terms, self._of_cells(self._pieces.coefficients), centres)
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
        coefficients = self._coefficients[rows] * factors[:, None, None]
        scaled = coefficients * self._radius_powers[lowered, None]
        kept = terms.degrees[lowered] <= space.order
        exponents = terms.exponents[lowered]

        shares = exponents[~kept].T / terms.degrees[lowered[~kept]]
        weights = np.vstack([np.ones(shares.shape[1]), shares])
        errors = np.tensordot(weights, np.abs(scaled[~kept]), 1).swapaxes(0, 1)
        errors[:, 0] += self._rounding_and_seams(rows, lowered, factors, order)

        powers = [tuple(each) for each in exponents[kept].tolist()]
        if self._aligned:
            size = space.rows[max(map(sum, powers), default=0)]
            table = np.zeros((len(errors), size, errors.shape[2]))
            table[:, [space.terms.index[each] for each in powers]] = scaled[kept].swapaxes(0, 1)
            return [Taylor(space, *pair) for pair in zip(table, errors.copy(), strict=True)]
        if not powers:
            return [space.constant(0.0)] * len(errors)
        sums = combine(coefficients[kept].swapaxes(0, 1), [self._power(each) for each in powers])
        widest = max(self._offsets, key=lambda offset: np.nan_to_num(offset.deviation).max())
        return [each.widened(error[0], widest) for each, error in zip(sums, errors, strict=True)]

    def _rounding_and_seams(
        self, rows: Array, lowered: Array, factors: Array, order: Exponent
    ) -> Array:
        """(outputs, N): the error of the shift, and of reading one piece beyond its ends."""
        pieces = self._pieces
        reach = (self._reach_powers[lowered] * factors[:, None]).max(axis=0, initial=0.0)
        operations = 32 + 8 * pieces.terms.exponents.max(axis=0).sum()
        error = operations * EPSILON * reach * self._of_cells(pieces.magnitudes[rows].sum(axis=0))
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
