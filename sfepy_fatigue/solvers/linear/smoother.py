"""Gauss-Seidel for multigrid: node by node, in single precision, and on several threads.

Its time goes into reading the matrix. A cycle here reads it twice, at a third of the bytes that
pyamg's kernels take for it.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numba import njit

from ...terms.arrays import Floats, Indices
from .products import ROW_LOOP, in_slabs, product_kernel
from .threads import ENTRIES_TO_AN_UNKNOWN, slabs, together


class Rows:
    """A matrix of small blocks."""

    def __init__(self, matrix: sp.bsr_matrix, chosen: Indices | None = None) -> None:
        """`chosen` is a mask of its blocks."""
        slots: Any = slice(None) if chosen is None else np.flatnonzero(chosen)
        starts = matrix.indptr if chosen is None else np.searchsorted(slots, matrix.indptr)
        self.starts, self.columns = (a.astype(np.uint32) for a in (starts, matrix.indices[slots]))
        self.slots = slots
        self._kernel = product_kernel(matrix.blocksize[0], matrix.blocksize[1:])
        self.take(matrix.data)

    def take(self, blocks: Any) -> None:
        self.data = blocks.astype(np.float32, copy=False)[self.slots].ravel()

    def add_product(self, x: Floats, factor: float, y: Floats) -> None:
        in_slabs(self._kernel, self.starts, (self.columns, (self.data,), (x,), factor), y)


class Smoother:
    """Each slab of nodes is swept on its own, so the count of threads changes no bit."""

    def __init__(self, matrix: sp.bsr_matrix) -> None:
        n_nodes, columns = len(matrix.indptr) - 1, matrix.indices
        self._bounds, rows = slabs(n_nodes), np.repeat(np.arange(n_nodes), np.diff(matrix.indptr))
        slab = np.repeat(np.arange(len(self._bounds) - 1, dtype=np.int8), np.diff(self._bounds))
        within = slab[rows] == slab[columns]
        self._lower = Rows(matrix, within & (columns < rows))
        self._upper = Rows(matrix, within & (columns > rows))
        self._across = Rows(matrix, ~within)
        self._diagonal = np.flatnonzero(columns == rows)
        self._kernel = _sweep_kernel(matrix.blocksize[0])
        self._invert(matrix.data[self._diagonal])

    def renew(self, blocks: Floats) -> None:
        """Take new values for the same pattern."""
        rounded = blocks.astype(np.float32)
        for part in (self._lower, self._upper, self._across):
            part.take(rounded)
        self._invert(blocks[self._diagonal])

    def _invert(self, blocks: Floats) -> None:
        inverses = 1.0 / blocks if blocks.shape[1] == 1 else np.linalg.inv(blocks)
        self._inverses = inverses.astype(np.float32).ravel()

    def correction(self, residual: Floats, way: int) -> Floats:
        """The correction of one sweep: forwards for a `way` of 1, and backwards for -1."""
        part, change = self._lower if way > 0 else self._upper, residual.copy()
        arguments = part.starts, part.columns, part.data, self._inverses, change
        ends = [(a, b) if way > 0 else (b - 1, a - 1) for a, b in itertools.pairwise(self._bounds)]
        tasks = [functools.partial(self._kernel, *arguments, *pair, way) for pair in ends]
        together(tasks, len(part.data) // ENTRIES_TO_AN_UNKNOWN)
        return change

    def left_by(self, correction: Floats, way: int) -> Floats:
        """The new residual."""
        residual = np.zeros(len(correction))
        for part in (self._upper if way > 0 else self._lower, self._across):
            part.add_product(correction, -1.0, residual)
        return residual

    def swept(self, rhs: Floats, x: Floats, way: int) -> Floats:
        return self.correction(rhs + self.left_by(x, way), way)


@functools.cache
def _sweep_kernel(n: int) -> Callable[..., None]:
    """Solves a triangle of blocks in place, given the inverses of its diagonal."""

    def sweep(
        starts: Indices,
        columns: Indices,
        data: Floats,
        inverses: Floats,
        x: Floats,
        first_row: int,
        stop: int,
        way: int,
    ) -> None:
        for signed in range(first_row, stop, way):
            row, own = np.uint64(signed), np.uint64(signed * n)
            first = x[own]
            second = x[own + np.uint64(1)] if n > 1 else first
            third = x[own + np.uint64(2)] if n > 2 else first
            for slot in range(starts[row], starts[row + np.uint64(1)]):
                at = np.uint64(slot * n * n)
                for j in range(n):
                    value = x[np.uint64(columns[slot] * n + j)]
                    first -= data[at + np.uint64(j)] * value
                    if n > 1:
                        second -= data[at + np.uint64(n + j)] * value
                    if n > 2:
                        third -= data[at + np.uint64(2 * n + j)] * value
            for i in range(n):
                at = np.uint64((signed * n + i) * n)
                value = inverses[at] * first
                if n > 1:
                    value += inverses[at + np.uint64(1)] * second
                if n > 2:
                    value += inverses[at + np.uint64(2)] * third
                x[own + np.uint64(i)] = value

    sweep.__qualname__ = f"sweep_{n}"  # see product_kernel
    return njit(**ROW_LOOP)(sweep)
