"""Access to gmsh, which is imported only when there is something to mesh."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import InputError
from .cells import SimplexMesh


@contextmanager
def gmsh_session() -> Iterator[Any]:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise InputError(
            f"gmsh cannot be loaded ({error}); on Debian or Ubuntu install its libraries with: "
            "apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from None
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)  # for the same mesh each time
        yield gmsh
    finally:
        gmsh.finalize()


def size_by_formula(gmsh: Any, formula: str) -> None:
    field = gmsh.model.mesh.field.add("MathEval")
    gmsh.model.mesh.field.setString(field, "F", formula)
    gmsh.model.mesh.field.setAsBackgroundMesh(field)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)


def generated_mesh(gmsh: Any, dim: int, unit: float) -> SimplexMesh:
    """The model's triangles or tetrahedra, with gmsh's unit of length being `unit`."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, dim))
    points[tags] = unit * coordinates.reshape(-1, 3)[:, :dim]
    corners = gmsh.model.mesh.getElementsByType({2: 2, 3: 4}[dim])[1]
    return SimplexMesh(points, corners.reshape(-1, dim + 1).astype(np.int64)).tidied()
