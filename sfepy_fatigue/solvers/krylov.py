"""GMRES that stops on the largest entry of its residual, which is what Newton's test reads."""

import math
from collections.abc import Callable

import numpy as np
from numba import njit

from ..terms.compiled import Floats
from .vectors import largest

_compiled = njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")


def gmres(
    operator: Callable[[Floats], Floats],
    rhs: Floats,
    target: float,
    max_iterations: int,
    weights: Floats | None = None,
) -> tuple[Floats, int]:
    """Iterates until no weighted entry of the residual is over `target`. Also returns the count.

    The operator is near the identity, so adding the last residual is an iteration for free.
    A small `rhs` is thus its own solution, and the operator is never called.
    """
    residual = rhs.copy()
    if largest(rhs, weights) <= target:
        return residual, 0
    basis = np.empty((max_iterations + 1, len(rhs)))
    # Givens rotations keep the small problem triangular, and give the residual by recurrence.
    triangle, rotations = np.empty((max_iterations,) * 2), np.empty((max_iterations, 2))
    rotated = np.empty(max_iterations + 1)
    rotated[0] = math.sqrt(rhs @ rhs)
    np.multiply(rhs, 1.0 / rotated[0], out=basis[0])
    for n in range(1, max_iterations + 1):
        if not _extend(n, operator(basis[n - 1]), basis, triangle, rotations, rotated, residual):
            return np.full_like(rhs, np.nan), n
        if largest(residual, weights) <= target:
            break
    _add_solution(n, basis, triangle, rotated, residual)
    return residual, n


@_compiled
def _extend(
    n: int,
    image: Floats,
    basis: Floats,
    triangle: Floats,
    rotations: Floats,
    rotated: Floats,
    residual: Floats,
) -> bool:
    """Make `basis[n]` of the `image` of the one before. Returns False if the operator fails."""
    column = triangle[n - 1]
    for k in range(n):
        overlap = 0.0
        for i in range(len(image)):
            overlap += basis[k, i] * image[i]
        for i in range(len(image)):
            image[i] -= overlap * basis[k, i]
        column[k] = overlap
    square = 0.0
    for i in range(len(image)):
        square += image[i] * image[i]
    for k in range(n - 1):
        cosine, sine, upper, lower = rotations[k, 0], rotations[k, 1], column[k], column[k + 1]
        column[k], column[k + 1] = cosine * upper + sine * lower, cosine * lower - sine * upper
    length = math.sqrt(square)
    pivot = math.hypot(column[n - 1], length)
    if not 0.0 < pivot < math.inf:
        return False
    cosine, sine, scale = column[n - 1] / pivot, length / pivot, 1.0 / length if length else 0.0
    column[n - 1], rotations[n - 1, 0], rotations[n - 1, 1] = pivot, cosine, sine
    rotated[n - 1], rotated[n] = cosine * rotated[n - 1], -sine * rotated[n - 1]
    share = cosine * rotated[n]
    for i in range(len(image)):
        basis[n, i] = unit = scale * image[i]
        residual[i] = sine * sine * residual[i] + share * unit
    return True


@_compiled
def _add_solution(n: int, basis: Floats, triangle: Floats, rotated: Floats, out: Floats) -> None:
    for k in range(n - 1, -1, -1):
        share = rotated[k] / triangle[k, k]
        for j in range(k):
            rotated[j] -= share * triangle[k, j]
        for i in range(len(out)):
            out[i] += share * basis[k, i]
