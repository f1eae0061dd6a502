"""Columns of numbers from a text table, as cyclers and spreadsheets export it."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..terms.arrays import Floats
from .numbers import NUMBER, decimal_mark, to_number
from .text import existing_file, read_text
from .units import convert

MOST_MEGABYTES = 100
#: The header is looked for in this many lines.
HEAD_LINES = 300
#: Each separator, and the decimal mark that usually goes with it.
SEPARATORS = {"\t": ".", ";": ",", ",": ".", "|": ".", " ": "."}
_CLOCK = re.compile(r"(?:(\d+)\s*d\s*)?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)", re.I)
#: A spreadsheet's #N/A or #DIV/0!, in any language: a missing value, and no comment.
_FORMULA_ERROR = re.compile(r"#(?:N[./]?\w\.?|\S+[!?]|##+)")


@dataclass(frozen=True)
class Heading:
    """A name that a column may have, as a regular expression, and the unit to read it in."""

    pattern: str
    unit: str
    #: Ways to write that unit which pint would not understand.
    spellings: str = r"-?"


@dataclass(frozen=True)
class Column:
    heading: Heading
    #: As the file states it: empty if it does not.
    unit: str
    values: Floats


def read_columns(
    path: Path, wanted: Sequence[Sequence[Heading]], example: str
) -> tuple[list[Column], list[int]]:
    """For each list in `wanted`, the column of its first heading found; and each row's line."""
    existing_file(path, MOST_MEGABYTES)
    lines = read_text(path).split("\n")
    for at, line in enumerate(lines[:HEAD_LINES]):
        for separator in SEPARATORS:
            header = _split(line.lstrip("#"), separator)
            found = [_find(header, headings) for headings in wanted]
            if all(found) and _has_data(lines, at, separator, found[0][0][0]):
                return _read_under(path, lines, at, separator, found)
    raise InputError(f"'{path}' has no header with numbers under it; it needs one like '{example}'")


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.findall(r"\S+(?:\s*[(\[].*?[)\]])?", line)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not (len(cells) > 1 and _FORMULA_ERROR.fullmatch(cells[0]))


def _rows(lines: list[str], after: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    for at in range(after + 1, len(lines)):
        cells = _split(lines[at], separator)
        if cells and not _is_comment(cells):
            yield at + 1, cells


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(NUMBER, text) or _CLOCK.fullmatch(text))


def _has_data(lines: list[str], at: int, separator: str, index: int) -> bool:
    """A title may have a header's words, but it has neither numbers nor units under it."""
    first = [cells for _, (_, cells) in zip(range(2), _rows(lines, at, separator), strict=False)]
    if first and len(first[0]) > index and len(first[0][index]) > 5:
        first = first[:1]
    return any(len(cells) > index and re.match(r"[-+−.,]?\d", cells[index]) for cells in first)


def _in_own_unit(heading: Heading, unit: str) -> bool:
    return bool(re.fullmatch(heading.spellings, unit, re.I)) or not unit


def _find(header: list[str], headings: Sequence[Heading]) -> list[tuple[int, Heading, str]]:
    """(index, heading, unit) of every column under the first heading that any column has."""
    for heading in headings:
        found = []
        for index, cell in enumerate(header):
            words = re.sub(r"[_\s]+", " ", cell).replace("（", "(").replace("）", ")")
            match = re.fullmatch(
                rf"(?:{heading.pattern})(?![^\W\d])[ ,/]*(?:in )?(.*)", words, re.I
            )
            if match is None:
                continue
            bracketed = re.fullmatch(r"[(\[](.*)[)\]]", match[1])
            unit = (bracketed[1] if bracketed else match[1]).strip()
            try:
                if not (bracketed or _in_own_unit(heading, unit)):
                    convert(1.0, unit, heading.unit)
            except ValueError:
                continue  # other words, as in "current range"
            found.append((index, heading, unit))
        if found:
            return found
    return []


def _read_under(
    path: Path,
    lines: list[str],
    at: int,
    separator: str,
    found: list[list[tuple[int, Heading, str]]],
) -> tuple[list[Column], list[int]]:
    header = _split(lines[at].lstrip("#"), separator)
    for matches in found:
        if len(matches) > 1:
            names = " and ".join(f"'{header[index]}'" for index, _, _ in matches)
            raise InputError(f"'{path}', line {at + 1}: {names} are ambiguous; keep one of them")
    chosen = [matches[0] for matches in found]
    rows = list(_rows(lines, at, separator))
    for number, cells in rows:
        if len(cells) > len(header):
            raise InputError(
                f"'{path}', line {number}: {len(cells)} values under {len(header)} headings, so "
                "commas are ambiguous; use decimal points, or semicolons between columns"
            )
        cells += [""] * (len(header) - len(cells))
    if not any(_is_number(rows[0][1][index]) for index, _, _ in chosen):
        units = rows.pop(0)[1]
        chosen = [(i, heading, unit or units[i].strip("()[]")) for i, heading, unit in chosen]

    numbers = (cell for _, cells in rows for cell in cells if re.fullmatch(NUMBER, cell))
    mark = decimal_mark(numbers, SEPARATORS[separator])
    if mark is None:
        raise InputError(
            f"'{path}': every point or comma has three digits after it, so it is ambiguous; "
            "save the numbers without thousands separators and with another count of decimals"
        )
    columns = [_column(path, at + 1, rows, mark, *match) for match in chosen]
    return columns, [number for number, _ in rows]


def _column(
    path: Path,
    line: int,
    rows: list[tuple[int, list[str]]],
    mark: str,
    index: int,
    heading: Heading,
    unit: str,
) -> Column:
    try:
        if rows and heading.unit == "s" and _CLOCK.fullmatch(rows[0][1][index]):
            unit, read = "s", _clock_seconds
        else:
            read = to_number
        factor = 1.0 if _in_own_unit(heading, unit) else convert(1.0, unit, heading.unit)
        values = np.empty(len(rows))
        for k, (line, cells) in enumerate(rows):  # noqa: B007
            values[k] = read(cells[index], mark)
    except ValueError as error:
        raise InputError(f"'{path}', line {line}: {error}; correct that line") from None
    return Column(heading, unit, factor * values)


def _clock_seconds(text: str, mark: str) -> float:
    match = _CLOCK.fullmatch(text)
    if match is None:
        raise ValueError(f"'{text[:40]}' is not hours:minutes:seconds, as the first time is")
    parts = (float((part or "0").replace(",", ".")) for part in match.groups())
    return sum(part * seconds for part, seconds in zip(parts, (86400, 3600, 60, 1), strict=True))
