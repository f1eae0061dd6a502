"""Triangles inside an outline, from gmsh."""

import functools
from typing import NamedTuple

from ...errors import InputError
from ..cells import SimplexMesh
from ..child import ChildError, in_child

#: In a formula for the cells' size: the distance to the nearest of the outline's points.
TO_OUTLINE = "F1"


class Curve(NamedTuple):
    """Between numbered points: a line, or an arc round `centre`."""

    start: int
    end: int
    centre: int | None = None
    #: Evenly spaced, if given.
    n_nodes: int | None = None


@functools.lru_cache(maxsize=4)
def _generated(
    points: tuple[object, ...], outline: tuple[object, ...], formula: str
) -> SimplexMesh:
    try:
        return SimplexMesh(*in_child("with_gmsh.py", "triangles", points, outline, formula))
    except ChildError as error:
        raise InputError(f"gmsh cannot mesh the body ({error}); try other sizes") from None


def triangles(
    points: list[tuple[float, float]], outline: list[Curve], formula: str, unit: float
) -> SimplexMesh:
    """`formula` gives the cells' size from x and y. All lengths are multiplied by `unit`.

    Further closed loops in the `outline` are holes.
    """
    mesh = _generated(tuple(points), tuple(map(tuple, outline)), formula)
    return SimplexMesh(unit * mesh.points, mesh.cells).tidied()
