"""When a crack counts as doubled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..terms.arrays import Floats


def size_column(measures: Mapping[str, Any]) -> str:
    return "crack_length_m" if "crack_length_m" in measures else "crack_area_m2"


def doubled_size(inputs: Mapping[str, Any], at_rest: float) -> float | None:
    """From the length or area that is measured before the first cycle. None without a crack."""
    if "crack_ratio" not in inputs:
        return 2.0 * at_rest or None
    # A crack that is shorter than l measures far longer than it was given.
    given = inputs["crack_ratio"] * inputs["radius"]
    return float(max(2.0 * given, 1.5 * at_rest)) if given else None


def first_doubled(sizes: Floats, doubled: float | None) -> int | None:
    """The cycle, given the size at the end of each."""
    reached = np.flatnonzero(sizes >= (np.inf if doubled is None else doubled))
    return int(reached[0]) + 1 if len(reached) else None
