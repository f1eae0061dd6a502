"""The test's total time, from whichever time a file has, and its check by the wall clock."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...terms.arrays import Floats, Indices
from ..tables.cells import Cells, Texts
from ..tables.dates import DAY, STAMP, stamps
from ..tables.headings import Match
from ..tables.values import DURATION, by_blocks, durations, numbers, seconds
from . import names
from .layout import UNMENDED, Export, changes

#: In seconds: a time that falls by less is rounding between two records of one instant.
JITTER = 0.02
#: The wall clock is compared over about so many stretches of the test.
STRETCHES = 40


def read_times(cells: Cells, match: Match) -> tuple[Floats, bool]:
    """The column's values, and whether they are seconds whatever its heading says."""
    first = cells.first(match.index)
    if DURATION.fullmatch(first):
        return durations(cells, match.index), True
    if STAMP.fullmatch(first):
        return _dated(cells, match), True
    if re.fullmatch(r"\d+:\d+([.,]\d+)?", first):
        raise cells.error(
            0,
            f"'{first}' has lost its hours or its seconds, as when a spreadsheet saves a file; "
            "use the cycler's own export, or name another column with time_column",
        )
    return numbers(cells, match.index), False


def _dated(cells: Cells, match: Match) -> Floats:
    blocks = cells.blocks[match.index]
    sample = "\n".join(blocks if len(blocks) < 3 else cells.sample(match.index))
    orders = {
        first: t - t[0] for first in (False, True) if (t := _stamps(sample, first)) is not None
    }
    if len(orders) == 2 and not np.array_equal(*orders.values()):
        # Read the wrong way round, midnight takes a month.
        near = {first: t for first, t in orders.items() if np.abs(np.diff(t)).max() < 27 * DAY}
        orders = near or orders
    times = by_blocks(cells, match.index, lambda block: stamps(block, next(iter(orders), False)))
    gaps, name = np.diff(times), f"{cells.table.source.name}: '{match.name}'"
    if (len(orders) == 2 and not np.array_equal(*orders.values())) or np.abs(gaps).max() > 27 * DAY:
        raise InputError(
            f"{name} leaves the order of day and month ambiguous; export the elapsed time, or "
            "dates like 2025-03-04"
        )
    if ":" not in sample or ((gaps[1:] == 0.0) & (gaps[:-1] == 0.0)).sum() > 0.1 * len(gaps):
        raise InputError(
            f"{name} is too coarse to tell the rows apart; name the elapsed time with time_column"
        )
    return times


def _stamps(block: str, day_first: bool) -> Floats | None:
    try:
        return stamps(block, day_first)
    except ValueError:
        return None


class TotalTime(NamedTuple):
    #: Never falling, and from zero unless the first step has only its last row.
    times: Floats
    #: Whether the column held each step's own time.
    added_up: bool
    notes: list[str]
    warnings: dict[str, str]


def total_time(export: Export, times: Floats, in_seconds: bool, mend: bool) -> TotalTime:
    match, new_step = export.times[0], changes(export, "step")
    jitter, notes, warnings = JITTER if in_seconds else 0.0, [], {}
    if len(zeros := _stray_zeros(export, times, new_step, jitter, mend)):
        text = f"'{match.name}' is 0 in the first row of {len(zeros)} steps, and then goes on"
        if mend:
            times = times.copy()
            for row in zeros.tolist():
                times[row] = times[row - 1]
            notes.append(f"{text}, so those rows take the time before them")
        else:
            source = export.cells.table.source.name
            warnings["total time"] = f"{source}: {text}, so the run is too long; {UNMENDED}"
    gaps = np.diff(times)
    falls = gaps < -jitter
    # A step's time fails to fall only after a step that is shorter than the logging's interval.
    brief = (gaps > 0.0) & (times[1:] <= gaps[~new_step].max(initial=0.0))
    restarts = falls.any() and new_step[falls].all() and (falls | brief)[new_step].all()
    restarts = restarts and not (mend and len(zeros))
    start, added_up = 0.0, bool(restarts or (match.heading in names.STEP_TIME and new_step.any()))
    if added_up:
        gaps, start = np.where(new_step, times[1:], gaps), times[0] * new_step[0]
        notes.append(f"'{match.name}' starts again with each step, so the steps are added up")
    elif falls.any() and DURATION.fullmatch(export.cells.first(match.index)):
        time_of_day = times[0] > 3600.0 and times.max() < DAY
        gaps[(gaps < -0.9 * DAY) & time_of_day] += DAY
    if len(backwards := np.flatnonzero(gaps < -jitter)):
        raise export.cells.error(
            backwards[0] + 1,
            f"time runs backwards in '{match.name}'; export the test's total time, and name it "
            "with time_column",
        )
    total = np.cumsum(np.append(start, gaps)) if falls.any() or added_up else times - times[0]
    return TotalTime(np.maximum.accumulate(total), added_up, notes, warnings)


def _stray_zeros(
    export: Export, times: Floats, new_step: NDArray[np.bool_], jitter: float, strict: bool
) -> Indices:
    """The first rows of steps at which a total time is 0, as if it started again."""
    match, none = export.times[0], np.zeros(0, dtype=int)
    rows = np.flatnonzero(new_step & (times[1:] == 0.0) & (np.diff(times) < -jitter)) + 1
    if match.heading in names.STEP_TIME or not len(rows):
        return none
    same_step = np.append(~new_step, [False, False])
    seconds = rows[same_step[rows]]
    goes_on = times[seconds + 1] >= times[seconds - 1] - jitter
    # A third row shows the logging's interval, and so from when the second was counted.
    thirds = seconds[same_step[seconds + 1]]
    before, second, third = (times[thirds + k] for k in (-1, 1, 2))
    interval = third - second
    if len(thirds):
        nearer = np.abs(second - before - interval) < np.abs(second - interval)
        is_total = nearer & (second >= before - jitter) & (second > 2.0 * interval)
        return rows if is_total.mean() > 0.5 and goes_on.mean() > 0.9 else none
    if strict and len(seconds) and goes_on.all() and match.heading is names.TIME[0]:
        raise export.cells.error(
            int(rows[0]),
            f"'{match.name}' may start again here, or only be 0 in this row; head it 'Step time', "
            "or give that row its total time",
        )
    return none


@dataclass(frozen=True)
class WallClock:
    name: str
    #: The length of some stretches of the test, in the time's own unit.
    spans: Floats
    #: `[reading of the dates, stretch]`, in seconds.
    elapsed: Floats
    #: Of the whole test.
    whole: Floats
    resolution: float

    def agrees(self, factor: float) -> bool:
        """If a unit of time is so many seconds. A pause makes some stretches longer."""
        expected = factor * self.spans
        close = np.abs(self.elapsed - expected) <= 2.0 * self.resolution + 0.02 * expected
        return bool((close.mean(axis=1) >= 0.5).any())

    def paused(self, duration: float) -> float:
        """Below zero if the test's time is the longer."""
        extra = float(np.abs(self.whole).min()) - duration
        return extra if abs(extra) > max(2.0 * self.resolution + 0.01 * duration, 10.0) else 0.0


def wall_clock(export: Export, times: Floats) -> WallClock | None:
    """None if the file has none that can be read, or it has hardly moved."""
    match = export.others.get("clock")
    if match is None or match.index == export.times[0].index:
        return None
    # A pause may lie between rows of one time, so stretches start at the last of those.
    marks = np.unique(times[np.searchsorted(times, np.linspace(0.0, times[-1], STRETCHES + 1))])
    starts, ends = (
        np.searchsorted(times, marks[:-1], "right") - 1,
        np.searchsorted(times, marks[1:]),
    )
    rows: Indices = np.concatenate([starts, ends, [0, len(times) - 1]])
    texts = export.cells.texts(match.index)[rows]
    readings, resolution = _clock_readings(texts)
    if not readings:
        return None
    clocks, n = np.array(readings), len(starts)
    whole = clocks[:, -1] - clocks[:, -2]
    if np.abs(whole).max() < 10.0 * resolution:
        return None
    return WallClock(
        match.name, np.diff(marks), clocks[:, n : 2 * n] - clocks[:, :n], whole, resolution
    )


def _clock_readings(texts: Texts) -> tuple[list[Floats], float]:
    """Each way to read them as seconds, and how coarse they are."""
    colons, block = int(np.strings.count(texts, ":").max()), "\n".join(texts.tolist())
    if colons and STAMP.fullmatch(texts[0]):
        found = (_stamps(block, day_first) for day_first in (False, True))
        return [reading for reading in found if reading is not None], 1.0 if colons > 1 else 60.0
    try:
        if colons:
            return [seconds(block)], 1.0
        values = np.strings.replace(texts, ",", ".").astype(float)
    except ValueError:
        return [], 1.0
    unix_seconds, excel_days = 5e8 < values[0] < 5e9, 3e4 < values[0] < 8e4
    return [values] if unix_seconds else [DAY * values] if excel_days else [], 1.0


def step_starts(export: Export, times: Floats, factor: float) -> tuple[Indices, Floats]:
    """The rows that were logged some time after their step began, and when it did.

    `times` are in seconds, and the time's column has `factor` of them to its unit.
    """
    match, none = export.others.get("step time"), (np.zeros(0, dtype=int), np.zeros(0))
    if match is None:
        return none
    try:
        values, in_seconds = read_times(export.cells, match)
    except InputError:
        return none
    if not in_seconds:
        values *= match.heading.factor(match.unit) if match.unit else factor
    gaps = np.diff(times)
    rows = np.flatnonzero((changes(export, "step") | (np.diff(values) < 0.0)) & (gaps > 0.0)) + 1
    rows = rows[values[rows] <= 1.01 * gaps[rows - 1] + JITTER]
    return rows, np.clip(times[rows] - values[rows], times[rows - 1], times[rows])
