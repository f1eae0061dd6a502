"""The charge that a counter shows between each two rows, though it may be reset at any time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...terms.arrays import Floats
from .counters import Counter
from .intervals import Intervals, Mask

#: Of the charge that an interval's larger current would pass: what rows and counter may differ by.
SLACK = 0.03


@dataclass(frozen=True)
class Gains:
    """With the current's sign."""

    net: Floats
    #: What two counters show to have flowed to and fro, beyond the net charge.
    both_ways: Floats
    #: Whether the counter tells charge that flowed to and fro from none.
    sees_both_ways: bool
    #: Where it was reset, so that only the charge since then is known.
    reset: Mask
    #: Where whether it was reset is only the likelier of two readings.
    unsure: Mask
    #: Where it leaps to another number, and so shows nothing.
    unknown: Mask
    rounding: float


def read_gains(counter: Counter, per_count: float, between: Intervals, tick: float) -> Gains:
    """A count is `per_count` seconds times the current's unit. Times are rounded to `tick`."""
    counts, rounding = counter.counts * per_count, 2.0 * counter.resolution * per_count
    rounding += between.peak * tick
    rising, falling = _senses(counts, between)
    is_net = len(counts) == 1 and (counter.signed or rising * falling < 0)
    if len(counts) == 1 and not rising * falling:
        is_net |= bool(counts.min() < -rounding and counts.max() > rounding)
    sense = rising or (-falling if is_net or len(counts) == 2 else falling) or 1.0

    def net(gains: Floats, near: Intervals) -> Floats:
        if len(gains) == 2:
            return sense * (gains[0] - gains[1])
        if is_net:
            return gains[0]
        is_negative = (near.last < 0.0) | ((near.last == 0.0) & (near.first < 0.0))
        return np.where(is_negative, -gains[0], gains[0])

    counts *= sense if len(counts) == 1 else 1.0
    gains = np.diff(counts)
    fell = (gains < -rounding) & (not is_net)
    off = np.abs(net(gains, between) - between.charges) > rounding + SLACK * between.most
    where = np.flatnonzero(fell.any(axis=0) | off | between.new_step)
    near, fell = between.at(where), fell[:, where]
    after, onward = counts[:, where + 1], gains[:, where]
    # Of two counters, one may be reset alone.
    anew, alone = np.where((onward != 0.0) | (len(after) == 1), after, 0.0), onward.copy()
    alone[fell] = after[fell]
    misses = [np.abs(net(option, near) - near.new_charges) for option in (alone, anew)]
    anew = np.where(fell.any(axis=0) & (misses[0] < misses[1]), alone, anew)
    most = between.peak * near.spans + rounding
    readings = _Readings(
        net(onward, near),
        net(anew, near),
        ~fell.any(axis=0) & (np.abs(onward).sum(axis=0) <= most),
        np.abs(anew).sum(axis=0) <= most,
    )
    reset, unsure, unknown = np.zeros((3, len(between.spans)), dtype=bool)
    reset[where], unsure[where] = _resets(readings, near, rounding)
    # A counter may also be set to another number, such as the cell's capacity.
    leaps = fell.any(axis=0) | (near.new_step & (np.abs(readings.onward) > 10.0 * most))
    unknown[where] = leaps & ~readings.can_restart
    gains[:, where] = np.where(reset[where], anew, onward)
    none = np.broadcast_to(0.0, len(reset))
    both_ways = np.maximum(gains.min(axis=0), 0.0) if len(gains) == 2 else none
    return Gains(net(gains, between), both_ways, not is_net, reset, unsure, unknown, rounding)


class _Readings(NamedTuple):
    """The charge if the count went on and if it started again, and whether each is possible."""

    onward: Floats
    anew: Floats
    can_go_on: Mask
    can_restart: Mask


def _resets(readings: _Readings, near: Intervals, rounding: float) -> tuple[Mask, Mask]:
    """Where the counter was reset, and where the other reading may be right as well."""
    onward, anew, can_go_on, can_restart = readings
    timed, slack = ~np.isnan(near.in_step), rounding + SLACK * near.most

    def suits(charges: Floats) -> Mask:
        """It is what the later row's step has passed, or nothing if that may have just begun."""
        whole = np.abs(charges - near.new_charges) <= rounding + SLACK * np.abs(near.new_charges)
        return whole | (~timed & (np.abs(charges) <= rounding + 1e-3 * near.most))

    is_open = can_go_on & can_restart & (np.abs(anew - onward) > rounding)
    surely = can_restart & ~can_go_on
    went_on, restarted = suits(onward) & ~suits(anew), suits(anew) & ~suits(onward)
    passes_on, passes_anew = near.can_pass(onward, slack), near.can_pass(anew, slack)
    likely = is_open & passes_anew & (~passes_on | restarted) & (near.new_step | ~passes_on)
    # Its habit at the steps that leave no doubt settles the others.
    resets = np.count_nonzero((surely | likely) & near.new_step)
    kept = np.count_nonzero(near.new_step & can_go_on & (~can_restart | (is_open & went_on)))
    each_step = near.new_step & (int(resets) > max(2 * int(kept), 1))
    reset = surely | likely | (is_open & each_step & passes_anew & ~(went_on & timed))
    settled = each_step | (restarted & timed & surely.any()) | went_on
    may_reset = likely | (passes_anew & (near.is_gap | bool((surely | likely).any())))
    return reset, is_open & may_reset & ~settled


def _senses(counts: Floats, between: Intervals) -> tuple[float, float]:
    """Whether the count mostly rises (+1) or falls, under a positive and a negative current."""
    moves = np.sign(np.diff(counts))
    moves = np.maximum(moves[0], 0.0) - np.maximum(moves[1], 0.0) if len(moves) == 2 else moves[0]
    steady = (between.first * between.last > 0.0) & ~between.new_step
    # Noise in a rest has either sign, so the larger current counts for more.
    votes = moves * between.last * np.where(steady, 1.0, 1e-6)
    rising, falling = votes[between.last > 0.0].sum(), -votes[between.last < 0.0].sum()
    least = 1e-9 * max(abs(rising), abs(falling))
    sizeable = [
        np.abs(between.last[side * between.last > 0.0]).max(initial=0.0) for side in (1, -1)
    ]
    rising, falling = (
        float(np.sign(vote)) * (abs(vote) > least and size > 1e-3 * max(sizeable))
        for vote, size in zip((rising, falling), sizeable, strict=True)
    )
    return rising, falling
