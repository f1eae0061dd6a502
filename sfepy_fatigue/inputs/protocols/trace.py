"""A measured current trace, as the steps of a cycle."""

import itertools
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...terms.arrays import Floats
from ..columns import Heading, read_columns
from .steps import Constant, Protocol, Stretch

TIMES = [
    Heading("(?:test|total|elapsed) ?time", "s", "secs?"),
    Heading("time|t", "s", "secs?"),
]
C_RATE = Heading("c[- ]?rate|rate|(?:current|i)(?= ?[(\\[/ ]c[)\\]]?$)", "1/h", "c|-|1/h")
CURRENT = Heading("current|<?i>?|amps", "A", "amps?|amperes?")
#: The stepper lands on every row at which the current leaves a straight line by more than this
#: share of its mean size. The charge passed always follows all the rows.
BEND = 0.02
#: Each stretch takes at least one time step in every computed cycle.
MOST_STRETCHES = 20_000
#: Reading two rows as a ramp, and not as a step, is pointed out if it changes the SOC by this.
NOTABLE_RAMP = 0.05


def read_trace(path: Path, capacity: float | None, positive_current: str) -> Protocol:
    """`capacity` is in coulombs."""
    currents = [C_RATE, CURRENT] if capacity is None else [CURRENT, C_RATE]
    (time, current), lines = read_columns(path, [TIMES, currents], "Time (s), C-rate")
    if current.heading is C_RATE and capacity is not None:
        raise InputError(f"'{path}' is in C-rates, so capacity has no effect; leave it out")
    if current.heading is CURRENT and capacity is None:
        raise InputError(f"'{path}' is in amperes; give the cell's capacity, as in capacity='5 Ah'")
    times = time.values - time.values[:1]
    rates = current.values / (capacity or 3600.0) * (1 if positive_current == "lithiates" else -1)
    for row in np.flatnonzero(np.diff(times) < 0.0)[:1]:
        raise InputError(
            f"'{path}', line {lines[row + 1]}: time runs backwards; export the test's total time, "
            "not the step's"
        )
    if len(times) < 2 or times[-1] == 0.0:
        raise InputError(f"'{path}' needs rows at two or more different times")
    peak = 3600.0 * np.abs(rates).max()
    if not 1e-4 <= peak <= 1e3:
        raise InputError(
            f"'{path}' peaks at {peak:.3g}C, outside 0.0001C to 1000C; check its unit and capacity"
        )

    assumed = [
        f"{name} has no unit, and is taken in {unit}"
        for name, unit, column in (("time", "seconds", time), ("current", "amperes", current))
        if not column.unit and column.heading is not C_RATE
    ]
    understood = f"the trace lasts {times[-1]:g} s, and its positive current {positive_current}"
    ramps = np.abs(np.diff(times) * np.diff(rates)) / 2.0
    warnings = {}
    if ramps.max() > NOTABLE_RAMP:
        row = int(ramps.argmax())
        warnings["ramp"] = (
            f"'{path}', lines {lines[row]} to {lines[row + 1]}, are read as a ramp; for a sudden "
            "change, give two rows with the same time"
        )
    return Protocol(_steps(path, times, rates), ["; ".join([understood, *assumed])], warnings)


def _steps(path: Path, times: Floats, rates: Floats) -> list[Constant | Stretch]:
    flowing = np.trapezoid(np.abs(rates), times) / times[-1]
    steps: list[Constant | Stretch] = []
    for first, last in itertools.pairwise(_corners(path, times, rates, BEND * flowing)):
        own_times, own_rates = times[first : last + 1] - times[first], rates[first : last + 1]
        if own_times[-1] == 0.0:
            continue
        if np.ptp(own_rates) == 0.0 and own_times[-1] > 0.01 * times[-1]:
            steps.append(Constant(float(own_rates[0]), float(own_times[-1])))
        else:
            steps.append(Stretch(own_times, own_rates))
    return steps


def _corners(path: Path, times: Floats, rates: Floats, tolerance: float) -> list[int]:
    """The rows that Douglas and Peucker's simplification keeps, with both rows of each jump."""
    jumps = np.flatnonzero((np.diff(times) == 0.0) & (np.abs(np.diff(rates)) > tolerance))
    kept = {0, len(times) - 1, *jumps.tolist(), *(jumps + 1).tolist()}
    pending = list(itertools.pairwise(sorted(kept)))
    while pending:
        if len(kept) > MOST_STRETCHES:
            raise InputError(
                f"'{path}' bends at over {MOST_STRETCHES:,} rows, which is the limit; keep one "
                "cycle, and smooth out its noise"
            )
        first, last = pending.pop()
        if last - first > 1 and times[last] > times[first]:
            line = np.interp(times[first + 1 : last], times[[first, last]], rates[[first, last]])
            gaps = np.abs(rates[first + 1 : last] - line)
            if gaps.max() > tolerance:
                # Any row near the worst will do, and the middle one keeps the search short.
                worst = np.flatnonzero(gaps >= gaps.max() * (1.0 - 1e-9))
                kept.add(row := first + 1 + int(worst[len(worst) // 2]))
                pending += [(first, row), (row, last)]
    return sorted(kept)
