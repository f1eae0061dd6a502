"""Mesh files from anywhere, checked before they are trusted."""

import dataclasses
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...inputs.text import existing_file
from ...terms.arrays import Floats, Indices
from ..cells import SimplexMesh
from .formats import read_raw
from .groups import AS_MATERIALS, CellSet, Grouping, array_remarks, partition
from .own_axes import axes_of_groups, orientation_arrays
from .splitting import simplices

MOST_MEGABYTES = 1000


class MeshFile(NamedTuple):
    #: The cells of the highest dimension, which may be a surface.
    mesh: SimplexMesh
    group_names: dict[int, str]
    field_data: dict[str, Any]
    remarks: list[str]
    #: See `axes_of_groups`.
    crystal_axes: Floats | None
    #: See `orientation_arrays`.
    orientation_arrays: dict[str, Floats | None]


def read_mesh(path: str | os.PathLike[str]) -> Any:
    """A mesh file as a SfePy mesh of linear triangles or tetrahedra, in the file's units.

    It keeps the file's cell groups, and its `group_names` maps their numbers to their names.
    """
    path = Path(path)
    mesh, names, _, remarks, *_ = read_simplices(path)
    if mesh.cells.shape[1] <= mesh.dim:
        raise InputError(f"'{path}' is a surface in 3D; give a flat mesh or a volume mesh")
    found = checked(mesh, path).for_sfepy(path.stem)
    found.group_names = names
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return found


def read_simplices(path: Path, grouping: Grouping = AS_MATERIALS) -> MeshFile:
    existing_file(path, MOST_MEGABYTES)
    try:
        return _simplices(path, *read_raw(path, grouping), grouping)
    except InputError:
        raise
    except (ValueError, OSError) as error:
        raise InputError(
            f"cannot read '{path}' as a mesh ({str(error).partition(chr(10))[0][:170]}); "
            "export it again, as .vtu, .msh, .inp, .mphtxt or .stl"
        ) from None


def _simplices(path: Path, raw: Any, sets: list[CellSet], grouping: Grouping) -> MeshFile:
    top = max((block.dim for block in raw.cells if len(block.data)), default=0)
    if top < 2:
        raise ValueError("it has no surface or volume cells, or is cut short before them")
    points = np.asarray(raw.points, dtype=float)
    blocks = [block for block in raw.cells if block.dim == top and len(block.data)]
    if kinds := [block.type for block in blocks if block.type.startswith("poly")]:
        raise ValueError(f"it has {kinds[0]} cells")
    if any(b.data.min() < 0 or b.data.max() >= len(points) for b in blocks):
        raise ValueError("its cells name nodes that it does not have")
    if not np.isfinite(points).all():
        raise ValueError("some coordinates are not finite")
    if top == 2 and points.shape[1] == 3 and np.ptp(points[:, 2]) <= 1e-12 * np.ptp(points):
        points = points[:, :2]

    used = np.concatenate([np.full(len(block.data), block.dim == top) for block in raw.cells])
    same = np.arange(len(used))
    if len(sets) > 1 and "gmsh:physical" in raw.cell_data:
        same[used] = same[used][_first_copies(blocks)]
    groups, names, remarks = partition(sets, same, used, grouping.as_grains)
    remarks += array_remarks(raw, used, grouping)
    mesh, source = simplices(points, blocks)
    source = np.flatnonzero(used)[source]
    kept = same[source] == source
    mesh = dataclasses.replace(mesh, cells=mesh.cells[kept], groups=groups[source[kept]])
    in_cells = np.unique(np.concatenate([np.ravel(block.data) for block in blocks]))
    if (unused := len(points) - len(in_cells)) > max(10, 0.02 * len(points)):
        remarks.append(f"{unused} of its nodes are in no cell; check that it is not cut short")
    axes = axes_of_groups(raw, source[kept], groups[source[kept]])
    arrays = (
        orientation_arrays(raw, source[kept], groups[source[kept]]) if grouping.as_grains else {}
    )
    remarks = [f"'{path}': {text}" for text in remarks]
    return MeshFile(mesh, names, raw.field_data, remarks, axes, arrays)


def _first_copies(blocks: list[Any]) -> Indices:
    """Gmsh 2.2 lists a cell once for each group that it is in."""
    width = max(block.data.shape[1] for block in blocks)
    rows = [
        np.pad(b.data, [(0, 0), (0, width - b.data.shape[1])], constant_values=-1) for b in blocks
    ]
    _, first, number = np.unique(
        np.concatenate(rows), axis=0, return_index=True, return_inverse=True
    )
    return first[number.ravel()]


def checked(mesh: SimplexMesh, source: Path) -> SimplexMesh:
    """The mesh, tidied, if it is one sound body."""
    mesh = mesh.tidied()
    flat = mesh.signed_volumes() <= 1e-10 * mesh.cell_sizes() ** mesh.dim
    if flat.any():
        raise InputError(f"'{source}' has {flat.sum()} cells without volume; mesh it again")
    if mesh.overlapping_facets():
        raise InputError(f"'{source}' has cells that overlap or are doubled; mesh it again")
    if (parts := mesh.count_parts()) > 1:
        twins = len(mesh.points) - len(np.unique(mesh.points, axis=0))
        mend = f"merge the {twins} nodes that they have twice" if twins else "export one particle"
        raise InputError(f"'{source}' has {parts} disconnected parts; {mend}")
    return mesh
