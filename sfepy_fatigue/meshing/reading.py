"""Mesh files from anywhere, checked before they are trusted."""

import contextlib
import io
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from ..errors import InputError
from ..inputs.text import existing_file, read_text
from .cells import SimplexMesh
from .comsol import read_mphtxt
from .splitting import simplices

MOST_MEGABYTES = 1000
#: Text formats that are copied as plain UTF-8 before meshio reads them.
_TEXT_FORMATS = {".inp", ".obj", ".off", ".bdf", ".nas", ".fem"}


def read_mesh(path: str | os.PathLike[str]) -> Any:
    """A mesh file as a SfePy mesh of linear triangles or tetrahedra, in the file's units."""
    path = Path(path)
    mesh = read_simplices(path)[0]
    if mesh.cells.shape[1] <= mesh.dim:
        raise InputError(f"'{path}' is a surface in 3D; give a flat mesh or a volume mesh")
    return checked(mesh, path).for_sfepy(path.stem)


def read_simplices(path: Path) -> tuple[SimplexMesh, dict[str, Any]]:
    """The file's cells of the highest dimension, which may be a surface, and its field data."""
    existing_file(path, MOST_MEGABYTES)
    try:
        raw = _read(path)
        blocks = [block for block in raw.cells if len(block.data)]
        top = max((block.dim for block in blocks), default=0)
        if top < 2:
            raise ValueError("it has no surface or volume cells")
        points = np.asarray(raw.points, dtype=float)
        blocks = [block for block in blocks if block.dim == top]
        if any(b.data.min() < 0 or b.data.max() >= len(points) for b in blocks):
            raise ValueError("its cells name nodes that were not read")
        if not np.isfinite(points).all():
            raise ValueError("some coordinates are not finite")
        if top == 2 and points.shape[1] == 3 and np.ptp(points[:, 2]) <= 1e-12 * np.ptp(points):
            points = points[:, :2]
        return simplices(points, blocks), raw.field_data
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # meshio's readers fail in every way
        cause = str(error).strip().splitlines()[:1] if isinstance(error, Exception) else []
        cause.append("not in the format that its name says")
        raise InputError(
            f"cannot read '{path}' as a mesh ({cause[0][:100]}); "
            "export it again as .vtu, .msh, .mphtxt or .stl"
        ) from None


def _read(path: Path) -> meshio.Mesh:
    suffix = path.suffix.lower()
    if suffix == ".mphtxt":
        return read_mphtxt(path)
    quiet = io.StringIO()
    with (
        contextlib.redirect_stdout(quiet),
        contextlib.redirect_stderr(quiet),
        tempfile.TemporaryDirectory() as folder,
    ):
        if suffix in _TEXT_FORMATS:
            text = read_text(path)
            if suffix == ".inp":
                _check_abaqus(path, text)
            path = Path(folder, f"mesh{suffix}")
            path.write_text(text, encoding="ascii", errors="replace")
        return meshio.read(path)


def _check_abaqus(path: Path, text: str) -> None:
    """meshio keeps only the last block of nodes, and ignores instances and their placement."""
    for keyword in ("part", "instance", "node"):
        count = len(re.findall(rf"^\s*\*{keyword}\s*(,|$)", text, re.I | re.M))
        if count > 1:
            raise InputError(
                f"'{path}' has {count} *{keyword.title()} sections, which meshio misreads; "
                "export the one particle as a single part"
            )
    if re.search(r"^\s*\*instance.*\n\s*[-+.\d]|^\s*\*(include|system)", text, re.I | re.M):
        raise InputError(
            f"'{path}' moves its part or includes other files; export it as one flat input file"
        )


def checked(mesh: SimplexMesh, source: Path) -> SimplexMesh:
    """The mesh, tidied, if it is one sound body."""
    mesh = mesh.tidied()
    flat = mesh.signed_volumes() <= 1e-10 * mesh.cell_sizes() ** mesh.dim
    if flat.any():
        raise InputError(f"'{source}' has {flat.sum()} cells without volume; mesh it again")
    if mesh.overlapping_facets():
        raise InputError(f"'{source}' has cells that overlap or are doubled; mesh it again")
    if (parts := mesh.count_parts()) > 1:
        raise InputError(
            f"'{source}' has {parts} disconnected parts; export one particle, with its nodes merged"
        )
    return mesh
