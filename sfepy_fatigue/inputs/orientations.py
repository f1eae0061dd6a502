"""Grains' orientations, from a table of Bunge's Euler angles."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ..errors import InputError
from ..terms.arrays import Floats, Indices
from .tables.cells import read_cells
from .tables.columns import unit_factor
from .tables.headings import Heading, Match, find
from .tables.table import SEPARATORS, Source, Table, find_table, is_value, read_sources, split
from .tables.values import numbers

ANGLES = [
    Heading(pattern, "deg", "°|degrees?|")
    for pattern in ("(?:phi|φ|euler) ?1", "phi|φ|euler ?2", "(?:phi|φ) ?2|euler ?3")
]
GRAIN = Heading("(?:grain|group|cell|label|feature) ?(?:id|no|number)?|id", None)
EXAMPLE = "grain, phi1 (deg), Phi (deg), phi2 (deg)"
#: So many grains do not all lie within six degrees of zero by chance.
SUSPICIOUS_FROM = 3


def crystal_axes(degrees: Floats) -> Floats:
    """`[grain, crystal axis, body axis]`. The crystal turns about z, its new x and its new z."""
    return np.asarray(Rotation.from_euler("ZXZ", degrees, degrees=True).as_matrix().swapaxes(1, 2))


def read_orientations(path: Path, groups: Indices, unit: str | None) -> Floats:
    """The `crystal_axes` of each of the sorted `groups`. `unit` is 'deg', 'rad' or unknown."""
    table = _table(path)
    found = _matches(table.header)
    if any(len(matches) > 1 for matches in found):
        raise table.error(table.line, "an angle has two columns; keep one of them")
    columns, named = [table.with_unit(m[0]) for m in found], find(table.header, [GRAIN])[:1]
    cells = read_cells(table, [match.index for match in (*columns, *named)])
    if len(cells.skipped):
        raise table.error(int(cells.skipped[0]), "the row has no angles; correct or delete it")
    angles = np.column_stack([numbers(cells, match.index) for match in columns])
    degrees = _in_degrees(table, angles, columns, unit)
    if not named:
        if len(degrees) != len(groups):
            raise InputError(
                f"'{path}' has {len(degrees)} orientations for {len(groups)} cell groups; give "
                "one to a group, or add a first column with the groups' numbers"
            )
        return crystal_axes(degrees)
    rows: dict[float, int] = {}
    for row, grain in enumerate(numbers(cells, named[0].index)):
        if rows.setdefault(grain, row) != row:
            raise cells.error(row, f"grain {grain:g} is there twice; give one row to a grain")
    if missing := [str(group) for group in groups if group not in rows]:
        raise InputError(f"'{path}' has no orientation for group {', '.join(missing[:8])}; add it")
    return crystal_axes(degrees[[rows[group] for group in groups]])


def _matches(header: Sequence[str]) -> list[list[Match]]:
    return [find(header, [heading]) for heading in ANGLES]


def _table(path: Path) -> Table:
    sources = read_sources(path)
    tables = [table for source in sources if (table := find_table(source, _matches))]
    tables = tables or [table for source in sources if (table := _without_header(source))]
    if len(tables) != 1:
        raise InputError(f"'{path}' must hold one table of Euler angles, headed like '{EXAMPLE}'")
    return tables[0]


def _without_header(source: Source) -> Table | None:
    """Three angles to a line, perhaps after the grain's number, under a title at the most."""
    above = ""
    for at, line in enumerate(source.head()):
        for separator in SEPARATORS:
            cells = split(line, separator)
            if len(cells) in (3, 4) and all(is_value(c) and " " not in c for c in cells):
                # Other names than ours may stand for other angles.
                if len(split(above, separator)) == len(cells) and separator != " ":
                    return None
                if any(word in source.text[:2000].lower() for word in ("rodrig", "quatern")):
                    return None
                header = ["grain", "phi1", "Phi", "phi2"][-len(cells) :]
                return Table(source, separator, header, [], at, 0)
        above = line if line.strip() else above
    return None


def _in_degrees(table: Table, angles: Floats, columns: list[Match], unit: str | None) -> Floats:
    name, given = (
        table.source.name,
        None if unit is None else {"deg": 1.0, "rad": 180 / np.pi}[unit],
    )
    stated = {unit_factor(table, match) for match in columns if match.unit}
    if len(stated) > 1 or (given and stated and not np.isclose(given, min(stated))):
        raise InputError(
            f"{name} has angles in another unit than angle_unit or each other; keep one"
        )
    factor, largest = given or min(stated, default=1.0), float(np.abs(angles).max())
    if factor * largest > 360.5:
        raise InputError(f"{name} has an angle of {factor * largest:.0f}°; check the unit")
    could_be_radians = factor == 1.0 and 0.0 < largest < 2.001 * np.pi and given is None
    if could_be_radians and (not stated or len(angles) >= SUSPICIOUS_FROM):
        raise InputError(
            f"{name} has no angle above {largest:.3g}, as if they were radians and not degrees; "
            "give angle_unit='rad' or 'deg', and correct its heading"
        )
    return factor * angles
