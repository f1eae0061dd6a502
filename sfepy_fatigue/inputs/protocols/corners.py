"""The rows at which a measured current bends by more than its noise."""

import itertools

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...terms.arrays import Floats

#: The stepper lands on every row at which the current leaves a straight line by more than this
#: share of its mean size. The charge passed always follows all the rows.
BEND = 0.02
#: Scatter from row to row up to this share of the current is noise. More may be a drive cycle.
MOST_NOISE = 0.08
#: A line between two noisy rows misses a third by less than so many standard deviations.
DEVIATIONS = 8.0
NOISE_ROWS = 64


def corners(times: Floats, rates: Floats, most: int) -> list[int] | None:
    """The rows that Douglas and Peucker's simplification keeps, or None if over `most`."""
    flowing = float(np.trapezoid(np.abs(rates), times)) / (times[-1] - times[0])
    tolerances = np.maximum(BEND * flowing, DEVIATIONS * _noise(rates, flowing))
    jumps = np.flatnonzero((np.diff(times) == 0.0) & (np.abs(np.diff(rates)) > tolerances[1:]))
    if len(jumps) > most or _count_kinks(times, rates, tolerances) > 3 * most:
        return None
    kept = {0, len(times) - 1, *jumps.tolist(), *(jumps + 1).tolist()}
    pending, budget = list(itertools.pairwise(sorted(kept))), 4 * len(times) + 1_000_000
    while pending and len(kept) <= most:
        first, last = pending.pop()
        if last - first < 2 or times[last] == times[first]:
            continue
        inner, slope = (
            slice(first + 1, last),
            (rates[last] - rates[first]) / (times[last] - times[first]),
        )
        gaps = np.abs(rates[inner] - rates[first] - slope * (times[inner] - times[first]))
        gaps *= gaps > tolerances[inner]
        if largest := gaps.max():
            # Any row near the worst will do, and the middle one keeps the search short.
            worst = (gaps >= largest * (1.0 - 1e-9)).nonzero()[0]
            rows = {first, last, first + 1 + int(worst[len(worst) // 2])}
            budget -= last - first
            if budget < 0 and last - first > 1000:  # splitting off one pulse at a time is quadratic
                rows.add((first + last) // 2)
            kept |= rows
            pending += itertools.pairwise(sorted(rows))
    return sorted(kept) if len(kept) <= most else None


def _count_kinks(times: Floats, rates: Floats, tolerances: Floats) -> int:
    """Rows so far off their neighbours' line that one of the three must be kept."""
    spans, rises = np.diff(times), np.diff(rates)
    off = np.abs(rises[:-1] * spans[1:] - rises[1:] * spans[:-1])
    return int(np.count_nonzero(off > 2.0 * tolerances[1:-1] * (spans[:-1] + spans[1:])))


def _noise(rates: Floats, flowing: float) -> Floats:
    """Its standard deviation near each row. The median is blind to steps, and to ramps."""
    blocks = (len(rates) - 2) // NOISE_ROWS
    if not blocks:
        return np.zeros(len(rates))
    shape, count = (blocks, NOISE_ROWS), blocks * NOISE_ROWS
    deviations = np.median(np.abs(np.diff(rates, 2))[:count].reshape(shape), axis=1) / 1.652
    levels = np.maximum(np.abs(rates[:count]).reshape(shape).mean(axis=1), flowing)
    deviations *= deviations <= MOST_NOISE * levels
    near = maximum_filter1d(deviations, 3)
    return np.repeat(near, [NOISE_ROWS] * (blocks - 1) + [len(rates) - count + NOISE_ROWS])
