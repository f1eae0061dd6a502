"""Algebraic multigrid in place of a block's direct factor, for large 3D meshes."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

from ...parallel.subdomain import WHOLE, Subdomain
from ...terms.arrays import Floats
from .smoother import Rows, Smoother
from .sparse import NodeBlock

#: The most unknowns of the coarsest level, which is inverted.
COARSEST = 400
#: A close solve leaves this share of the residual, or stops after so many cycles.
CLOSELY, MOST_CYCLES = 0.05, 30
#: Nodes share an aggregate only if they are tied by more than this, so that few span a crack.
STRONG = 0.02
#: A vector block's aggregates are made anew once this share of it has lost 40% of its stiffness.
SOFTENED = 0.01


def smooth_modes(points: Floats, n_components: int, body: Floats | None = None) -> Floats:
    """What the block hardly resists: a constant, or the rigid-body motions of the points `body`."""
    body = points if body is None else body
    modes = [np.tile(axis, (len(points), 1)) for axis in np.eye(n_components)]
    if n_components == points.shape[1] and len(points) > 1:
        arm = (points - body.mean(axis=0)) / np.ptp(body, axis=0).max()
        for i, j in itertools.combinations(range(n_components), 2):
            modes.append(np.zeros_like(arm))
            modes[-1][:, i], modes[-1][:, j] = -arm[:, j], arm[:, i]
    return np.column_stack([mode.ravel() for mode in modes])


def aggregated_levels(matrix: sp.bsr_matrix, modes: Floats) -> list[Any]:
    import pyamg

    # pyamg estimates spectral radii from NumPy's global random state.
    caller_state = np.random.get_state()
    np.random.seed(0)
    try:
        hierarchy = pyamg.smoothed_aggregation_solver(
            sp.csr_matrix(matrix) if matrix.blocksize[0] == 1 else matrix,
            B=modes,
            strength=("symmetric", {"theta": STRONG}),
            presmoother=None,
            postsmoother=None,
            improve_candidates=None,
            max_coarse=COARSEST // modes.shape[1],
        )
    finally:
        np.random.set_state(caller_state)
    return list(hierarchy.levels)


def _in_small_blocks(matrix: sp.spmatrix) -> sp.bsr_matrix:
    sizes = getattr(matrix, "blocksize", (1, 1))
    return sp.bsr_matrix(matrix.tobsr(tuple(min(size, 3) for size in sizes)))


def _filled(matrix: sp.spmatrix) -> sp.spmatrix:
    """An aggregate of too few nodes has fewer modes than unknowns, and so empty rows."""
    if not (empty := matrix.diagonal() == 0.0).any():
        return matrix
    return matrix + sp.diags(1.0 * empty).tobsr(getattr(matrix, "blocksize", (1, 1)))


class _Transfer(NamedTuple):
    """Moves vectors between a level and the next coarser one."""

    up: Rows
    down: Rows
    size: int

    @classmethod
    def of(cls, prolongation: sp.spmatrix) -> "_Transfer":
        up, down = (Rows(_in_small_blocks(each)) for each in (prolongation, prolongation.T))
        return cls(up, down, prolongation.shape[1])


class Reuse:
    """Aggregates and their interpolation cost far more than the rest, and outlast many changes."""

    def __init__(self, block: NodeBlock, subdomain: Subdomain) -> None:
        self._block, self._subdomain = block, subdomain
        self.forget()

    def forget(self) -> None:
        self._diagonal, self._ties = np.zeros(0), -1.0

    def calls_for_new_aggregates(self, values: Floats) -> bool:
        diagonal = self._subdomain.own(values[self._block.diagonal_entries])
        # Held nodes have no ties, and are in no aggregate.
        ties = self._subdomain.sum(int(np.count_nonzero(values)))
        if due := ties > 1.5 * self._ties or self._is_outdated(diagonal / self._diagonal):
            self._diagonal, self._ties = diagonal, ties
        return due

    def _is_outdated(self, ratios: Floats) -> bool:
        def mean(values: Any) -> float:
            return self._subdomain.sum(values.sum()) / self._subdomain.sum(len(values))

        if self._block.height > 1:
            return self._subdomain.max(ratios.max()) > 1.5 or mean(ratios < 0.6) > SOFTENED
        logs = np.log10(ratios)
        return mean(np.abs(logs - mean(logs)) > 1.0) > 0.01


class Multigrid:
    """One cycle of smoothed aggregation."""

    def __init__(self, block: NodeBlock, modes: Floats) -> None:
        self._block, self._modes = block, modes
        self._transfers: list[_Transfer] = []
        self._smoothers: list[Smoother] = []
        self._galerkin: list[tuple[sp.csr_matrix, sp.csr_matrix]] = []
        self._reuse = Reuse(block, WHOLE)

    def forget(self) -> None:
        self._reuse.forget()

    def factor(self, values: Floats) -> None:
        block = self._block
        if rebuilds := self._reuse.calls_for_new_aggregates(values):
            # A unit diagonal makes pyamg's absolute thresholds mean the same in any units.
            self._scale = values[block.diagonal_entries] ** -0.5
        block.scale_symmetrically(values, self._scale)
        self._matrix = matrix = block.matrix(values)
        if self._smoothers:
            self._smoothers[0].renew(matrix.data)
        else:
            self._smoothers = [Smoother(matrix)]
        if rebuilds:
            self._transfers = []  # frees the old ones first
            levels = aggregated_levels(matrix, self._modes / self._scale[:, None])
            self._transfers = [_Transfer.of(level.P) for level in levels[:-1]]
            self._take_coarse([level.A for level in levels])
            if block.height == 1:
                self._galerkin = [(level.R.tocsr(), level.P.tocsr()) for level in levels[:-1]]
        elif block.height == 1 or not self._transfers:
            # A solid's coarse levels are kept: they are costly, and too stiff a level is safe.
            matrices = [matrix.tocsr()]
            for restriction, prolongation in self._galerkin:
                matrices.append(restriction @ (matrices[-1] @ prolongation))
            self._take_coarse(matrices)

    def _take_coarse(self, matrices: list[Any]) -> None:
        self._smoothers[1:] = [Smoother(_in_small_blocks(_filled(each))) for each in matrices[1:-1]]
        matrix = _filled(matrices[-1])
        scale = matrix.diagonal() ** -0.5
        self._inverse = scale * scipy.linalg.pinvh(scale * matrix.toarray() * scale[:, None])
        self._inverse *= scale[:, None]

    def _cycle(self, rhs: Floats, depth: int = 0) -> Floats:
        if depth == len(self._transfers):
            return self._inverse @ rhs
        smoother, transfer = self._smoothers[depth], self._transfers[depth]
        # One sweep leaves most of a mass matrix's error, which Newton's test would then miss.
        ways = (1, -1) if self._block.height == 1 and not depth else (1,)
        x, residual, coarse = np.zeros(len(rhs)), rhs, np.zeros(transfer.size)
        for way in ways:
            x += (change := smoother.correction(residual, way))
            residual = smoother.left_by(change, way)
        transfer.down.add_product(residual, 1.0, coarse)
        transfer.up.add_product(self._cycle(coarse, depth + 1), 1.0, x)
        for way in ways[::-1]:
            x = smoother.swept(rhs, x, -way)
        return x

    def solve(self, rhs: Floats) -> Floats:
        return np.asarray(self._scale * self._cycle(self._scale * rhs))

    def solve_closely(self, rhs: Floats) -> Floats:
        def product(x: Floats) -> Floats:
            self._block.add_product(x, y := np.zeros(len(x)), data=self._matrix.data.ravel())
            return y

        shape = self._matrix.shape
        matrix, cycle = (LinearOperator(shape, f, dtype=np.float64) for f in (product, self._cycle))
        solution = cg(matrix, self._scale * rhs, rtol=CLOSELY, maxiter=MOST_CYCLES, M=cycle)[0]
        return np.asarray(self._scale * solution)
