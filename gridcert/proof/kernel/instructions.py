"""What the kernel can do. docs/kernel.md gives the argument for each bound on rounding.

Memory is rows of doubles, with one lane for each cell of a block. An instruction reads its
operands, and fills the rows at `out`, which overlap none of them.
"""

from collections.abc import Callable

from gridcert.support.native.lanes import DOUBLE, LANES, ROW, WORD, Int, Lanes, Memory, Total, span

EPSILON = 2.0**-52  # twice the relative error of one rounded operation
INFLATION = 1 + 2.0**-38  # covers the rounding of up to 30,000 steps on non-negative numbers
UNDERFLOW = 2.0**-500  # covers results too small for a relative bound


# `ports` holds the addresses of the inputs and the outputs, and then these.
BLOCKS, NEXT_BLOCK = 2, 3


class Operands:
    """An instruction's words, read in turn. The first row of memory is zero."""

    def __init__(self, words: Memory, memory: Memory, ports: Memory, block: Int) -> None:
        self.words, self.memory, self.code = words, memory, words.code
        self.ports, self.block = ports, block

    def count(self) -> Int:
        word, self.words = self.words[0], self.words.at(1)
        return word

    def rows(self) -> Memory:
        return self.memory.at(self.count())

    def table(self, kind: object) -> Memory:
        return Memory.from_address(self.count(), kind)


# Rows of plain doubles.


def read(out: Memory, args: Operands) -> None:
    source, first = Memory.from_address(args.ports[0], ROW).at(args.block), args.count()
    for row in span(0, args.count()):
        out[row] = source[(first + row) * args.ports[BLOCKS]]


def write(_: Memory, args: Operands) -> None:
    target, source = Memory.from_address(args.ports[1], ROW).at(args.block), args.rows()
    for row in span(0, args.count()):
        target[row * args.ports[BLOCKS]] = source[row]


def number(out: Memory, args: Operands) -> None:
    out[0] = args.words.of(DOUBLE)[0]


def stack(out: Memory, args: Operands) -> None:
    for part in span(0, args.count()):
        place, source, count = (args.words[part * 3 + k] for k in range(3))
        for row in span(0, count):
            out[place + row] = args.memory[source + row]


def call(out: Memory, args: Operands) -> None:
    """Runs another program, whose memory is `out`."""
    program = args.count()
    stack(out, args)
    words = program.value, out.pointer, args.ports.pointer, args.block.value
    args.code.call(args.code.function, words)


def _each_row(operation: Callable[..., Lanes], arity: int) -> Callable[[Memory, Operands], None]:
    def instruction(out: Memory, args: Operands) -> None:
        operands = [(args.rows(), args.count()) for _ in range(arity)]
        for row in span(0, args.count()):
            out[row] = operation(*(rows[row * stride] for rows, stride in operands))

    return instruction


def lookup(out: Memory, args: Operands) -> None:
    """Each lane takes one line of a table."""
    table, count, last_line = args.table(DOUBLE), args.count(), args.rows()[0]
    lines = args.rows()[0].clipped(0, last_line)
    first = lines.whole(0)
    for row in span(0, count):
        out[row] = table[first * count + row]
    # Mostly, all cells of a block want the same line.
    for lane in span(1, Int(args.code, WORD(LANES))):
        line = lines.whole(lane)
        with args.code.if_then(line.differs(first)):
            for row in span(0, count):
                out.copy_lane(row, lane, table.at(line * count + row))


def horner(out: Memory, args: Operands) -> None:
    """A copy, after steps of `out[i] += x[axis] * out[j]`."""
    source, count, x, steps = args.rows(), args.count(), args.rows(), args.table(WORD)
    for row in span(0, count):
        out[row] = source[row]
    for step in span(0, args.count()):
        i, axis, j = (steps[step * 3 + k] for k in range(3))
        out[i] = x[axis].call("fmuladd", out[j], out[i])


def bilinear(out: Memory, args: Operands) -> None:
    """`out[k]` is a sum of `weight * left[i] * right[j]`."""
    left, right, starts, pairs = args.rows(), args.rows(), args.table(WORD), args.table(WORD)
    weights = args.table(DOUBLE)
    for row in span(0, args.count()):
        total = Total(args.code)
        for k in span(starts[row], starts[row + 1]):
            total.add_product(left[pairs[k * 2]] * weights[k], right[pairs[k * 2 + 1]])
        out[row] = total.value


# Taylor models. See `enclosure/taylor.py` for what their rows mean.


class _Space:
    def __init__(self, args: Operands) -> None:
        table = args.table(WORD)
        self.dimension, self.order, self.starts = table[0], table[1], table.at(2)  # of each degree
        self.zero, self.code = args.memory, args.code


class _Model:
    def __init__(self, space: _Space, rows: Memory, count: Int) -> None:
        self.space, self.rows, self.count, self.errors = space, rows, count, rows.at(2)
        self.sizes = self.errors.at(space.dimension + 1)
        self.coefficients = self.sizes.at(space.order + 1)

    @property
    def size(self) -> Lanes:
        return self.rows[0]

    def coefficient(self, row: Int | int) -> Lanes:
        """Zero above its degree."""
        return self.coefficients.at(row).unless((self.count - 1) < row, self.space.zero)[0]

    def fill(
        self, coefficient: Callable[[Int], Lanes], error: Callable[[Int], Lanes], extra: Lanes
    ) -> None:
        """Writes all its rows. `extra` is added to the remainder."""
        space, variation = self.space, Total(self.space.code)
        for degree in span(0, space.order + 1):
            size = Total(space.code)
            for row in span(space.starts[degree], space.starts[degree + 1].at_most(self.count)):
                self.coefficients[row] = value = coefficient(row)
                size.add(abs(value))
            self.sizes[degree] = size.value * INFLATION
        for degree in span(1, space.order + 1):
            variation.add(self.sizes[degree])
        self.rows[0], self.rows[1] = self.sizes[0] + variation.value, variation.value
        for axis in span(0, space.dimension + 1):
            self.errors[axis] = error(axis)
        self.errors[0] = (self.errors[0] + extra) * INFLATION + UNDERFLOW


def _models(out: Memory, args: Operands, operands: int) -> list[_Model]:
    space = _Space(args)
    result = _Model(space, out, args.count())
    return [result, *(_Model(space, args.rows(), args.count()) for _ in range(operands))]


def model(out: Memory, args: Operands) -> None:
    (result,), coefficients, errors = _models(out, args, 0), args.rows(), args.rows()
    result.fill(coefficients.__getitem__, errors.__getitem__, args.rows()[0])


def _sum(operation: Callable[[Lanes, Lanes], Lanes]) -> Callable[[Memory, Operands], None]:
    def instruction(out: Memory, args: Operands) -> None:
        result, left, right = _models(out, args, 2)
        result.fill(
            lambda row: operation(left.coefficient(row), right.coefficient(row)),
            lambda axis: left.errors[axis] + right.errors[axis],
            (left.size + right.size) * EPSILON,
        )

    return instruction


def product(out: Memory, args: Operands) -> None:
    """`rounding` is EPSILON times the most products that one coefficient sums."""
    result, left, right = _models(out, args, 2)
    starts, pairs, rounding = args.table(WORD), args.table(WORD), args.rows()[0]
    order, dropped, too_high = result.space.order, Total(args.code), Total(args.code)
    for degree in span(1, order + 1):
        too_high.add(right.sizes[order + 1 - degree])
        dropped.add_product(left.sizes[degree], too_high.value)

    def coefficient(row: Int) -> Lanes:
        total = Total(args.code)
        for k in span(starts[row], starts[row + 1]):
            total.add_product(left.coefficients[pairs[k * 2]], right.coefficients[pairs[k * 2 + 1]])
        return total.value

    extra = left.errors[0] * right.errors[0] + rounding * left.size * right.size + dropped.value
    result.fill(
        coefficient, lambda k: left.errors[k] * right.size + right.errors[k] * left.size, extra
    )
    # What was dropped is blamed on the axes along which the factors vary.
    for factor in (left, right):
        share = dropped.value / (factor.sizes[order.at_most(1)] * 2 + UNDERFLOW)
        for axis in span(1, (result.space.dimension + 1).at_most(factor.count)):
            result.errors[axis] += share * abs(factor.coefficients[axis])


def combination(out: Memory, args: Operands) -> None:
    """A sum of `weight * model`. `rounding` is EPSILON times their number."""
    (result,), rounding, terms = _models(out, args, 0), args.rows()[0], args.count()

    def summed(part: Callable[[Lanes, _Model], tuple[Lanes, Lanes]]) -> Lanes:
        total = Total(args.code)
        for term in span(0, terms):
            weight, rows, count = (args.words[term * 3 + k] for k in range(3))
            each = _Model(result.space, args.memory.at(rows), count)
            total.add_product(*part(args.memory[weight], each))
        return total.value

    result.fill(
        lambda row: summed(lambda weight, each: (weight, each.coefficient(row))),
        lambda axis: summed(lambda weight, each: (abs(weight), each.errors[axis])),
        summed(lambda weight, each: (abs(weight), each.size)) * rounding,
    )


def least(out: Memory, args: Operands) -> None:
    """A lower bound on `sign * model`, or -inf. `rounding` covers a sum of all its terms."""
    space = _Space(args)
    of, sign, rounding = _Model(space, args.rows(), args.count()), args.rows()[0], args.rows()[0]
    squares, if_positive, if_negative = args.table(WORD), args.table(DOUBLE), args.table(DOUBLE)
    loss = Total(args.code)
    for axis in span(0, space.dimension):
        # The least value of a t + b t^2 is -a^2 / 4b if |a| < 2b, and else b - |a|.
        a, b = abs(of.coefficient(axis + 1)), of.coefficient(squares[axis]) * sign
        loss.add((b * 2).if_above(a, a * (a / b) / 4, a - b))
    for row in span(space.dimension + 1, of.count):
        term = of.coefficients[row] * sign
        loss.add_product(abs(term), term.if_above(0, if_positive[row], if_negative[row]))
    remainder = of.errors[0]
    bound = of.coefficients[0] * sign - loss.value - remainder - rounding * (of.size + remainder)
    out[0] = bound.if_above(-float("inf"), bound, -float("inf"))


_NAMED = read, write, number, stack, call, lookup, horner, bilinear, model, product, combination
INSTRUCTIONS: dict[str, Callable[[Memory, Operands], None]] = {
    "add": _each_row(Lanes.__add__, 2),
    "subtract": _each_row(Lanes.__sub__, 2),
    "multiply": _each_row(Lanes.__mul__, 2),
    "divide": _each_row(Lanes.__truediv__, 2),
    "maximum": _each_row(Lanes.maximum, 2),
    "if_above": _each_row(Lanes.if_above, 4),
    "abs": _each_row(Lanes.__abs__, 1),
    "sqrt": _each_row(lambda x: x.call("sqrt"), 1),
    "floor": _each_row(lambda x: x.call("floor"), 1),
    "power_of_two": _each_row(Lanes.power_of_two, 1),
    "exponent": _each_row(Lanes.exponent, 1),
    "sum": _sum(Lanes.__add__),
    "difference": _sum(Lanes.__sub__),
    "least": least,
} | {each.__name__: each for each in _NAMED}
