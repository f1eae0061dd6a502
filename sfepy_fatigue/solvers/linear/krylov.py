"""SciPy's GMRES, on an operator that is near the identity."""

from collections.abc import Callable

import numpy as np
import scipy.sparse.linalg as sla

from ...terms.arrays import Floats


def gmres(
    operator: Callable[[Floats], Floats], rhs: Floats, reduction: float, max_iterations: int
) -> tuple[Floats, int]:
    """A solution whose residual is `reduction` times `rhs`, and the count of products."""
    if reduction >= 1.0:
        return rhs.copy(), 0
    count, last = 0, (np.zeros_like(rhs), np.zeros_like(rhs))

    def product(x: Floats) -> Floats:
        nonlocal count, last
        count, last = count + 1, (x, operator(x))
        return last[1]

    matrix = sla.LinearOperator((len(rhs),) * 2, product, dtype=np.float64)
    solution = sla.gmres(matrix, rhs, rtol=reduction, restart=max_iterations, maxiter=1)[0]
    # SciPy ends by computing the residual. Adding it gives one more iteration for free.
    if np.array_equal(last[0], solution):
        solution = solution + (rhs - last[1])
    return solution, count
