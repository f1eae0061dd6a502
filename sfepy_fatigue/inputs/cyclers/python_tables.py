"""A table or arrays from Python, as the text of a file, so that all of a file's rules hold."""

import base64
import hashlib
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...files import replacing
from ..tables.headings import Heading, find
from ..tables.table import MOST_MEGABYTES, Source
from ..tables.workbook import MOST_CELLS
from . import names

NAME = re.compile(r"table-[0-9a-f]{16}\.tsv")
MOST_BYTES, BLOCK_CELLS = MOST_MEGABYTES * 10**6, 100_000
_SMALLER = "pass fewer cycles, or only the columns of time, current, step, cycle and charge"


class PythonTable(str):
    """A name made of the table's digest, which is all that a summary holds. It carries the rows."""

    #: The text, compressed, in characters that JSON can hold.
    packed: str

    @classmethod
    def of_text(cls, text: bytes) -> "PythonTable":
        name = f"table-{hashlib.sha256(text).hexdigest()[:16]}.tsv"
        return cls.of_packed(name, base64.b64encode(zlib.compress(text, 1)).decode())

    @classmethod
    def of_packed(cls, name: str, packed: str) -> "PythonTable":
        table = cls(name)
        table.packed = packed
        return table

    def _text(self) -> bytes:
        return zlib.decompress(base64.b64decode(self.packed))

    def source(self) -> Source:
        return Source("the table (whose first row is line 2)", self._text().decode())

    def written(self, folder: Path) -> str:
        """The path of a copy, by which another process gets it."""
        with replacing(folder / self) as partial:
            partial.write_bytes(self._text())
        return str((folder / self).absolute())


def as_table(value: Any) -> PythonTable | None:
    """None if `value` is neither a table, nor arrays, nor an unchanged copy of `written`."""
    if isinstance(value, PythonTable):
        return value
    if isinstance(value, str):
        name = os.path.basename(value)
        if NAME.fullmatch(name) and os.path.isfile(value) and os.path.getsize(value) <= MOST_BYTES:
            table = PythonTable.of_text(Path(value).read_bytes())
            return table if table == name else None
        return None
    columns = _columns(value)
    return None if columns is None else PythonTable.of_text(_as_text(columns))


def _columns(value: Any) -> list[tuple[Any, Any]] | None:
    """Headings and columns. The types are told by their methods, so none has to be imported."""
    kind = type(value)
    if hasattr(kind, "collect_schema") and hasattr(kind, "collect"):  # polars' LazyFrame
        value = value.collect()
    if hasattr(type(value), "get_columns"):  # polars
        return [(column.name, column) for column in value.get_columns()]
    if hasattr(kind, "column_names"):  # PyArrow
        return list(zip(value.column_names, value.columns, strict=True))
    if hasattr(kind, "iloc"):  # pandas, whose index may be the time
        frame = value.to_frame(_heading(value, "Current")) if value.ndim == 1 else value
        index = frame.index
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        named = [(i.name or "Time", i) for i in levels if i.name or i.dtype.kind in "fmM"]
        return [*frame.items(), *((n, i) for n, i in named if n not in frame.columns)]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, np.ndarray) and value.dtype.names:
        return [(name, value[name]) for name in value.dtype.names]
    if (pair := _pair(value)) is None:
        return None
    return [(_heading(pair[0], "Time"), pair[0]), (_heading(pair[1], "Current"), pair[1])]


def _pair(value: Any) -> Any:
    """Times and currents, from two arrays or from rows of two numbers."""
    if not (isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 2) or not len(value):
        return None
    if not all(map(_holds_numbers, (value[0], value[-1]))):
        return None
    if len(value) == 2 == len(value[0]):
        by_rows = isinstance(value, np.ndarray) or isinstance(value[0], tuple | type(value))
        if by_rows:
            raise InputError(
                "protocol has two by two numbers, which may be rows or columns; name them, as in "
                "{'Time (s)': [0, 600], 'Current (A)': [1, 1]}"
            )
    if len(value) == 2:
        return value
    if isinstance(value, np.ndarray) and value.shape[1] == 2:
        return value.T
    if all(_holds_numbers(row) and len(row) == 2 for row in value):
        return list(zip(*value, strict=True))
    raise InputError(
        "protocol has numbers that are not a pair of times and currents; name the columns, as in "
        "{'Time (s)': times, 'Current (A)': currents}"
    )


def _holds_numbers(item: Any) -> bool:
    if isinstance(item, list | tuple | range):
        return bool(item) and isinstance(item[0], int | float | np.number)
    is_column = len(getattr(item, "shape", ())) == 1
    return is_column and len(item) > 0 and not isinstance(next(iter(item)), str)


def _heading(column: Any, usual: str) -> str:
    """A series' own name if it is a known one, and else `usual` with that name's unit."""
    name = str(getattr(column, "name", None) or "")
    known: list[Heading] = [*names.TIME, *names.WALL_CLOCK, *names.CURRENT, names.C_RATE]
    if find([name], known):
        return name
    unit = re.search(r"[(\[](.+)[)\]]$|/ ?(.+)$|_(m?s|min|h|[muµ]?A)$", name)
    return f"{usual} ({unit[unit.lastindex or 0]})" if unit else usual


def _as_text(columns: list[tuple[Any, Any]]) -> bytes:
    headings, arrays = list[str](), list[Any]()
    for name, column in columns:
        heading = _cleaned(name) or "unnamed"
        if hasattr(type(column), "magnitude"):  # pint
            heading, column = f"{heading} ({column.units:~C})", column.magnitude
        if isinstance(column, str | Mapping) or len(getattr(column, "shape", [0])) != 1:
            column = None
        if not hasattr(column, "__len__"):
            raise InputError(
                f"protocol's '{heading:.40}' is not one column of values; leave it out"
            )
        if len(column) * len(columns) > MOST_CELLS:
            raise InputError(f"the table is over the limit of {MOST_CELLS:,} cells; {_SMALLER}")
        if arrays and len(column) != len(arrays[0]):
            raise InputError(
                f"protocol's '{heading:.40}' has {len(column)} values, and '{headings[0]:.40}' "
                f"{len(arrays[0])}; give columns of one length"
            )
        headings.append(heading)
        arrays.append(_array(column))
    if not arrays or len(arrays[0]) < 2:
        raise InputError("the table needs rows at two or more different times")
    parts, size = ["\t".join(headings).encode(errors="replace")], 0
    for block in _blocks(arrays):
        parts.append(block.encode(errors="replace"))
        if (size := size + len(parts[-1])) > MOST_BYTES:
            raise InputError(
                f"as text, the table is over the limit of {MOST_MEGABYTES} MB; {_SMALLER}"
            )
    return b"\n".join([*parts, b""])


def _array(column: Any) -> Any:
    if isinstance(column, list | tuple):
        return np.fromiter(column, object, len(column))
    return column if isinstance(column, np.ma.MaskedArray) else np.asarray(column)


def _blocks(arrays: list[Any]) -> Iterator[str]:
    rows = max(BLOCK_CELLS // len(arrays), 1)
    for start in range(0, len(arrays[0]), rows):
        cells = [_cells(array[start : start + rows]) for array in arrays]
        yield "\n".join(map("\t".join, zip(*cells, strict=True)))


def _cells(values: Any) -> list[str]:
    kind = values.dtype.kind
    if np.ma.is_masked(values):
        return list(np.where(values.mask, "nan", _cells(values.data)).tolist())
    if kind == "m":
        return list(map(_duration, (values / np.timedelta64(1, "s")).tolist()))
    if kind == "M":
        return list(np.datetime_as_string(values, "us").tolist())
    if kind == "f" and values.itemsize != 8:
        return list(values.astype(str).tolist())  # without the digits that widening would add
    return list(map(repr if kind in "fiu" else _cleaned, values.tolist()))


def _duration(seconds: float) -> str:
    """In a form that says its unit."""
    if not seconds >= 0.0:
        return f"{seconds} s"
    minutes, microseconds = divmod(round(1e6 * seconds), 60_000_000)
    return f"{minutes // 60}:{minutes % 60:02}:{microseconds / 1e6:09.6f}"


def _cleaned(cell: Any) -> str:
    """Nothing in it may part cells or rows, or start a comment."""
    if hasattr(cell, "total_seconds"):
        return _duration(cell.total_seconds())
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return " ".join(text.replace('"', "").split()).lstrip("#~ ")
