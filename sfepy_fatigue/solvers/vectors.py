"""Vector operations in one pass, where NumPy would make several."""

import numpy as np
from numba import njit

from ..terms.compiled import Floats, Indices

_WITHOUT_SIGN = 2**63 - 1


@njit(cache=True, nogil=True)
def largest(x: Floats, weights: Floats | None = None) -> float:
    """max |weights x|, or NaN if there is one."""
    # Without their signs, floats are ordered as their bits are, with NaN on top.
    bits = 0
    for k in range(len(x)):
        value = x[k] if weights is None else weights[k] * x[k]
        bits = max(bits, np.float64(value).view(np.int64) & _WITHOUT_SIGN)  # type: ignore
    return np.int64(bits).view(np.float64)


@njit(cache=True, nogil=True, error_model="numpy")
def ratios_within(
    values: Floats, entries: Indices, before: Floats, least: float, most: float
) -> bool:
    """Whether all of `values[entries] / before` lie between `least` and `most`."""
    within = True
    for k in range(len(entries)):
        ratio = values[np.uint64(entries[k])] / before[k]
        within &= least <= ratio <= most
    return within


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def rounded_sum(x: Floats) -> float:
    """|Σx|, but no less than its rounding error could be."""
    total = size = 0.0
    for k in range(len(x)):
        total, size = total + x[k], size + abs(x[k])
    return abs(total) + 1e-12 * size


@njit(cache=True, nogil=True)
def copy_entries(source: Floats, taken: Indices, target: Floats, set_at: Indices) -> None:
    for k in range(len(taken)):
        target[set_at[k]] = source[taken[k]]


@njit(cache=True, nogil=True)
def difference_at(values: Floats, others: Floats, entries: Indices) -> Floats:
    out = np.empty(len(entries))
    for k in range(len(entries)):
        out[k] = values[entries[k]] - others[entries[k]]
    return out
