"""Which sheets and which columns of an export hold the records."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..tables.cells import Cells, read_cells
from ..tables.headings import Heading, Match, find, named, plain
from ..tables.table import (
    Source,
    Table,
    find_table,
    is_value,
    likeliest_header,
    read_sources,
    split,
)
from . import names
from .binary import refuse_binary
from .python_tables import PythonTable

UNMENDED = "a new run, without mend_trace=False, mends that"
OPTIONAL = {
    "clock": names.WALL_CLOCK,
    "step time": names.STEP_TIME,
    "step": names.STEP,
    "cycle": names.CYCLE,
    "charged": names.CHARGED,
    "discharged": names.DISCHARGED,
    "net": names.NET,
    "counter": names.COUNTER,
}


@dataclass(frozen=True)
class Choices:
    """What the user has said of the file."""

    #: In coulombs.
    capacity: float | None = None
    time_column: str | None = None
    current_column: str | None = None
    time_unit: str | None = None
    current_unit: str | None = None
    trace_sheet: str | None = None
    mend_trace: bool = True


@dataclass(frozen=True)
class Export:
    cells: Cells
    #: Several columns may go by these names.
    times: list[Match]
    currents: list[Match]
    states: list[Match]
    #: Those of OPTIONAL that the file has.
    others: dict[str, Match]
    notes: list[str]
    warnings: dict[str, str]


def read_export(path: Path | str, choices: Choices) -> Export:
    currents = (
        [*names.CURRENT, names.C_RATE] if choices.capacity else [names.C_RATE, *names.CURRENT]
    )

    def wanted(header: Sequence[str]) -> list[list[Match]]:
        return [
            _column(header, choices.time_column, [*names.TIME, *names.WALL_CLOCK]),
            _column(header, choices.current_column, currents),
        ]

    sources = _sheets(path, _sources(path), choices.trace_sheet)
    tables = [table for source in sources if (table := find_table(source, wanted))]
    if not tables:
        header = likeliest_header(sources)
        raise InputError(_lacking(path, header, wanted(header), choices))
    table, notes = _records(path, tables, sources)
    times, found = ([table.with_unit(m) for m in matches] for matches in wanted(table.header))
    others, warnings = {}, {}
    if not choices.time_column and (total := _passed_over(table, times[0])):
        if choices.mend_trace:
            times = [table.with_unit(match) for match in _column(table.header, total, names.TIME)]
        else:
            warnings["total time"] = (
                f"{table.source.name}: the time is '{times[0].name}', though '{total}' is likelier "
                f"to be right; {UNMENDED}"
            )
    for role, headings in OPTIONAL.items():
        matches = [table.with_unit(match) for match in find(table.header, headings)]
        if matches and matches[0].heading.fits(matches[0].unit):
            others[role] = matches[0]
    if times[0].heading is not names.PLAIN_TIME and "step time" not in others:
        # Beside a total time, Neware's "Time" is the step's.
        for match in find(table.header, [names.PLAIN_TIME])[:1]:
            others["step time"] = table.with_unit(match)
    states = [match for heading in names.STATE for match in find(table.header, [heading])]
    further = (match.index for match in (*times, *found, *states, *others.values()))
    cells = read_cells(table, [times[0].index, found[0].index], further)
    if len(cells.skipped):
        count, first = len(cells.skipped), int(cells.skipped[0])
        notes.append(f"{count} rows with neither time nor current are skipped, from line {first}")
    return Export(cells, times, found, states, others, notes, warnings)


def _sources(path: Path | str) -> list[Source]:
    if isinstance(path, PythonTable):
        return [path.source()]
    if Path(path).is_file():
        refuse_binary(Path(path))
    return read_sources(Path(path))


def _passed_over(table: Table, chosen: Match) -> str | None:
    """The heading of a total time whose further words hid it, so that a step's time was chosen."""
    totals = [name for name in table.header if re.match(names.TOTAL, plain(name), re.I)]
    may_restart = chosen.heading in (names.PLAIN_TIME, *names.STEP_TIME)
    return totals[0] if totals and may_restart else None


def _column(header: Sequence[str], name: str | None, headings: list[Heading]) -> list[Match]:
    return find(header, headings) if name is None else named(header, name, headings)


def _sheets(path: Path | str, sources: list[Source], sheet: str | None) -> list[Source]:
    if sheet is None:
        return sources
    if sources[0].sheet is None:
        raise InputError(f"'{path}' is no workbook, so trace_sheet has no effect; leave it out")
    if found := [source for source in sources if str(source.sheet).lower() == sheet.lower()]:
        return found
    raise InputError(f"'{path}' has no sheet '{sheet}', but {_listed([s.sheet for s in sources])}")


def _listed(words: Sequence[str | None]) -> str:
    return ", ".join(f"'{word!s:.40}'" for word in words[:30]) + ", ..." * (len(words) > 30)


def _lacking(
    path: Path | str, header: list[str], found: list[list[Match]], choices: Choices
) -> str:
    if not header or all(found):
        return f"'{path}' has no header with numbers under it; it needs one like 'Time (s), C-rate'"
    kind, given = ("current", choices.current_column) if found[0] else ("time", choices.time_column)
    return (
        f"'{path}' has the columns {_listed(header)}, and "
        + (f"'{given}' is not one of them" if given else f"the {kind} is missing")
        + f"; name it with {kind}_column='...', or export it too"
    )


def _records(
    path: Path | str, tables: list[Table], sources: list[Source]
) -> tuple[Table, list[str]]:
    """The longest table, with the sheets that carry it on. The others sum it up."""
    longest = max(tables, key=lambda table: table.source.text.count("\n"))
    if longest.source.sheet is None:
        return longest, []
    alike = [table for table in tables if table.header == longest.header]
    for before, source in itertools.pairwise(sources):
        row = split(source.text.partition("\n")[0], "\t")
        headless = len(row) == len(longest.header) and 2 * sum(map(is_value, row)) > len(row)
        if headless and any(table.source is before for table in alike):
            alike.append(dataclasses.replace(longest, source=source, line=0))
    alike.sort(key=lambda table: sources.index(table.source))
    tables = [*alike, *(table for table in tables if table not in alike)]
    sheets, others = ([t.source.sheet for t in tables if (t in alike) == used] for used in (1, 0))
    note = f"the records are those of sheet {_listed(sheets)}"
    notes = [note + (f", and not of {_listed(others)}" if others else "")]
    if len(alike) == 1:
        return longest, notes
    texts = (table.source.text.split("\n", table.line)[-1] for table in alike[1:])
    name = f"'{path}', sheets {_listed(sheets)} one under another (trace_sheet chooses one)"
    source = Source(name, "\n".join([alike[0].source.text, *texts]), sheets[0])
    return dataclasses.replace(alike[0], source=source), notes


def changes(export: Export, role: str) -> NDArray[np.bool_]:
    """For each pair of neighbouring rows, whether that column differs. False without it."""
    if role not in export.others:
        return np.zeros(max(len(export.cells.lines) - 1, 0), dtype=bool)
    column = export.cells.texts(export.others[role].index)
    # Some write a number only where it changes.
    column = column[np.maximum.accumulate(np.arange(len(column)) * (column != ""))]
    return column[1:] != column[:-1]
