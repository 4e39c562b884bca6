"""The compiled loop that runs a list of instructions on points, a block of them at a time.

One loop serves every model, so it is compiled once for a processor and a new model costs no wait.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from gridcert.support.native.lanes import DOUBLE, LANES, ROW, WORD, Int, Lanes, Memory, span
from gridcert.support.native.loading import loaded

_ON_LANES: dict[str, Callable[[Lanes, Lanes, Lanes], Lanes]] = {
    "add": lambda a, b, _: a + b,
    "sub": lambda a, b, _: a - b,
    "mul": lambda a, b, _: a * b,
    "div": lambda a, b, _: a / b,
    "neg": lambda a, *_: -a,
    "abs": lambda a, *_: abs(a),
    "sqrt": lambda a, *_: a.call("sqrt"),
    "less_product": lambda a, b, c: a - b * c,
    # NaN passes neither test, and so stays NaN.
    "if_positive": lambda a, b, c: a.if_above(0, b, (-a).if_above(-1, c, a)),
}
_OF_C_LIBRARY = ("sin", "cos", "tan", "exp", "log", "tanh", "atan")
OPCODES = {name: opcode for opcode, name in enumerate([*_ON_LANES, *_OF_C_LIBRARY])}
WORDS_IN_INSTRUCTION = 5  # the opcode, the result's row, and three rows to read
_BYTES = ir.IntType(8).as_pointer()


def _external(code: Any, name: str, result: Any, argument: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type])
    return code.call(ir.Function(code.module, kind, name), [argument])


def _copy(target: Memory, source: Memory) -> None:
    target.code.store(target.code.load(source.pointer), target.pointer)


def _execute(words: Memory, rows: Memory, used: Int) -> None:
    """One instruction. The C library is called only for the lanes that hold a point."""
    code, after = rows.code, rows.code.append_basic_block()
    out, *operands = (rows.at(words[k]) for k in range(1, WORDS_IN_INSTRUCTION))
    choice = code.switch(words[0].value, after)
    for name, opcode in OPCODES.items():
        code.position_at_end(code.append_basic_block())
        choice.add_case(WORD(opcode), code.block)
        if name in _ON_LANES:
            out[0] = _ON_LANES[name](*(each[0] for each in operands))
        else:
            for lane in span(0, used):
                value = code.load(operands[0].of(DOUBLE).at(lane).pointer)
                code.store(_external(code, name, DOUBLE, value), out.of(DOUBLE).at(lane).pointer)
        code.branch(after)
    code.position_at_end(after)


def source() -> str:
    """`run(routine, constants, points, results, count)`, in LLVM's language.

    A routine is its numbers of inputs, constants, rows, outputs and instructions; the row of each
    output; and the instructions. The first rows hold the inputs, and the next the constants.
    """
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), [WORD] * 5), "run")
    code = ir.IRBuilder(function.append_basic_block())
    *addresses, count = (Int(code, each) for each in function.args)
    routine = Memory.from_address(addresses[0], WORD)
    constants, points, results = (Memory.from_address(each, DOUBLE) for each in addresses[1:])
    inputs, fixed, height, outputs, steps = (routine[k] for k in range(5))
    places, instructions = routine.at(5), routine.at(outputs + 5)
    kind = ir.FunctionType(_BYTES, [WORD, WORD])
    heap = code.call(ir.Function(code.module, kind, "calloc"), [height.value, WORD(8 * LANES)])
    rows = Memory(code, heap, _BYTES).of(ROW)
    for k in span(0, fixed):
        rows[inputs + k] = constants[k]
    for block in span(0, Int(code, code.sdiv((count + (LANES - 1)).value, WORD(LANES)))):
        first = block * LANES
        used = (count - first).at_most(LANES)
        for lane in span(0, used):
            for k in span(0, inputs):
                _copy(rows.at(k).of(DOUBLE).at(lane), points.at((first + lane) * inputs + k))
        for step in span(0, steps):
            _execute(instructions.at(step * WORDS_IN_INSTRUCTION), rows, used)
        for lane in span(0, used):
            for k in span(0, outputs):
                value = rows.at(places[k]).of(DOUBLE).at(lane)
                _copy(results.at((first + lane) * outputs + k), value)
    _external(code, "free", ir.VoidType(), heap)
    code.ret_void()
    return str(code.module)


def machine() -> Callable[..., None]:
    return loaded(source, 5)
