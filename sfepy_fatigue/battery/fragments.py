"""The pieces that cracks have cut off from a particle. They keep their lithium for good."""

from typing import Any

import numpy as np

from ..solvers.state import State
from ..terms.arrays import Indices
from ..terms.butler_volmer import ButlerVolmerTerm
from ..terms.diffusion import StressDiffusionTerm
from ..terms.laws.fracture import CRACKED


class Fragments:
    """A phase-field crack leaks even when it blocks, so the main body's rim is sealed."""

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
        self._lost = self._lost | ((d.values <= CRACKED) & ~main)
        self._reaction.leave_out(self._lost)
        # The broken nodes on the main body's own crack faces fill and empty with it.
        self.cycling = np.zeros_like(main)
        self.cycling[d.conn[main[d.conn].any(axis=1)]] = True
        self.cycling &= ~self._lost
        for term in self._diffusion:
            corners = self.cycling[term.inputs()[1].c.conn]
            term.seal(np.asarray(corners.any(axis=1) & ~corners.all(axis=1)))

    def state(self) -> State:
        return State(nodal={self._name: self._lost.astype(np.int8)})

    def restore(self, state: State) -> None:
        """Restore the discretisation first, since this reads its phase field."""
        self._lost = state.nodal[self._name].astype(bool)
        self._reaction.leave_out(self._lost)
        self._reaction.advance(None)
        self.follow_cracks()
