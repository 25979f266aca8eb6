"""numba's last step, from its own instructions to LLVM's, made to write less code."""

import math
from functools import partial
from typing import Any

from numba.core import cgutils, types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.runtime.context import NRTContext
from numba.core.typed_passes import NativeLowering
from numba.extending import lower_builtin
from numba.np.arrayobj import load_item, store_item


@lower_builtin(math.isfinite, types.float64)  # type: ignore[untyped-decorator]
def _is_finite(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """numba tests x - x, which LLVM takes for 0 where x is a sum and it may reorder the terms."""
    size = builder.call(builder.module.declare_intrinsic("llvm.fabs", [arguments[0].type]), arguments)
    return builder.fcmp_ordered("<", size, size.type(math.inf))


class _DirectElements(Lower):  # type: ignore[misc]
    """Addresses an array's element in a few instructions. numba writes dozens, for LLVM to take out again."""

    def lower_getitem(self, result_type: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        address = self._element_address(array, index)
        if address is None:
            return super().lower_getitem(result_type, expression, array, index, signature)
        array_type = self.typeof(array.name)
        value = load_item(self.context, self.builder, array_type, address)
        return self.context.cast(self.builder, value, array_type.dtype, result_type)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        address = self._element_address(array, index)
        if address is None:
            return super().lower_setitem(array, index, value, signature)
        array_type = self.typeof(array.name)
        return store_item(self.context, self.builder, array_type, self._cast_var(value, array_type.dtype), address)

    def _element_address(self, array: Any, index: Any) -> Any:
        """None unless an array is given an integer for each of its axes."""
        context, builder = self.context, self.builder
        array_type, index_type = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_type, types.BaseTuple)
        kinds = list(index_type) if is_tuple else [index_type]
        if not isinstance(array_type, types.Array) or len(kinds) != array_type.ndim:
            return None
        if not all(isinstance(kind, types.Integer) for kind in kinds):
            return None
        numbers = cgutils.unpack_tuple(builder, self.loadvar(index.name)) if is_tuple else [self.loadvar(index.name)]
        numbers = [context.cast(builder, number, kind, types.intp) for number, kind in zip(numbers, kinds, strict=True)]
        field = partial(context.data_model_manager[array_type].get, builder, self.loadvar(array.name))
        shape = cgutils.unpack_tuple(builder, field("shape"))
        strides = [] if array_type.is_contig else cgutils.unpack_tuple(builder, field("strides"))
        wraps = any(kind.signed for kind in kinds)  # a negative index counts from the end
        return cgutils.get_item_pointer2(
            context, builder, field("data"), shape, strides, array_type.layout, numbers, wraps
        )


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(NativeLowering):  # type: ignore[misc]
    _name = "ppprtk_lowering"
    lowering_class = _DirectElements

    def run_pass(self, state: Any) -> Any:
        context = state.targetctx  # this function's own copy
        # Arrays may be made, but no references to them are counted: see `scratch.py`.
        context.nrt, context.enable_nrt = NRTContext(context, enabled=True), False
        return super().run_pass(state)
