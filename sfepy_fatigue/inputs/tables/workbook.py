"""The sheets of an Excel workbook, as tab-separated text."""

import datetime
import re
import zipfile
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..numbers import decimal_mark

MOST_UNPACKED_MEGABYTES = 250
#: Between a sheet's first and last cell, filled or not: the reader makes room for them all.
MOST_CELLS = 10_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MEND = "save the sheet of records as CSV, or export fewer cycles"


def is_workbook(path: Path) -> bool:
    """By its content: some cyclers call a text file .xls."""
    try:
        with path.open("rb") as file:
            return file.read(4) in (_ZIP, _OLD_EXCEL)
    except OSError:
        return False


def read_sheets(path: Path) -> dict[str, str]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            _check_size(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        return {name: _text(book.get_sheet_by_name(name)) for name in book.sheet_names}
    except (CalamineError, zipfile.BadZipFile, OSError, RuntimeError, EOFError) as error:
        raise InputError(
            f"'{path}' is no Excel workbook, or a damaged or locked one ({error!s:.60}); export "
            "the records as text or .xlsx"
        ) from None


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > 1e6 * MOST_UNPACKED_MEGABYTES:
            limit = f"{MOST_UNPACKED_MEGABYTES} MB"
            raise InputError(f"'{path}' unpacks to over the limit of {limit}; {_MEND}")
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            with archive.open(name) as sheet:
                last = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4000))
            letters, rows = last.groups() if last else (b"", b"0")
            columns = sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))
            if columns * int(rows) > MOST_CELLS:
                raise InputError(f"'{path}' has over the limit of {MOST_CELLS:,} cells; {_MEND}")


def _text(sheet: Any) -> str:
    if not (sheet.height and sheet.width):
        return ""
    rows = ([repr(c) if type(c) is float else _cell(c) for c in row] for row in sheet.iter_rows())
    return "\n".join(map("\t".join, rows))


def _cell(value: Any) -> str:
    if isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        value = datetime.datetime.combine(value, datetime.time())
    if isinstance(value, datetime.datetime) and value.year <= 1900:
        # A duration in a date's format. Excel counts a 29 February 1900.
        value -= datetime.datetime(1899, 12, 30 if (value.year, value.month) > (1900, 2) else 31)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60.0)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d*,\d+(?:[eE][-+]?\d+)?\s*", value):
        sure = decimal_mark([value.strip()], usual=".")
        value = value.replace(",", ".") if sure else f"{value} (its comma is ambiguous)"
    return " ".join(str(value).replace('"', "").split())
