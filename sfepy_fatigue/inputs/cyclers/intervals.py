"""What lies between a trace's rows, and currents to bridge it with."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from ...terms.arrays import Floats, Indices

Mask = NDArray[np.bool_]
#: A gap is so many times as long as each of the few intervals before it, or after it.
GAP, NEIGHBOURS = 3.0, 3


def usual_spans(spans: Floats) -> tuple[Floats, Floats]:
    """The longest of the few intervals before each, and after it. Infinite near the ends."""
    # Rows of one time, as a coarse clock gives, say nothing of the logging's interval.
    least = spans.min(initial=np.inf, where=spans > 0.0)
    padded = np.pad(np.maximum(spans, least, dtype=np.float32), NEIGHBOURS, constant_values=np.inf)
    longest = maximum_filter1d(padded, NEIGHBOURS, origin=-(NEIGHBOURS // 2))
    return longest[: len(spans)], longest[NEIGHBOURS + 1 :][: len(spans)]


def gaps_in(spans: Floats, times_as_long: float = GAP) -> Mask:
    return spans > times_as_long * np.minimum(*usual_spans(spans))


@dataclass(frozen=True)
class Intervals:
    """From each row to the next. Currents are in the file's unit, and charges in that times s."""

    spans: Floats
    first: Floats
    last: Floats
    new_step: Mask
    #: For how long the later row's step has run, if it began in the interval. Otherwise NaN.
    in_step: Floats
    is_gap: Mask
    #: The longest of the few intervals before it.
    usual: Floats

    @classmethod
    def of(
        cls, times: Floats, currents: Floats, new_step: Mask, rows: Indices, began: Floats
    ) -> Self:
        """The steps of `rows` began at the times `began`."""
        spans, new_step = np.diff(times), new_step.copy()
        in_step = np.broadcast_to(np.nan, len(spans))
        if len(rows):
            in_step = in_step.copy()
            in_step[rows - 1], new_step[rows - 1] = times[rows] - began, True
        usual = usual_spans(spans)[0]
        return cls(spans, currents[:-1], currents[1:], new_step, in_step, gaps_in(spans), usual)

    def at(self, where: Indices) -> Self:
        return type(self)(*(getattr(self, name)[where] for name in self.__dataclass_fields__))

    @functools.cached_property
    def charges(self) -> Floats:
        """By the rows alone: the current is linear, or jumps where a step began."""
        charges = self.spans * (self.first + self.last) / 2.0
        near = self.at(where := np.flatnonzero(~np.isnan(self.in_step)))
        charges[where] = near.first * (near.spans - near.in_step) + near.last * near.in_step
        return charges

    @property
    def new_charges(self) -> Floats:
        """What the later row's current passes, since its step began or the row before."""
        return self.last * np.where(np.isnan(self.in_step), self.spans, self.in_step)

    @property
    def peak(self) -> float:
        """No current in the file is larger, even between its rows."""
        return 1.1 * float(np.abs(self.last).max(initial=abs(self.first[0])))

    @property
    def most(self) -> Floats:
        """The charge that the larger of the two currents would pass."""
        most = np.abs(self.first)
        return np.maximum(most, np.abs(self.last), out=most) * self.spans

    def changes_by(self, share: float) -> Mask:
        """Whether the two currents differ by more than that share of the larger."""
        return self.most * share < np.abs(self.last - self.first) * self.spans

    def can_pass(self, charges: Floats, slack: Floats | float) -> Mask:
        """Whether some mix of the two currents and a rest does."""
        low = np.minimum(np.minimum(self.first, self.last), 0.0) * self.spans
        high = np.maximum(np.maximum(self.first, self.last), 0.0) * self.spans
        return (low - slack <= charges) & (charges <= high + slack)


@dataclass(frozen=True)
class Bridges:
    """In some intervals: the earlier row's current, one in the middle, and the later row's."""

    where: Indices
    #: For how long the two rows' currents flow.
    head: Floats
    tail: Floats
    middle: Floats
    #: Whether the middle current is only a point, with straight lines to the two rows.
    is_knee: Mask

    @classmethod
    def at_step_starts(cls, between: Intervals, but: Indices) -> Self:
        where = np.setdiff1d(np.flatnonzero(~np.isnan(between.in_step)), but)
        tail = between.in_step[where]
        none = np.zeros(len(where))
        return cls(where, between.spans[where] - tail, tail, none, none.astype(bool))

    def joined(self, other: Self) -> Self:
        order = np.argsort(np.append(self.where, other.where))
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.append(ours, theirs)[order] for ours, theirs in pairs))

    def inserted(
        self, times: Floats, currents: Floats, lines: Indices, starts: Indices
    ) -> tuple[Floats, Floats, Indices, Indices]:
        """With the bridges' corners as rows. `starts` are the rows at which cycles start."""
        if not len(rows := self.where + 1):
            return times, currents, lines, starts
        end = np.clip(times[rows] - self.tail, times[rows - 1], times[rows])
        has_middle = end - times[rows - 1] - self.head > 1e-9 * times[rows]
        start = np.where(has_middle, times[rows - 1] + self.head, end)
        corners = [currents[rows - 1], self.middle, self.middle, currents[rows]]
        kept = np.column_stack(
            [~self.is_knee, has_middle | self.is_knee, has_middle, ~self.is_knee]
        )
        before = np.repeat(rows, kept.sum(axis=1))
        # What comes before a cycle's first step belongs to the cycle before.
        starts = starts + np.searchsorted(before, starts, "right") - np.isin(starts, rows)
        return (
            np.insert(times, before, np.column_stack([start, start, end, end])[kept]),
            np.insert(currents, before, np.column_stack(corners)[kept]),
            np.insert(lines, before, lines[before]),
            starts,
        )
