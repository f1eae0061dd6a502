"""The sizes of a cell's loops. For linear simplices they are part of the kernel's type."""

from collections.abc import Callable
from typing import Any, cast

from numba.extending import overload

from .compiling import OPTIONS

#: dim, nodes per cell of (u, c, d, p), quadrature points, strain points.
Sizes = tuple[int, int, int, int, int, int, int]
#: Sizes, or a shorter tuple whose length stands for one of FIXED_SIZES.
Layout = tuple[int, ...]
TRIANGLES, TETRAHEDRA, TRIANGLE_RESIDUALS, TETRAHEDRON_RESIDUALS, ANY_CELLS = range(3, 8)
FIXED_SIZES: dict[int, Sizes] = {
    **dict.fromkeys((TRIANGLES, TRIANGLE_RESIDUALS), (2, 3, 3, 3, 3, 3, 1)),
    **dict.fromkeys((TETRAHEDRA, TETRAHEDRON_RESIDUALS), (3, 4, 4, 4, 4, 4, 1)),
}
_FOR_RESIDUALS = {TRIANGLES: TRIANGLE_RESIDUALS, TETRAHEDRA: TETRAHEDRON_RESIDUALS}
MAX_NODES = 64


def choose_layout(wanted: Sizes) -> Layout:
    """Linear simplices get kernels with unrolled loops; all other cells share one kernel."""
    return next(((0,) * key for key, fixed in FIXED_SIZES.items() if fixed == wanted), wanted)


def for_residuals(layout: Layout) -> Layout:
    """The same cells, in a kernel that is compiled without its Jacobian if there is one."""
    return layout if len(layout) == ANY_CELLS else (0,) * _FOR_RESIDUALS[len(layout)]


def sizes(layout: Layout) -> Sizes:
    return FIXED_SIZES.get(len(layout), cast(Sizes, layout))


@overload(sizes, jit_options={"forceinline": True, **OPTIONS}, strict=False)
def _compiled_sizes(layout: Any) -> Callable[..., Any]:
    fixed = FIXED_SIZES.get(len(layout))
    if fixed is None:
        return lambda layout: layout
    return lambda layout: fixed
