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
from .charge import checked_bridges
from .counters import Counter, counts_per_charge, last_digit, read_counter
from .intervals import Intervals, gaps_in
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


def read_recording(path: Path | str, choices: Choices) -> Recording:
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
    total = total_time(export, times, time.factor == 1.0, choices.mend_trace)
    times, notes = total.times, total.notes
    if times[-1] == 0.0:
        raise InputError(f"{source} needs rows at two or more different times")

    counter, counter_notes = read_counter(export)
    units = Units(source, time, current, counter_notes)
    units.warnings.update({**export.warnings, **total.warnings})
    as_logged = currents
    currents, sign_notes = signed(export, counter, times, currents)
    if currents is not as_logged and currents.max() <= 0.0:
        units.warnings["sign"] = (
            f"{source} has only a discharge, whose current is made negative as a cycler counts it; "
            "check positive_current"
        )
    if clock := wall_clock(export, times):
        units.by_clock(clock)
    per_count = _count_size(export, choices, units, counter, times, currents)
    if time.factor is None or current.factor is None:
        rates = currents * (current.factor or 1.0) * per_coulomb
        swing = np.ptp(passed(times * (time.factor or 1.0), rates))
        own_table = export.times[0].heading in (names.PLAIN_TIME, names.SHORT_TIME)
        own_table = own_table and not export.times[0].unit
        units.by_capacity(float(swing), 3600.0 * float(np.abs(rates).max()), own_table)
    assert time.factor and current.factor
    times *= time.factor
    paused = clock.paused(float(times[-1])) if clock else 0.0
    if clock and paused > 0.0:
        notes.append(f"'{clock.name}' shows {paused:.0f} s of pauses, which the run leaves out")
    elif clock and paused:
        units.notes[:] = [note for note in units.notes if clock.name not in note]
        units.warnings.setdefault(
            "wall clock",
            f"{source}: '{time.column}' lasts {-paused:.0f} s longer than '{clock.name}' shows; "
            "check it, unless the clock was put back",
        )

    # A step's first record may come long after its start, at which the current jumped.
    rows, began = step_starts(export, times, time.factor)
    new_step = changes(export, "step")
    if total.added_up and choices.mend_trace:
        rows = np.flatnonzero(new_step & (np.diff(times) > 0.0)) + 1
        began = times[rows - 1]
    new_step |= changes(export, "cycle")
    between = Intervals.of(times, currents, new_step, rows, began)
    # Whole minutes or hours are those of a table that somebody wrote, and exact.
    digit = last_digit(export, export.times[0]) if counter else 0.0
    tick = digit * (time.factor if digit < 1.0 else min(time.factor, 1.0))
    bridges = checked_bridges(
        between, cells.lines, counter, per_count, tick, units, choices.mend_trace
    )
    del between, counter  # a long file's arrays take much memory
    starts, numbered = np.append(0, np.flatnonzero(changes(export, "cycle")) + 1), cells.lines[:1]
    if "cycle" in export.others:
        numbered = cells.texts(export.others["cycle"].index)[starts]
    times, currents, lines, starts = bridges.inserted(times, currents, cells.lines, starts)
    rates = currents * (current.factor * per_coulomb)
    if times[0] > 0.0:
        times, starts = np.append(0.0, times), starts + (starts > 0)
        rates, lines = np.append(rates[0], rates), np.append(lines[0], lines)
    notes = [time.described(), current.described(), *export.notes, *notes, *sign_notes]
    return Recording(times, rates, lines, starts, numbered, notes + units.notes, units.warnings)


def passed(times: Floats, rates: Floats) -> Floats:
    """By each row."""
    return np.append(0.0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2.0))


def _count_size(
    export: Export,
    choices: Choices,
    units: Units,
    counter: Counter | None,
    times: Floats,
    currents: Floats,
) -> float | None:
    """In seconds times the current's unit. It also settles the units that the counter shows."""
    if counter is None or choices.capacity is None:
        return None
    doubtful = None
    if choices.mend_trace:
        changing = ~np.isclose(currents[1:], currents[:-1], rtol=0.2, atol=0.0)
        # In a drive cycle, the current changes from each row to the next.
        doubtful = gaps_in(np.diff(times)) | (changing & (changing.mean() < 0.5))
    if ratio := counts_per_charge(export, counter, times, currents, doubtful):
        return units.by_counter(counter.name, counter.factor, *ratio)
    if doubtful is None:
        return None
    # With a row or two to each step, there is nothing but the heading to go by.
    plain = ~doubtful & ~changes(export, "step") & (currents[1:] * currents[:-1] > 0.0)
    if counter.factor and units.current.factor and not (plain & (np.diff(times) > 0.0)).any():
        return counter.factor / units.current.factor
    return None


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
        if not other.unit:
            same = np.array_equal(values, read_times(export.cells, other)[0])
        elif first.unit:
            ours, (theirs, _) = unit_factor(table, first) * values, read_times(export.cells, other)
            gap = np.abs(ours - unit_factor(table, other) * theirs).max()
            same = bool(gap <= 1e-3 * np.abs(ours).max())
        if not same:
            raise table.error(
                table.line,
                f"'{first.name}' and '{other.name}' are ambiguous; choose with {kind}_column",
            )
