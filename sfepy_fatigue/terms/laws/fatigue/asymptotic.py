"""f = (2αT / (ᾱ + αT))² past the threshold."""


def toughness_ratio(ratio: float, kappa: float) -> tuple[float, float]:
    if ratio <= 1.0:
        return 1.0, 0.0
    root = 2.0 / (ratio + 1.0)
    return root**2, -(root**3)
