"""The orientations that a mesh file holds in an array of its cells."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...terms.arrays import Floats, Indices

#: Nine numbers for each cell: the unit vectors a, b and c in the body's axes.
AXES_ARRAY = "crystal_axes"


def axes_of_groups(path: Path, raw: Any, cells: Indices, groups: Indices) -> Floats | None:
    """`[sorted group, crystal axis, body axis]`, from the file's `cells`, which have `groups`."""
    if AXES_ARRAY not in raw.cell_data:
        return None
    values = np.concatenate([np.ravel(part) for part in raw.cell_data[AXES_ARRAY]]).astype(float)
    mend = f"correct or remove its array {AXES_ARRAY}"
    if len(values) != 9 * sum(len(block.data) for block in raw.cells):
        raise InputError(f"'{path}' does not have nine numbers for each cell's axes; {mend}")
    by_cell = values.reshape(-1, 3, 3)[cells]
    _, first, number = np.unique(groups, return_index=True, return_inverse=True)
    axes = by_cell[first]
    if not np.allclose(axes @ axes.swapaxes(1, 2), np.eye(3), atol=1e-3):
        raise InputError(f"'{path}' has axes that are no unit vectors at right angles; {mend}")
    if (differs := np.abs(by_cell - axes[number]).max(axis=(1, 2)) > 1e-3).any():
        raise InputError(
            f"'{path}' has several orientations in group {groups[differs][0]}; give each grain a "
            "group of its own"
        )
    left, _, right = np.linalg.svd(axes)
    return np.asarray(left @ right)
