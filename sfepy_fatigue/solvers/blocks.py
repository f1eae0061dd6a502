"""Block Gauss-Seidel over factors that are kept for as long as they fit."""

from collections import Counter
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from ..terms.compiled import Floats, Indices
from .pardiso import POSITIVE_DEFINITE, direct_factor
from .sparse import NodeBlock
from .system import System, Unknown

#: A factor is renewed once an entry of its block's diagonal has changed by this ratio.
STALE_RATIO = 1.5


class BlockInverse(Protocol):
    def factor(self, values: Floats) -> None: ...
    def solve(self, rhs: Floats) -> Floats: ...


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


class BlockFactors:
    """An approximate inverse of a system's Jacobian."""

    def __init__(self, system: System, counts: Counter[str]) -> None:
        self.system, self.counts = system, counts
        self._inverses: dict[Unknown, BlockInverse] = {}
        self._factored: dict[Unknown, tuple[Floats, Indices]] = {}

    def update(self, unknown: Unknown) -> None:
        """Renew the factor if the assembled surrogate has moved away from it."""
        diagonal, fixed = unknown.surrogate.diagonal(), self.system.fixed[unknown.span]
        if unknown in self._factored:
            old_diagonal, old_fixed = self._factored[unknown]
            change = diagonal / old_diagonal
            close = change.max() <= STALE_RATIO and change.min() * STALE_RATIO >= 1.0
            if close and np.array_equal(fixed, old_fixed):
                return
            del self._factored[unknown]
        if unknown not in self._inverses:
            self._inverses[unknown] = Cholesky(unknown.surrogate)
        self._inverses[unknown].factor(unknown.surrogate.constrained(fixed))
        self._factored[unknown] = diagonal, fixed.copy()
        self.counts[f"factor {unknown.name}"] += 1

    def forget(self) -> None:
        self._factored.clear()

    def update_all(self) -> None:
        for unknown in self.system.unknowns:
            self.update(unknown)

    def solve(self, unknown: Unknown, rhs: Floats) -> Floats:
        rhs[self.system.fixed[unknown.span]] = 0.0
        return self._inverses[unknown].solve(rhs)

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
