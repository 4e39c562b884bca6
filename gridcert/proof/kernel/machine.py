"""The kernel's loop over blocks and instructions."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from llvmlite import ir

from gridcert.proof.kernel.instructions import BLOCKS, INSTRUCTIONS, NEXT_BLOCK, Operands
from gridcert.support.native.lanes import ROW, WORD, Int, Memory, span
from gridcert.support.native.loading import loaded


def _execute(module: Any) -> Any:
    """Runs one program on one block."""
    kind = ir.FunctionType(ir.VoidType(), [WORD, ROW.as_pointer(), WORD.as_pointer(), WORD])
    function = ir.Function(module, kind, "execute")
    function.linkage = "internal"
    code, (address, rows, ports, block) = ir.IRBuilder(function.append_basic_block()), function.args
    program, memory = Memory.from_address(Int(code, address), WORD), Memory(code, rows, ROW)
    for step in span(0, program[0]):
        words, after = program.at(program[step + 1]), code.append_basic_block()
        out, choice = memory.at(words[1]), code.switch(words[0].value, after)
        for opcode, instruction in enumerate(INSTRUCTIONS.values()):
            code.position_at_end(code.append_basic_block())
            choice.add_case(WORD(opcode), code.block)
            instruction(
                out, Operands(words.at(2), memory, Memory(code, ports, WORD), Int(code, block))
            )
            code.branch(after)
        code.position_at_end(after)
    code.ret_void()
    return function


def source() -> str:
    """`run(program, memory, ports)`, in LLVM's language. Threads take blocks until none is left."""
    module = ir.Module()
    kind = ir.FunctionType(ir.VoidType(), [WORD, ROW.as_pointer(), WORD.as_pointer()])
    function = ir.Function(module, kind, "run")
    entry, take, work, done = (function.append_basic_block() for _ in range(4))
    code = ir.IRBuilder(entry)
    ports = Memory(code, function.args[2], WORD)
    code.branch(take)
    code.position_at_end(take)
    block = Int(code, code.atomic_rmw("add", ports.at(NEXT_BLOCK).pointer, WORD(1), "monotonic"))
    code.cbranch(block < ports[BLOCKS], work, done)
    code.position_at_end(work)
    code.call(_execute(module), [*function.args, block.value])
    code.branch(take)
    code.position_at_end(done)
    code.ret_void()
    return str(module)


def machine() -> Callable[..., None]:
    return loaded(source, 3)


@cache
def load_in_background() -> None:
    """LLVM works without Python's lock, so a first run compiles while it imports."""

    def load() -> None:
        with suppress(Exception):  # the first kernel to run will meet it again, and report it
            machine()

    with suppress(RuntimeError):  # no more threads are allowed
        threading.Thread(target=load).start()
