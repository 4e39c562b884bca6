"""The kernel's loop over blocks and instructions, compiled for this processor and kept on disk."""

import ctypes
import hashlib
import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite
from llvmlite import binding, ir

from gridcert.proof.kernel.instructions import BLOCKS, INSTRUCTIONS, NEXT_BLOCK, Operands
from gridcert.proof.kernel.lanes import ROW, WORD, Int, Memory, span
from gridcert.support import disk_cache
from gridcert.support.errors import InputError

_log = logging.getLogger(__name__)
_LOADING = threading.Lock()
if hasattr(os, "register_at_fork"):  # or a child could inherit the lock, but not its holder
    os.register_at_fork(
        before=_LOADING.acquire, after_in_parent=_LOADING.release, after_in_child=_LOADING.release
    )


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


def _processor() -> tuple[str, str]:
    try:
        return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    except RuntimeError:  # its features cannot be read, so none is assumed
        return "generic", ""


def _target(processor: tuple[str, str]) -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        *processor, opt=2, jit=True
    )


def _compiled(text: str, target: Any) -> bytes:
    _log.info("compiling the prover for this processor. Later runs will load it.")
    module = binding.parse_assembly(text)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    passes = binding.create_pass_builder(target, binding.create_pipeline_tuning_options(1))
    passes.getModulePassManager().run(module, passes)
    return bytes(target.emit_object(module))


def _require_executable_memory() -> None:
    """LLVM would not complain, and the first call of the kernel would crash the process."""
    try:
        binding.check_jit_execution()
    except OSError:
        raise InputError(
            "this system does not let a program run code that it has compiled, which gridcert "
            "must do. Lift that rule for Python (SELinux's execmem, or systemd's "
            "MemoryDenyWriteExecute), or use another machine."
        ) from None


@cache
def _load() -> tuple[Callable[..., None], Any]:
    """The function, and the engine that holds its code."""
    _require_executable_memory()
    text, processor = source(), _processor()
    target = _target(processor)
    key = hashlib.sha256(repr((text, target.triple, processor, llvmlite.__version__)).encode())
    machine_code = disk_cache.remembered(key.hexdigest(), lambda: _compiled(text, target))
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target)
    engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)  # a call releases Python's lock
    return signature(engine.get_function_address("run")), (engine, machine_code)


def machine() -> Callable[..., None]:
    with _LOADING:
        return _load()[0]


@cache
def load_in_background() -> None:
    """LLVM works without Python's lock, so a first run compiles while it imports and simulates."""

    def load() -> None:
        with suppress(Exception):  # the first kernel to run will meet it again, and report it
            machine()

    with suppress(RuntimeError):  # no more threads are allowed
        threading.Thread(target=load).start()
