"""Finds a table's header in a file, under whatever titles and with whatever separator."""

import bisect
import csv
import dataclasses
import functools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ..text import existing_file, read_text
from .headings import Match
from .workbook import is_workbook, read_sheets

MOST_MEGABYTES, MOST_LINES = 100, 12_000_000
#: The header is looked for in so much of the file's start.
HEAD_LINES, HEAD_CHARACTERS, HEAD_NAMES = 1000, 1_000_000, 30_000
#: Each separator, and the decimal mark that usually goes with it.
SEPARATORS = {"\t": ".", ";": ",", ",": ".", "|": ".", " ": "."}
#: A spreadsheet's #N/A or #DIV/0!, in any language: a missing value, and no comment.
_FORMULA_ERROR = re.compile(r"#(?:N[./]?\w\.?|\S+[!?]|##+)")
_VALUE = re.compile(r"[-+−.,]?\d")

#: Of a header, the matches for each column that the table must have.
Wanted = Callable[[Sequence[str]], list[list[Match]]]


@dataclass(frozen=True)
class Source:
    #: For messages: the file, and the sheet if it has any.
    name: str
    text: str
    sheet: str | None = None

    def head(self) -> list[str]:
        return [
            line[:20_000] for line in self.text[:HEAD_CHARACTERS].split("\n")[: HEAD_LINES + 20]
        ]


@dataclass(frozen=True)
class Table:
    source: Source
    separator: str
    header: list[str]
    #: The row under the header, if it holds units.
    units: list[str]
    #: The header's line, from 1.
    line: int
    #: How many cells a record leaves empty at its start, for rows that sum up cycles and steps.
    indent: int

    def with_unit(self, match: Match) -> Match:
        below = self.units[match.index] if match.index < len(self.units) else ""
        return dataclasses.replace(match, unit=match.unit or below.strip("()[]"))

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source.name}, line {line}: {cause}")


def read_sources(path: Path) -> list[Source]:
    existing_file(path, MOST_MEGABYTES)
    if is_workbook(path):
        return [Source(f"'{path}', sheet '{n}'", text, n) for n, text in read_sheets(path).items()]
    text = read_text(path)
    if text.count("\n") > MOST_LINES:
        raise InputError(f"'{path}' is over the limit of {MOST_LINES:,} lines; make it smaller")
    return [Source(f"'{path}'", text)]


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.findall(r"\S+(?:\s*+[(\[][^)\]]{0,200}+[)\]])?", line)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(first: str, alone: bool) -> bool:
    """By a row's first cell, which may be the only one."""
    return first.startswith(("#", "~")) and (alone or not _FORMULA_ERROR.fullmatch(first))


def _rows(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """The index and the cells of each line that is neither blank nor a comment."""
    rows = enumerate(split(line, separator) for line in lines)
    return [(at, row) for at, row in rows if row and not is_comment(row[0], len(row) == 1)]


def _headers(source: Source) -> Iterator[tuple[int, str, list[str], list[list[str]]]]:
    """Each line that could be a header: its index, separator and cells, and the rows under it."""
    lines = source.head()
    rows_by = functools.cache(functools.partial(_rows, lines))
    for at, line in enumerate(lines[:HEAD_LINES]):
        for separator in SEPARATORS:
            header = split(re.sub(r'^("?)[#~]+', r"\1", line), separator)
            names = [cell for cell in header if cell]
            if len(names) > 1 and 2 * sum(map(is_value, names)) < len(names):
                below = bisect.bisect(rows_by(separator), at, key=lambda row: row[0])
                rows = [row for _, row in rows_by(separator)[below : below + 6]]
                yield at, separator, header, rows
                if rows and len(rows[0]) > 1 and any(map(is_value, rows[-1])):
                    break  # or spaces would split "DPt Time" too


def is_value(cell: str) -> bool:
    return bool(_VALUE.match(cell))


def find_table(source: Source, wanted: Wanted) -> Table | None:
    tried = 0
    for at, separator, header, rows in _headers(source):
        if not any(is_value(cell) for row in rows for cell in row):
            continue
        if (tried := tried + len(header)) > HEAD_NAMES:
            break
        if not all(found := wanted(header)):
            continue
        indices = [matches[0].index for matches in found]
        indent = next(k for k, cell in enumerate(header) if cell)
        nested = [row for row in rows if not any(row[:indent])]
        if indent and not _under_a_header(source, at, separator):
            nested = []
        indent, rows = (indent, nested) if nested else (0, rows)
        first, second = (
            [row[k] if k < len(row) else "" for k in indices] for row in (rows * 2)[:2]
        )
        if is_value(first[0]):
            return Table(source, separator, header, [], at + 1, indent)
        # A title may have a header's words, but it has neither numbers nor units under it.
        if is_value(second[0]) and not all(wanted(rows[0])):
            units = [] if any(map(is_value, first)) else rows[0]
            return Table(source, separator, header, units, at + 1, indent)
    return None


def _under_a_header(source: Source, at: int, separator: str) -> bool:
    above = (split(line, separator) for line in reversed(source.head()[:at]))
    return sum(map(bool, next(filter(None, above), []))) > 1


def likeliest_header(sources: Sequence[Source]) -> list[str]:
    """The longest row of names with values under it, to say what a file does hold."""
    found = [
        [name for name in header if name]
        for source in sources
        for _, _, header, rows in _headers(source)
        if any(len(row) == len(header) and 2 * sum(map(is_value, row)) > 2 for row in rows[:2])
    ]
    return max(found, key=len, default=[])
