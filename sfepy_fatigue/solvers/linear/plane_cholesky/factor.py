"""A 2D block's factor: its narrow fronts are condensed out, and PARDISO factors what is left.

Most fronts of a plane mesh have a few dozen rows, and on those PARDISO spends several times
their arithmetic on its own bookkeeping.
"""

import weakref
from typing import Any

import numpy as np
import scipy.sparse as sp
from numba import njit

from ....terms.arrays import Floats, Indices
from ...errors import SingularMatrixError
from ..pardiso import POSITIVE_DEFINITE, direct_factor
from ..sparse import NodeBlock, Pattern
from .elimination import backward, eliminate, forward
from .lanes import WIDTH
from .panels import Panels, plan_panels


def _aligned(n_rows: int, kind: Any) -> Any:
    """Rows of lanes, none of which straddles two cache lines."""
    memory = np.zeros((n_rows + 2) * WIDTH, dtype=kind)
    first = -memory.ctypes.data % 64 // memory.itemsize
    return memory[first : first + n_rows * WIDTH].reshape(n_rows, WIDTH)


class _Analysis:
    """What the blocks of one pattern share."""

    def __init__(self, pattern: Pattern, height: int) -> None:
        self.panels, self.n_condensed = plan_panels(pattern, height)
        self.entries = _entries(self.panels, pattern.starts, pattern.columns, height)
        self.lower = _aligned(len(self.panels.rows), np.float64)
        _, sizes, starts, rows = self.panels
        owners = np.repeat(np.arange(len(sizes)), np.diff(starts))
        slots = np.arange(starts[self.n_condensed], starts[-1])
        columns = WIDTH * owners[slots, None] + np.arange(WIDTH)
        wanted = (np.arange(WIDTH) < sizes[owners[slots], None]) & (columns <= rows[slots, None])
        slot, lane = np.nonzero(wanted)
        #: The places of the remainder's unknowns, and its upper triangle as positions in `lower`.
        self.left = np.unique(rows[slots]).astype(np.int64)
        at = (np.searchsorted(self.left, p) for p in (columns[slot, lane], rows[slots[slot]]))
        self.remainder = sp.csr_matrix(
            (WIDTH * slots[slot] + lane, tuple(at)), shape=(len(self.left),) * 2
        )


_analyses: weakref.WeakKeyDictionary[Pattern, dict[int, _Analysis]] = weakref.WeakKeyDictionary()


class PlaneCholesky:
    def __init__(self, block: NodeBlock) -> None:
        known = _analyses.setdefault(block.pattern, {})
        if block.height not in known:
            known[block.height] = _Analysis(block.pattern, block.height)
        self._analysis = analysis = known[block.height]
        places, sizes, starts, rows = analysis.panels
        starts = starts[: analysis.n_condensed + 1]
        self._kept = _aligned(int(starts[-1]), np.float32)
        self._sweep = places, starts, rows, self._kept
        self._x = _aligned(len(sizes), np.float64).ravel()
        self._remainder: Any = None
        if len(analysis.left):
            self._remainder = direct_factor(analysis.remainder.astype(float), POSITIVE_DEFINITE)

    def factor(self, values: Floats) -> None:
        analysis = self._analysis
        _place(*analysis.entries, values, analysis.lower.ravel())
        if not eliminate(analysis.panels, analysis.n_condensed, analysis.lower, self._kept):
            raise SingularMatrixError("a block is not positive definite")
        if self._remainder is not None:
            self._remainder.factor(analysis.lower.take(analysis.remainder.data))

    def solve(self, rhs: Floats) -> Floats:
        x, left = self._x, self._analysis.left
        forward(*self._sweep, rhs, x)
        if self._remainder is not None:
            x[left] = self._remainder.solve(x[left])
        backward(*self._sweep, x, rhs)
        return rhs


@njit(cache=True)
def _entries(
    panels: Panels, starts: Indices, columns: Indices, height: int
) -> tuple[Indices, Indices]:
    """The block's entries that the panels hold, and their positions there, panel by panel."""
    node_at = np.full(WIDTH * len(panels.sizes), -1)
    for node in range(len(starts) - 1):
        node_at[panels.places[height * node]] = node
    slot_of = np.zeros(len(node_at), dtype=np.int64)
    sources = np.empty(len(columns) * height * height, dtype=np.uint32)
    targets, count = np.empty_like(sources), 0
    for panel in range(len(panels.sizes)):
        for slot in range(panels.starts[panel], panels.starts[panel + 1]):
            slot_of[panels.rows[slot]] = slot
        for lane in range(0, panels.sizes[panel], height):
            node = node_at[WIDTH * panel + lane]
            for slot in range(starts[node], starts[node + 1]):
                place = panels.places[height * columns[slot]]
                if place < WIDTH * panel:
                    continue
                for i in range(height):
                    for j in range(height):
                        sources[count] = (slot * height + i) * height + j
                        targets[count] = WIDTH * (slot_of[place] + j) + lane + i
                        count += 1
    return sources[:count].copy(), targets[:count].copy()


@njit(cache=True, nogil=True)
def _place(sources: Indices, targets: Indices, values: Floats, lower: Floats) -> None:
    lower[:] = 0.0
    for k in range(len(sources)):
        lower[targets[k]] = values[sources[k]]
