"""Algebraic multigrid in place of a block's direct factor, for large 3D meshes."""

import itertools

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

from ..terms.compiled import Floats
from .sparse import NodeBlock


def smooth_modes(points: Floats, n_components: int) -> Floats:
    """What the block hardly resists: a constant, or the rigid-body motions."""
    modes = [np.tile(axis, (len(points), 1)) for axis in np.eye(n_components)]
    if n_components == points.shape[1] and len(points) > 1:
        arm = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
        for i, j in itertools.combinations(range(n_components), 2):
            modes.append(np.zeros_like(arm))
            modes[-1][:, i], modes[-1][:, j] = -arm[:, j], arm[:, i]
    return np.column_stack([mode.ravel() for mode in modes])


class Multigrid:
    """One V-cycle of smoothed aggregation."""

    def __init__(self, block: NodeBlock, modes: Floats) -> None:
        self._block, self._modes = block, modes

    def factor(self, values: Floats) -> None:
        import pyamg

        self._levels = None  # frees the old hierarchy before the new one is built
        # A unit diagonal makes pyamg's absolute thresholds mean the same in any units.
        self._scale = values[self._block.diagonal_entries] ** -0.5
        self._block.scale_symmetrically(values, self._scale)
        matrix = self._block.matrix(values)
        scalar = self._block.height == 1
        self._matrix = sp.csr_matrix(matrix) if scalar else matrix
        smoother = "gauss_seidel" if scalar else "block_gauss_seidel"
        # pyamg estimates spectral radii from NumPy's global random state.
        caller_state = np.random.get_state()
        np.random.seed(0)
        try:
            self._levels = pyamg.smoothed_aggregation_solver(
                self._matrix,
                B=self._modes / self._scale[:, None],
                presmoother=(smoother, {"sweep": "symmetric"}),
                postsmoother=(smoother, {"sweep": "symmetric"}),
                improve_candidates=None,
                max_coarse=500,
                coarse_solver="splu" if scalar else "pinv",
            )
        finally:
            np.random.set_state(caller_state)

    def _cycle(self, rhs: Floats, depth: int = 0) -> Floats:
        # pyamg's own solve() spends two more products on residual norms.
        assert self._levels is not None
        level = self._levels.levels[depth]
        if depth + 1 == len(self._levels.levels):
            return np.asarray(self._levels.coarse_solver(level.A, rhs))
        x = np.zeros_like(rhs)
        level.presmoother(level.A, x, rhs)
        x += level.P @ self._cycle(level.R @ (rhs - level.A @ x), depth + 1)
        level.postsmoother(level.A, x, rhs)
        return x

    def solve(self, rhs: Floats) -> Floats:
        return np.asarray(self._scale * self._cycle(self._scale * rhs))

    def solve_closely(self, rhs: Floats) -> Floats:
        cycle = LinearOperator(self._matrix.shape, self._cycle, dtype=np.float64)
        solution = cg(self._matrix, self._scale * rhs, rtol=0.01, maxiter=30, M=cycle)[0]
        return np.asarray(self._scale * solution)
