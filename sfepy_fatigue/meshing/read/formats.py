"""Hands a mesh file to the reader of its format, and turns a failure into its true cause."""

import re
import shutil
import tempfile
from pathlib import Path

import meshio

from ...errors import InputError
from ...inputs.text import read_text
from ..child import ChildError, in_child
from .abaqus import read_inp
from .comsol import read_mphtxt
from .groups import CellSet, Grouping, sets_of

#: Text formats that are copied as plain text, without blank lines, before meshio reads them.
_TEXT_FORMATS = {"obj", "off", "nastran", "mdpa", "tecplot"}
#: How the text of a format that may also be binary starts.
_TEXT_STARTS = {
    "stl": r"solid.*\n\s*facet",
    "gmsh": r"\$MeshFormat\s+\S+ 0",
    "ply": r"ply\s+format ascii",
}
_BROKEN = "it is damaged, cut short, or not in the format that its name says"


def read_raw(path: Path, grouping: Grouping) -> tuple[meshio.Mesh, list[CellSet]]:
    """Raises ValueError with the cause."""
    suffix = path.suffix.lower()
    try:
        if grouping.array and suffix in (".mphtxt", ".inp"):
            raise InputError(f"'{path}' has no cell arrays; leave grain_array out")
        if suffix in (".mphtxt", ".inp"):
            return read_mphtxt(path) if suffix == ".mphtxt" else read_inp(path, grouping.as_grains)
    except IndexError:
        raise ValueError(_BROKEN) from None
    with path.open("rb") as file:
        # Without NULs, UTF-16 shows its letters too.
        head = file.read(2000).replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    file_format = _format(path, head)
    with tempfile.TemporaryDirectory() as folder:
        if file_format in _TEXT_FORMATS or re.match(
            _TEXT_STARTS.get(file_format, "$^."), head, re.I
        ):
            text = _plain_text(path, file_format)
            path = Path(folder, f"mesh{suffix}")
            path.write_text(text, encoding="utf-8")
        elif file_format == "vtk" and "BINARY" in head.upper():
            # meshio insists on a newline after the last array, which some writers leave out.
            path = Path(shutil.copyfile(path, Path(folder, "mesh.vtk")))
            with path.open("ab") as copy:
                copy.write(b"\n")
        try:
            raw, physical = in_child("with_meshio.py", "read", str(path), file_format)
        except ChildError as error:
            cause = str(error).partition("\n")[0][:80]
            plain = "cut short" in cause or "No module" in cause
            raise ValueError(cause if plain else f"{_BROKEN}: {cause}".rstrip(": ")) from None
    return raw, sets_of(raw, physical, grouping) if any(
        len(block.data) for block in raw.cells
    ) else []


def _format(path: Path, head: str) -> str:
    endings = ("".join(path.suffixes[-count:]).lower() for count in (2, 1))
    formats: list[str] = next(filter(None, map(meshio.extension_to_filetypes.get, endings)), [])
    formats = [name for name in formats if name in meshio._helpers.reader_map]
    if not formats:
        raise InputError(
            f"'{path}' is in no mesh format that we know by its ending; export it as .vtu, .msh, "
            ".inp, .mphtxt or .stl"
        )
    if "gmsh" in formats:
        return "ansys" if head.startswith("(") else "gmsh"
    return str(formats[0])


def _plain_text(path: Path, file_format: str) -> str:
    text = re.sub(r"\n[ \t\n]*\n", "\n", read_text(path).lstrip())
    last = text[-200:].strip().rpartition("\n")[2].lower()
    if not last.startswith({"stl": "endsolid", "gmsh": "$end"}.get(file_format, "")):
        raise ValueError("it ends too early, so it is cut short")
    if file_format in ("stl", "obj", "off") and re.search(
        r"(?mi)^\s*(vertex|v)? *-?\d+,\d+[ e]", text[:9999]
    ):
        text = text.replace(",", ".")
    return text.lower() if file_format in ("stl", "obj") else text
