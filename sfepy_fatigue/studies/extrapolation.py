"""A measure's limit and its error bar, from three runs that are each √2 finer than the last."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..terms.arrays import Floats

#: The ratio of successive changes at second and at first order. The model lies between them.
FASTEST, SLOWEST = 0.5, math.sqrt(0.5)
#: Roache's factor of safety for three meshes, and for when they show no order.
SAFETY, BLIND_SAFETY = 1.25, 3.0
#: Another mesh of the same fineness moves a measure by about this share.
SCATTER = 0.01


@dataclass(frozen=True)
class Estimate:
    """None stands for an event that does not come within the run, or for an open end."""

    best: float | None
    low: float | None
    high: float | None
    converges: bool


def extrapolate(values: Sequence[float], step: float = 0.0) -> Estimate:
    """Richardson's method on the logarithms. `values` are rounded to `step`, if at all."""
    if min(values) <= 0.0:
        return Estimate(values[-1], min(values), max(values), min(values) == max(values))
    coarse, middle, fine = map(math.log, values)
    first, second, whole = middle - coarse, fine - middle, fine - coarse
    noise = SCATTER + math.log1p(step / values[-1])
    converges = abs(second) <= max(0.9 * abs(first), 2.0 * SCATTER + step / values[-1])
    ratio = min(max(second / first if first else 0.0, FASTEST), SLOWEST)
    best = fine + whole * ratio**2 / (1.0 - ratio**2)

    # What is left at first order, by the last change, which rounding may have hidden or made.
    beyond = max(abs(best - fine), (abs(second) - 0.5 * step / values[-1]) / (1 / SLOWEST - 1))
    ahead = (SAFETY if converges else BLIND_SAFETY) * beyond + noise
    behind = noise if converges and first * second >= 0.0 else ahead
    down, up = (ahead, behind) if whole < 0.0 else (behind, ahead)
    return Estimate(math.exp(best), math.exp(fine - down), math.exp(fine + up), converges)


def extrapolate_cycle(cycles: Sequence[int | None], sizes: Sequence[Floats] = ()) -> Estimate:
    """Of the cycle in which something first happens, or None where it did not.

    `sizes` has each run's crack after each cycle.
    """
    found = [cycle for cycle in cycles if cycle is not None]
    if len(found) < len(cycles):
        return Estimate(cycles[-1], None, None, converges=not found)
    estimate = extrapolate(found, step=1.0)
    assert estimate.best and estimate.low and estimate.high
    best = round(estimate.best)
    if sizes and min(found) > 2:
        best = math.ceil(extrapolate(_in_fractions(found, sizes)).best or best)
    low = max(1, min(round(estimate.low), found[-1] - 1))
    high = max(round(estimate.high), found[-1] + 1)
    return Estimate(min(max(best, low), high), low, high, estimate.converges)


def _in_fractions(cycles: Sequence[int], sizes: Sequence[Floats]) -> list[float]:
    """Whole cycles hide the order of a short life, but how far one crack lags another shows it."""
    before = [np.maximum.accumulate(own[: n - 1]) for own, n in zip(sizes, cycles, strict=True)]
    mark = min(own[-1] for own in before)
    reached = np.array([np.interp(mark, own, np.arange(len(own))) for own in before])
    ends = np.array(cycles, dtype=float)
    shifted = reached + np.mean(ends - 0.5 - reached)
    return list(np.clip(shifted, ends - 0.99, ends - 0.01))
