"""The pieces that cracks have cut off from a particle. They keep their lithium for good."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..solvers.linear.sparse import incidence
from ..solvers.state import State
from ..terms.arrays import Indices
from ..terms.butler_volmer import ButlerVolmerTerm
from ..terms.diffusion import StressDiffusionTerm
from ..terms.kernels.points import Nodal
from ..terms.laws.fracture import CRACKED

#: A smaller piece counts as part of its crack. Sealed, it would swing against its neighbours, with
#: which it shares the storage of the cells between them.
LEAST_NODES_ACROSS = 5


class Fragments:
    """A phase-field crack leaks even when it blocks, so a loose piece's rim is sealed."""

    def __init__(self, reaction: ButlerVolmerTerm, terms: list[Any]) -> None:
        """`terms` are those of the lithium's equation."""
        self._reaction, self._name = reaction, f"{reaction.by_role['c'].name}/cut off"
        self._diffusion = [term for term in terms if isinstance(term, StressDiffusionTerm)]
        #: Masks of nodes: those that have been cut off, and those whose lithium still cycles.
        self._lost = np.zeros(reaction.by_role["c"].n_dof, dtype=bool)
        self.cycling: Indices = ~self._lost

    def follow_cracks(self) -> None:
        """Call this once the terms have accepted a step."""
        main, d = self._reaction.active, self._reaction.inputs()[1].d
        assert main is not None
        cut_off = (d.values <= CRACKED) & ~main
        self._lost = self._lost | _without_crumbs(cut_off | self._lost, d)
        self._reaction.leave_out(self._lost)
        # The broken nodes on a piece's own crack faces fill and empty with it.
        self.cycling = _with_neighbours(main, d) & ~self._lost
        loose = _with_neighbours(self._lost, d) & ~self.cycling
        for term in self._diffusion:
            corners = loose[term.inputs()[1].c.conn]
            term.seal(np.asarray(corners.any(axis=1) & ~corners.all(axis=1)))

    def state(self) -> State:
        return State(nodal={self._name: self._lost.astype(np.int8)})

    def restore(self, state: State) -> None:
        """Restore the discretisation first, since this reads its phase field."""
        self._lost = state.nodal[self._name].astype(bool)
        self._reaction.leave_out(self._lost)
        self._reaction.advance(None)
        self.follow_cracks()


def _with_neighbours(nodes: Indices, d: Nodal) -> Indices:
    found = np.zeros_like(nodes)
    found[d.conn[nodes[d.conn].any(axis=1)]] = True
    return found


def _without_crumbs(nodes: Indices, d: Nodal) -> Indices:
    if not nodes.any():
        return nodes
    corners = incidence(d.conn[nodes[d.conn].any(axis=1)], len(nodes))[:, nodes]
    piece = connected_components(corners.T @ corners, directed=False)[1]
    kept = np.zeros_like(nodes)
    kept[nodes] = np.bincount(piece)[piece] >= LEAST_NODES_ACROSS ** d.grad.shape[2]
    return kept
