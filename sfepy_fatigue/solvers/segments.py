"""A stretch of time over which the imposed current is smooth."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Segment:
    duration: float
    #: The change of SOC imposed from the segment's start until a time in it.
    passed: Callable[[float], float]
    #: The SOC that the segment moves in all, which limits the steps.
    throughput: float

    @property
    def delithiates(self) -> bool:
        return self.passed(self.duration) < 0.0


#: The share of a period over which the current changes sign.
FLIP_SHARE = 0.001


def half_cycle(swing: float, c_rate: float, flips: bool) -> Segment:
    """Change the SOC by `swing` at constant current, reversing the current first if it `flips`.

    The flip follows the reversal time, so that the step which lands there sees the full stress.
    It passes no net charge, and the plateau makes up for that by being 0.2% higher.
    """
    duration = abs(swing) * 3600.0 / c_rate
    flip = 2.0 * FLIP_SHARE * duration if flips else 0.0

    def passed(time: float) -> float:
        if time >= flip:
            return swing * (time - flip) / (duration - flip)
        x = time / flip  # the current follows a smoothstep from -1 to 1
        return swing * flip * (2.0 * x**3 - x**4 - x) / (duration - flip)

    return Segment(duration, passed, abs(swing))
