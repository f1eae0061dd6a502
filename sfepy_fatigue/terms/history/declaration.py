"""How a term declares a history array, and what cycle jumps and new meshes do with it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, get_args

import numpy as np

from ..arrays import Floats
from ..errors import InputError

#: A positive number, or a function of the term that gives one for each `[cell, point]`.
#: It may be infinite where an error does no harm.
Scale = float | Callable[[Any], Any]
RemeshRule = Literal["inherit", "keep integral", "refuse"]


@dataclass(frozen=True)
class Extrapolated:
    """In a cycle jump, the gain per cycle goes on along a straight line, with either sign.

    The error of a jump is measured against `scale`.
    """

    scale: Scale


@dataclass(frozen=True)
class Accumulated:
    """For a value that never falls. In a cycle jump, its gain keeps its relative rate of change.

    The error of a jump is measured against the value plus `scale`.
    """

    scale: Scale


@dataclass(frozen=True)
class HistoryArray:
    """One array `[cell, point, *shape]` of a term's history.

    In `shape`, "D" stands for the dimension of space, and "S" for the length of a symmetric
    tensor, as in SfePy's `arg_shapes`. The rules have no defaults, since a wrong one would give
    wrong numbers without an error.
    """

    shape: tuple[int | Literal["D", "S"], ...] = ()
    _: KW_ONLY
    #: What happens to it in cycles that are skipped.
    jump: Literal["stays"] | Extrapolated | Accumulated
    #: When a cell is split, each new point takes the value of the nearest old one. "keep integral"
    #: then restores the old cell's mean. "refuse" keeps the mesh from adapting.
    remesh: RemeshRule

    def __post_init__(self) -> None:
        if not isinstance(self.shape, tuple) or not all(
            size in ("D", "S") or (isinstance(size, int) and size > 0) for size in self.shape
        ):
            raise InputError(
                f"a history's shape is a tuple of sizes, 'D' and 'S', such as ('S', 1), not "
                f"{self.shape!r}"
            )
        if self.jump != "stays" and not isinstance(self.jump, Extrapolated | Accumulated):
            raise InputError(
                f"jump={self.jump!r} is not 'stays', Extrapolated(scale) or Accumulated(scale)"
            )
        if self.remesh not in get_args(RemeshRule):
            raise InputError(f"remesh={self.remesh!r} is not one of {get_args(RemeshRule)}")

    def shape_in(self, dim: int) -> tuple[int, ...]:
        sizes = {"D": dim, "S": dim * (dim + 1) // 2}
        return tuple(sizes[size] if isinstance(size, str) else size for size in self.shape)


def error_scale(term: Any, name: str) -> Floats:
    """`[cell, point]`: the scale that the array `name` has declared for the error of a jump."""
    scale = term.history_arrays[name].jump.scale
    given, shape = scale(term) if callable(scale) else scale, term.count_points()
    try:
        values = np.asarray(given, dtype=float)
        # SfePy's materials give a number at each point as a 1 x 1 matrix.
        values = np.broadcast_to(values.squeeze((2, 3)) if values.ndim == 4 else values, shape)
    except (TypeError, ValueError):
        values = np.zeros(1)
    if not (values > 0.0).all():
        raise InputError(
            f"{term.name}: the scale of '{name}' must be a positive number, or an array "
            f"{shape} of them, not {given!r:.60}"
        )
    return values
