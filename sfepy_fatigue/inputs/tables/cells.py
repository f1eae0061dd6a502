"""The text of some of a table's columns, read block by block to bound the memory."""

import csv
import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...terms.arrays import Indices
from ..numbers import decimal_mark
from .table import HEAD_CHARACTERS, SEPARATORS, Table, is_comment, is_value, split

Texts = NDArray[Any]
TEXT = np.dtypes.StringDType()
BLOCK_CHARACTERS, MOST_LINE_CHARACTERS = 100_000, 1_000_000
#: A date such as 04.03.2024 says nothing of the decimal mark.
_SOUND_NUMBER = re.compile(r"[-+−]?(?:\d*|\d{1,3}(?:[.,]\d{3})+)(?:[.,]\d*)?(?:[eE][-+−]?\d+)?")


@dataclass(frozen=True)
class Cells:
    table: Table
    #: Each record's line in the file.
    lines: Indices
    #: Of each column that was read: blocks of its cells, one to a line, which takes little memory.
    blocks: dict[int, list[str]]
    #: The line and the text of each row that sums up a cycle or a step between the records.
    summaries: list[tuple[int, str]]
    #: The lines of rows that hold something, but not in the columns that make a record.
    skipped: Indices
    _texts: dict[int, Texts] = field(default_factory=dict)

    def error(self, row: int, cause: str) -> InputError:
        return self.table.error(int(self.lines[row]), cause)

    def first(self, index: int) -> str:
        return self.blocks[index][0].partition("\n")[0]

    def sample(self, index: int) -> list[str]:
        """A cell from each block, and the last one."""
        blocks = self.blocks[index]
        return [*(block.partition("\n")[0] for block in blocks), blocks[-1].rpartition("\n")[2]]

    def texts(self, index: int) -> Texts:
        if index not in self._texts:
            parts = [np.array(block.split("\n"), dtype=TEXT) for block in self.blocks[index]]
            self._texts[index] = np.concatenate(parts)
        return self._texts[index]

    @functools.cached_property
    def mark(self) -> str:
        """The decimal mark."""
        usual, text = SEPARATORS[self.table.separator], self.table.source.text
        other = "," if usual == "." else "."
        if self.table.source.sheet is not None:
            return "."
        if not any(other in block for blocks in self.blocks.values() for block in blocks):
            return usual
        start = text.split("\n")[self.table.line :][:2000]
        cells = itertools.chain(
            (cell for line in start for cell in split(line, self.table.separator)),
            *(b.split("\n") for own in self.blocks.values() for b in own[:: 1 + len(own) // 10]),
        )
        mark = decimal_mark(filter(_SOUND_NUMBER.fullmatch, cells), usual)
        if mark is None:
            raise InputError(
                f"{self.table.source.name}: every point or comma has three digits after it, so it "
                "is ambiguous; save the numbers without thousands separators and with another "
                "count of decimals"
            )
        return mark


def read_cells(table: Table, needed: Sequence[int], others: Iterable[int] = ()) -> Cells:
    """A record is a row with something in a `needed` column."""
    kept: dict[int, list[str]] = {index: [] for index in {*needed, *others}}
    lines, skipped, summaries, line = [np.zeros(0, dtype=int)], [], [], table.line + 1
    for block in _blocks(table):
        columns, misfits = _columns(block, table)
        if " " in block or "\t" in block.replace(table.separator, ""):
            for index in {0, *range(table.indent), *kept}:
                columns[index] = list(map(str.strip, columns[index]))
        rows = np.arange(len(columns[0]))
        if misfits or not _all_records(columns, table, needed):
            records, outer, aside = _kinds_of_rows(columns, table, needed)
            for row, count in misfits.items():
                if not (outer[row] or aside[row]):
                    raise table.error(line + row, _misfit(count, table))
            for row in rows[~records & ~aside].tolist():
                if text := " ".join(column[row] for column in columns).strip():
                    summaries += [(line + row, text)] * bool(outer[row])
                    skipped += [line + row] * (not outer[row])
            columns = [
                list(itertools.compress(own, records.tolist())) if k in kept else []
                for k, own in enumerate(columns)
            ]
            rows = rows[records]
        for index, blocks in kept.items():
            blocks += ["\n".join(columns[index])] * bool(len(rows))
        lines.append(line + rows)
        line += block.count("\n") + 1
    head = replace(table.source, text=table.source.text[:HEAD_CHARACTERS])
    return Cells(
        replace(table, source=head), np.concatenate(lines), kept, summaries, np.array(skipped)
    )


def _all_records(columns: list[Sequence[str]], table: Table, needed: Sequence[int]) -> bool:
    """A quick test that most blocks pass."""
    first, index = "".join(columns[0]), needed[0]
    others = ["", table.header[index], *table.units[index : index + 1]]
    return not (
        "#" in first
        or "~" in first
        or any("".join(column) for column in columns[: table.indent])
        or any(text in columns[index] for text in others)
    )


def _kinds_of_rows(
    columns: list[Sequence[str]], table: Table, needed: Sequence[int]
) -> tuple[NDArray[np.bool_], ...]:
    """Masks of the records, of the summaries between them, and of comments and headers."""
    cells = {k: np.array(columns[k], dtype=TEXT) for k in {0, *range(table.indent), *needed}}
    filled = np.any([cells[index] != "" for index in needed], axis=0)
    outer = np.any([np.zeros_like(filled), *(cells[k] != "" for k in range(table.indent))], 0)
    for row in np.flatnonzero(outer & filled).tolist():
        label = "".join(column[row] for column in columns[: table.indent])
        outer[row] = is_value(label) or not all(is_value(columns[k][row]) for k in needed)
    aside = _comments(cells[0], columns) | _repeated_headers(cells, table, needed)
    return filled & ~outer & ~aside, outer, aside


def _blocks(table: Table) -> Iterator[str]:
    text, start = table.source.text, 0
    for _ in range(table.line):
        start = text.index("\n", start) + 1
    while start < len(text):
        end = text.find("\n", start + BLOCK_CHARACTERS)
        end = len(text) if end < 0 else end
        if end - max(start, text.rfind("\n", start, end) + 1) > MOST_LINE_CHARACTERS:
            limit = f"the limit of {MOST_LINE_CHARACTERS:,} characters"
            raise table.error(text.count("\n", 0, end) + 1, f"it is over {limit}; correct it")
        yield text[start:end]
        start = end + 1


def _columns(block: str, table: Table) -> tuple[list[Sequence[str]], dict[int, int]]:
    """One for each heading, and the count of values in each row that does not fit them."""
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
    # With spaces between columns, a short row may as well mean a heading of two words.
    misfits = {
        at: len(row) for at, row in enumerate(rows) if separator == " " and 0 < len(row) < width
    }
    for at in np.flatnonzero(np.fromiter(map(len, rows), int, n_rows) > width).tolist():
        if "".join(rows[at][width:]).strip():
            misfits[at] = len(split(lines[at], separator))
        del rows[at][width:]
    columns: list[Sequence[str]] = list(itertools.zip_longest(*rows, fillvalue=""))
    return columns + [[""] * n_rows] * (width - len(columns)), misfits


def _misfit(count: int, table: Table) -> str:
    cause = f"{count} values under {len(table.header)} headings"
    if table.separator == ",":
        return (
            f"{cause}, so commas are ambiguous; use decimal points, or semicolons between columns"
        )
    return f"{cause}, so the columns are ambiguous; head each one, and part them with tabs"


def _comments(first: Texts, columns: Sequence[Sequence[str]]) -> NDArray[np.bool_]:
    found = np.strings.startswith(first, "#") | np.strings.startswith(first, "~")
    for row in np.flatnonzero(found).tolist():
        found[row] = is_comment(first[row], not any(c[row].strip() for c in columns[1:]))
    return found


def _repeated_headers(
    cells: dict[int, Texts], table: Table, needed: Sequence[int]
) -> NDArray[np.bool_]:
    """With the row of units. Some cyclers write both again for each curve."""
    rows = (row + [""] * len(table.header) for row in (table.header, table.units))
    same = [np.all([cells[index] == row[index] for index in needed], axis=0) for row in rows]
    return same[0] | (same[1] & bool(table.units))
