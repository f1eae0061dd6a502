"""Which rows of the Jacobian a new step must assemble again."""

from typing import Any

import numpy as np

from ..terms.compiled import Floats
from .system import System, Unknown

#: The mechanical rows serve for this many further steps,
KEPT_STEPS = 3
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
    def __init__(self, system: System, damage: Unknown | None) -> None:
        self.system, self.damage = system, damage
        self._laws: list[Any] = []
        self._sound: Floats = np.zeros(0)
        self._steps_left = 0

    def forget(self) -> None:
        self._steps_left = 0

    def rows_to_assemble(self, new_step: bool) -> list[Unknown]:
        rows = self.system.unknowns
        if self.damage is None:
            return rows
        laws = [term.law() for row in rows for term in row.terms()]
        sound = 1.0 - self.system.variables.vec[self.damage.span]
        if (
            new_step
            and self._steps_left
            and all(now is before for now, before in zip(laws, self._laws, strict=True))
            and (np.abs(sound - self._sound) <= KEPT_SOFTENING * np.maximum(sound, 0.003)).all()
        ):
            self._steps_left -= 1
            return [row for row in rows if not _is_mechanical(row)]
        self._laws, self._sound, self._steps_left = laws, sound, KEPT_STEPS
        return rows
