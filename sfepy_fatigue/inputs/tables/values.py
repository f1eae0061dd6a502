"""A column's text as numbers, or as durations like 1d 02:03:04.5."""

import contextlib
import io
import re
from collections.abc import Callable

import numpy as np

from ...terms.arrays import Floats
from ..numbers import to_number
from .cells import Cells

#: Days, hours, minutes, seconds, and their fraction, which Neware parts off with a colon.
DURATION = re.compile(
    r"^(?:(\d+)(?: ?d(?:ays?)?,? *|[-.]|:(?=\d+:\d+:\d\d?(?!\d))))?"
    r"(\d+):(\d\d?):(\d\d?)(?:[.,:](\d+))?$",
    re.I | re.M,
)
#: Whole blocks in one of the two usual forms, by their count of fields.
_PLAIN = {
    count: re.compile(rf"(?:{days}\d++:\d\d?:\d\d?(?:[.,]\d++)?(?:\n|\Z))++")
    for count, days in ((3, ""), (4, r"\d++d "))
}
_TO_FIELDS = str.maketrans("d:,", "  .")


def numbers(cells: Cells, index: int) -> Floats:
    return by_blocks(cells, index, lambda block: _numbers(block, cells.mark))


def durations(cells: Cells, index: int) -> Floats:
    return by_blocks(cells, index, seconds)


def by_blocks(cells: Cells, index: int, read: Callable[[str], Floats]) -> Floats:
    """`read` raises ValueError for a block of lines, which are then tried one by one."""
    parts = [np.zeros(0)]
    for block in cells.blocks[index]:
        try:
            parts.append(read(block))
        except ValueError:
            start = sum(map(len, parts))
            for row, text in enumerate(block.split("\n"), start):
                try:
                    parts.append(read(text))
                except ValueError as error:
                    name = cells.table.header[index]
                    raise cells.error(row, f"{error}; correct '{name}' in that line") from None
    return np.concatenate(parts)


def _numbers(block: str, mark: str) -> Floats:
    if not any(sign in block for sign in ("_", "." if mark == "," else ",")):
        with contextlib.suppress(ValueError):
            values = np.fromiter(map(float, block.replace(",", ".").split("\n")), float)
            if np.isfinite(values).all():
                return values
    return np.array([to_number(text, mark) for text in block.split("\n")])


def seconds(block: str) -> Floats:
    """Of each line."""
    for count, pattern in _PLAIN.items():
        if pattern.fullmatch(block) and not block.endswith("\n"):
            fields = np.loadtxt(io.StringIO(block.translate(_TO_FIELDS)), ndmin=2)
            return fields @ np.array([86400.0, 3600.0, 60.0, 1.0])[-count:]
    found = DURATION.findall(block)
    if len(found) != block.count("\n") + 1:
        raise ValueError(f"'{block[:40]}' is not hours:minutes:seconds")
    return np.array(
        [
            86400 * int(days or 0)
            + 3600 * int(hours)
            + 60 * int(minutes)
            + float(f"{whole}.{part}")
            for days, hours, minutes, whole, part in found
        ]
    )
