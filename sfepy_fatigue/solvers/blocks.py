"""Block Gauss-Seidel over factors that are kept for as long as they fit."""

from collections import Counter

import numpy as np
import scipy.sparse as sp

from ..terms.compiled import Floats, Indices
from .condensed import CondensedCholesky
from .multigrid import Multigrid, smooth_modes
from .pardiso import POSITIVE_DEFINITE, direct_factor
from .sparse import NodeBlock
from .system import System, Unknown

#: A factor is renewed once one of its block's `_gauges` has changed by this ratio.
STALE_RATIO = 1.5
#: A 3D vector block costs some thirty solves to factor, so it may soften further first.
COSTLY_SOFTENING = 3.0
#: By dimension, the nodes in a block from which multigrid beats direct factors.
MULTIGRID_FROM = {3: 40_000}


class Cholesky:
    """The direct factor of a symmetric block."""

    def __init__(self, block: NodeBlock) -> None:
        numbered = block.matrix(np.arange(1.0, len(block.data) + 1)).tocsr()
        upper = sp.triu(numbered, format="csr")
        upper.sort_indices()
        self._entries = upper.data.astype(np.int64) - 1
        upper.data = block.data[self._entries]
        self._factor = direct_factor(upper, POSITIVE_DEFINITE)

    def factor(self, values: Floats) -> None:
        self._factor.factor(values[self._entries])

    def solve(self, rhs: Floats) -> Floats:
        return self._factor.solve(rhs)


Inverse = Cholesky | CondensedCholesky | Multigrid


def _gauges(block: NodeBlock) -> Floats:
    """The stiffness of the roughest modes, and of a scalar's smoothest one.

    A long step hides the storage term from the diagonal, yet it alone holds the mean of c.
    """
    diagonal = block.diagonal()
    if block.height > 1:
        return diagonal
    return np.append(diagonal, abs(block.data.sum()) + 1e-12 * abs(diagonal.sum()))


class BlockFactors:
    """An approximate inverse of a system's Jacobian."""

    def __init__(self, system: System, counts: Counter[str], blocks: str) -> None:
        self.system, self.counts, self.blocks = system, counts, blocks
        self._inverses: dict[Unknown, Inverse] = {}
        self._factored: dict[Unknown, tuple[Floats, Indices]] = {}
        self._compared: dict[Unknown, int] = {}

    def _new_inverse(self, unknown: Unknown) -> Inverse:
        field = unknown.variable.field
        large = unknown.n_nodes >= MULTIGRID_FROM.get(field.gel.dim, np.inf)
        if self.blocks == "multigrid" or (self.blocks == "auto" and large):
            return Multigrid(
                unknown.surrogate, smooth_modes(field.get_coor(), unknown.surrogate.height)
            )
        if self.blocks == "auto" and field.gel.dim == 2:
            return CondensedCholesky(unknown.surrogate)
        return Cholesky(unknown.surrogate)

    def update(self, unknown: Unknown) -> None:
        """Renew the factor if the assembled surrogate has moved away from it."""
        fixed = self.system.fixed[unknown.span]
        if unknown in self._factored:
            gauges, old_fixed = self._factored[unknown]
            if np.array_equal(fixed, old_fixed) and self._still_close(unknown, gauges):
                return
            del self._factored[unknown]
        if unknown not in self._inverses:
            self._inverses[unknown] = self._new_inverse(unknown)
        self._inverses[unknown].factor(unknown.surrogate.constrained(fixed))
        self._factored[unknown] = _gauges(unknown.surrogate), fixed.copy()
        self.counts[f"factor {unknown.name}"] += 1

    def _still_close(self, unknown: Unknown, gauges: Floats) -> bool:
        if self._compared.get(unknown) == unknown.assemblies:
            return True
        self._compared[unknown] = unknown.assemblies
        change = _gauges(unknown.surrogate) / gauges
        costly = unknown.surrogate.height == 3 and isinstance(self.system.dofs, slice)
        softening = COSTLY_SOFTENING if costly else STALE_RATIO
        return bool(change.max() <= STALE_RATIO and change.min() * softening >= 1.0)

    def forget(self) -> None:
        self._factored.clear()

    def update_all(self) -> None:
        for unknown in self.system.unknowns:
            self.update(unknown)

    def solve(self, unknown: Unknown, rhs: Floats) -> Floats:
        rhs[self.system.fixed[unknown.span]] = 0.0
        return self._inverses[unknown].solve(rhs)

    def solve_closely(self, unknown: Unknown, rhs: Floats) -> Floats:
        """For a sweep, which has no Krylov method round it to make up for one multigrid cycle."""
        inverse = self._inverses[unknown]
        if not isinstance(inverse, Multigrid):
            return self.solve(unknown, rhs)
        rhs[self.system.fixed[unknown.span]] = 0.0
        return inverse.solve_closely(rhs)

    def apply(self, residual: Floats) -> Floats:
        """One forward sweep. Applied to a residual, it estimates the error in each unknown."""
        system, out = self.system, np.empty_like(residual)
        for index, unknown in enumerate(system.unknowns):
            rhs = residual[unknown.span].copy()
            system.add_product(unknown, system.unknowns[:index], out, rhs, -1.0)
            out[unknown.span] = self.solve(unknown, rhs)
        self.counts["block solves"] += 1
        return out

    def apply_to_product(self, x: Floats) -> Floats:
        """`apply(J x)`, with each block of J read once."""
        system, out, lag = self.system, np.empty_like(x), x.copy()
        for unknown in system.unknowns:
            rhs = np.zeros(unknown.span.stop - unknown.span.start)
            system.add_product(unknown, system.unknowns, lag, rhs, 1.0)
            out[unknown.span] = self.solve(unknown, rhs)
            lag[unknown.span] -= out[unknown.span]
        self.counts["block solves"] += 1
        return out
