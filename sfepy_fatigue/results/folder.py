"""A run's folder, written as the run goes."""

import csv
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from ..errors import InputError
from ..meshing.cells import SimplexMesh
from ..settings import Settings
from ..terms.compiled import Floats
from .files import replacing, write_text

FORMAT_VERSION = 1
#: Everything that a run writes. Nothing else in its folder is ever touched.
RUN_FILES = ("summary.json", "history.csv", "steps.csv", "fields.pvd", "fields/cycle_*.vtu")


def run_files(folder: Path) -> list[Path]:
    return [path for pattern in RUN_FILES for path in folder.glob(pattern)]


def check_output_dir(settings: Settings) -> None:
    folder = Path(settings.output_dir)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to output_dir '{folder}': '{nearest}' is no writable folder")
    if not settings.overwrite and run_files(folder):
        raise InputError(
            f"'{folder}' already holds a run; choose another output_dir, or pass overwrite=True"
        )


class ResultWriter:
    def __init__(self, folder: Path, mesh: SimplexMesh) -> None:
        self.folder, self.mesh = folder, mesh
        #: The time of each cycle whose fields are saved.
        self.saved: dict[int, float] = {}

    def clear(self) -> None:
        for path in run_files(self.folder):
            path.unlink()

    def append(self, name: str, rows: Sequence[Mapping[str, Any]]) -> None:
        if not rows:
            return
        with (self.folder / name).open("a", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            if file.tell() == 0:
                writer.writeheader()
            writer.writerows(rows)

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        text = json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=2, default=_named)
        write_text(self.folder / "summary.json", text + "\n")

    def write_fields(
        self, cycle: int, time: float, nodal: Mapping[str, Floats], by_cell: Mapping[str, Floats]
    ) -> None:
        grid = meshio.Mesh(
            _in_3d(self.mesh.points),
            [("triangle" if self.mesh.dim == 2 else "tetra", self.mesh.cells)],
            point_data={name: _in_3d(values) for name, values in nodal.items()},
            cell_data={name: [values] for name, values in by_cell.items()},
        )
        (self.folder / "fields").mkdir(exist_ok=True)
        with replacing(self.folder / field_file(cycle)) as partial:
            grid.write(partial, file_format="vtu")
        self.saved[cycle] = time
        self.write_index()

    def write_index(self) -> None:
        entries = "".join(
            f'    <DataSet timestep="{time!r}" file="{field_file(cycle)}"/>\n'
            for cycle, time in sorted(self.saved.items())
        )
        write_text(
            self.folder / "fields.pvd",
            '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
            f"  <Collection>\n{entries}  </Collection>\n</VTKFile>\n",
        )


def field_file(cycle: int) -> str:
    return f"fields/cycle_{cycle:06d}.vtu"


def _in_3d(values: Floats) -> Floats:
    """ParaView takes only three components as a vector."""
    return values if values.ndim == 1 else np.pad(values, ((0, 0), (0, 3 - values.shape[1])))


def _named(function: Any) -> str:
    return f"function {getattr(function, '__qualname__', type(function).__name__)}"
