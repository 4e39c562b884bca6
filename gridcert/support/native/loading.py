"""From a program in LLVM's language to a function that Python calls. The code is kept on disk."""

import ctypes
import hashlib
import logging
import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite
from llvmlite import binding

from gridcert.support import disk_cache
from gridcert.support.errors import InputError

_log = logging.getLogger(__name__)
_LOADING = threading.Lock()
if hasattr(os, "register_at_fork"):  # or a child could inherit the lock, but not its holder
    os.register_at_fork(
        before=_LOADING.acquire, after_in_parent=_LOADING.release, after_in_child=_LOADING.release
    )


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
    _log.info("compiling for this processor. Later runs will load it.")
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
def _load(source: Callable[[], str], arguments: int) -> tuple[Callable[..., None], Any]:
    """The function, and the engine that holds its code."""
    _require_executable_memory()
    text, processor = source(), _processor()
    target = _target(processor)
    key = hashlib.sha256(repr((text, target.triple, processor, llvmlite.__version__)).encode())
    machine_code = disk_cache.remembered(key.hexdigest(), lambda: _compiled(text, target))
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target)
    engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)
    return signature(engine.get_function_address("run")), (engine, machine_code)


def loaded(source: Callable[[], str], arguments: int) -> Callable[..., None]:
    """The source's function `run`, which takes so many words. A call releases Python's lock."""
    with _LOADING:
        return _load(source, arguments)[0]
