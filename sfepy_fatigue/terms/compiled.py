"""How the kernels are compiled, cached and specialised."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, typeof, types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

#: dim, nodes per cell of (u, c, d, p), quadrature points, strain points.
Sizes = tuple[int, int, int, int, int, int, int]
#: Sizes, or a shorter tuple whose length stands for one of FIXED_SIZES.
Layout = tuple[int, ...]
TRIANGLES, TETRAHEDRA, PLAIN_RESIDUAL, PLAIN_MATRIX = 3, 4, 5, 6
FIXED_SIZES: dict[int, Sizes] = {
    **dict.fromkeys((TRIANGLES, PLAIN_RESIDUAL, PLAIN_MATRIX), (2, 3, 3, 3, 3, 3, 1)),
    TETRAHEDRA: (3, 4, 4, 4, 4, 4, 1),
}
MAX_NODES = 64

# No kernel allocates, and without Numba's runtime no array is reference-counted in a loop.
_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "_nrt": False}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_SOURCE_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]


def inlined(function: Function) -> Function:
    """Compile a small pointwise function into its callers."""
    return cast(Function, njit(forceinline=True, **_OPTIONS)(function))


def pasted(function: Function) -> Function:
    """Like `inlined`, but what it puts on the stack lasts as long as its caller."""
    return cast(Function, njit(inline="always", **_OPTIONS)(function))


def outlined(function: Function) -> Function:
    """Compile a rarely used function once, outside its callers' hot loops."""
    return cast(Function, njit(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a loop over cells, cached on disk and free of the GIL."""
    # Numba's cache watches only the kernel's own file, so an edited law would go unnoticed.
    function.__qualname__ += f"_{_SOURCE_DIGEST}"
    return cast(Function, njit(cache=True, nogil=True, **_OPTIONS)(function))


def entry_point(function: Any, arguments: tuple[Any, ...]) -> Callable[..., None]:
    """A kernel for arguments of just these types, which its calls then do not check.

    Numba takes 20 µs to tell the types of our nested tuples, and a patch's loop little longer.
    """
    return cast(Callable[..., None], function.compile(tuple(map(typeof, arguments))))


@inlined
def cell_at(cells: Indices, k: int) -> int:
    """As a signed number: Numba makes a float of a sum of signed and unsigned ones."""
    return np.int64(cells[k])  # type: ignore[return-value]


def choose_layout(wanted: Sizes) -> Layout:
    """Linear simplices get kernels with unrolled loops; all other cells share one kernel."""
    return next(((0,) * key for key, fixed in FIXED_SIZES.items() if fixed == wanted), wanted)


def sizes(layout: Layout) -> Sizes:
    return FIXED_SIZES.get(len(layout), cast(Sizes, layout))


@overload(sizes, jit_options={"forceinline": True, **_OPTIONS}, strict=False)
def _compiled_sizes(layout: Any) -> Callable[..., Any]:
    fixed = FIXED_SIZES.get(len(layout))
    if fixed is None:
        return lambda layout: layout
    return lambda layout: fixed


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
