"""The phase field: how it degrades the solid, and what a crack costs."""

#: A point counts as cracked above this value of the phase field.
CRACKED = 0.95
#: AT1 would drive d below zero in sound material. This penalty holds it at -1/AT1_PENALTY at the
#: quadrature points. A node beside a damaged one may lie up to ten times as far below zero.
AT1_PENALTY = 1e4
#: The phase field equation is singular where no toughness is left.
LEAST_TOUGHNESS_RATIO = 1e-12


def degradation(d: float, residual_stiffness: float) -> tuple[float, float]:
    """g and its derivative."""
    return (1.0 - d) ** 2 + residual_stiffness, -2.0 * (1.0 - d)


def crack_density(at1: bool, d: float, gradient_squared: float, length: float) -> float:
    """γ, the area of crack in a unit volume."""
    if at1:
        return 0.375 * (d / length + length * gradient_squared)
    return 0.5 * (d * d / length + length * gradient_squared)


def local_resistance(at1: bool, d: float) -> tuple[float, float]:
    """l ∂γ/∂d and its derivative."""
    if at1:
        slope = 0.375 * AT1_PENALTY if d <= 0.0 else 0.0
        return 0.375 + slope * d, slope
    return d, 1.0


def gradient_resistance(at1: bool) -> float:
    """∂γ/∂∇d, over l ∇d."""
    return 0.75 if at1 else 1.0
