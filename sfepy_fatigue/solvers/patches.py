"""The few cells round a crack's tip, as a system of their own with the far field held."""

from collections import Counter

import numpy as np

from ..terms.compiled import Indices
from ..terms.laws import CRACKED
from ..terms.phase_field import FatiguePhaseFieldTerm
from .iterate import Iterate
from .sparse import incidence
from .system import System, Unknown

#: By dimension. A patch grows ring by ring to an eighth of the cells, kept within these bounds.
PATCH_CELLS = {1: (50, 50), 2: (1200, 1600), 3: (6000, 6000)}
#: A patch above this share of the cells saves too little.
LARGEST_PATCH = 0.3
NEAR_CRACK = 4


def damage_unknown(system: System) -> Unknown | None:
    for unknown in system.unknowns:
        if any(isinstance(term, FatiguePhaseFieldTerm) for term in unknown.terms()):
            return unknown
    return None


class TipPatch:
    """A patch that moves when the nodes of interest leave its inner rings."""

    def __init__(self, whole: Iterate, damage: Unknown) -> None:
        self.whole, self.damage = whole, damage
        field = damage.variable.field
        self._cells = field.region.cells
        self._n_cells = field.domain.shape.n_el
        self._nodes_of = incidence(field.econn, field.n_nod)
        self._cells_of = self._nodes_of.T.tocsr()
        self._wanted = np.clip(len(self._cells) // 8, *PATCH_CELLS[field.gel.dim])
        # A patch is too small for multigrid.
        self._blocks = "auto" if (whole.factors.blocks, field.gel.dim) == ("auto", 2) else "direct"
        self._patch: Iterate | None = None
        self._seed: Indices = np.zeros(field.n_nod, dtype=bool)
        self._core, self._near = self._seed, (b"", self._seed)
        #: Whether the patch has had work to do since `forget`.
        self.needed = False

    def forget(self) -> None:
        """Drop the patch's factors, and the patch too if it was not needed."""
        self.restore(self.seed())
        self.needed = False

    def seed(self) -> Indices:
        """The nodes round which a needed patch grew."""
        return np.flatnonzero(self._seed & self.needed)

    def restore(self, seed: Indices) -> None:
        active = np.zeros_like(self._seed)
        active[seed] = True
        if not np.array_equal(active, self._seed):
            self._seed = self._core = np.zeros_like(active)
            self._patch = None
            self.follow(active)
        if self._patch is not None:
            self._patch.factors.forget()
        self.needed = True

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

    def covers(self, nodes: int | Indices) -> Indices:
        """Which of the phase field's nodes lie in the inner rings."""
        return np.asarray(self._core[nodes])

    def near_crack(self) -> Indices:
        """A mask of the nodes within NEAR_CRACK cells of a cracked one."""
        nodes = self.whole.system.variables.vec[self.damage.span] > CRACKED
        if (cracked := nodes.tobytes()) != self._near[0]:
            for _ in range(NEAR_CRACK):
                nodes = self._cells_of @ (self._nodes_of @ nodes.astype(np.float32)) > 0
            self._near = cracked, nodes
        return self._near[1]

    def follow(self, active: Indices) -> None:
        """Cover the nodes of the phase field that `active` marks."""
        self.needed = True
        # Nodes that were too many for a patch may have narrowed down to a tip.
        narrowed = self._patch is None and 0 < 4 * active.sum() <= self._seed.sum()
        if narrowed or (active & ~self._core).any():
            self._seed, (self._core, cells) = active, self._grow(active)
            self._patch = None
            if cells.mean() <= LARGEST_PATCH:
                mask = np.zeros(self._n_cells, dtype=bool)
                mask[self._cells[cells]] = True
                self._patch = Iterate(
                    System(self.whole.system.equations, mask), Counter(), self._blocks
                )
                self.whole.counts["patches"] += 1

    def ready(self, bound: Iterate | None = None) -> Iterate | None:
        """The patch, if there is one, with the whole body's step, constraints and tolerances.

        `bound` is a patch that has this step already.
        """
        patch, whole = self._patch, self.whole
        if patch is not None:
            system = patch.system
            system.fixed = patch.prescribed | whole.fixed_or_shut()[system.dofs]
            patch.units = whole.units[system.dofs]
            if patch is not bound:
                system.bind()
            patch.relaxed.clear()
        return patch
