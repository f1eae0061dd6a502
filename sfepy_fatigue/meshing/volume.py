"""Fills a closed surface with tetrahedra of an even size."""

from itertools import combinations
from typing import Any

import numpy as np

from ..errors import InputError
from ..terms.arrays import Indices
from .cells import SimplexMesh
from .mesher import generated_mesh, gmsh_session

#: About 6 million unknowns, which is as much as fits in 32 GB.
MOST_TETRAHEDRA = 6_000_000
LEAST_DIHEDRAL_ANGLE = 5.0
#: gmsh's tetrahedra have edges this much longer, on average, than the size that it is given.
EDGE_PER_SIZE = 1.32
#: Tetrahedra in a cube as long as their mean edge.
CELLS_PER_CUBE = 10.4


def enclosed_volume(surface: SimplexMesh) -> float:
    corners = surface.points[surface.cells] - surface.points.mean(axis=0)
    return abs(float(np.linalg.det(corners).sum())) / 6.0


def check_cell_count(count: float) -> None:
    if count > MOST_TETRAHEDRA:
        raise InputError(
            f"the mesh takes about {count:.2g} tetrahedra, over the limit of {MOST_TETRAHEDRA:,}; "
            "check the unit of length, or raise the length scale or the mesh size"
        )


def fill_surface(surface: SimplexMesh, edge: float, sharp: bool) -> SimplexMesh:
    """Tetrahedra with a mean `edge`. The surface is meshed anew, keeping its ridges if `sharp`."""
    volume = enclosed_volume(surface)
    check_cell_count(CELLS_PER_CUBE * volume / edge**3)
    edge = min(edge, volume ** (1.0 / 3.0) / 8.0)  # coarser cells would lose the shape
    cause = ""
    # Another cut into patches, or other surface cells, cures the rare failure.
    for attempt, (algorithm, patch_size) in enumerate(
        [(6, 250_000), (1, 250_000), (6, 5000), (5, 1000)]
    ):
        size = edge / EDGE_PER_SIZE * (1.0 - 0.03 * attempt)
        with gmsh_session() as gmsh:
            gmsh.option.setNumber("Mesh.Algorithm", algorithm)
            gmsh.option.setNumber("Mesh.ReparamMaxTriangles", patch_size)
            try:
                mesh = _fill(gmsh, surface, size, sharp)
            except Exception as error:  # gmsh raises nothing narrower
                cause = str(error).strip()
                continue
        kept, angle = mesh.signed_volumes().sum() / volume, mesh.least_dihedral_angle()
        if abs(kept - 1.0) < 0.02 and angle >= LEAST_DIHEDRAL_ANGLE:
            return mesh
        cause = f"{kept:.0%} of the volume, least dihedral angle {angle:.1f}°"
    raise InputError(
        f"the surface cannot be meshed well ({cause}); try a smaller mesh size or more smoothing"
    )


def _fill(gmsh: Any, surface: SimplexMesh, size: float, sharp: bool) -> SimplexMesh:
    # gmsh's tolerances suit numbers near one, so it works in units of the cell size.
    model, centre = gmsh.model, surface.points.mean(axis=0)
    tag = model.addDiscreteEntity(2)
    nodes = np.arange(1, len(surface.points) + 1)
    model.mesh.addNodes(2, tag, nodes, ((surface.points - centre) / size).ravel())
    model.mesh.addElementsByType(tag, 2, [], surface.cells.ravel() + 1)
    model.mesh.classifySurfaces(np.radians(40.0 if sharp else 180.0), True, True, np.pi)
    model.mesh.createGeometry()
    model.geo.addVolume([model.geo.addSurfaceLoop([face for _, face in model.getEntities(2)])])
    model.geo.synchronize()
    options = {"MeshSizeMin": 1, "MeshSizeMax": 1, "MeshSizeExtendFromBoundary": 0}
    for name, value in {**options, "OptimizeThreshold": 0.4}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    model.mesh.generate(3)
    mesh = generated_mesh(gmsh, 3, size)
    return SimplexMesh(mesh.points + centre, _without_caps(mesh)).tidied()


def _without_caps(mesh: SimplexMesh) -> Indices:
    """Peel off flat cells that lie on the surface with two faces, which gmsh cannot mend."""
    flat = np.flatnonzero(mesh.signed_volumes() < 0.025 * mesh.cell_sizes() ** 3)
    outer = {frozenset(face) for face in mesh.boundary().tolist()}
    caps = [
        cell
        for cell in flat
        if sum(frozenset(face) in outer for face in combinations(mesh.cells[cell].tolist(), 3)) == 2
    ]
    return np.delete(mesh.cells, np.array(caps, dtype=int), axis=0)
