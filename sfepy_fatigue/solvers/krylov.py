"""GMRES that stops on the largest entry of its residual, which is what Newton's test reads."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dtrtrs

from ..terms.compiled import Floats


def gmres(
    operator: Callable[[Floats], Floats],
    rhs: Floats,
    target: float,
    max_iterations: int,
    weights: Floats | None = None,
) -> tuple[Floats, int]:
    """Iterates until no weighted entry of the residual is over `target`. Also returns the count.

    The operator is near the identity, so adding the last residual is an iteration for free.
    """

    def small(residual: Floats) -> bool:
        return bool(np.abs(residual if weights is None else weights * residual).max() <= target)

    if small(rhs):
        return rhs.copy(), 0
    norm = math.sqrt(rhs @ rhs)
    basis = np.empty((max_iterations + 1, len(rhs)))
    basis[0] = rhs / norm
    # Givens rotations keep the small problem triangular, and give the residual by recurrence.
    triangle, rotated = np.zeros((max_iterations, max_iterations)), [norm]
    rotations: list[tuple[float, float]] = []
    residual = rhs
    for n in range(1, max_iterations + 1):
        image = operator(basis[n - 1])
        overlaps = basis[:n] @ image
        image -= overlaps @ basis[:n]
        length, column = math.sqrt(image @ image), overlaps.tolist()
        for k, (cosine, sine) in enumerate(rotations):
            upper, lower = column[k : k + 2]
            column[k : k + 2] = cosine * upper + sine * lower, cosine * lower - sine * upper
        pivot = math.hypot(column[-1], length)
        if not 0.0 < pivot < math.inf:
            return np.full_like(rhs, np.nan), n
        basis[n] = image / length if length else 0.0
        cosine, sine = column[-1] / pivot, length / pivot
        rotations.append((cosine, sine))
        triangle[:n, n - 1] = [*column[:-1], pivot]
        rotated[-1:] = cosine * rotated[-1], -sine * rotated[-1]
        residual = sine * sine * residual + cosine * rotated[-1] * basis[n]
        if small(residual):
            break
    return dtrtrs(triangle[:n, :n], rotated[:n])[0] @ basis[:n] + residual, n
