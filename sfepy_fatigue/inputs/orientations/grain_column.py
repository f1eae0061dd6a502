"""Which column of a table numbers the grains."""

import re
from collections.abc import Sequence

import numpy as np

from ...terms.arrays import Floats, Indices
from ..tables.cells import Cells
from ..tables.headings import plain

_NUMBER = r"(?:ids?|no|nr|num|number|index|idx|label|tag|name|#)"
_GRAIN = r"(?:grain|group|cell|label|feature|elset|poly|crystal|region)s?"
#: A grain's own number goes before one that may only count the rows.
_HEADINGS = (rf"(?:{_NUMBER}\W*)?{_GRAIN}\W*(?:{_NUMBER}\W*)?", r"ids?")
_OTHER_MEANING = re.compile(
    r"phase|material|weight|area|vol|size|diam|neighb|pixel|count|elements|^[xyz]\b", re.I
)
#: Such as 7, 7.0 or grain_7.
_LABEL = re.compile(r"(?:[^\W\d]+[- #]?)?(\d{1,15})(?:[.,]0*)?")


def grain_column(cells: Cells, others: Sequence[int], groups: Indices) -> int | None:
    """Of the columns `others`: by its heading, or else the one that has the mesh's `groups`."""
    header = cells.table.header
    for pattern in _HEADINGS:
        if named := [at for at in others if re.fullmatch(pattern, plain(header[at]), re.I)]:
            return _only(cells, named)
    fitting = []
    for at in others:
        if not _OTHER_MEANING.search(header[at]):
            found = labels(cells, at)
            distinct = np.isfinite(found).all() and len(np.unique(found)) == len(found)
            fitting += [at] * bool(distinct and np.isin(groups, found).all())
    return _only(cells, fitting) if fitting else None


def _only(cells: Cells, columns: list[int]) -> int:
    first, table = labels(cells, columns[0]), cells.table
    if not all(np.array_equal(first, labels(cells, at), equal_nan=True) for at in columns[1:]):
        names = " and ".join(f"'{table.header[at]}'" for at in columns[:4])
        raise table.error(
            table.line, f"{names} may each number the grains; head only one of them 'grain'"
        )
    return columns[0]


def labels(cells: Cells, index: int) -> Floats:
    """The whole number in each of a column's cells, or NaN."""
    return np.array([_label(text) for text in cells.texts(index).tolist()])


def _label(text: str) -> float:
    if found := _LABEL.fullmatch(text):
        return float(found[1])
    try:
        # NumPy writes 7 as 7.000e+00.
        number = float(text.replace(",", ".")) if "e" in text.lower() else np.nan
    except ValueError:
        return np.nan
    return number if number.is_integer() else np.nan
