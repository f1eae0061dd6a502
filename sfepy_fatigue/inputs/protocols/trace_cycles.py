"""The cycles of a trace that holds several."""

import itertools

import numpy as np

from ...terms.arrays import Floats
from ..cyclers.reading import Recording, passed

#: Half a cycle moves this share of the capacity, and this share of the trace's range, at least.
LEAST_SWING, LEAST_SHARE = 0.05, 0.4
#: A current below this share of the mean one is a rest.
RESTING = 0.02
MOST_REVERSALS = 500_000


def cycles_of(recording: Recording) -> dict[int, slice]:
    """By the file's own numbers if it has them, and otherwise from 1."""
    starts, count = recording.cycle_starts.tolist(), len(recording.times)
    try:
        numbers = [round(float(name.replace(",", "."))) for name in recording.cycle_names.tolist()]
    except (ValueError, AttributeError, OverflowError):
        numbers = []
    if len(starts) == 1:
        starts = _repeats(recording.times, recording.rates)
    if len(set(numbers)) != len(starts):
        numbers = list(range(1, len(starts) + 1))
    # The time up to a cycle's first row is its own.
    spans = (slice(max(a - 1, 0), b) for a, b in itertools.pairwise([*starts, count]))
    return {
        number: rows
        for number, rows in zip(numbers, spans, strict=True)
        if recording.times[rows.stop - 1] > recording.times[rows.start]
    }


def _repeats(times: Floats, rates: Floats) -> list[int]:
    """The rows at which the current sets out again in its first direction."""
    flowing = np.flatnonzero(np.abs(rates) > RESTING * np.abs(rates).mean())
    starts = flowing[np.diff(np.sign(rates[flowing]), prepend=0.0) != 0.0]
    if not 2 < len(starts) <= MOST_REVERSALS:
        return [0]
    totals = passed(times, rates)
    least = max(LEAST_SWING, LEAST_SHARE * float(np.ptp(totals)))
    rows, levels = [*starts.tolist(), len(times) - 1], [*totals[starts].tolist(), float(totals[-1])]
    turns, heading, extreme = [], 0.0, 0
    for k, level in enumerate(levels):
        change = level - levels[extreme]
        if heading * change > 0.0:
            extreme = k
        elif abs(change) >= least:
            turns.append(rows[extreme])
            heading, extreme = change, k
    return [0, *turns[2::2]]
