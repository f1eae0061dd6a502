"""What the solvers have to tell about their work."""

import warnings
from collections import Counter
from dataclasses import dataclass, field


@dataclass
class SolverLog:
    counts: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def count(self, what: str, times: int = 1) -> None:
        self.counts[what] += times

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            warnings.warn(text, stacklevel=2)
