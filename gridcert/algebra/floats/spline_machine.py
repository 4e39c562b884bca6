"""The compiled loop that evaluates a spline in pieces, with several derivatives at once.

It takes one point at a time, and its lanes run over neighbouring coefficients. So it reads and
writes up to a row beyond the entries that count, and every array has that much to spare.
"""

from functools import lru_cache

import numpy as np
from llvmlite import ir

from gridcert.algebra.bsplines import ORDER, PIECE_BASIS
from gridcert.algebra.monomials import Exponent, Monomials
from gridcert.support.arrays import Array
from gridcert.support.native.lanes import DOUBLE, LANES, ROW, WORD, Int, Lanes, Memory, Total, span
from gridcert.support.native.loading import loaded


def _rows(doubles: Int) -> Int:
    """How many rows hold so many doubles."""
    return Int(doubles.code, doubles.code.sdiv((doubles + (LANES - 1)).value, WORD(LANES)))


def _place(first: Lanes, pieces: Lanes) -> tuple[Int, Lanes]:
    """A value's piece, and its place from -1 to 1 there. The end pieces extend beyond the cube."""
    piece = ((first + 1) * pieces / 2).call("floor")
    piece = piece.if_above(0, piece, 0)  # NaN goes to the first piece too
    piece = (pieces - piece).if_above(0, piece, pieces - 1)
    return piece.whole(0), (first - ((piece * 2 + 1) / pieces - 1)) * pieces


def source() -> str:
    """`run(words, doubles, controls, points, scratch, results, count)`, with `_plan`'s tables."""
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), [WORD] * 7), "run")
    code = ir.IRBuilder(function.append_basic_block())
    *addresses, count = (Int(code, each) for each in function.args)
    words = Memory.from_address(addresses[0], WORD)
    doubles, controls, points, scratch, results = (
        Memory.from_address(each, DOUBLE) for each in addresses[1:]
    )
    dimension, terms, outputs, levels, orders = (words[k] for k in range(5))
    products, width = words.at(5), terms * outputs
    starts = products.at(terms * 3)
    entries, bases = starts.at(orders + 1), doubles.at(1).of(ROW)
    factors, weights = bases.at(levels * (ORDER + 1)).of(DOUBLE), scratch.of(ROW)
    monomials = weights.at(1)
    blended = monomials.at(terms + 1).of(DOUBLE)
    monomials[terms] = Lanes(code, ir.Constant(ROW, 1.0))
    for index in span(0, count):
        point = points.at(index * dimension)
        piece, place = _place(point[0], doubles[0])
        for level in span(0, levels):
            basis = bases.at(level * (ORDER + 1))
            value = basis[ORDER]
            for power in reversed(range(ORDER)):
                value = value * place + basis[power]
            weights[0] = value
            for row in span(0, _rows(width)):
                total = Total(code)
                for k in range(ORDER + 1):
                    total.add_product(scratch[k], controls.at((piece + k) * width).of(ROW)[row])
                blended.at(level * width).of(ROW)[row] = total.value
        monomials[products[0]] = monomials[terms]
        for term in span(1, terms):
            own, lower, axis = (products[term * 3 + k] for k in range(3))
            monomials[own] = monomials[lower] * point[axis]
        for order in span(0, orders):
            for row in span(0, _rows(outputs)):
                total = Total(code)
                for entry in span(starts[order], starts[order + 1]):
                    coefficients = blended.at(entries[entry * 2]).of(ROW)[row]
                    monomial = monomials[entries[entry * 2 + 1]]
                    total.add_product(monomial * factors[entry], coefficients)
                results.at((index * orders + order) * outputs).of(ROW)[row] = total.value
    code.ret_void()
    return str(code.module)


@lru_cache(maxsize=256)
def _plan(
    terms: Monomials, pieces: int, outputs: int, orders: tuple[Exponent, ...]
) -> tuple[Array, Array]:
    """The words and the doubles that the loop follows. A level is a derivative along the pieces.

    The words are five sizes; each monomial as a lower one times a variable; where each order's
    entries start; and for each entry, its blended coefficients and its monomial. The doubles are
    the number of pieces, each level's B-splines by powers, and each entry's factor.
    """
    levels, products = 1 + max(order[0] for order in orders), []
    for exponent in sorted(terms.index, key=sum):
        axis = int(np.argmax(exponent))
        lower = tuple(max(power - (k == axis), 0) for k, power in enumerate(exponent))
        products += [terms.index[exponent], terms.index[lower], axis]
    entries, factors = [], []
    for level, *across in orders:
        rows, lowered, own = terms.derivative((0, *across))
        entries.append(np.column_stack([(level * len(terms) + rows) * outputs, lowered]).ravel())
        factors.append(own)
    bases = np.zeros((levels, ORDER + 1, LANES))
    for level, table in enumerate(bases):
        basis = np.polynomial.polynomial.polyder(PIECE_BASIS.T, level, scl=pieces)
        table[: len(basis), : ORDER + 1] = basis
    sizes = [terms.dimension, len(terms), outputs, levels, len(orders)]
    words = np.concatenate([sizes, products, np.cumsum([0, *map(len, factors)]), *entries])
    return words.astype(np.int64), np.concatenate([[pieces], bases.ravel(), *factors])


class PiecewiseTable:
    """Some derivatives of a spline in pieces, as a function of the points."""

    def __init__(self, terms: Monomials, controls: Array, orders: tuple[Exponent, ...]) -> None:
        self._dimension, self._shape = terms.dimension, (len(orders), controls.shape[2])
        plan = _plan(terms, len(controls) - ORDER, controls.shape[2], orders)
        self._tables = *plan, np.append(controls, np.zeros(LANES))
        self._addresses = [each.ctypes.data for each in self._tables]
        levels = 1 + max(order[0] for order in orders)
        self._scratch = (len(terms) + 3) * LANES + levels * controls[0].size

    def __call__(self, points: Array) -> Array:
        """(N, d) -> (N, orders, outputs)."""
        points = np.ascontiguousarray(points, float)
        if points.shape[1:] != (self._dimension,):
            raise ValueError(f"each point needs {self._dimension} values")
        size = len(points) * self._shape[0] * self._shape[1]
        arrays = points, np.zeros(self._scratch), np.empty(size + LANES)
        loaded(source, 7)(*self._addresses, *(each.ctypes.data for each in arrays), len(points))
        return arrays[-1][:size].reshape(len(points), *self._shape)
