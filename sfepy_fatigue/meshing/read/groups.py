"""One group for each cell, from the sets and tags of a mesh file, which may overlap."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...terms.arrays import Indices

#: The names that formats and programs give to a number for each cell's material.
TAG = re.compile(
    r"\w+:(?:physical|ref|index|material|tag)|cell_?(?:tags?|entity_?ids)|"
    r"(?:mat|material|group|grain|domain|region|subdomain|phase|label)s?(?:[_ ]?ids?)?",
    re.I,
)


class CellSet(NamedTuple):
    #: None if the file gives it only a name.
    number: int | None
    name: str
    #: Counted through all the blocks of cells.
    cells: Indices


def tagged(tags: Indices, names: Mapping[int, str]) -> list[CellSet]:
    order = np.argsort(tags, kind="stable")
    numbers, starts = np.unique(tags[order], return_index=True)
    parts = zip(numbers.tolist(), np.split(order, starts[1:]), strict=True)
    return [CellSet(number, names.get(number, ""), cells) for number, cells in parts if number]


def sets_of(raw: Any, physical: Mapping[int, Mapping[int, Sequence[int]]]) -> list[CellSet]:
    """Of a mesh from meshio. `physical` has the groups of Gmsh's entities, by dimension."""
    top = max(block.dim for block in raw.cells if len(block.data))
    on_top = np.concatenate([np.full(len(block.data), block.dim == top) for block in raw.cells])
    names = {}
    if "gmsh:geometrical" in raw.cell_data:
        names = {int(tag[0]): name for name, tag in raw.field_data.items() if tag[1] == top}
    arrays = {
        name: values * on_top
        for name, parts in raw.cell_data.items()
        if TAG.fullmatch(name) or name == "gmsh:geometrical"
        if len(values := np.concatenate([np.ravel(part) for part in parts])) == len(on_top)
        if not (values % 1).any()
    }
    entities = arrays.pop("gmsh:geometrical", None)
    if entities is not None and any(physical.get(top, {}).values()):
        members: dict[int, list[int]] = {}
        for entity, numbers in physical[top].items():
            for number in numbers:
                members.setdefault(int(number), []).append(entity)
        return [
            CellSet(number, names.get(number, ""), np.flatnonzero(np.isin(entities, own)))
            for number, own in members.items()
        ]
    for values in arrays.values():
        if values.any():
            return tagged(values.astype(np.int64), names)
    if entities is not None and len(found := tagged(entities, {})) > 1:
        return found
    starts = np.cumsum([0, *(len(block.data) for block in raw.cells)])
    return [
        CellSet(
            None,
            name,
            np.concatenate([s + np.int64(p) for s, p in zip(starts, parts, strict=False)]),
        )
        for name, parts in raw.cell_sets.items()
        if not name.startswith("gmsh:") and parts and all(part is not None for part in parts)
    ]


def partition(
    sets: Sequence[CellSet], same: Indices, used: Indices
) -> tuple[Indices, dict[int, str], list[str]]:
    """Each cell's group, the groups' names, and remarks. A cell goes to its smallest set, or to 0.

    `same` has the first copy of each cell, and `used` is a mask of the cells that count.
    """
    sets = [s._replace(cells=np.unique(same[s.cells[used[s.cells]]])) for s in sets]
    sets = [s for s in sets if len(s.cells)]
    owner = np.full(len(same), -1)
    for at in sorted(range(len(sets)), key=lambda at: (-len(sets[at].cells), -at)):
        owner[sets[at].cells] = at
    counts = np.bincount(owner[owner >= 0], minlength=len(sets))
    numbers = np.array(
        [*(s.number or n for s, n in zip(sets, np.cumsum(counts > 0), strict=True)), 0]
    )
    names = {int(numbers[at]): s.name for at, s in enumerate(sets) if s.name and counts[at]}
    shrunk = [
        f"'{s.name or s.number}'" for s, n in zip(sets, counts, strict=True) if n < len(s.cells)
    ]
    remark = f"its group {', '.join(shrunk[:5])} overlaps others, and a cell goes to its smallest"
    return numbers[owner], names, [remark] * bool(shrunk)
