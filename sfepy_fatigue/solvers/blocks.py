"""Block Gauss-Seidel over factors that are kept for as long as they fit."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..terms.compiled import Floats, Indices
from .condensed import CondensedCholesky
from .multigrid import Multigrid, smooth_modes
from .pardiso import POSITIVE_DEFINITE, direct_factor
from .products import RowProduct
from .sparse import NodeBlock
from .system import ALL, System, Unknown
from .vectors import ratios_within, rounded_sum

#: A factor is renewed once a diagonal entry, or a scalar block's sum, has changed by this ratio.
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

    def solve_in_place(self, rhs: Floats) -> None:
        rhs[:] = self._factor.solve(rhs)


Inverse = Cholesky | CondensedCholesky | Multigrid


class _Factored(NamedTuple):
    """What a block was like when it was factored."""

    fixed: bytes
    held: Indices
    diagonal: Floats
    total: float


def _sum(block: NodeBlock) -> float:
    """The stiffness of a scalar's smoothest mode, where the diagonal is that of the roughest.

    A long step hides the storage term from the diagonal, yet it alone holds the mean of c.
    """
    return rounded_sum(block.data)


def _product(row: Unknown, columns: list[Unknown]) -> RowProduct:
    return RowProduct([(row.blocks[c.name], c.span) for c in columns if c.name in row.blocks])


class BlockFactors:
    """An approximate inverse of a system's Jacobian."""

    def __init__(self, system: System, counts: Counter[str], blocks: str) -> None:
        self.system, self.counts, self.blocks = system, counts, blocks
        self._inverses: dict[Unknown, Inverse] = {}
        self._factored: dict[Unknown, _Factored] = {}
        self._rows = [
            (row, _product(row, system.unknowns[:index]), _product(row, system.unknowns))
            for index, row in enumerate(system.unknowns)
        ]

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
        fixed, block = self.system.fixed[unknown.span], unknown.surrogate
        changed, unknown.unchecked = unknown.unchecked, None
        known = self._factored.pop(unknown, None)
        if known is None or known.fixed != fixed.tobytes() or self._stale(block, changed, known):
            if unknown not in self._inverses:
                self._inverses[unknown] = self._new_inverse(unknown)
            self._inverses[unknown].factor(block.constrained(fixed))
            known = _Factored(fixed.tobytes(), np.flatnonzero(fixed), block.diagonal(), _sum(block))
            self.counts[f"factor {unknown.name}"] += 1
        self._factored[unknown] = known

    def _stale(self, block: NodeBlock, changed: Any, known: _Factored) -> bool:
        if changed is None:
            return False
        costly = block.height == 3 and self.system.dofs is ALL
        bounds = 1.0 / (COSTLY_SOFTENING if costly else STALE_RATIO), STALE_RATIO
        entries, before = block.diagonal_entries[changed], known.diagonal[changed]
        if not ratios_within(block.data, entries, before, *bounds):
            return True
        if block.height > 1 or changed is not ALL:
            return False
        return not bounds[0] <= _sum(block) / known.total <= bounds[1]

    def forget(self) -> None:
        self._factored.clear()

    def update_all(self) -> None:
        for unknown in self.system.unknowns:
            self.update(unknown)

    def _solve_in_place(self, unknown: Unknown, rhs: Floats) -> None:
        rhs[self._factored[unknown].held] = 0.0
        self._inverses[unknown].solve_in_place(rhs)

    def solve_closely(self, unknown: Unknown, rhs: Floats) -> Floats:
        """For a sweep, which has no Krylov method round it to make up for one multigrid cycle."""
        inverse = self._inverses[unknown]
        rhs[self._factored[unknown].held] = 0.0
        if isinstance(inverse, Multigrid):
            return inverse.solve_closely(rhs)
        inverse.solve_in_place(rhs)
        return rhs

    def apply(self, residual: Floats) -> Floats:
        """One forward sweep. Applied to a residual, it estimates the error in each unknown."""
        out = residual.copy()
        for unknown, before, _ in self._rows:
            own = out[unknown.span]
            before.add(out, -1.0, own)
            self._solve_in_place(unknown, own)
        self.counts["block solves"] += 1
        return out

    def apply_to_product(self, x: Floats) -> Floats:
        """`apply(J x)`, with each block of J read once. It uses `x` up."""
        out = np.zeros(len(x))
        for unknown, _, whole in self._rows:
            own = out[unknown.span]
            whole.add(x, 1.0, own)
            self._solve_in_place(unknown, own)
            x[unknown.span] -= own
        self.counts["block solves"] += 1
        return out
