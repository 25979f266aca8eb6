"""From marked functions to LLVM's intermediate code, by numba's front end.

Left to itself, numba optimises each function together with all beneath it and makes machine code of that, so the work
is repeated at every level of calls. Here each function only leaves its code, unoptimised, for `compiler.py`.
"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils, compiler, typed_passes, types, untyped_passes
from numba.core.codegen import CodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from ppprtk.compiling import marked
from ppprtk.compiling.accelerator import scratch
from ppprtk.compiling.accelerator.lowering import Lowering

_FAST_MATH = {"contract", "reassoc", "nsz"}  # NaN and infinity keep their meaning
# numba's other passes serve closures, comprehensions, exceptions, optional arguments and the counting of references.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.InlineOverloads,
    Lowering,
    typed_passes.NoPythonBackend,
)
_introduced: set[Callable[..., Any]] = set()
_translating: list[Callable[..., Any]] = []


class Unoptimised(CodeLibrary):  # type: ignore[misc]
    """One function's code, and the libraries of those that it calls."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.modules: list[Any] = []
        self.callees: list[Any] = []
        self.allocates = False

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(llvm.parse_assembly(cgutils.normalize_ir_text(str(module))))

    def add_linking_library(self, library: Any) -> None:
        if library in self.callees:
            return
        self.callees.append(library)
        if isinstance(library, Unoptimised):
            self.allocates |= library.allocates
        else:
            self.allocates |= any(one.name == scratch.ALLOCATE for one in library._get_module_for_linking().functions)

    def _not_needed(self, *_: object) -> None:
        raise NotImplementedError

    finalize = get_function = get_llvm_str = get_asm_str = _not_needed


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = PassManager("ppprtk")
        for step in _PASSES:
            pipeline.add_pass(step, step.name())
        pipeline.finalize()
        return [pipeline]


@cache
def translate(function: Callable[..., Any], argument_types: tuple[Any, ...]) -> Any:
    """Returns numba's `CompileResult`."""
    for new in marked.FUNCTIONS - _introduced:
        _introduce(new)
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.fastmath = True, "numpy", FastMathOptions(_FAST_MATH)
    contexts, library = (cpu_target.typing_context, cpu_target.target_context), Unoptimised(function.__name__)
    _translating.append(function)
    try:
        return compiler.compile_extra(*contexts, function, argument_types, None, flags, {}, library, _Pipeline)
    finally:
        _translating.pop()


def _introduce(function: Callable[..., Any]) -> None:
    """Tell numba the type of a call of this function, and how to make it."""

    class Call(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            if keywords or not _translating:  # plain numba must not come this way
                return None
            return translate(function, tuple(map(types.unliteral, arguments))).signature

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        callee = translate(function, signature.args)
        context.add_linking_libs([callee.library])
        returns_arrays = context.data_model_manager[signature.return_type].contains_nrt_meminfo()
        with scratch.released_after(builder) if callee.library.allocates and not returns_arrays else nullcontext():
            return context.call_internal(builder, callee.fndesc, signature, arguments)

    infer_global(function, types.Function(Call))
    lower_builtin(function, types.VarArg(types.Any))(call)
    _introduced.add(function)
