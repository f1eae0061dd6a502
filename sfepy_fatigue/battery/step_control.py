"""What decides the length of the next step in a segment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .landing import Landing, PeakLanding
from .recent_steps import RecentSteps

_PARTS = ("landing", "peak", "recent")
_NUMBERS = ("start", "proposal", "needed", "smooth", "outrun")


@dataclass
class StepControl:
    landing: Landing
    peak: PeakLanding
    recent: RecentSteps
    #: The time at which the segment began.
    start: float
    #: The length of the next step, by the error of the last.
    proposal: float
    #: How many steps the errors so far have called for.
    needed: float = 0.0
    #: How many of the recent steps lie on a smooth curve. A crack that jumps breaks it.
    smooth: int = 1
    #: How many steps in a row were too long for a load.
    outrun: int = 0
    #: The largest value of each load so far.
    load_sizes: dict[str, float] = field(default_factory=dict)

    def bookmark(self) -> dict[str, Any]:
        """All of it that does not depend on the mesh, fit for JSON."""
        return {
            **{name: getattr(self, name).bookmark() for name in _PARTS},
            **{name: getattr(self, name) for name in _NUMBERS},
            "load_sizes": dict(self.load_sizes),
        }

    def go_on_from(self, bookmark: Mapping[str, Any]) -> None:
        for name in _PARTS:
            getattr(self, name).go_on_from(bookmark[name])
        for name in _NUMBERS:
            setattr(self, name, bookmark[name])
        self.load_sizes = dict(bookmark["load_sizes"])
