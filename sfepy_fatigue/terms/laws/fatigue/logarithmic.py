"""f = (1 - κ log₁₀(ᾱ/αT))² past the threshold, until it reaches zero."""

import math


def toughness_ratio(ratio: float, kappa: float) -> tuple[float, float]:
    if ratio <= 1.0:
        return 1.0, 0.0
    root = max(0.0, 1.0 - kappa * math.log10(ratio))
    return root**2, -2.0 * root * kappa / (ratio * math.log(10.0))
