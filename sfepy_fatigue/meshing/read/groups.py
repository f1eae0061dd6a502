"""One group for each cell, from the sets and tags of a mesh file, which may overlap."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...terms.arrays import Indices
from .numbering import grain_in_name, grain_numbers

#: The names that formats and programs give to a number for each cell's material.
TAG = re.compile(
    r"\w+:(?:physical|ref|index|material|tag)|cell_?(?:tags?|entity_?ids)|"
    r"(?:mat|material|group|grain|domain|region|subdomain|phase|label)s?(?:[_ ]?ids?)?",
    re.I,
)
#: Those of a number for each cell's grain, which go before the others in a polycrystal.
GRAIN_TAG = re.compile(
    r"(?:grain|feature|poly|face|elset|crystal)s?(?:[_ ]?(?:ids?|no|numbers?))?", re.I
)


class Grouping(NamedTuple):
    """What the groups are wanted as."""

    as_grains: bool = False
    #: The cell array that the user has named.
    array: str | None = None


AS_MATERIALS = Grouping()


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


def _top_dimension(raw: Any) -> int:
    return max((int(block.dim) for block in raw.cells if len(block.data)), default=0)


def whole_arrays(raw: Any) -> dict[str, Indices]:
    """The cell arrays of one whole number to a cell, with 0 in cells of lower dimension."""
    top = _top_dimension(raw)
    on_top = np.concatenate([np.full(len(block.data), block.dim == top) for block in raw.cells])
    return {
        name: (values * on_top).astype(np.int64)
        for name, parts in raw.cell_data.items()
        if len(values := np.concatenate([np.ravel(part) for part in parts])) == len(on_top)
        if values.dtype.kind in "iuf" and (np.abs(values) < 2**53).all() and not (values % 1).any()
    }


def chosen_array(arrays: Mapping[str, Indices], grouping: Grouping) -> str | None:
    if grouping.array is not None:
        if grouping.array not in arrays:
            raise InputError(
                f"grain_array='{grouping.array}' is none of the mesh's cell arrays of whole "
                f"numbers ({', '.join(arrays) or 'it has none'}); name one, or leave it out"
            )
        return grouping.array
    patterns = [GRAIN_TAG, TAG] if grouping.as_grains else [TAG]
    names = (name for pattern in patterns for name in arrays if pattern.fullmatch(name))
    return next((name for name in names if arrays[name].any()), None)


def array_remarks(raw: Any, used: Indices, grouping: Grouping) -> list[str]:
    """On the arrays that would have divided the `used` cells otherwise."""
    arrays = {name: values[used] for name, values in whole_arrays(raw).items()}
    chosen = chosen_array(arrays, grouping)
    if grouping.array or "gmsh:geometrical" in arrays or not (chosen or grouping.as_grains):
        return []
    own = arrays.get(chosen or "", np.zeros(used.sum(), dtype=np.int64))
    count = len(np.unique(own))
    others = [
        f"'{name}'"
        for name, values in arrays.items()
        if TAG.fullmatch(name) or GRAIN_TAG.fullmatch(name) or (count == 1 and grouping.as_grains)
        if np.unique([own, values], axis=1).shape[1] > count
    ]
    taken = f"its groups are those of the array '{chosen}', and " if chosen else ""
    mend = "; grain_array names the one that has the grains" * grouping.as_grains
    return [f"{taken}its array {', '.join(others[:5])} is left out{mend}"] * bool(others)


def sets_of(
    raw: Any, physical: Mapping[int, Mapping[int, Sequence[int]]], grouping: Grouping
) -> list[CellSet]:
    """Of a mesh from meshio. `physical` has the groups of Gmsh's entities, by dimension."""
    top = _top_dimension(raw)
    names = {}
    if "gmsh:geometrical" in raw.cell_data:
        names = {int(tag[0]): name for name, tag in raw.field_data.items() if tag[1] == top}
    arrays = whole_arrays(raw)
    chosen, entities = chosen_array(arrays, grouping), arrays.get("gmsh:geometrical")
    if (
        chosen is not None
        and (grouping.array or GRAIN_TAG.fullmatch(chosen))
        and grouping.as_grains
    ):
        return tagged(arrays[chosen], {})
    if entities is not None and any(physical.get(top, {}).values()):
        members: dict[int, list[int]] = {}
        for entity, numbers in physical[top].items():
            for number in numbers:
                members.setdefault(int(number), []).append(entity)
        return [
            CellSet(number, names.get(number, ""), np.flatnonzero(np.isin(entities, own)))
            for number, own in members.items()
        ]
    if chosen is not None:
        return tagged(arrays[chosen], names)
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
    sets: Sequence[CellSet], same: Indices, used: Indices, as_grains: bool
) -> tuple[Indices, dict[int, str], list[str]]:
    """Each cell's group, the groups' names, and remarks. A cell goes to its smallest set, or to 0.

    `same` has the first copy of each cell, and `used` is a mask of the cells that count.
    """
    sets = [s._replace(cells=np.unique(same[s.cells[used[s.cells]]])) for s in sets]
    sets = [s for s in sets if len(s.cells)]
    owner = np.full(len(same), -1)
    is_grain = [as_grains and grain_in_name(s.name) is not None for s in sets]
    for at in sorted(range(len(sets)), key=lambda at: (is_grain[at], -len(sets[at].cells), -at)):
        owner[sets[at].cells] = at
    counts = np.bincount(owner[owner >= 0], minlength=len(sets))
    numbers = np.array(
        [*(s.number or n for s, n in zip(sets, np.cumsum(counts > 0), strict=True)), 0]
    )
    remarks: list[str] = []
    if as_grains:
        owning = np.flatnonzero(counts)
        numbers[owning], remarks = _as_grains([sets[at] for at in owning], numbers[owning].tolist())
        if 0 in numbers[owning] and (owner[same[used]] < 0).any():
            raise ValueError("it has a grain 0, and also cells that are in no set")
    names = {int(numbers[at]): s.name for at, s in enumerate(sets) if s.name and counts[at]}
    shrunk = [
        f"'{s.name or s.number}'"
        for s, count, grain in zip(sets, counts, is_grain, strict=True)
        # Grains are meant to lie in the sets of their phase, or of the whole body.
        if count < len(s.cells) and (grain or not any(is_grain))
    ]
    remark = f"its group {', '.join(shrunk[:5])} overlaps others, and a cell goes to its smallest"
    return numbers[owner], names, remarks + [remark] * bool(shrunk)


def _as_grains(sets: Sequence[CellSet], numbers: list[int]) -> tuple[list[int], list[str]]:
    """A set without a number takes the one in its name. With remarks."""
    if all(s.number is None for s in sets):
        if (named := grain_numbers([s.name for s in sets])) is not None:
            return named, []
        misleading = [s for s in sets if re.search(r"\d", s.name)]
    else:
        misleading = [s for s in sets if grain_in_name(s.name) not in (None, s.number)]
    if not misleading:
        return numbers, []
    number = next(n for s, n in zip(sets, numbers, strict=True) if s is misleading[-1])
    return numbers, [
        f"its grains are not numbered by their names: '{misleading[-1].name}' is {number}"
    ]
