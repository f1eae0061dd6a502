"""A user's fatigue function as a table, so that it may be any Python code."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..errors import InputError

#: Stands in for the position of a named fatigue function.
SAMPLED = -1
_FIRST_DECADE, _LAST_DECADE, _POINTS_PER_DECADE = -4, 10, 1000


def tabulate_fatigue(function: Callable[[float], float]) -> Floats:
    count = (_LAST_DECADE - _FIRST_DECADE) * _POINTS_PER_DECADE + 1
    ratios = np.logspace(_FIRST_DECADE, _LAST_DECADE, count)
    table = np.array([float(function(ratio)) for ratio in ratios])
    wrong = ~((table >= 0.0) & (table <= 1.0))
    if wrong.any():
        raise InputError(
            f"the fatigue function gives {table[wrong][0]:g} at {ratios[wrong][0]:g}; "
            "it must return a toughness ratio between 0 and 1"
        )
    return table


def sampled_toughness_ratio(table: Floats, ratio: float) -> tuple[float, float]:
    if ratio <= 10.0**_FIRST_DECADE:
        return table[0], 0.0
    if ratio >= 10.0**_LAST_DECADE:
        return table[len(table) - 1], 0.0
    position = (math.log10(ratio) - _FIRST_DECADE) * _POINTS_PER_DECADE
    below = min(max(int(position), 0), len(table) - 2)
    rise = table[below + 1] - table[below]
    slope = rise * _POINTS_PER_DECADE / (ratio * math.log(10.0))
    return table[below] + (position - below) * rise, slope
