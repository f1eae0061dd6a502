"""An export's current against time, checked against all else that the file holds."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...terms.arrays import Floats, Indices
from ..tables.cells import Texts
from ..tables.columns import unit_factor
from ..tables.headings import Match
from ..tables.values import numbers
from ..units import convert
from . import names
from .counters import counts_per_charge, read_counter
from .layout import Choices, Export, changes, read_export
from .signs import signed
from .timing import read_times, step_starts, total_time, wall_clock
from .units import Unit, Units


@dataclass(frozen=True)
class Recording:
    #: In seconds from zero. Two rows of one time make a sudden change.
    times: Floats
    #: In SOC per second, with the file's sign.
    rates: Floats
    lines: Indices
    #: The first row of each cycle that the file numbers, and its number.
    cycle_starts: Indices
    cycle_names: Texts
    notes: list[str]
    warnings: dict[str, str]


def read_recording(path: Path, choices: Choices) -> Recording:
    export = read_export(path, choices)
    cells, source = export.cells, export.cells.table.source.name
    if len(cells.lines) < 2:
        raise InputError(f"{source} needs rows at two or more different times")
    times, in_seconds = read_times(cells, export.times[0])
    currents = numbers(cells, export.currents[0].index)
    time = _time_unit(export, choices, in_seconds)
    current, per_coulomb = _current_unit(export, choices)
    _check_namesakes(export, export.times, times, "time")
    _check_namesakes(export, export.currents, currents, "current")
    times, notes = total_time(export, times, time.factor == 1.0)
    if times[-1] == 0.0:
        raise InputError(f"{source} needs rows at two or more different times")

    units, counter = Units(source, time, current), read_counter(export)
    as_logged = currents
    currents, sign_notes = signed(export, counter, times, currents)
    if currents is not as_logged and currents.max() <= 0.0:
        units.warnings["sign"] = (
            f"{source} has only a discharge, whose current is made negative as a cycler counts it; "
            "check positive_current"
        )
    if clock := wall_clock(export, times):
        units.by_clock(clock)
    in_amperes = choices.capacity is not None
    if counter and in_amperes and (ratio := counts_per_charge(export, counter, times, currents)):
        units.by_counter(counter.name, counter.factor, *ratio)
    if time.factor is None or current.factor is None:
        rates = currents * (current.factor or 1.0) * per_coulomb
        swing = np.ptp(passed(times * (time.factor or 1.0), rates))
        own_table = export.times[0].heading in (names.PLAIN_TIME, names.SHORT_TIME)
        own_table = own_table and not export.times[0].unit
        units.by_capacity(float(swing), 3600.0 * float(np.abs(rates).max()), own_table)
    assert time.factor and current.factor
    times *= time.factor
    if clock and (paused := clock.paused(float(times[-1]))):
        notes.append(f"'{clock.name}' shows {paused:.0f} s of pauses, which the run leaves out")

    rates, lines = currents * (current.factor * per_coulomb), cells.lines
    starts, numbered = np.append(0, np.flatnonzero(changes(export, "cycle")) + 1), cells.lines[:1]
    if "cycle" in export.others:
        numbered = cells.texts(export.others["cycle"].index)[starts]
    # A step's first record may come long after its start, at which the current jumped.
    rows, began = step_starts(export, times, time.factor)
    if len(rows):
        twice = np.repeat(rows, 2)
        times = np.insert(times, twice, np.repeat(began, 2))
        rates = np.insert(rates, twice, np.column_stack([rates[rows - 1], rates[rows]]).ravel())
        lines = np.insert(lines, twice, lines[twice])
        starts = starts + 2 * np.searchsorted(rows, starts) + np.isin(starts, rows)
    if times[0] > 0.0:
        times, starts = np.append(0.0, times), starts + (starts > 0)
        rates, lines = np.append(rates[0], rates), np.append(lines[0], lines)
    notes = [time.described(), current.described(), *export.notes, *notes, *sign_notes]
    return Recording(times, rates, lines, starts, numbered, notes + units.notes, units.warnings)


def passed(times: Floats, rates: Floats) -> Floats:
    """By each row."""
    return np.append(0.0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2.0))


def _time_unit(export: Export, choices: Choices, in_seconds: bool) -> Unit:
    match = export.times[0]
    if not in_seconds:
        return _unit(export, match, "time", choices.time_unit, "s")
    if choices.time_unit and _unit(export, match, "time", choices.time_unit, "s").factor != 1.0:
        raise InputError(f"'{match.name}' is in hours:minutes:seconds; leave time_unit out")
    return Unit("time", match.name, factor=1.0, given=bool(choices.time_unit))


def _current_unit(export: Export, choices: Choices) -> tuple[Unit, float]:
    """With the SOC per second that one of its SI units gives."""
    match, source = export.currents[0], export.cells.table.source.name
    given = (choices.current_unit or "").strip()
    if given.upper() == "C" or (not given and (match.heading is names.C_RATE or match.unit == "C")):
        if choices.capacity is not None:
            raise InputError(f"{source} is in C-rates, so capacity has no effect; leave it out")
        factor = 1.0 if given or match.unit == "C" else unit_factor(export.cells.table, match)
        return Unit("current", match.name, "C-rates", factor, bool(given)), 1.0 / 3600.0
    if choices.capacity is None:
        raise InputError(f"{source} is in amperes; give the cell's capacity, as in capacity='5 Ah'")
    return _unit(export, match, "current", given, "A"), 1.0 / choices.capacity


def _unit(export: Export, match: Match, kind: str, given: str | None, si: str) -> Unit:
    if given:
        try:
            factor = float(convert(1.0, given, si))
        except ValueError as error:
            raise InputError(f"{kind}_unit: {error}") from None
        return Unit(kind, match.name, given, factor, True, f"as {kind}_unit says")
    if match.heading.unit is None and names.PLAIN_TIME.fits(match.unit):
        match = dataclasses.replace(match, heading=names.PLAIN_TIME)
    # Plain numbers under h:min:s may be a spreadsheet's days.
    if not match.unit or match.heading.unit is None or ":" in match.unit:
        return Unit(kind, match.name)
    return Unit(kind, match.name, match.unit, unit_factor(export.cells.table, match))


def _check_namesakes(export: Export, matches: list[Match], values: Floats, kind: str) -> None:
    """Columns of one name do no harm if they say the same."""
    table, first = export.cells.table, matches[0]
    for other in matches[1:]:
        same = False
        if first.unit and other.unit:
            ours, (theirs, _) = unit_factor(table, first) * values, read_times(export.cells, other)
            gap = np.abs(ours - unit_factor(table, other) * theirs).max()
            same = bool(gap <= 1e-3 * np.abs(ours).max())
        if not same:
            raise table.error(
                table.line,
                f"'{first.name}' and '{other.name}' are ambiguous; choose with {kind}_column",
            )
