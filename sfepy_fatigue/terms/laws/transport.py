"""What scales the flux of lithium. Each law returns its value and its derivative."""

from .fracture import CRACKED, degradation

BLOCKING_WIDTH = 0.01


def mobility(c: float, c_max: float, bounded: bool) -> tuple[float, float]:
    if bounded:
        return c * (1.0 - c / c_max), 1.0 - 2.0 * c / c_max
    return c, 1.0


def blocking(d: float, residual_stiffness: float) -> tuple[float, float]:
    """1 in sound material and g in a crack. Newton's method needs the switch to be smooth."""
    if d <= CRACKED:
        return 1.0, 0.0
    g, g_slope = degradation(d, residual_stiffness)
    x = min(1.0, (d - CRACKED) / BLOCKING_WIDTH)
    switch, switch_slope = x * x * (3.0 - 2.0 * x), 6.0 * x * (1.0 - x) / BLOCKING_WIDTH
    return 1.0 + switch * (g - 1.0), switch_slope * (g - 1.0) + switch * g_slope
