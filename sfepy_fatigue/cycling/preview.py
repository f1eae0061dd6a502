"""What can be said of a run before anything is solved or written."""

from collections.abc import Sequence
from typing import NamedTuple

from .cost import Cost

COMPILING = "the first such run on a machine also compiles, for 1 to 3 minutes"


class Preview(NamedTuple):
    name: str
    cost: Cost
    warnings: Sequence[str]
    notes: Sequence[str]

    def __str__(self) -> str:
        cost, work = self.cost, self.cost.work
        cycles, steps = (
            " to ".join(dict.fromkeys(f"{count:,.0f}" for count in counts))
            for counts in (work.computed_cycles, work.steps_per_cycle)
        )
        lines = [
            f"{self.name}: the input is accepted",
            *(f"warning: {text}" for text in self.warnings),
            *(f"note: {text}" for text in self.notes),
            f"size: {cost.size_in_words()}",
            f"work: {cycles} computed cycles of {steps} steps; {work.cracking.value}",
            f"memory: {cost.memory_in_words()}",
            f"time: {cost.time_in_words()} on one core",
            COMPILING,
        ]
        return "\n  ".join(lines)
