"""A stretch of time over which the imposed current is smooth. Rates are in SOC per second."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

#: The share of a period over which the current changes sign.
FLIP_SHARE = 0.001


@dataclass(frozen=True)
class Until:
    """An end condition on "soc", "surface_soc", "voltage", or the size of the "rate"."""

    quantity: str
    target: float
    #: Whether the quantity rises to its target. For a voltage, whether the SOC rises on the way.
    rising: bool
    #: The protocol's words for the step.
    text: str

    def remaining(self, readings: Mapping[str, float]) -> float:
        """How far off the end is, in tolerances: negative once it is passed."""
        if self.quantity == "voltage":
            return readings["voltage"]  # only the surface can tell
        tolerance = {"soc": 1e-5, "surface_soc": 5e-4, "rate": 0.01 * self.target}[self.quantity]
        gap = self.target - readings[self.quantity]
        return (gap if self.rising else -gap) / tolerance


@dataclass(frozen=True)
class Segment:
    #: The longest that it may last. If it is not `timed`, lasting so long is an error.
    duration: float
    #: The change of SOC imposed from the segment's start until a time in it.
    passed: Callable[[float], float]
    #: Seconds per unit of SOC, which sets the first and the longest step.
    pace: float
    until: Until | None = None
    timed: bool = True
    #: A voltage that takes the place of the current.
    held: float = math.nan

    @property
    def limit(self) -> float:
        """The voltage that ends it, if any."""
        return self.until.target if self.until and self.until.quantity == "voltage" else math.nan

    @property
    def delithiates(self) -> bool:
        return self.passed(self.duration) < 0.0


def pace_of(duration: float, swing: float) -> float:
    """A short pulse or a rest gets as many steps as a swing of a quarter."""
    return duration / max(abs(swing), 0.25)


def constant_current(rate: float, duration: float, flips: bool) -> Callable[[float], float]:
    """The SOC passed by a time, with the current first reversing smoothly if it `flips`.

    The flip follows the reversal time, so that the step which lands there sees the full stress.
    It passes no net charge, and the plateau makes up for that by being 0.2% higher.
    """
    flip = 2.0 * FLIP_SHARE * duration if flips else 0.0
    plateau = rate / (1.0 - 2.0 * FLIP_SHARE) if flips else rate

    def passed(time: float) -> float:
        if time >= flip:
            return plateau * (time - flip)
        x = time / flip  # the current follows a smoothstep from -1 to 1
        return plateau * flip * (2.0 * x**3 - x**4 - x)

    return passed
