"""When a crack counts as doubled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..terms.arrays import Floats


def size_column(measures: Mapping[str, Any]) -> str:
    return "crack_length_m" if "crack_length_m" in measures else "crack_area_m2"


def initial_length(inputs: Mapping[str, Any]) -> float | None:
    """Of the longest crack that a 2D case was given. None in 3D."""
    if "crack_ratio" in inputs:
        return float(inputs["crack_ratio"] * inputs["radius"])
    if "radius" in inputs and "cracks" in inputs:
        return float(max((crack["length"] for crack in inputs["cracks"]), default=0.0))
    return None


def doubled_size(inputs: Mapping[str, Any], at_rest: float) -> float | None:
    """From the length or area that is measured before the first cycle. None without a crack."""
    if (given := initial_length(inputs)) is None:
        return 2.0 * at_rest or None
    # Cracks that join, or those of a scan, are longer than any that was given.
    if "cracks" in inputs and at_rest > given + 3.0 * inputs["length_scale"]:
        return 2.0 * at_rest
    # A crack that is shorter than l measures far longer than it was given.
    return float(max(2.0 * given, 1.5 * at_rest)) if given else None


def first_doubled(sizes: Floats, doubled: float | None) -> int | None:
    """The cycle, given the size at the end of each."""
    reached = np.flatnonzero(sizes >= (np.inf if doubled is None else doubled))
    return int(reached[0]) + 1 if len(reached) else None
