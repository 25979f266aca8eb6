"""How Python's objects reach compiled code, through the C API alone."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from ppprtk.compiling.accelerator import scratch
from ppprtk.compiling.accelerator.machine import ENTRY_SYMBOL

_POINTER, _SIZE, _INT = cgutils.voidptr_t, cgutils.intp_t, cgutils.int32_t
# Py_buffer: buf, obj, len, itemsize, readonly, ndim, format, shape, strides, suboffsets, internal.
_BUFFER = ir.LiteralStructType(
    [_POINTER, _POINTER, _SIZE, _SIZE, _INT, _INT, _POINTER, _SIZE.as_pointer(), _SIZE.as_pointer(), _POINTER, _POINTER]
)
_DATA, _SHAPE, _STRIDES = 0, 7, 8
_WITH_STRIDES = 0x18  # PyBUF_STRIDES


class Fields(types.Type):  # type: ignore[misc]
    """A named tuple from Python, which travels by its address. numba's own would pass seven values for each array."""

    def __init__(self, names: tuple[str, ...], members: Any) -> None:
        self.names, self.members = names, members
        super().__init__(f"Fields{names}")

    @property
    def key(self) -> object:
        return self.names, self.members

    @property
    def mangling_args(self) -> object:
        return "Fields", (self._code,)


register_model(Fields)(models.OpaqueModel)


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = Fields

    def generic_resolve(self, fields: Fields, name: str) -> Any:
        return fields.members[fields.names.index(name)] if name in fields.names else None


@lower_getattr_generic(Fields)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, fields: Fields, address: Any, name: str) -> Any:
    members = builder.bitcast(address, context.get_value_type(fields.members).as_pointer())
    value = builder.load(cgutils.gep_inbounds(builder, members, 0, fields.names.index(name)))
    # Tagged as constant (LLVM's language reference, "tbaa Metadata"), so that loops need not read it again and again.
    describe = builder.module.add_metadata
    kind = describe(["field", describe(["ppprtk"]), cgutils.int32_t(0)])
    value.set_metadata("tbaa", describe([kind, kind, cgutils.int32_t(0), cgutils.int32_t(1)]))
    return value


def type_of(value: Any) -> Any:
    """numba's type, with no more distinctions than `calling.py` makes."""
    if isinstance(value, np.ndarray):
        return types.Array(numba.from_dtype(value.dtype), value.ndim, "C" if value.flags.c_contiguous else "A")
    if isinstance(value, tuple):
        members = types.Tuple([type_of(member) for member in value])
        return Fields(value._fields, members) if hasattr(value, "_fields") else members
    if isinstance(value, int) and not isinstance(value, bool):
        return types.int64
    return numba.typeof(value)


def wrapper(compiled: Any) -> Any:
    """A module with the function that Python calls: it takes the arguments as one tuple, and returns an object."""
    context, signature = compiled.target_context, compiled.signature
    module = context.create_module("wrapper")
    function = ir.Function(module, ir.FunctionType(_POINTER, [_POINTER]), ENTRY_SYMBOL)
    builder = ir.IRBuilder(function.append_basic_block())
    reader = _Reader(context, builder)
    arguments = reader.members(signature.args, function.args[0])
    status, result = context.call_internal_no_propagate(builder, compiled.fndesc, signature, arguments)
    scratch.release_all(builder)
    with builder.if_then(status.is_error):
        message = f"{compiled.fndesc.qualname} failed; with NUMBA_DISABLE_JIT=1 Python shows why"
        reader.python.err_set_string("PyExc_RuntimeError", message)
        builder.ret(_POINTER(None))
    builder.ret(reader.python.from_native_value(signature.return_type, result))
    return module


class _Reader:
    """Writes the code that reads objects. They outlive the call, so no references are counted."""

    def __init__(self, context: Any, builder: Any) -> None:
        self._context, self._builder, self.python = context, builder, context.get_python_api(builder)
        self._buffer = builder.alloca(_BUFFER)

    def members(self, member_types: Any, source: Any) -> list[Any]:
        return [self._value(kind, self.python.tuple_getitem(source, n)) for n, kind in enumerate(member_types)]

    def _value(self, kind: Any, source: Any) -> Any:
        context, builder = self._context, self._builder
        if isinstance(kind, Fields):
            stored = cgutils.alloca_once_value(builder, self._value(kind.members, source))
            return builder.bitcast(stored, _POINTER)
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, self.members(kind, source))
        if not isinstance(kind, types.Array | types.Record):
            return self.python.to_native_value(kind, source).value
        scratch.call(builder, "PyObject_GetBuffer", _INT, source, self._buffer, _INT(_WITH_STRIDES))
        data = self._from_buffer(_DATA)
        value = self._array(kind, data) if isinstance(kind, types.Array) else data
        scratch.call(builder, "PyBuffer_Release", ir.VoidType(), self._buffer)
        return builder.bitcast(value, context.get_value_type(kind))

    def _array(self, kind: Any, data: Any) -> Any:
        context, builder = self._context, self._builder
        shape, strides = (
            [builder.load(cgutils.gep(builder, numbers, axis)) for axis in range(kind.ndim)]
            for numbers in (self._from_buffer(_SHAPE), self._from_buffer(_STRIDES))
        )
        array = context.make_array(kind)(context, builder)
        item_bytes = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        data = builder.bitcast(data, array.data.type)
        context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=item_bytes, meminfo=None)
        return array._getvalue()

    def _from_buffer(self, field: int) -> Any:
        return self._builder.load(cgutils.gep_inbounds(self._builder, self._buffer, 0, field))
