"""The share of a linear cell in which the phase field passes a level."""

import numpy as np

from ..terms.arrays import Floats


def share_above(corners: Floats, level: float) -> Floats:
    """Exact for triangles and tetrahedra, so that the cracked fraction grows smoothly."""
    above = (corners > level).sum(axis=1)
    n = corners.shape[1]
    share = (above == n).astype(float)
    for count in range(1, n):
        cut = above == count
        values = np.sort(corners[cut] - level, axis=1)
        if count == 1:
            share[cut] = _corner(values[:, -1], values[:, :-1])
        elif count == n - 1:
            share[cut] = 1.0 - _corner(values[:, 0], values[:, 1:])
        else:
            share[cut] = _wedge(*values.T)
    return share


def _corner(lone: Floats, others: Floats) -> Floats:
    return np.asarray((lone[:, None] / (lone[:, None] - others)).prod(axis=1))


def _wedge(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """c and d are above the level: three tetrahedra, from where the four edges are cut."""
    ca, cb, da, db = c / (c - a), c / (c - b), d / (d - a), d / (d - b)
    return da * db + da * cb * (1.0 - db) + ca * cb * (1.0 - da)
