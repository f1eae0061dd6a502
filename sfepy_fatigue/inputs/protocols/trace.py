"""A measured current trace, as the steps of a cycle or of several."""

import itertools
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...terms.arrays import Floats
from ..cyclers.layout import Choices
from ..cyclers.reading import Recording, read_recording
from .corners import corners
from .steps import Constant, Protocol, Step, Stretch
from .trace_cycles import cycles_of

#: Each stretch takes at least one time step in every computed cycle.
MOST_STRETCHES, MOST_IN_ALL_CYCLES = 20_000, 100_000
#: Reading two rows as a ramp, and not as a step, is pointed out if it changes the SOC by this.
NOTABLE_RAMP = 0.05
ALL = "all"


def read_trace(
    path: Path | str, choices: Choices, positive_current: str, cycle: int | str | None = None
) -> Protocol:
    """Without `cycle`, the whole file is one."""
    recording = read_recording(path, choices)
    times, lines = recording.times, recording.lines
    rates = recording.rates * (1 if positive_current == "lithiates" else -1)
    peak = 3600.0 * np.abs(rates).max()
    if not 1e-4 <= peak <= 1e3:
        raise InputError(
            f"'{path}' peaks at {peak:.3g}C, outside 0.0001C to 1000C; check its unit and capacity"
        )
    spans, remarks = _chosen(path, recording, cycle)
    cycles: list[list[Step]] = []
    warnings, left = dict(recording.warnings), MOST_IN_ALL_CYCLES
    for rows in spans:
        cycles.append(_steps(path, times[rows], rates[rows], min(left, MOST_STRETCHES)))
        left -= len(cycles[-1])
        ramps = np.abs(np.diff(times[rows]) * np.diff(rates[rows])) / 2.0
        if ramps.max() > NOTABLE_RAMP:
            row = rows.start + int(ramps.argmax())
            warnings["ramp"] = (
                f"'{path}', lines {lines[row]} to {lines[row + 1]}, are read as a ramp; for a "
                "sudden change, give two rows with the same time"
            )
    understood = f"the trace lasts {times[-1]:g} s, and its positive current {positive_current}"
    return Protocol(cycles, ["; ".join([understood, *recording.notes]), *remarks], warnings)


def _chosen(
    path: Path | str, recording: Recording, cycle: int | str | None
) -> tuple[list[slice], list[str]]:
    found, times = cycles_of(recording), recording.times
    lengths = {n: times[rows.stop - 1] - times[rows.start] for n, rows in found.items()}
    if cycle == ALL:
        return list(found.values()), [f"'{path}' is run as its {len(found)} cycles"]
    if isinstance(cycle, int):
        if cycle not in found:
            raise InputError(
                f"'{path}' has no cycle {cycle}; give trace_cycle from {min(found)} to {max(found)}"
            )
        return [found[cycle]], [f"each cycle is cycle {cycle} of '{path}', of {lengths[cycle]:g} s"]
    note = (
        f"'{path}' holds {len(found)} cycles of about {np.median(list(lengths.values())):g} s, "
        f"which count as one here; trace_cycle='all' runs them as {len(found)} cycles, and "
        f"trace_cycle={list(found)[len(found) // 2]} repeats that one alone"
    )
    return [slice(0, len(times))], [note] * (len(found) > 1)


def _steps(path: Path | str, times: Floats, rates: Floats, most: int) -> list[Step]:
    kept = corners(times, rates, most)
    if kept is None:
        raise InputError(
            f"'{path}' bends at over the limit of {MOST_STRETCHES:,} rows in a cycle, or "
            f"{MOST_IN_ALL_CYCLES:,} in all; choose a cycle with trace_cycle, or smooth the current"
        )
    steps: list[Step] = []
    for first, last in itertools.pairwise(kept):
        own_times, own_rates = times[first : last + 1] - times[first], rates[first : last + 1]
        if own_times[-1] == 0.0:
            continue
        if np.ptp(own_rates) == 0.0 and own_times[-1] > 0.01 * (times[-1] - times[0]):
            steps.append(Constant(float(own_rates[0]), float(own_times[-1])))
        else:
            steps.append(Stretch(own_times, own_rates))
    return steps
