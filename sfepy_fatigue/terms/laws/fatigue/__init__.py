"""Fatigue functions: the share f of the toughness that is left.

Each file is one function, named after it. Its `toughness_ratio(ratio, kappa)` returns f and
df/d(ratio), where `ratio` is ᾱ/αT and `kappa` is the material's `fatigue_slope`.
"""

from ..choices import family

FATIGUE_FUNCTIONS, toughness_ratio = family(__name__, "toughness_ratio", "asymptotic")
