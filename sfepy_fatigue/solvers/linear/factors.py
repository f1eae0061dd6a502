"""The inverse of one diagonal block: which kind it gets, and what takes over if that fails."""

import functools
from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from ...terms.arrays import Floats
from ..errors import SingularMatrixError
from ..log import SolverLog
from .multigrid import Multigrid, smooth_modes
from .pardiso import GENERAL, POSITIVE_DEFINITE, direct_factor
from .sparse import NodeBlock, Pattern

BLOCK_SOLVERS = ("auto", "direct", "multigrid")
#: In 3D, the nodes in a block from which multigrid beats direct factors: on linear tetrahedra,
#: whose nodes have fewer neighbours than FEW, and on other cells.
MULTIGRID_FROM, FEW = (4_000, 40_000), 17


class Factor(Protocol):
    """Made from a block's pattern, and then given its values any number of times."""

    def factor(self, values: Floats) -> None:
        """Raises SingularMatrixError if it cannot."""

    def solve(self, rhs: Floats) -> Floats:
        """Exact, or close enough for a preconditioner. It may write to `rhs`, and return it."""


class KeptFactor(Factor, Protocol):
    """A block's factor through a run."""

    def solve_closely(self, rhs: Floats) -> Floats: ...

    def forget(self) -> None:
        """Drop what is kept, so that the next `factor` does not depend on earlier ones."""


class DirectFactor:
    """PARDISO on the whole block: the reference for all other kinds."""

    def __init__(self, block: NodeBlock, kind: int = POSITIVE_DEFINITE) -> None:
        matrix = block.matrix(np.arange(1.0, len(block.data) + 1)).tocsr()
        matrix = sp.triu(matrix, format="csr") if kind == POSITIVE_DEFINITE else matrix
        matrix.sort_indices()
        self._entries = matrix.data.astype(np.int64) - 1
        matrix.data = block.data[self._entries]
        self._factor = direct_factor(matrix, kind)

    def factor(self, values: Floats) -> None:
        self._factor.factor(values[self._entries])

    def solve(self, rhs: Floats) -> Floats:
        return self._factor.solve(rhs)


@functools.cache
def plane_factor() -> Callable[[NodeBlock], Factor] | None:
    """Our factor for plane meshes, if it compiles here and solves a small block."""
    cells = np.array([[0, 1, 2]], dtype=np.uint32)
    block = NodeBlock(Pattern([(cells, cells)], (3, 3)), 1, 1)
    block.data[:] = (1.0 + np.eye(3)).ravel()
    try:
        from .plane_cholesky import PlaneCholesky

        trial = PlaneCholesky(block)
        trial.factor(block.data)
        return PlaneCholesky if np.allclose(trial.solve(np.full(3, 4.0)), 1.0) else None
    except Exception:  # a change in Numba or LLVM could raise anything
        return None


class BlockFactor:
    """The quickest kind of factor that copes with the block."""

    def __init__(
        self, block: NodeBlock, points: Floats, choice: str, definite: bool, log: SolverLog
    ) -> None:
        """`definite` says that the block is known to be symmetric and positive definite."""
        self._block, self._definite, self._log = block, definite, log
        self._general, self._plane = False, False
        self._reference: Factor | None = None
        dim = points.shape[1]
        crowded = len(block.pattern.columns) > FEW * len(points)
        large = dim == 3 and len(points) >= MULTIGRID_FROM[crowded]
        self._factor: Factor
        if choice == "multigrid" or (choice == "auto" and large):
            self._factor = Multigrid(block, smooth_modes(points, block.height))
        elif choice == "auto" and dim == 2 and (plane := plane_factor()):
            self._factor, self._plane = plane(block), True
        else:
            if choice == "auto" and dim == 2:
                log.note("the quick factor for 2D does not compile here, so PARDISO takes over")
            self._factor = DirectFactor(block)

    def factor(self, values: Floats) -> None:
        if not np.isfinite(values.sum()):
            raise SingularMatrixError("it is not finite")
        may_be_general = not (self._definite or self._general)
        if not may_be_general or self._block.may_be_definite(values):
            try:
                return self._factor_as_it_is(values)
            except SingularMatrixError:
                if not may_be_general:
                    raise
        self._factor, self._general, self._plane = DirectFactor(self._block, GENERAL), True, False
        return self._factor.factor(values)

    def _factor_as_it_is(self, values: Floats) -> None:
        try:
            self._factor.factor(values)
        except SingularMatrixError:
            if not self._plane:
                raise
            self._reference = self._reference or DirectFactor(self._block)
            self._reference.factor(values)
            self._factor, self._plane = self._reference, False
            self._log.note("the quick factor for 2D failed on a block, so PARDISO takes it over")

    def solve(self, rhs: Floats) -> Floats:
        return self._factor.solve(rhs)

    def solve_closely(self, rhs: Floats) -> Floats:
        """Solve more closely than one multigrid cycle does: a sweep has no Krylov method."""
        if isinstance(self._factor, Multigrid):
            return self._factor.solve_closely(rhs)
        return self._factor.solve(rhs)

    def forget(self) -> None:
        if isinstance(self._factor, Multigrid):
            self._factor.forget()
