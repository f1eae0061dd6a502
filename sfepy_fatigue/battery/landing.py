"""Lands a segment's steps on its end, and on the moment at which its stress peaks."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..solvers.errors import NeverEndsError
from .segments import Segment

#: While waiting for the current to die, it may fall by this share in a step.
CURRENT_FALL = 0.15
#: A step aims to leave the surface this far from empty or full, and three times as far will do.
SHORT_OF_LIMIT = 0.001


class Landing:
    """Aims steps at a segment's end: a time, or a condition found by the secant method."""

    def __init__(self, segment: Segment) -> None:
        self.segment, self.until = segment, segment.until
        self.done = False
        self._end = segment.duration
        #: The time and the tolerances that remained, at the last accepted step.
        self._last: tuple[float, float] | None = None
        self._longest, self._overshot = math.inf, False

    def begin(self, readings: Mapping[str, float]) -> None:
        # The current before the segment says nothing about the current in it.
        if self.until is not None and self.until.quantity != "rate":
            remaining = self.until.remaining(readings)
            if remaining < -1.0 and not self.segment.timed:
                raise NeverEndsError(
                    f"'{self.until.text}' can never end: it starts beyond its end, at "
                    f"{readings[self.until.quantity]:.1%}; change the protocol or initial_soc"
                )
            self._last, self.done = (0.0, remaining), remaining <= 1.0

    def bookmark(self) -> list[Any]:
        return [self.done, self._end, self._last, self._longest, self._overshot]

    def go_on_from(self, bookmark: list[Any]) -> None:
        self.done, self._end, self._last, self._longest, self._overshot = bookmark

    def next_time(self, now: float, step: float, planned: float | None) -> float:
        """Land on the end without leaving a sliver of a step before it."""
        if planned is not None and planned > now:
            return self._end if self._end < planned + 0.01 * (planned - now) else planned
        count = math.ceil((self._end - now) / step - 1e-9)
        return (
            self._end if count <= 1 else now + ((self._end - now) / count if count <= 4 else step)
        )

    def longest_step(self, usual: float) -> float:
        if self.until is None or self._last is None:
            return usual
        # A surface held at its limit takes far longer than the imposed current would.
        slow = self._last[0] > self.segment.pace
        return min(max(usual, 0.1 * self._last[0]) if slow else usual, self._longest)

    def accepts(self, time: float, readings: Mapping[str, float]) -> bool:
        """Whether the step to `time` stands. If it passed the end, the next try is shorter."""
        segment, until = self.segment, self.until
        if until is None:
            self.done = time >= segment.duration
            return True
        remaining, self._end = until.remaining(readings), segment.duration
        if self._last is not None and remaining < self._last[1]:
            before, remained = self._last
            share = remained / (remained - remaining)
            if remaining < -1.0:
                # Past a voltage limit the current falls, which hides how far the step has gone.
                most = 0.5 if self._overshot and until.quantity == "voltage" else 0.9
                self._end = before + min(max(share, 0.05), most) * (time - before)
                self._overshot = True
                return False
            self._end = min(before + share * (time - before), segment.duration)
            if until.quantity == "rate":
                fall = (remained - remaining) * 0.01 * until.target / readings["rate"]
                self._longest = max(CURRENT_FALL / fall, 0.5) * (time - before)
        self._overshot = False
        self._last, self.done = (time, remaining), remaining <= 1.0 or time >= segment.duration
        if self.done and remaining > 1.0 and not segment.timed:
            raise NeverEndsError(
                f"'{until.text}' has not ended after {time / 3600:.3g} hours; give it a time limit"
            )
        return True


class PeakLanding:
    """Aims a step at the moment at which the surface runs empty or full.

    The cut-off then starts to turn current away, so the stress peaks in a sharp corner, which
    steps of any length would cut off with an error of first order.
    """

    def __init__(self, segment: Segment, surface_soc: float) -> None:
        self._end, self._limit = segment.duration, 0.0 if segment.delithiates else 1.0
        self._times, self._gaps = [0.0], [abs(surface_soc - self._limit)]

    def accept(self, time: float, surface_soc: float) -> None:
        self._times.append(time)
        self._gaps.append(abs(surface_soc - self._limit))

    def bookmark(self) -> list[Any]:
        return [list(self._times), list(self._gaps)]

    def go_on_from(self, bookmark: list[Any]) -> None:
        self._times, self._gaps = map(list, bookmark)

    def moved(self, time: float) -> float:
        """The end of a step that was to end at `time`: the peak, if that is before or near it."""
        if len(self._times) < 4 or min(self._gaps) < 3.0 * SHORT_OF_LIMIT:
            return time
        now = self._times[-1]
        shares = (np.array(self._times[-3:]) - now) / (time - now)
        roots = np.roots(np.polyfit(shares, np.array(self._gaps[-3:]) - SHORT_OF_LIMIT, 2))
        share = float(roots[np.isreal(roots) & (roots.real > 0.0)].real.min(initial=np.inf))
        peak = now + share * (time - now)
        return peak if share < 1.25 and peak < self._end - 0.01 * (time - now) else time
