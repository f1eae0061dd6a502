"""How one history array is extrapolated over skipped cycles, and how large the error is."""

from collections.abc import Callable

import numpy as np

from ...terms.arrays import Floats
from ...terms.history.declaration import Accumulated, error_scale
from ..histories import TermArray

#: The most that the gain of an accumulated value is predicted to multiply by in one jump.
STEEPEST = 4.0


class LinearExtrapolation:
    """For an array declared as Extrapolated.

    It is linear in the components, so a tensor stays symmetric or free of trace.
    """

    def __init__(self, array: TermArray) -> None:
        self.array = array
        #: The last computed cycle's gain, and the change of that gain from cycle to cycle.
        self.gain = self.trend = np.zeros_like(array.values)
        #: The values at the start of the cycle that is being computed.
        self.start = self.gain
        error_scale(array.term, array.name)  # refuses a wrong scale before the first cycle

    def gain_so_far(self) -> Floats:
        return self.array.values - self.start

    def add(self, change: Floats) -> None:
        self.array.term.add_to_history(self.array.name, change)

    def gain_after(self, skipped: int, gap: int, largest_gain: float) -> Floats:
        """The gain predicted for the cycle after a jump.

        `gap` counts the cycles between the last two computed ones.
        """
        return self.gain + (skipped + 1) * self.trend

    def error_measure(self) -> Callable[[Floats, Floats | float], Floats]:
        """Gives a correction's relative size, once the values have grown by a further amount."""
        scale = error_scale(self.array.term, self.array.name)

        def relative(correction: Floats, growth: Floats | float) -> Floats:
            squares = np.square(correction).sum(axis=tuple(range(2, correction.ndim)))
            return np.asarray(np.sqrt(squares) / scale)

        return relative


class GeometricExtrapolation(LinearExtrapolation):
    """For an array declared as Accumulated: the gain keeps its relative rate of change.

    Ahead of a moving crack tip, a gain that rises along a straight line is too small, and one
    whose inverse falls along a straight line is too large.
    """

    def gain_after(self, skipped: int, gap: int, largest_gain: float) -> Floats:
        before = self.gain - gap * self.trend
        ratio = np.minimum(self.gain / np.maximum(before, 1e-30), STEEPEST)
        growth = np.minimum(ratio ** ((skipped + 1) / gap), STEEPEST)
        return np.asarray(np.minimum(self.gain * growth, largest_gain))

    def error_measure(self) -> Callable[[Floats, Floats | float], Floats]:
        values, scale = self.array.values, error_scale(self.array.term, self.array.name)
        size = np.abs(values) + np.expand_dims(scale, tuple(range(2, values.ndim)))
        return lambda correction, growth: correction / (size + growth)


def extrapolation_of(array: TermArray) -> LinearExtrapolation:
    accumulates = isinstance(array.declared.jump, Accumulated)
    return (GeometricExtrapolation if accumulates else LinearExtrapolation)(array)
