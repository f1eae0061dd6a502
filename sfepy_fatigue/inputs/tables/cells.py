"""The text of some of a table's columns, read block by block to bound the memory."""

import csv
import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...terms.arrays import Indices
from ..numbers import NUMBER, decimal_mark
from .table import SEPARATORS, Table, is_comment, split

Texts = NDArray[Any]
TEXT = np.dtypes.StringDType()
BLOCK_CHARACTERS = 100_000


@dataclass(frozen=True)
class Cells:
    table: Table
    #: Each record's line in the file.
    lines: Indices
    columns: dict[int, Texts]
    #: The line and the text of each row that sums up a cycle or a step between the records.
    summaries: list[tuple[int, str]]
    #: The lines of rows that hold something, but not in the columns that make a record.
    skipped: Indices

    def error(self, row: int, cause: str) -> InputError:
        return self.table.error(int(self.lines[row]), cause)

    @functools.cached_property
    def mark(self) -> str:
        """The decimal mark."""
        usual, text = SEPARATORS[self.table.separator], self.table.source.text
        other = "," if usual == "." else "."
        if self.table.source.sheet is not None:
            return "."
        if not any((np.strings.find(c, other) >= 0).any() for c in self.columns.values()):
            return usual
        start = text[:2_000_000].split("\n")[self.table.line :][:2000]
        cells = itertools.chain(
            (cell for line in start for cell in split(line, self.table.separator)),
            *(column[:: 1 + len(column) // 100_000] for column in self.columns.values()),
        )
        mark = decimal_mark(filter(re.compile(NUMBER).fullmatch, cells), usual)
        if mark is None:
            raise InputError(
                f"{self.table.source.name}: every point or comma has three digits after it, so it "
                "is ambiguous; save the numbers without thousands separators and with another "
                "count of decimals"
            )
        return mark


def read_cells(table: Table, needed: Sequence[int], others: Iterable[int] = ()) -> Cells:
    """A record is a row with something in a `needed` column."""
    indices = sorted({*needed, *others})
    kept: dict[int, list[Texts]] = {index: [] for index in indices}
    lines, skipped, summaries, line = [], [], [], table.line + 1
    for block in _blocks(table):
        columns, too_long = _columns(block, table)
        cells = {
            index: np.strings.strip(np.array(columns[index], dtype=TEXT))
            for index in {0, *range(table.indent), *indices}
        }
        filled = np.any([cells[index] != "" for index in needed], axis=0)
        outer = np.any([np.zeros_like(filled), *(cells[k] != "" for k in range(table.indent))], 0)
        aside = _comments(cells[0], columns) | _repeated_headers(cells, table, needed)
        records = filled & ~outer & ~aside
        for row, count in too_long.items():
            if not (outer[row] or aside[row]):
                raise table.error(line + row, _too_many(count, table))
        for row in np.flatnonzero(outer & ~aside):
            summaries.append((line + int(row), " ".join(column[row] for column in columns)))
        empty = np.flatnonzero(~filled & ~outer & ~aside)
        skipped.append([line + row for row in empty if any(c[row].strip() for c in columns)])
        for index in indices:
            kept[index].append(cells[index][records])
        lines.append(line + np.flatnonzero(records))
        line += len(records)
    joined = {index: np.concatenate(kept.pop(index)) for index in indices}
    return Cells(table, np.concatenate(lines), joined, summaries, np.concatenate(skipped))


def _blocks(table: Table) -> Iterator[str]:
    text, start = table.source.text, 0
    for _ in range(table.line):
        start = text.index("\n", start) + 1
    while start < len(text):
        end = text.find("\n", start + BLOCK_CHARACTERS)
        end = len(text) if end < 0 else end
        yield text[start:end]
        start = end + 1


def _columns(block: str, table: Table) -> tuple[list[Sequence[str]], dict[int, int]]:
    """One for each heading, and the count of values in each row that has more than that."""
    separator, width, n_rows = table.separator, len(table.header), block.count("\n") + 1
    if '"' not in block:
        # If all rows are as long as the header, one split does, which is several times faster.
        marked = block.replace("\n", f"{separator}\n{separator}").split(separator)
        regular = marked[width :: width + 1] == ["\n"] * (n_rows - 1)
        if regular and len(marked) == n_rows * (width + 1) - 1 and separator != " ":
            return [marked[index :: width + 1] for index in range(width)], {}
    lines = block.split("\n")
    try:
        quoted = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
        rows = list(map(str.split, lines) if separator == " " else quoted)
    except csv.Error:
        rows = []
    if len(rows) != n_rows:  # a stray quote has joined lines
        rows = [split(line, separator) for line in lines]
    too_long = {}
    for at in np.flatnonzero(np.fromiter(map(len, rows), int, n_rows) > width).tolist():
        if "".join(rows[at][width:]).strip():
            too_long[at] = len(split(lines[at], separator))
        del rows[at][width:]
    columns: list[Sequence[str]] = list(itertools.zip_longest(*rows, fillvalue=""))
    return columns + [[""] * n_rows] * (width - len(columns)), too_long


def _too_many(count: int, table: Table) -> str:
    cause = f"{count} values under {len(table.header)} headings"
    if table.separator == ",":
        return (
            f"{cause}, so commas are ambiguous; use decimal points, or semicolons between columns"
        )
    return f"{cause}, so the columns are ambiguous; head each one, and part them with tabs"


def _comments(first: Texts, columns: Sequence[Sequence[str]]) -> NDArray[np.bool_]:
    found = np.strings.startswith(first, "#") | np.strings.startswith(first, "~")
    for row in np.flatnonzero(found):
        found[row] = is_comment(first[row], not any(c[row].strip() for c in columns[1:]))
    return found


def _repeated_headers(
    cells: dict[int, Texts], table: Table, needed: Sequence[int]
) -> NDArray[np.bool_]:
    """With the row of units. Some cyclers write both again for each curve."""
    rows = (row + [""] * len(table.header) for row in (table.header, table.units))
    same = [np.all([cells[index] == row[index] for index in needed], axis=0) for row in rows]
    return same[0] | (same[1] & bool(table.units))
