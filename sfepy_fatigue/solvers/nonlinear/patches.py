"""The few cells round each moving crack tip, as a system of their own with the rest held."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...terms.arrays import Floats, Indices
from ..linear.sparse import incidence
from ..linear.system import System, Unknown
from .scaled_system import ScaledSystem

#: By dimension. A tip's patch grows ring by ring to an eighth of the cells, within these bounds.
PATCH_CELLS = {1: (50, 50), 2: (1200, 1600), 3: (6000, 6000)}
#: Patches that together hold more than this share of the cells save too little.
LARGEST_SHARE = 0.4
#: A tip is a spot in which the damage changes by this share of its largest change anywhere,
MOVING = 0.15
#: ... and in that spot, the nodes with this share of the spot's own largest change.
AT_THE_TIP = 0.3
#: A patch serves while its tips stay in this share of its rings. Nearer the rim they would turn.
INNER_SHARE = 1 / 3


@dataclass(eq=False)
class Patch:
    whole: ScaledSystem
    #: Masks of the mesh's cells, and of the phase field's nodes: all, and the inner third.
    cells: Indices
    nodes: Indices
    inner: Indices

    @cached_property
    def _scaled(self) -> ScaledSystem:
        whole = self.whole
        whole.log.count("patches")
        # A patch is too small for multigrid.
        block_solver = "auto" if whole.preconditioner.choice == "auto" else "direct"
        return ScaledSystem(System(whole.system.equations, self.cells), whole.log, block_solver)

    def ready(self) -> ScaledSystem:
        """The patch's system, with the whole body's step, constraints and tolerances."""
        scaled = self._scaled
        scaled.constrain(self.whole.fixed_or_shut()[scaled.system.dofs])
        scaled.set_units(self.whole.unit_of)
        scaled.system.bind()
        return scaled


class TipPatches:
    """A patch serves for as long as its tips stay in its inner third."""

    def __init__(self, whole: ScaledSystem, damage: Unknown) -> None:
        field = damage.variable.field
        self._whole, self._cells = whole, field.region.cells
        self._n_cells = field.domain.shape.n_el
        self._nodes_of = incidence(field.econn, field.n_nod)
        self._cells_of = self._nodes_of.T.tocsr()
        self._wanted = np.clip(len(self._cells) // 8, *PATCH_CELLS[field.gel.dim])
        self._kept: list[Patch] = []

    def forget(self) -> None:
        self._kept = []

    def around(self, change: Floats) -> list[Patch]:
        """Patches for all the tips in a `change` of damage, or none: no tip may be favoured."""
        groups: dict[Patch, list[Indices]] = {}
        for tip in self._tips(change):
            patch = next((p for p in (*groups, *self._kept) if p.inner[tip].all()), None)
            if patch is None:
                # Tips so close that one lies in the other's patch share a larger one.
                near = [groups.pop(other) for other in list(groups) if other.nodes[tip].any()]
                tips = [tip, *(other for group in near for other in group)]
                groups[self._grow(np.concatenate(tips), 1 + len(near))] = tips
            else:
                groups.setdefault(patch, []).append(tip)
            if sum(patch.cells.sum() for patch in groups) > LARGEST_SHARE * len(self._cells):
                return []
        self._kept = list(groups)
        return self._kept

    def _tips(self, change: Floats) -> list[Indices]:
        """The nodes of each tip, the fastest tip first."""
        moving = np.flatnonzero(change >= MOVING * change.max())
        cells = self._cells_of[moving]
        count, spots = connected_components(cells @ cells.T, directed=False)
        fastest = np.zeros(count)
        np.maximum.at(fastest, spots, change[moving])
        at_tip = change[moving] >= AT_THE_TIP * fastest[spots]
        return [moving[at_tip & (spots == spot)] for spot in np.argsort(-fastest)]

    def _grow(self, seed: Indices, n_tips: int) -> Patch:
        nodes = np.zeros(self._cells_of.shape[0], dtype=bool)
        nodes[seed] = True
        rings: list[Indices] = []
        count = -1
        while True:
            cells = self._nodes_of @ nodes.astype(np.float32) > 0
            nodes = self._cells_of @ cells.astype(np.float32) > 0
            if cells.sum() == count or (cells.sum() >= n_tips * self._wanted and len(rings) >= 2):
                break
            rings.append(nodes)
            count = cells.sum()
        mask = np.zeros(self._n_cells, dtype=bool)
        mask[self._cells[cells]] = True
        return Patch(self._whole, mask, nodes, rings[int(len(rings) * INNER_SHARE)])
