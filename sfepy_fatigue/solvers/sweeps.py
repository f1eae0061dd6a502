"""Newton's safeguard: block sweeps, which follow a running crack where Newton cannot.

A sweep moves a crack tip by about one cell. So most sweeps run on a small patch round the
tip with the far field held, and a sweep over the whole body then lets the far field follow.
"""

from collections import Counter

import numpy as np
import scipy.sparse as sp

from ..terms.compiled import Floats, Indices
from ..terms.phase_field import FatiguePhaseFieldTerm
from .iterate import Iterate
from .system import System, Unknown

#: Cells in a patch, by dimension. It grows ring by ring until it has as many.
PATCH_CELLS = {1: 50, 2: 1200, 3: 6000}
#: A patch above this share of the cells saves too little.
LARGEST_PATCH = 0.3
PATCH_SWEEPS = 30
#: Patch sweeps stop once their change is this share of the last whole sweep's.
ENOUGH = 0.15
#: Two changes count as one path above this cosine, and are then stretched at most so far.
ALIGNED, LONGEST_STRETCH, LARGEST_STRIDE = 0.9, 10.0, 0.4


def damage_unknown(system: System) -> Unknown | None:
    for unknown in system.unknowns:
        if any(isinstance(term, FatiguePhaseFieldTerm) for term in unknown.terms()):
            return unknown
    return None


def sweep(iterate: Iterate) -> Floats:
    """One pass over the equations. Returns each unknown's change, in tolerances."""
    changes = [iterate.relax(unknown) for unknown in iterate.system.unknowns]
    return np.concatenate(changes) / iterate.units


def stretch(before: Floats, change: Floats, damage: Floats) -> float:
    """How many more times to repeat a `change` of damage that continues the one `before`.

    Sweeps creep where a tip is about to snap or stop. Going on along their own path, in
    short strides, cannot climb to an unstable state as Anderson mixing or Newton can.
    """
    overlap, size, size_before = change @ before, change @ change, before @ before
    if overlap <= ALIGNED * np.sqrt(size * size_before):
        return 0.0
    rate = overlap / size_before
    remaining = rate / (1.0 - rate) if rate < 1.0 else np.inf
    # The stiffness follows (1 - d)², so a stride is measured against what is left of 1 - d.
    stride = (np.abs(change) / np.maximum(1.0 - damage, 0.02)).max()
    return float(min(remaining, LONGEST_STRETCH, LARGEST_STRIDE / stride))


class TipSweeps:
    """Sweeps on the cells round the nodes where damage is changing."""

    def __init__(self, whole: Iterate, damage: Unknown) -> None:
        self.whole, self.damage = whole, damage
        field = damage.variable.field
        self._cells = field.region.cells
        self._n_cells = field.domain.shape.n_el
        conn = field.econn
        starts = np.arange(len(conn) + 1) * conn.shape[1]
        self._nodes_of = sp.csr_matrix((np.ones(conn.size, np.float32), conn.ravel(), starts))
        self._cells_of = self._nodes_of.T.tocsr()
        self._wanted = PATCH_CELLS[field.gel.dim]
        self._patch: Iterate | None = None
        self._core: Indices = np.zeros(field.n_nod, dtype=bool)

    def forget(self) -> None:
        self._core = np.zeros_like(self._core)

    def _grow(self, nodes: Indices) -> tuple[Indices, Indices]:
        """A patch round `nodes`: the nodes of its inner rings, and all its cells."""
        rings: list[Indices] = []
        count = -1
        while True:
            cells = self._nodes_of @ nodes.astype(np.float32) > 0
            if cells.sum() == count or (cells.sum() >= self._wanted and len(rings) >= 2):
                return rings[len(rings) // 3], cells
            nodes, count = self._cells_of @ cells.astype(np.float32) > 0, cells.sum()
            rings.append(nodes)

    def _patch_round(self, active: Indices) -> Iterate | None:
        if (active & ~self._core).any():
            self._core, cells = self._grow(active)
            self._patch = None
            if cells.mean() <= LARGEST_PATCH:
                mask = np.zeros(self._n_cells, dtype=bool)
                mask[self._cells[cells]] = True
                self._patch = Iterate(System(self.whole.system.equations, mask), Counter())
                self.whole.counts["patches"] += 1
        return self._patch

    def run(self, change: Floats) -> None:
        """Carry on locally from a whole sweep that made `change`."""
        moved = change[self.damage.span]
        patch = self._patch_round(moved >= 0.3 * moved.max())
        if patch is None:
            return
        system, whole = patch.system, self.whole
        system.fixed = patch.prescribed | whole.system.fixed[system.dofs]
        patch.units = whole.units[system.dofs]
        system.bind()
        patch.relaxed.clear()
        damage, before = system.by_name[self.damage.name], None
        for _ in range(PATCH_SWEEPS):
            whole.counts["tip sweeps"] += 1
            change = sweep(patch)[damage.span]
            if np.abs(change).max() <= max(1.0, ENOUGH * moved.max()):
                break
            change *= patch.units[damage.span]
            factor = 0.0 if before is None else stretch(before, change, system.state()[damage.span])
            system.add_to_state(damage, factor * change)
            before = None if factor else change
