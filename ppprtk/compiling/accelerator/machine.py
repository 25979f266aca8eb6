"""This processor as LLVM sees it, and loading machine code for it."""

import ctypes
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

ENTRY_SYMBOL = "ppprtk_entry"
_PYTHON_FUNCTION = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)  # of a tuple of the arguments


@cache
def _processor() -> tuple[str, str, str]:
    features = ""
    with suppress(RuntimeError):  # LLVM cannot list them on every system
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def identity() -> tuple[str, ...]:
    """Machine code is good only where this is the same. Each release of numba has its own of llvmlite."""
    return *_processor(), llvmlite.__version__


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True)


def load(code: bytes) -> Callable[[tuple[Any, ...]], Any]:
    """Link an object file into this process. It may call only Python's and the C library's functions."""
    nothing = llvm.parse_assembly(f'target triple = "{llvm.get_process_triple()}"')
    engine = llvm.create_mcjit_compiler(nothing, target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    function: Any = _PYTHON_FUNCTION(engine.get_function_address(ENTRY_SYMBOL))
    function.owner = engine  # of the memory that it lies in
    return function  # type: ignore[no-any-return]
