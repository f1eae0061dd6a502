"""Scalar pointwise laws. Each returns its value and its derivative."""

import math
from collections.abc import Callable

import numpy as np

from .compiled import Floats, inlined

FATIGUE_FUNCTIONS = ("asymptotic", "logarithmic", "off")
ASYMPTOTIC, LOGARITHMIC, NO_FATIGUE, TABULATED = range(4)
#: The phase field equation is singular where no toughness is left.
LEAST_TOUGHNESS_RATIO = 1e-12
#: A point counts as cracked above this value of the phase field.
CRACKED = 0.95
BLOCKING_WIDTH = 0.01

_TABLE_START, _TABLE_END, _POINTS_PER_DECADE = -4, 10, 1000


@inlined
def degradation(d: float, residual_stiffness: float) -> tuple[float, float]:
    return (1.0 - d) ** 2 + residual_stiffness, -2.0 * (1.0 - d)


@inlined
def mobility(c: float, c_max: float, bounded: bool) -> tuple[float, float]:
    if bounded:
        return c * (1.0 - c / c_max), 1.0 - 2.0 * c / c_max
    return c, 1.0


@inlined
def blocking(d: float, residual_stiffness: float) -> tuple[float, float]:
    """1 in sound material and g in a crack. Newton's method needs the switch to be smooth."""
    if d <= CRACKED:
        return 1.0, 0.0
    g, g_slope = degradation(d, residual_stiffness)
    x = min(1.0, (d - CRACKED) / BLOCKING_WIDTH)
    switch, switch_slope = x * x * (3.0 - 2.0 * x), 6.0 * x * (1.0 - x) / BLOCKING_WIDTH
    return 1.0 + switch * (g - 1.0), switch_slope * (g - 1.0) + switch * g_slope


@inlined
def toughness_ratio(
    kind: int, ratio: float, floor: float, log_slope: float, table: Floats
) -> tuple[float, float]:
    """The fatigue function f of `ratio`, the fatigue history over its threshold."""
    value, slope = 1.0, 0.0
    if kind == TABULATED:
        value, slope = _look_up(table, ratio)
    elif kind == ASYMPTOTIC and ratio > 1.0:
        root = 2.0 / (ratio + 1.0)
        value, slope = root * root, -root * root * root
    elif kind == LOGARITHMIC and ratio > 1.0:
        root = max(0.0, 1.0 - log_slope * math.log10(ratio))
        value, slope = root * root, -2.0 * root * log_slope / (ratio * math.log(10.0))
    floor = max(floor, LEAST_TOUGHNESS_RATIO)
    return (floor, 0.0) if value < floor else (value, slope)


@inlined
def _look_up(table: Floats, ratio: float) -> tuple[float, float]:
    if ratio <= 10.0**_TABLE_START:
        return table[0], 0.0
    if ratio >= 10.0**_TABLE_END:
        return table[len(table) - 1], 0.0
    position = (math.log10(ratio) - _TABLE_START) * _POINTS_PER_DECADE
    below = min(max(int(position), 0), len(table) - 2)
    rise = table[below + 1] - table[below]
    slope = rise * _POINTS_PER_DECADE / (ratio * math.log(10.0))
    return table[below] + (position - below) * rise, slope


def tabulate_fatigue(function: Callable[[float], float]) -> Floats:
    """Sample a user's fatigue function, so that any Python code can run in the kernels."""
    count = (_TABLE_END - _TABLE_START) * _POINTS_PER_DECADE + 1
    ratios = np.logspace(_TABLE_START, _TABLE_END, count)
    table = np.array([float(function(ratio)) for ratio in ratios])
    wrong = ~((table >= 0.0) & (table <= 1.0))
    if wrong.any():
        raise ValueError(
            f"the fatigue function gives {table[wrong][0]:g} at {ratios[wrong][0]:g}; "
            "it must return a toughness ratio between 0 and 1"
        )
    return table
