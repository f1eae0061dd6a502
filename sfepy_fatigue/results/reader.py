"""Reading a result folder into arrays."""

import csv
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np

from ..errors import InputError
from ..measures.columns import COLUMNS
from ..terms.arrays import Floats
from .folder import FORMAT_VERSION, field_file
from .migration import with_later_measures


@dataclass(frozen=True, repr=False)
class StoredRun:
    """`history` and `steps` map column names to arrays; `saved` maps cycles to times."""

    folder: Path
    summary: dict[str, Any]
    history: dict[str, Floats]
    steps: dict[str, Floats]
    saved: dict[int, float]

    @property
    def is_particle(self) -> bool:
        """Otherwise it is a problem of ts.periodic."""
        return "unstable_cycle" in self.summary

    def fields(self, cycle: int | None = None) -> meshio.Mesh:
        """The mesh and fields at the end of a saved cycle's discharge: the last by default."""
        cycle = max(self.saved, default=None) if cycle is None else cycle
        if cycle is None or cycle not in self.saved:
            raise InputError(
                f"'{self.folder}' has fields for cycles {list(self.saved)}, not {cycle}"
            )
        return meshio.vtu.read(self.folder / field_file(cycle))


def read_run(folder: str | os.PathLike[str]) -> StoredRun:
    """Read a result folder, finished or not."""
    folder = Path(folder)
    if not (folder / "summary.json").is_file():
        raise InputError(f"'{folder}' is not a result folder: it has no summary.json")
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8-sig"))
        version = summary["format_version"]
        if version <= FORMAT_VERSION:
            tables = [read_table(folder / name) for name in ("history.csv", "steps.csv")]
            summary = with_later_measures(summary, tables[0])
            return StoredRun(
                folder, summary, tables[0], tables[1], _read_index(folder / "fields.pvd")
            )
    except (ValueError, KeyError, TypeError, OSError, ElementTree.ParseError) as error:
        raise InputError(
            f"'{folder}' is damaged or was edited ({error}); restore what the run wrote"
        ) from None
    raise InputError(f"'{folder}' has format version {version}; upgrade sfepy-fatigue to read it")


def read_table(path: Path) -> dict[str, Floats]:
    text = path.read_text(encoding="utf-8-sig") if path.exists() else ""
    # A running or killed run may have written half of its last line.
    rows = [row for row in csv.reader(text[: text.rfind("\n") + 1].splitlines()) if row]
    if not rows:
        return {}
    if "cycle" not in rows[0] or any(len(row) != len(rows[0]) for row in rows):
        raise ValueError(f"{path.name} is not a comma-separated table with a 'cycle' column")
    columns = np.array(rows[1:], dtype=float).reshape(-1, len(rows[0])).T
    table = dict(zip(rows[0], columns, strict=True))
    return {name: as_declared(name, values) for name, values in table.items()}


def as_declared(name: str, values: Floats) -> Floats:
    """Counts become integers, unless some are missing, or a problem file's own are not whole."""
    is_count = name in COLUMNS and COLUMNS[name].count
    return values.astype(int) if is_count and (values == values.round()).all() else values


def _read_index(path: Path) -> dict[int, float]:
    entries = ElementTree.parse(path).iter("DataSet") if path.exists() else []
    return {
        int(re.sub(r"\D", "", entry.attrib["file"])): float(entry.attrib["timestep"])
        for entry in entries
    }
