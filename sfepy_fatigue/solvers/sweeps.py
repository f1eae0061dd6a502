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

PATCH_RINGS = 14
PATCH_SWEEPS = 30
#: A patch above this share of the cells saves too little.
LARGEST_PATCH = 0.25
RELAXATION = 1.0


def damage_unknown(system: System) -> Unknown | None:
    for unknown in system.unknowns:
        if any(isinstance(term, FatiguePhaseFieldTerm) for term in unknown.terms()):
            return unknown
    return None


def sweep(iterate: Iterate) -> Floats:
    """One pass over the equations. Returns each unknown's change, in tolerances."""
    changes = [iterate.relax(unknown, RELAXATION if unknown.name == "d" else 1.0) for unknown in iterate.system.unknowns]
    return np.abs(np.concatenate(changes)) / iterate.units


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
        self._rings = PATCH_RINGS if field.gel.dim < 3 else 3
        self._patch: Iterate | None = None
        self._core: Indices = np.zeros(field.n_nod, dtype=bool)

    def _grow(self, nodes: Indices, rings: int) -> tuple[Indices, Indices]:
        for _ in range(rings):
            cells = self._nodes_of @ nodes.astype(np.float32) > 0
            nodes = self._cells_of @ cells.astype(np.float32) > 0
        return nodes, cells

    def _patch_round(self, active: Indices) -> Iterate | None:
        if (active & ~self._core).any():
            self._core = self._grow(active, max(1, self._rings // 3))[0]
            cells = self._grow(active, self._rings)[1]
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
        span = system.by_name[self.damage.name].span
        for _ in range(PATCH_SWEEPS):
            whole.counts["tip sweeps"] += 1
            if not sweep(patch)[span].max() > max(1.0, 0.1 * moved.max()):
                break
