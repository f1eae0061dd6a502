"""Abaqus input files. meshio knows few of their cell types, and mixes up their sets."""

import re
from pathlib import Path

import meshio
import numpy as np

from ...errors import InputError
from ...terms.arrays import Indices
from .abaqus_axes import axes_of_sets
from .abaqus_text import flat_text, sections
from .groups import CellSet
from .numbering import grain_in_name
from .own_axes import AXES_ARRAY

#: Families of cell types, and meshio's cells by the count of nodes that follows the family's name.
FAMILIES = {
    "(?:A|D|DC|EM)?C3D|Q3D|[CD]?SC": {
        4: "tetra",
        5: "pyramid",
        6: "wedge",
        8: "hexahedron",
        10: "tetra10",
        15: "wedge15",
        20: "hexahedron20",
        27: "hexahedron27",
    },
    "CP[ES]G?|CG?AX|(?:A|D|DC)C(?:2D|AX)|D?S|STRI|R3D|(?:SF)?M3D": {
        3: "triangle",
        4: "quad",
        6: "triangle6",
        65: "triangle6",
        8: "quad8",
        9: "quad9",
    },
}
_LINES_AND_POINTS = re.compile(r"(?:T[23]D|B[23]|R2D|RB[23]D|DC1D|CONN|MASS|SPRING|ROTARYI).*")


def read_inp(path: Path, as_grains: bool = False) -> tuple[meshio.Mesh, list[CellSet]]:
    """The sets number the cells through all the blocks."""
    text = flat_text(path)
    _check_one_part(path, text)
    nodes, blocks, labels = np.zeros((0, 4)), [], [np.zeros(0, dtype=np.int64)]
    sets: dict[str, list[Indices]] = {}
    names: dict[str, tuple[str, bool]] = {}
    with_material = set()
    for keyword, options, data in sections(text):
        name = options.get("elset", "")
        members = None
        if keyword == "node":
            rows = [line.strip(", \t").split(",") for line in data.splitlines() if line.strip()]
            if len(set(map(len, rows))) > 1:
                raise ValueError("its nodes differ in their count of coordinates, or are cut short")
            nodes = np.array(rows, dtype=float)[:, :4]
        elif keyword == "element" and (kind := _cell_type(options.get("type", "").upper())):
            numbers, size = _integers(data), 1 + meshio._common.num_nodes_per_cell[kind]
            if len(numbers) % size:
                raise ValueError("its last cell is cut short")
            blocks.append((kind, numbers.reshape(-1, size)[:, 1:]))
            labels.append(members := numbers[::size])
        elif keyword == "elset":
            members = _members(data, "generate" in options, sets)
        elif keyword.endswith("section"):
            with_material.add(name.lower())
        if name and members is not None:
            sets.setdefault(name.lower(), []).append(members)
            names.setdefault(name.lower(), (name, "internal" in options))
    order = np.argsort(nodes[:, 0])
    known = np.append(nodes[order, 0], np.nan)
    if any((known[np.searchsorted(known, cells)] != cells).any() for _, cells in blocks):
        raise ValueError("its cells name nodes that it does not have")
    cells = [(kind, order[np.searchsorted(known, numbers)]) for kind, numbers in blocks]
    chosen = [key for key in sets if key in with_material] or [k for k in sets if not names[k][1]]
    every, mesh = np.concatenate(labels), meshio.Mesh(nodes[:, 1:], cells)

    def cells_of(key: str) -> Indices:
        return np.flatnonzero(np.isin(every, np.concatenate(sets[key])))

    if as_grains:
        # The sections may be those of phases.
        chosen += [k for k in sets if grain_in_name(k) is not None and k not in chosen]
        if oriented := axes_of_sets(text):
            axes = np.full((len(every), 9), np.nan)
            for key in oriented.keys() & sets.keys():
                axes[cells_of(key)] = oriented[key].ravel()
            mesh.cell_data[AXES_ARRAY] = [axes]
    return mesh, [CellSet(None, names[key][0], cells_of(key)) for key in chosen]


def _integers(data: str) -> Indices:
    return np.array(data.replace(",", " ").split(), dtype=np.int64)


def _members(data: str, generated: bool, sets: dict[str, list[Indices]]) -> Indices:
    if generated:
        spans = ([*_integers(line).tolist(), 1] for line in data.splitlines() if line.strip())
        parts = [np.arange(first, last + 1, step) for first, last, step, *_ in spans]
    else:
        words = [word.strip(' \t"').lower() for word in re.split("[,\n]", data)]
        parts = [np.array([word for word in words if word.isdecimal()], dtype=np.int64)]
        parts += [part for word in words for part in sets.get(word, ())]
    return np.concatenate([np.zeros(0, dtype=np.int64), *parts])


def _cell_type(name: str) -> str | None:
    for family, kinds in FAMILIES.items():
        match = re.fullmatch(rf"(?:{family})(\d+)[A-Z]*\d?", name)
        if match and int(match[1]) in kinds:
            return kinds[int(match[1])]
    if not _LINES_AND_POINTS.fullmatch(name):
        raise ValueError(f"it has cells of the type '{name}', which are no solids that we know")
    return None


def _check_one_part(path: Path, text: str) -> None:
    for keyword in ("part", "instance", "node"):
        count = len(re.findall(rf"^[ \t]*\*{keyword}[ \t]*(,|$)", text, re.I | re.M))
        if count > 1:
            raise InputError(
                f"'{path}' has {count} *{keyword.title()} sections; export the one particle as a "
                "single part"
            )
    if re.search(r"^[ \t]*\*instance.*\n\s*[-+.\d]|^[ \t]*\*system", text, re.I | re.M):
        raise InputError(f"'{path}' moves its part; export it as one flat input file")
