"""A particle's mesh file: ours, which carries its length scale, or anyone's."""

from pathlib import Path

import meshio
import numpy as np

from ..errors import InputError
from ..files import replacing
from .cells import SimplexMesh
from .reading import checked, read_simplices
from .volume import check_cell_count, fill_surface

MESH_VERSION = 1
#: A particle outside this range of sizes, in metres, is taken for a slip of units.
SMALLEST, LARGEST = 1e-8, 5e-4


def write_particle(path: Path, mesh: SimplexMesh, length_scale: float) -> None:
    """A .vtu file in metres."""
    notes = {"sfepy_fatigue_mesh_version": MESH_VERSION, "length_scale": length_scale}
    arrays = "".join(
        f'<DataArray type="Float64" Name="{name}" NumberOfTuples="1" format="ascii">{value!r}'
        "</DataArray>\n"
        for name, value in notes.items()
    )
    with replacing(path) as partial:
        meshio.Mesh(mesh.points, [("tetra", mesh.cells)]).write(partial, file_format="vtu")
        # meshio reads a file's field data, but does not write it.
        head, grid, rest = partial.read_text(encoding="utf-8").partition("<UnstructuredGrid>")
        partial.write_text(
            f"{head}{grid}\n<FieldData>\n{arrays}</FieldData>{rest}", encoding="utf-8"
        )


def read_particle(path: Path, unit: float) -> tuple[SimplexMesh, float | None]:
    """The volume or surface in metres, and the length scale that it was meshed for, if known."""
    mesh, notes = read_simplices(path)
    ours = "sfepy_fatigue_mesh_version" in notes
    if ours and notes["sfepy_fatigue_mesh_version"][0] > MESH_VERSION:
        raise InputError(f"'{path}' was written by a newer sfepy-fatigue; upgrade to read it")
    if mesh.dim != 3:
        raise InputError(f"'{path}' is a 2D mesh; a particle needs a volume or a closed surface")
    check_cell_count(len(mesh.cells))
    span = float(np.ptp(mesh.points[np.unique(mesh.cells)], axis=0).max())
    if not SMALLEST <= span * unit <= LARGEST:
        raise InputError(
            f"'{path}' is {span:.3g} across, or {span * unit:.3g} m, which is no particle; give "
            "the unit of its coordinates, such as mesh_unit='um'"
        )
    mesh = SimplexMesh(mesh.points * unit, mesh.cells)
    return mesh, float(notes["length_scale"][0]) if ours else None


def as_volume(mesh: SimplexMesh, path: Path, edge: float) -> SimplexMesh:
    """A checked volume mesh: the one given, or a surface filled with cells of mean `edge`."""
    if mesh.cells.shape[1] == 4:
        return checked(mesh, path)
    # Many formats repeat a corner for each of its triangles.
    rounded = np.round(mesh.points[mesh.cells.ravel()] / (1e-7 * np.ptp(mesh.points)))
    _, first, number = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    cells = number.reshape(-1, 3)
    distinct = (cells != np.roll(cells, 1, axis=1)).all(axis=1)
    surface = SimplexMesh(mesh.points[mesh.cells.ravel()[first]], cells[distinct])
    if rim := len(surface.boundary()):
        raise InputError(f"'{path}' is an open surface, with {rim} free edges; close its holes")
    if (parts := surface.count_parts()) > 1:
        raise InputError(f"'{path}' has {parts} disconnected surfaces; export one particle")
    if surface.overlapping_facets():
        raise InputError(f"'{path}' has doubled or inconsistently oriented triangles; repair it")
    return fill_surface(surface, edge, sharp=True)
