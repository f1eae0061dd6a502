"""The variable-step BDF2 formula, its predictor and its error estimate."""

import math
from collections.abc import Sequence
from typing import Any

from ...terms.arrays import Floats


def rate_form(times: Sequence[float], values: Sequence[Any], time: float) -> tuple[Any, float]:
    """(base, span) such that the rate at `time` is (value - base) / span.

    That is the form of SfePy's `dc/dt`, so BDF2 needs no terms of its own. With only one
    earlier value it is backward Euler.
    """
    step = time - times[-1]
    if len(times) == 1:
        return values[-1], step
    ratio = step / (times[-1] - times[-2])
    lead = ratio**2 / (1.0 + 2.0 * ratio)
    return values[-1] + lead * (values[-1] - values[-2]), step * (1.0 + ratio) / (1.0 + 2.0 * ratio)


def extrapolate(times: Sequence[float], values: Sequence[Floats], time: float) -> Floats:
    """The polynomial through the given values, at `time`."""
    shares = [math.prod((time - t) / (known - t) for t in times if t != known) for known in times]
    out = shares[0] * values[0]
    for share, value in zip(shares[1:], values[1:], strict=True):
        out += share * value
    return out


def local_error(
    times: Sequence[float], values: Sequence[Floats], time: float, value: Floats
) -> tuple[Floats, float]:
    """The estimated error of the step to `value`, and the power of the step that it follows."""
    surprise = value - extrapolate(times[-3:], values[-3:], time)
    if len(times) == 1:
        # After a jump in flux the surface moves as √t, which backward Euler misses by 12%.
        return 0.12 * surprise, 0.75
    span = rate_form(times, values, time)[1]
    if len(times) == 2:
        return 0.3 * span / (time - times[0]) * surprise, 1.5
    return span / (time - times[-3]) * surprise, 3.0
