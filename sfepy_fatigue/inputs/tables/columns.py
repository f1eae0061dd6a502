"""A column's unit."""

from .headings import Match
from .table import Table


def unit_factor(table: Table, match: Match) -> float:
    try:
        return match.heading.factor(match.unit)
    except ValueError as error:
        raise table.error(table.line, f"{error}; correct the heading '{match.name}'") from None
