"""Algebraic multigrid in place of a block's direct factor, for large 3D meshes."""

import functools
import itertools

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

from ...terms.arrays import Floats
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
        #: For each level but the coarsest: its matrix, and the prolongation from the next.
        self._levels: list[tuple[sp.csr_array, sp.csr_array]] = []

    def factor(self, values: Floats) -> None:
        import pyamg

        self._levels = []  # frees the old hierarchy before the new one is built
        # A unit diagonal makes pyamg's absolute thresholds mean the same in any units.
        self._scale = values[self._block.diagonal_entries] ** -0.5
        self._block.scale_symmetrically(values, self._scale)
        matrix = self._block.matrix(values)
        scalar = self._block.height == 1
        # pyamg estimates spectral radii from NumPy's global random state.
        caller_state = np.random.get_state()
        np.random.seed(0)
        try:
            hierarchy = pyamg.smoothed_aggregation_solver(
                sp.csr_matrix(matrix) if scalar else matrix,
                B=self._modes / self._scale[:, None],
                presmoother=None,
                postsmoother=None,
                improve_candidates=None,
                max_coarse=500,
                coarse_solver="splu" if scalar else "pinv",
            )
        finally:
            np.random.set_state(caller_state)
        # pyamg's and SciPy's kernels are several times quicker on rows than on small blocks.
        *fine, coarsest = hierarchy.levels
        self._levels = [(sp.csr_array(level.A), sp.csr_array(level.P)) for level in fine]
        self._solve_coarsest = functools.partial(hierarchy.coarse_solver, coarsest.A)
        self._smooth = functools.partial(
            pyamg.relaxation.relaxation.gauss_seidel, sweep="symmetric"
        )

    def _cycle(self, rhs: Floats, depth: int = 0) -> Floats:
        # pyamg's own solve() spends two more products on residual norms.
        if depth == len(self._levels):
            return np.asarray(self._solve_coarsest(rhs))
        (matrix, prolongation), x = self._levels[depth], np.zeros_like(rhs)
        self._smooth(matrix, x, rhs)
        x += prolongation @ self._cycle(prolongation.T @ (rhs - matrix @ x), depth + 1)
        self._smooth(matrix, x, rhs)
        return x

    def solve(self, rhs: Floats) -> Floats:
        return np.asarray(self._scale * self._cycle(self._scale * rhs))

    def solve_closely(self, rhs: Floats) -> Floats:
        if not self._levels:
            return self.solve(rhs)
        matrix = self._levels[0][0]
        cycle = LinearOperator(matrix.shape, self._cycle, dtype=np.float64)
        solution = cg(matrix, self._scale * rhs, rtol=0.01, maxiter=30, M=cycle)[0]
        return np.asarray(self._scale * solution)
