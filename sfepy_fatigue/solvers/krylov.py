"""GMRES that stops on the largest entry of its residual, which is what Newton's test reads."""

from collections.abc import Callable

import numpy as np

from ..terms.compiled import Floats


def gmres(
    operator: Callable[[Floats], Floats], rhs: Floats, target: float, max_iterations: int
) -> tuple[Floats, int, float]:
    """Returns the solution, the iterations taken, and the residual's largest entry."""
    norm = float(np.linalg.norm(rhs))
    if norm == 0.0:
        return np.zeros_like(rhs), 0, 0.0
    basis = np.empty((max_iterations + 1, len(rhs)))
    basis[0] = rhs / norm
    hessenberg = np.zeros((max_iterations + 1, max_iterations))
    for n in range(1, max_iterations + 1):
        image = operator(basis[n - 1])
        hessenberg[:n, n - 1] = overlaps = basis[:n] @ image
        image -= overlaps @ basis[:n]
        hessenberg[n, n - 1] = length = np.linalg.norm(image)
        if not np.isfinite(length):
            return np.full_like(rhs, np.nan), n, np.inf
        basis[n] = image / length if length else 0.0
        first = np.zeros(n + 1)
        first[0] = norm
        weights = np.linalg.lstsq(hessenberg[: n + 1, :n], first, rcond=None)[0]
        left = float(np.abs((first - hessenberg[: n + 1, :n] @ weights) @ basis[: n + 1]).max())
        if left <= target:
            break
    return weights @ basis[:n], n, left
