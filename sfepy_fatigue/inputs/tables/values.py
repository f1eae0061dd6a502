"""A column's text as numbers, or as durations like 1d 02:03:04.5."""

import re
from collections.abc import Callable

import numpy as np

from ...terms.arrays import Floats
from ..numbers import to_number
from .cells import Cells, Texts

BLOCK_ROWS = 20_000
#: Days, hours, minutes, seconds, and their fraction, which Neware parts off with a colon.
DURATION = re.compile(
    r"^(?:(\d+)(?: ?d(?:ays?)?,? *|[-.]|:(?=\d+:\d+:\d\d?(?!\d))))?"
    r"(\d+):(\d\d?):(\d\d?)(?:[.,:](\d+))?$",
    re.I | re.M,
)


def numbers(cells: Cells, index: int) -> Floats:
    return by_blocks(cells, index, lambda texts: _numbers(texts, cells.mark))


def durations(cells: Cells, index: int) -> Floats:
    return by_blocks(cells, index, seconds)


def by_blocks(cells: Cells, index: int, read: Callable[[Texts], Floats]) -> Floats:
    """`read` raises ValueError for a block, whose rows are then tried one by one."""
    column, parts = cells.columns[index], [np.zeros(0)]
    for start in range(0, len(column), BLOCK_ROWS):
        try:
            parts.append(read(column[start : start + BLOCK_ROWS]))
        except ValueError:
            for row in range(start, min(start + BLOCK_ROWS, len(column))):
                try:
                    parts.append(read(column[row : row + 1]))
                except ValueError as error:
                    name = cells.table.header[index]
                    raise cells.error(row, f"{error}; correct '{name}' in that line") from None
    return np.concatenate(parts)


def _numbers(texts: Texts, mark: str) -> Floats:
    joined = "\n".join(texts.tolist())
    if not any(sign in joined for sign in ("_", "−", "." if mark == "," else ",")):
        try:
            values = np.array(list(map(float, joined.replace(",", ".").split("\n"))))
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass
    return np.array([to_number(text, mark) for text in texts.tolist()])


def seconds(texts: Texts) -> Floats:
    found = DURATION.findall("\n".join(texts.tolist()))
    if len(found) != len(texts):
        raise ValueError(f"'{texts[0][:40]}' is not hours:minutes:seconds")
    return np.array(
        [
            86400 * int(days or 0)
            + 3600 * int(hours)
            + 60 * int(minutes)
            + float(f"{whole}.{part}")
            for days, hours, minutes, whole, part in found
        ]
    )
