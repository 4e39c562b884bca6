"""The language that compiled code is written in: Python's operators, which emit LLVM instructions.

No instruction carries a fast-math flag. So each is one IEEE 754 operation on each lane, rounded to
nearest, and LLVM may neither reorder nor drop it. Only `Total.add_product` may be fused.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

LANES = 16  # cells in a block: a few of a processor's vectors, so that their latencies overlap

WORD, DOUBLE = ir.IntType(64), ir.DoubleType()
ROW, WORDS = ir.VectorType(DOUBLE, LANES), ir.VectorType(WORD, LANES)
_FRACTION_BITS, _BIAS = 52, 1023


@dataclass(frozen=True)
class Int:
    """A whole number that all lanes share: a count, a position or an address."""

    code: Any  # the builder
    value: Any

    def __add__(self, other: Int | int) -> Int:
        return Int(self.code, self.code.add(self.value, _word(other)))

    def __sub__(self, other: Int | int) -> Int:
        return Int(self.code, self.code.sub(self.value, _word(other)))

    def __mul__(self, other: Int | int) -> Int:
        return Int(self.code, self.code.mul(self.value, _word(other)))

    def __lt__(self, other: Int | int) -> Any:
        return self.code.icmp_signed("<", self.value, _word(other))

    def differs(self, other: Int) -> Any:
        return self.code.icmp_signed("!=", self.value, other.value)

    def at_most(self, other: Int | int) -> Int:
        return Int(self.code, self.code.select(self < other, self.value, _word(other)))


def _word(number: Int | int) -> Any:
    return number.value if isinstance(number, Int) else WORD(number)


@dataclass(frozen=True)
class Lanes:
    """One double for each cell of a block."""

    code: Any
    value: Any

    def of(self, number: Lanes | float) -> Any:
        return number.value if isinstance(number, Lanes) else ir.Constant(ROW, float(number))

    def __add__(self, other: Lanes | float) -> Lanes:
        return Lanes(self.code, self.code.fadd(self.value, self.of(other)))

    def __sub__(self, other: Lanes | float) -> Lanes:
        return Lanes(self.code, self.code.fsub(self.value, self.of(other)))

    def __mul__(self, other: Lanes | float) -> Lanes:
        return Lanes(self.code, self.code.fmul(self.value, self.of(other)))

    def __truediv__(self, other: Lanes | float) -> Lanes:
        return Lanes(self.code, self.code.fdiv(self.value, self.of(other)))

    def __neg__(self) -> Lanes:
        return Lanes(self.code, self.code.fneg(self.value))

    def __abs__(self) -> Lanes:
        return self.call("fabs")

    def call(self, name: str, *others: Lanes) -> Lanes:
        """One of LLVM's own operations."""
        module, args = self.code.module, [each.value for each in (self, *others)]
        name, kind = f"llvm.{name}.v{LANES}f64", ir.FunctionType(ROW, [ROW] * len(args))
        function = module.globals.get(name) or ir.Function(module, kind, name)
        return Lanes(self.code, self.code.call(function, args))

    def if_above(self, bound: Lanes | float, then: Lanes | float, other: Lanes | float) -> Lanes:
        """NaN is above nothing, and nothing is above it."""
        above = self.code.fcmp_ordered(">", self.value, self.of(bound))
        return Lanes(self.code, self.code.select(above, self.of(then), self.of(other)))

    def maximum(self, other: Lanes) -> Lanes:
        """NaN if either is."""
        larger, unknown = (
            self.if_above(other, self, other),
            self.code.fcmp_unordered("uno", self.value, self.value),
        )
        return Lanes(self.code, self.code.select(unknown, self.value, larger.value))

    def clipped(self, low: float, high: Lanes | float) -> Lanes:
        """NaN becomes `low`."""
        return self.if_above(high, high, self.if_above(low, self, low))

    def power_of_two(self) -> Lanes:
        """Of a whole number: exact from -1022 to 1023, infinite above, and NaN below."""
        code, whole = self.code, self.code.fptosi(self.clipped(-1022, 1024).value, WORDS)
        biased = code.add(whole, ir.Constant(WORDS, _BIAS))
        power = code.bitcast(code.shl(biased, ir.Constant(WORDS, _FRACTION_BITS)), ROW)
        return self.if_above(-1023, Lanes(code, power), float("nan"))

    def exponent(self) -> Lanes:
        """The power of two that the double is stored with."""
        code, bits = self.code, self.code.bitcast(abs(self).value, WORDS)
        biased = code.lshr(bits, ir.Constant(WORDS, _FRACTION_BITS))
        return Lanes(code, code.sitofp(biased, ROW)) - _BIAS

    def whole(self, lane: Int | int) -> Int:
        return Int(
            self.code, self.code.fptosi(self.code.extract_element(self.value, _word(lane)), WORD)
        )


@dataclass(frozen=True)
class Memory:
    """An array of words, of doubles or of rows. A double is read into every lane."""

    code: Any
    pointer: Any
    kind: Any

    @staticmethod
    def from_address(address: Int, kind: Any) -> Memory:
        return Memory(address.code, address.code.inttoptr(address.value, kind.as_pointer()), kind)

    def at(self, index: Int | int) -> Memory:
        """The same from this entry on."""
        return Memory(self.code, self.code.gep(self.pointer, [_word(index)]), self.kind)

    def of(self, kind: Any) -> Memory:
        """The same bytes, read as another kind."""
        return Memory(self.code, self.code.bitcast(self.pointer, kind.as_pointer()), kind)

    def unless(self, condition: Any, other: Memory) -> Memory:
        return Memory(
            self.code, self.code.select(condition, other.pointer, self.pointer), self.kind
        )

    def __getitem__(self, index: Int | int) -> Any:
        value = self.code.load(self.at(index).pointer, align=8)
        if self.kind == WORD:
            return Int(self.code, value)
        if self.kind == DOUBLE:
            first = self.code.insert_element(ir.Constant(ROW, None), value, ir.Constant(WORD, 0))
            every = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
            value = self.code.shuffle_vector(first, first, every)
        return Lanes(self.code, value)

    def __setitem__(self, index: Int | int, value: Int | Lanes) -> None:
        self.code.store(value.value, self.at(index).pointer, align=8)

    def copy_lane(self, row: Int, lane: Int, double: Memory) -> None:
        """Sets one lane of one row."""
        self.code.store(self.code.load(double.pointer), self.at(row).of(DOUBLE).at(lane).pointer)


class Total:
    """A running sum, in the order in which its terms are added."""

    def __init__(self, code: Any) -> None:
        with code.goto_entry_block():
            self._memory = Memory(code, code.alloca(ROW), ROW)
        self._memory[0] = Lanes(code, ir.Constant(ROW, None))

    @property
    def value(self) -> Lanes:
        return self._memory[0]

    def add(self, term: Lanes) -> None:
        self._memory[0] = self.value + term

    def add_product(self, left: Lanes, right: Lanes) -> None:
        """Rounded once where the processor can fuse them, and else twice."""
        self._memory[0] = left.call("fmuladd", right, self.value)


def span(start: Int | int, stop: Int) -> Iterator[Int]:
    """`range` for compiled code: the body of a `for` over it is emitted once, inside a loop."""
    code = stop.code
    before, body, after = code.block, code.append_basic_block(), code.append_basic_block()
    first = Int(code, _word(start))
    code.cbranch(first < stop, body, after)
    code.position_at_end(body)
    index = Int(code, code.phi(WORD))
    yield index
    following = index + 1
    index.value.add_incoming(first.value, before)
    index.value.add_incoming(following.value, code.block)
    code.cbranch(following < stop, body, after)
    code.position_at_end(after)
