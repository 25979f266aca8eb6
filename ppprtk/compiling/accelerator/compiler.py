"""From an entry and all that it calls to one object file, optimised once, that needs nothing of numba's to run."""

import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock

from ppprtk.compiling.accelerator import machine, scratch
from ppprtk.compiling.accelerator.arguments import type_of, wrapper
from ppprtk.compiling.accelerator.translation import Unoptimised, translate


def compile_entry(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    with global_compiler_lock, _no_collections():
        compiled = translate(function, tuple(map(type_of, arguments)))
        module, target = _linked(compiled.library), machine.target_machine()
        _refuse_numbas_own(function, module.global_variables)
        _optimise(module, compiled.fndesc.mangled_name, target)
        module.link_in(llvm.parse_assembly(str(wrapper(compiled))))
        module.verify()
        _refuse_numbas_own(function, (symbol for symbol in module.functions if symbol.is_declaration))
        code: bytes = target.emit_object(module)
    return code


@contextmanager
def _no_collections() -> Iterator[None]:
    """numba makes millions of objects, nearly all of which stay in use."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _linked(root: Unoptimised) -> Any:
    module = llvm.parse_assembly(str(root.create_ir_module("entry")) + scratch.CODE)
    libraries = [root]
    for library in libraries:
        if isinstance(library, Unoptimised):
            libraries += [callee for callee in library.callees if callee not in libraries]
            for part in library.modules:
                module.link_in(part, preserve=True)
    for library in libraries:  # numba's own, such as np.zeros. Of these, only what is called by now gets linked
        if not isinstance(library, Unoptimised):
            module.link_in(library._get_module_for_linking(), preserve=True)
    return module


def _optimise(module: Any, root_name: str, target: Any) -> None:
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name not in (root_name, scratch.RELEASE):
            symbol.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = True
    tuning.slp_vectorization = tuning.loop_interleaving = False  # our loops are too short to gain
    passes = llvm.create_pass_builder(target, tuning)
    passes.getModulePassManager().run(module, passes)


def _refuse_numbas_own(function: Callable[..., Any], symbols: Iterable[Any]) -> None:
    """A later run has no numba: neither its helpers, as for lists and `np.linalg`, nor the addresses of this run."""
    if missing := [symbol.name for symbol in symbols if symbol.name.startswith(("numba", "NRT_"))]:
        raise TypeError(f"{function.__name__} cannot run without numba, since it uses {', '.join(missing)}")
