"""Reads VTK's grids of voxels, as DAMASK, DREAM.3D and ParaView write them."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .metadata import StatedSize
from .scan import Scan
from .volumes import check_size

#: The usual names of the array of grains, in lower case and without separators.
_GRAINS = r"(feature|grain|material)s?(ids?)?|cellids?|labels?"


def read_vtk_grid(path: Path, array: str | None) -> Scan:
    import pyvista

    _check_header(path)
    with (
        warnings.catch_warnings(action="ignore"),
        pyvista.vtk_verbosity("off"),
        pyvista.VtkErrorCatcher(send_to_logging=False) as caught,
    ):
        grid = pyvista.read(path, force_ext=path.suffix.lower())
    if caught.events:
        raise InputError(f"'{path}' is damaged or cut short; export it again")
    found = {name: (grid.point_data[name], 0) for name in grid.point_data}
    found |= {name: (grid.cell_data[name], 1) for name in grid.cell_data}
    name = _chosen(path, {name: values for name, (values, _) in found.items()}, array)
    values, of_cells = found[name]
    image = np.asarray(values).reshape([max(n - of_cells, 1) for n in grid.dimensions[::-1]])
    remarks = [f"the image is the array '{name}'"]
    if others := [other for other in found if other != name]:
        remarks.append(
            f"warning: the arrays {', '.join(others)[:200]} are left out; give a run the grains' "
            "orientations as a table"
        )
    sizes = _steps(path, grid)
    if image.shape[0] > 1 and 1 in image.shape:
        # A slice across x or y becomes a 2D image of the two axes that are left.
        left = [axis for axis in range(3) if image.shape[2 - axis] > 1]
        sizes = [*(sizes[axis] for axis in left), math.nan]
        remarks.append(f"its {' and '.join('xyz'[axis] for axis in left)} become x and y")
    # DAMASK counts its materials from 0, has no background, and works in metres.
    damask = name == "material" and path.suffix.lower() != ".vtk"
    stated = StatedSize.of(sizes, ["m" if damask else ""] * 3)
    return Scan(image, stated, remarks, background=None if damask else 0)


def _check_header(path: Path) -> None:
    with path.open("rb") as file:
        head = file.read(100_000).decode("ascii", "replace")
    if extent := re.search(r'WholeExtent="([-\d\s]+)"', head):
        counts = np.diff(np.array(extent[1].split(), dtype=float))[::2].tolist()
    elif dimensions := re.search(
        r"(?is)DATASET\s+(?:STRUCTURED_POINTS|RECTILINEAR_GRID).*?DIMENSIONS((?:\s+\d+){3})", head
    ):
        counts = [float(count) - 1.0 for count in dimensions[1].split()]
    else:
        raise InputError(
            f"'{path}' is no VTK grid of voxels; if it is a mesh, give it to a run as mesh="
        )
    check_size(path, math.prod(max(int(count), 1) for count in counts))


def _chosen(path: Path, arrays: dict[str, Any], wanted: str | None) -> str:
    plain = [name for name, values in arrays.items() if values.ndim == 1]
    named = [name for name in plain if re.fullmatch(_GRAINS, re.sub(r"[\W_]", "", name.lower()))]
    fitting = [name for name in plain if name == wanted] if wanted else named or plain
    if not plain:
        raise InputError(f"'{path}' has no array of one value a voxel; export the grains' numbers")
    if len(fitting) != 1:
        raise InputError(
            f"'{path}' has the arrays {', '.join(plain)[:200]}; name the image's with --array"
        )
    return fitting[0]


def _steps(path: Path, grid: Any) -> list[float]:
    if hasattr(grid, "spacing"):
        if not np.allclose(grid.direction_matrix, np.eye(3)) or min(grid.spacing) < 0.0:
            raise InputError(f"'{path}' is turned or mirrored; resample it along x, y and z")
        return list(grid.spacing)
    steps = [np.diff(places) for places in (grid.x, grid.y, grid.z)]
    if any(len(own) and np.ptp(own) >= 0.02 * own.min() for own in steps):
        raise InputError(f"'{path}' has voxels of different sizes; resample it to an even grid")
    return [float(own.mean()) if len(own) else math.nan for own in steps]
