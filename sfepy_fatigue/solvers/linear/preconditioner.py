"""Block Gauss-Seidel over factors that are kept for as long as they fit."""

from typing import NamedTuple

import numpy as np

from ...terms.arrays import Floats, Indices
from ..log import SolverLog
from .factors import BlockFactor
from .sparse import NodeBlock
from .system import System, Unknown

#: A factor is renewed once a diagonal entry, or a scalar block's row sum, changes by this ratio.
STALE_RATIO = 1.5
#: A 3D vector block costs some thirty solves to factor, so it may soften further first.
COSTLY_SOFTENING = 3.0


class _Factored(NamedTuple):
    """What a block was like when it was factored."""

    fixed: bytes
    held: Indices
    diagonal: Floats
    sums: Floats


def _smoothest_stiffness(block: NodeBlock) -> Floats:
    """Of a scalar at each node, no less than its rounding. The diagonal is the roughest mode's.

    A long step hides the storage term from the diagonal, yet it alone holds the mean of c. Thin
    cells likewise hide the history, which holds d.
    """
    if block.height > 1:
        return np.ones(1)
    diagonal = np.abs(block.diagonal())
    sums = np.zeros(len(diagonal))
    block.add_product(np.ones(len(diagonal)), sums)
    return np.asarray(np.abs(sums) + 2e-12 * diagonal)


class BlockPreconditioner:
    """An approximate inverse of a system's Jacobian. `choice` is one of BLOCK_SOLVERS."""

    def __init__(self, system: System, log: SolverLog, choice: str) -> None:
        self.system, self.log, self.choice = system, log, choice
        self._factors: dict[Unknown, BlockFactor] = {}
        self._factored: dict[Unknown, _Factored] = {}
        #: Each row, its product with the unknowns before it, and that with all.
        self._rows = [
            (row, row.product_with(system.unknowns[:index]), row.product_with(system.unknowns))
            for index, row in enumerate(system.unknowns)
        ]

    def update(self, unknown: Unknown, fixed: Indices, assembled: bool = True) -> None:
        """Renew the factor if `fixed`, or the newly `assembled` surrogate, no longer fits it."""
        block, known = unknown.surrogate, self._factored.pop(unknown, None)
        if (
            known is None
            or known.fixed != fixed.tobytes()
            or (assembled and self._stale(block, known))
        ):
            if unknown not in self._factors:
                points, definite = self.system.points_of(unknown), unknown.is_definite()
                self._factors[unknown] = BlockFactor(block, points, self.choice, definite, self.log)
            self._factors[unknown].factor(block.constrained(fixed))
            held, sums = np.flatnonzero(fixed), _smoothest_stiffness(block)
            known = _Factored(fixed.tobytes(), held, block.diagonal(), sums)
            self.log.count(f"{self.system.label}factor {unknown.name}")
        self._factored[unknown] = known

    def _stale(self, block: NodeBlock, known: _Factored) -> bool:
        costly = block.height == 3 and not self.system.is_patch
        least = 1.0 / (COSTLY_SOFTENING if costly else STALE_RATIO)
        ratios = block.diagonal() / known.diagonal
        if not (least <= ratios.min() and ratios.max() <= STALE_RATIO):
            return True
        sums = _smoothest_stiffness(block)
        # A factor that is too soft anywhere overshoots there, and sweeps would swing for ever.
        too_soft = (sums > STALE_RATIO * known.sums).any()
        return bool(too_soft or sums.sum() < least * known.sums.sum())

    def forget(self) -> None:
        self._factored.clear()

    def solve_closely(self, unknown: Unknown, rhs: Floats) -> Floats:
        """One block alone. It uses `rhs` up."""
        rhs[self._factored[unknown].held] = 0.0
        return self._factors[unknown].solve_closely(rhs)

    def _solve_in_place(self, unknown: Unknown, rhs: Floats) -> None:
        rhs[self._factored[unknown].held] = 0.0
        rhs[:] = self._factors[unknown].solve(rhs)

    def apply(self, residual: Floats) -> Floats:
        """One forward sweep. Applied to a residual, it estimates the error in each unknown."""
        out = residual.copy()
        for row, before, _ in self._rows:
            before.add(out, -1.0, out[row.span])
            self._solve_in_place(row, out[row.span])
        self.log.count("block solves")
        return out

    def apply_to_product(self, x: Floats) -> Floats:
        """`apply(J x)`, with each block of J read once. It uses `x` up."""
        out = np.zeros(len(x))
        for row, _, whole in self._rows:
            whole.add(x, 1.0, out[row.span])
            self._solve_in_place(row, out[row.span])
            x[row.span] -= out[row.span]
        self.log.count("block solves")
        return out
