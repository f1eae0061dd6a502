"""No fatigue."""


def toughness_ratio(ratio: float, kappa: float) -> tuple[float, float]:
    return 1.0, 0.0
