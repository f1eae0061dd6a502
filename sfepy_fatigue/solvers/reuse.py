"""Which parts of the Jacobian must be assembled again, and when."""

from typing import Any

import numpy as np

from ..terms.compiled import Floats
from .inlay import Inlay
from .iterate import Iterate
from .system import Unknown

#: The mechanical rows serve for this many further steps,
KEPT_STEPS = 8
#: ... unless 1 - d has changed by this share anywhere.
KEPT_SOFTENING = 0.05


def _is_mechanical(row: Unknown) -> bool:
    """Whether, but for its column in d, the row depends on the damage and the material alone."""
    terms = row.terms()
    return len(terms) == len(row.parts) and all(
        term.symmetric and not term.takes_rate and term.law().hybrid and not term.law().tabulated
        for term in terms
    )


class RowReuse:
    def __init__(self, iterate: Iterate, damage: Unknown | None) -> None:
        self.iterate, self.system, self.damage = iterate, iterate.system, damage
        self._laws: list[Any] = []
        self._sound: Floats = np.zeros(0)
        self._steps_left = 0
        self._put_off: list[Unknown] = []
        self._inlay: Inlay | None = None

    def forget(self) -> None:
        self._steps_left = 0

    def assemble_all(self) -> None:
        self.iterate.linearise(self.system.unknowns)
        self._put_off = []
        if self.damage is not None:
            self._laws, self._sound, self._steps_left = *self._present(), KEPT_STEPS

    def _inlay_of(self, patch: Iterate) -> Inlay:
        if self._inlay is None or self._inlay.patch is not patch:
            rows = [r for r in self.system.unknowns if r is self.damage or _is_mechanical(r)]
            self._inlay = Inlay(self.system, patch, rows)
        return self._inlay

    def inlay(self, solved_patch: Iterate) -> None:
        self._inlay_of(solved_patch).copy()

    def assemble_for_test(self, patch: Iterate | None) -> None:
        """What a new step's first test of convergence needs, but for the `inlay` of `patch`."""
        if self.damage is None or not self._steps_left:
            return self.assemble_all()
        first, *others = self.system.unknowns
        kept = [row for row in self.system.unknowns if _is_mechanical(row)]
        laws, sound = self._present()
        changed = np.abs(sound - self._sound) > KEPT_SOFTENING * np.maximum(sound, 0.003)
        if patch is not None:
            kept.append(self.damage)
            changed[self._inlay_of(patch).nodes_of(self.damage)] = False
        if changed.any() or any(a is not b for a, b in zip(laws, self._laws, strict=True)):
            return self.assemble_all()
        self._steps_left -= 1
        self.iterate.linearise([row for row in others if row not in kept])
        # The first row has no blocks before its own, so the test reads only its surrogate.
        self._put_off = [] if first in kept else [first]
        for row in self._put_off:
            self.system.assemble_surrogate(row)
        return None

    def assemble_rest(self) -> None:
        for row in self._put_off:
            self.system.assemble_blocks(row)
        self._put_off = []

    def _present(self) -> tuple[list[Any], Floats]:
        assert self.damage is not None
        laws = [term.law() for row in self.system.unknowns for term in row.terms()]
        return laws, 1.0 - self.system.variables.vec[self.damage.span]
