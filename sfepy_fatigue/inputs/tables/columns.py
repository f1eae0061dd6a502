"""Columns of numbers with units, from a table that must have them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...terms.arrays import Floats, Indices
from .cells import read_cells
from .headings import Heading, Match, find
from .table import Table, find_table, read_sources
from .values import numbers


@dataclass(frozen=True)
class Column:
    #: As the file states it: empty if it does not.
    unit: str
    values: Floats


def read_columns(
    path: Path, wanted: Sequence[Sequence[Heading]], example: str
) -> tuple[list[Column], Indices]:
    """For each list in `wanted`, the column of its first heading found; and each row's line."""

    def matches(header: Sequence[str]) -> list[list[Match]]:
        return [find(header, headings) for headings in wanted]

    tables = [table for source in read_sources(path) if (table := find_table(source, matches))]
    if not tables:
        raise InputError(
            f"'{path}' has no header with numbers under it; it needs one like '{example}'"
        )
    if len(tables) > 1:
        raise InputError(f"'{path}' has such a table on several sheets; keep one of them")
    table, chosen = tables[0], []
    for found in matches(table.header):
        if len(found) > 1:
            names = " and ".join(f"'{match.name}'" for match in found)
            raise table.error(table.line, f"{names} are ambiguous; keep one of them")
        chosen.append(table.with_unit(found[0]))
    cells = read_cells(table, [match.index for match in chosen])
    if len(cells.skipped):
        raise table.error(int(cells.skipped[0]), "the row has no values; correct or delete it")
    factors = [unit_factor(table, match) for match in chosen]
    return [
        Column(match.unit, factor * numbers(cells, match.index))
        for match, factor in zip(chosen, factors, strict=True)
    ], cells.lines


def unit_factor(table: Table, match: Match) -> float:
    try:
        return match.heading.factor(match.unit)
    except ValueError as error:
        raise table.error(table.line, f"{error}; correct the heading '{match.name}'") from None
