"""Adaptive cycle jumping: a predictor and a corrector for the fatigue history over cycles."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..terms.compiled import Floats
from ..terms.laws import CRACKED, NO_FATIGUE
from ..terms.material import FATIGUE_THRESHOLD
from .stepper import Stepper

DEFAULT_TOLERANCE = 0.6
#: A jump is planned for this share of the tolerance.
AIM = 0.45
#: An early or late tip feeds back on itself while a crack speeds up, but is soon caught up with
#: while it slows down. The tolerance is this much wider then.
ARRESTING = 2.0
#: The most that the gain at a point is predicted to multiply by in one jump.
STEEPEST = 4.0
#: The most that the SOC may drift in one jump.
MOST_DRIFT = 0.01


class CycleJumper:
    """Skips cycles by extrapolating the last computed cycles' gain in ᾱ.

    The cycle computed after a jump gives the gain at its far end. The trapezoidal rule then
    corrects ᾱ, and the size of that correction, relative to ᾱ + αT, is the error estimate.
    """

    def __init__(self, stepper: Stepper, tolerance: float) -> None:
        self.stepper, self.particle, self.tolerance = stepper, stepper.particle, tolerance
        #: The last computed cycle's gain in ᾱ, and the change of that gain from cycle to cycle.
        self.gain: Floats = np.zeros(0)
        self.trend: Floats = np.zeros(0)
        #: How many cycles may be skipped next, and the drift of the SOC in each of them.
        self.reach, self.drift = 0, 0.0
        self._skipped, self._gap, self._latest = 0, 1, 0.0
        self._start: tuple[Floats, float] = (self.gain, 0.0)

    def snapshot(self) -> dict[str, Any]:
        return {
            "jump_gain": self.gain,
            "jump_trend": self.trend,
            "jump_scalars": np.array([self.reach, self.drift, self._gap, self._latest]),
        }

    def restore(self, memory: Mapping[str, Any]) -> None:
        self.gain, self.trend = memory["jump_gain"], memory["jump_trend"]
        reach, drift, gap, self._latest = map(float, memory["jump_scalars"])
        self.reach, self.drift, self._gap = int(reach), drift, int(gap)

    def begin(self, skipped: int, cycle_time: float) -> None:
        """Skip some cycles, or none, before computing the next."""
        history, self._skipped = self.particle.history, skipped
        if skipped:
            history.fatigue_history[:] += self._predicted(skipped)
            self.stepper.leap(skipped * cycle_time, skipped * self.drift)
        self._start = history.fatigue_history.copy(), self.particle.soc()

    def finish(self, arresting: bool) -> bool:
        """After the computed cycle: whether the jump before it stands. Plans the next if so."""
        accumulated, skipped = self.particle.history.fatigue_history, self._skipped
        gain = accumulated - self._start[0]
        tolerance = self.tolerance * (ARRESTING if arresting else 1.0)
        if self.gain.size:
            change = gain - self.gain
            if self._error(0.5 * skipped * change, accumulated) > tolerance:
                return False
            if skipped:
                accumulated += 0.5 * skipped * (self.gain + gain) - self._predicted(skipped)
            self.trend, self._gap = change / (skipped + 1), skipped + 1
            self.reach = self._reach(gain, self.trend, 2 * skipped + 2, AIM * tolerance)

        # Holds at the limits shift the SOC. The cycle after a jump also makes up for what the
        # jump missed, so only the part of its drift that has lasted is carried on.
        latest = self.particle.soc() - self._start[1]
        lasting = (skipped * self.drift + latest) / (skipped + 1) if skipped else self.drift
        steady = abs(latest - self._latest) <= 0.02 * abs(latest)
        self.drift = latest if steady else float(np.median([latest, lasting, 0.0]))
        self._latest = latest
        if self.drift:
            self.reach = int(min(self.reach, MOST_DRIFT / abs(self.drift)))
        self.gain = gain
        return True

    def _predicted(self, skipped: int) -> Floats:
        """The gain over `skipped` cycles, if it keeps its relative rate of change.

        A straight line leaves a moving tip behind, and 1/gain along a line drives it ahead.
        """
        gain, before = self.gain, self.gain - self._gap * self.trend
        ratio = np.minimum(gain / np.maximum(before, 1e-30), STEEPEST)
        growth = np.minimum(ratio ** ((skipped + 1) / self._gap), STEEPEST)
        far_end = np.minimum(gain * growth, gain.max())
        return 0.5 * skipped * (gain + far_end)

    def _error(self, correction: Floats, accumulated: Floats) -> float:
        inputs = self.particle.phase_field.inputs()[1]
        if inputs.law.fatigue == NO_FATIGUE:
            return 0.0
        sound = inputs.d.values[inputs.d.conn].mean(axis=1) < CRACKED
        relative = np.abs(correction) / (accumulated + inputs.law.values[..., FATIGUE_THRESHOLD])
        return float(relative[sound].max(initial=0.0))

    def _reach(self, gain: Floats, trend: Floats, most: int, aim: float) -> int:
        """The longest jump whose correction should pass if the gain keeps its trend."""
        low, high, accumulated = 0, most, self.particle.history.fatigue_history
        while low < high:
            n = (low + high + 1) // 2
            error = self._error(0.5 * n * (n + 1) * trend, accumulated + n * gain)
            low, high = (n, high) if error <= aim else (low, n - 1)
        return low
