"""Reads a file with meshio, guarded against the faults of its readers."""

import io
from typing import Any
from unittest import mock

import meshio
from meshio.gmsh import _gmsh41

#: A reader that has asked so often for what follows the end would go on for ever.
PATIENCE = 100


class _Guard:
    ends = 0

    def _checked(self, found: Any) -> Any:
        self.ends = 0 if found else self.ends + 1
        if self.ends > PATIENCE:
            raise EOFError("it ends too early, so it is cut short")
        return found

    def read(self, *size: Any) -> Any:
        return self._checked(super().read(*size))  # type: ignore[misc]

    def readline(self, *size: Any) -> Any:
        return self._checked(super().readline(*size))  # type: ignore[misc]


class _Bytes(_Guard, io.BufferedReader):
    pass


class _Text(_Guard, io.TextIOWrapper):
    pass


def _open(path: Any, mode: str = "r", *_: Any, **__: Any) -> Any:
    raw = io.FileIO(path)
    return _Bytes(raw) if "b" in mode else _Text(io.BufferedReader(raw), "utf-8", "replace")


def read(path: str, file_format: str) -> tuple[meshio.Mesh, dict[int, dict[int, list[int]]]]:
    """With all the physical groups of each Gmsh 4.1 entity, by its dimension."""
    physical: dict[int, dict[int, list[int]]] = {}
    read_entities = _gmsh41._read_entities

    def entities(*arguments: Any) -> Any:
        # meshio keeps an entity's first group alone, and fails if some entities have none.
        tags, bounds = read_entities(*arguments)
        physical.update(enumerate(tags))
        return [{tag: own or [0] for tag, own in of_dim.items()} for of_dim in tags], bounds

    reader = meshio._helpers.reader_map[file_format]
    with mock.patch("builtins.open", _open), mock.patch.object(_gmsh41, "_read_entities", entities):
        return reader(path), physical
