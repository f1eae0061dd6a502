"""Arrays on the stack, and arrays whose strides the compiler knows."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from ..arrays import Floats
from .layouts import MAX_NODES


@intrinsic
def _stack_memory(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(types.float64), size=MAX_NODES)

    return types.CPointer(types.float64)(), generate


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    array, size = context.make_array(kind)(context, builder), kind.dtype.bitwidth // 8
    strides = [context.get_constant(types.intp, size)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, data, shape, strides, strides[-1], None)
    return array._getvalue()


@intrinsic
def with_row_shape(typing_context: Any, array: Any, shape: Any) -> Any:
    """The same array, with strides that the compiler knows."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = context.make_array(array)(context, builder, args[0])
        lengths = [builder.extract_value(given.shape, 0), *cgutils.unpack_tuple(builder, args[1])]
        return _array(context, builder, array, given.data, lengths)

    return array(array, shape), generate


@intrinsic
def on_stack(typing_context: Any, array: Any, shape: Any) -> Any:
    """A copy of a small or empty table. No write can reach it, so a loop need not read it again."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = context.make_array(array)(context, builder, args[0])
        data = cgutils.alloca_once(builder, given.data.type.pointee, size=MAX_NODES)
        copy = _array(context, builder, array, data, cgutils.unpack_tuple(builder, args[1]))
        with builder.if_then(cgutils.is_not_null(builder, given.nitems)):
            count = context.make_array(array)(context, builder, copy).nitems
            cgutils.raw_memcpy(builder, data, given.data, count, 8)
        return copy

    return array(array, shape), generate


#: One uninitialised number for each node of a cell, on the calling kernel's stack.
node_scratch: Callable[[], Floats] = _stack_memory
