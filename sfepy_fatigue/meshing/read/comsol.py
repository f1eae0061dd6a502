"""COMSOL's text meshes (.mphtxt), which meshio does not read."""

import re
from pathlib import Path

import meshio
import numpy as np

from ...errors import InputError
from ...inputs.text import read_text
from .groups import CellSet, tagged

#: COMSOL numbers nodes along x, then y, then z; these are meshio's cells from those numbers.
CELLS = {
    "tri": ("triangle", [0, 1, 2]),
    "tri2": ("triangle6", [0, 1, 2, 3, 5, 4]),
    "quad": ("quad", [0, 1, 3, 2]),
    "quad2": ("quad", [0, 1, 3, 2]),
    "tet": ("tetra", [0, 1, 2, 3]),
    "tet2": ("tetra10", [0, 1, 2, 3, 4, 6, 5, 7, 8, 9]),
    "pyr": ("pyramid", [0, 1, 3, 2, 4]),
    "pyr2": ("pyramid", [0, 1, 3, 2, 4]),
    "prism": ("wedge", [0, 1, 2, 3, 4, 5]),
    "prism2": ("wedge", [0, 1, 2, 3, 4, 5]),
    "hex": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
    "hex2": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}
_TYPE_NAME = re.compile(r"(vtx|edg|tri|quad|tet|pyr|prism|hex)\d?")
_SELECTION = re.compile(
    r"^\s*9 Selection\s+\d+\s+\d+ (.*\S)\s+\d+ \S+\s+(\d)\s+(\d+)([\s\d]*)", re.I | re.M
)


def read_mphtxt(path: Path) -> tuple[meshio.Mesh, list[CellSet]]:
    """With its domains, each named after the smallest selection that holds it."""
    text = re.sub(r"#.*", "", read_text(path))
    words = _SELECTION.sub("", text).lower().split()
    starts = [
        i for i, word in enumerate(words) if word == "mesh" and words[i - 2 : i] == ["1", "4"]
    ]
    # A tag may be called "mesh" too, but only the class follows an object's header.
    starts = [i for i in starts if words[i - 4 : i - 2] == ["0", "0"]]
    if len(starts) != 1:
        raise InputError(f"'{path}' holds {len(starts)} mesh objects; export one mesh from COMSOL")
    at = starts[0] + 2
    dim, n_points, first = map(int, words[at : at + 3])
    at += 3
    points = np.array(words[at : at + dim * n_points], dtype=float).reshape(n_points, dim)
    at += dim * n_points
    # What follows a type's cells depends on the file's version, so each type is found by name.
    names = [
        i for i in range(at, len(words)) if words[i][0].isalpha() and _TYPE_NAME.fullmatch(words[i])
    ]
    if len(names) != int(words[at]):
        raise ValueError(f"it announces {words[at]} cell types and has {len(names)}")
    blocks, domains, version = [], [], int(words[starts[0] + 1])
    for at in names:
        size, count = int(words[at + 1]), int(words[at + 2])
        cells = np.array(words[at + 3 : at + 3 + size * count], dtype=np.int64).reshape(count, size)
        if words[at] in CELLS:
            kind, order = CELLS[words[at]]
            blocks.append(meshio.CellBlock(kind, cells[:, order] - first))
            # Before version 4, two counts of parameters come first, of which a domain has none.
            after = at + 3 + size * count + 2 * (version < 4)
            known = blocks[-1].dim == dim and words[after : after + 1] == [str(count)]
            domains.append(
                np.array(words[after + 1 : after + 1 + count] if known else [0] * count, int)
            )
            if len(domains[-1]) < count:
                raise ValueError("it ends too early, so it is cut short")
        elif not words[at].startswith(("vtx", "edg")):
            raise ValueError(f"'{words[at]}' cells are of too high an order")
    selections = sorted(_SELECTION.findall(text), key=lambda found: -int(found[2]))
    labels = {
        int(domain): label
        for label, own_dim, count, members in selections
        for domain in members.split()[: int(count) * (int(own_dim) == dim)]
    }
    return meshio.Mesh(points, blocks), tagged(np.concatenate(domains), labels) if blocks else []
