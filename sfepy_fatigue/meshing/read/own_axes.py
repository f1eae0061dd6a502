"""The orientations that a mesh file holds in arrays of its cells."""

import re
from typing import Any

import numpy as np

from ...inputs.orientations.conventions import are_rotations
from ...terms.arrays import Floats, Indices

#: Nine numbers for each cell: the unit vectors a, b and c in the body's axes.
AXES_ARRAY = "crystal_axes"
#: Other programs' arrays, whose convention is settled when they are used.
_ORIENTATION = re.compile(
    r"(?:avg|average|mean)?[_ ]?(?:euler.*|phi[_ ]?[12]?|quat.*|rodrigues.*|ori(?:entations?)?)",
    re.I,
)


def _by_cell(raw: Any, name: str, cells: Indices) -> Floats:
    values = np.concatenate([np.ravel(part) for part in raw.cell_data[name]]).astype(float)
    return values.reshape(sum(len(block.data) for block in raw.cells), -1)[cells]


def _by_group(by_cell: Floats, groups: Indices) -> tuple[Floats, Indices]:
    """The values of each group's first cell, and a mask of the groups whose cells all agree."""
    _, first, number = np.unique(groups, return_index=True, return_inverse=True)
    values = by_cell[first]
    agrees = np.isclose(by_cell, values[number], rtol=0.0, atol=1e-3).all(axis=1)
    return values, np.bincount(number, ~agrees) == 0


def axes_of_groups(raw: Any, cells: Indices, groups: Indices) -> Floats | None:
    """`[sorted group, crystal axis, body axis]`, from the file's `cells`, which have `groups`.

    A group without one sound set of axes has NaN, which matters only if they are used.
    """
    if AXES_ARRAY not in raw.cell_data:
        return None
    values, even = _by_group(_by_cell(raw, AXES_ARRAY, cells), groups)
    axes = np.full((len(values), 3, 3), np.nan)
    if values.shape[1] == 9:
        # An axis has no sign here, so a left-handed set will do.
        sound = even & (are_rotations(values, "matrix") | are_rotations(-values, "matrix"))
        left, _, right = np.linalg.svd(values[sound].reshape(-1, 3, 3))
        axes[sound] = left @ right
    return axes


def orientation_arrays(raw: Any, cells: Indices, groups: Indices) -> dict[str, Floats | None]:
    """Each is `[sorted group, component]`, or None if it varies within a group."""
    names = filter(_ORIENTATION.fullmatch, raw.cell_data)
    found = {name: _by_group(_by_cell(raw, name, cells), groups) for name in names}
    return {name: values if even.all() else None for name, (values, even) in found.items()}
