"""Makes the current between rows pass the counter's charge, and checks it over the whole file."""

import numpy as np

from ...terms.arrays import Floats, Indices
from .counters import Counter
from .gains import SLACK, Gains, read_gains
from .intervals import GAP, Bridges, Intervals, gaps_in, usual_spans
from .layout import UNMENDED
from .units import DOUBTFUL, WRONG, Units

#: Within a step, a change of current is bridged if it misses this share of the charge's range.
NOTABLE = 5e-4
#: Nothing is bridged for less than this share, since a bridge costs time steps.
NEGLIGIBLE = 1e-5


def checked_bridges(
    between: Intervals,
    lines: Indices,
    counter: Counter | None,
    per_count: float | None,
    tick: float,
    units: Units,
    mend: bool,
) -> Bridges:
    """`units` gets the notes and the warnings."""
    none = np.zeros(0, dtype=int)
    if counter is None or per_count is None:
        if counter is not None and "counter" not in units.warnings:
            units.notes.append(f"the charge could not be compared with '{counter.name}'")
        if between.is_gap.any():
            _warn_of_gaps(between, _unlogged(between), between.charges, lines, units)
        return Bridges.at_step_starts(between, none)
    gains = read_gains(counter, per_count, between, tick)
    where = _to_bridge(between, gains) if mend else none
    bridges, bridged, guessed = _bridged(between.at(where), gains, where)
    charges = between.charges.copy()
    charges[where] = bridged
    # Before a reset, the step before may have gone on unseen.
    resets = np.setdiff1d(np.flatnonzero(gains.reset), where)
    near = between.at(resets)
    unseen = np.nan_to_num(near.spans - near.in_step) * near.first * (mend | ~near.is_gap)

    doubts = _unlogged(between) * gains.reset
    doubts[where] = np.maximum(doubts[where], guessed)
    doubts[resets] = np.maximum(doubts[resets], np.abs(unseen) * mend)
    vague = np.flatnonzero(gains.unknown | gains.unsure)
    doubts[vague] = np.maximum(doubts[vague], between.at(vague).most)
    _warn_of_gaps(between, doubts, charges, lines, units)
    flow, in_doubt = max(np.abs(charges).sum(), 1e-300), doubts.sum()
    del doubts  # a long file's arrays take much memory

    counted = np.where(gains.unknown, charges, gains.net)
    counted[resets] += unseen
    if _agrees(charges, counted, gains, lines, counter.name, units, mend):
        unchecked = (np.abs(charges[gains.unknown]).sum() + np.abs(unseen).sum()) / flow
        units.notes.append(_agreement(counter.name, lines[where], unchecked, in_doubt / flow))
    return bridges.joined(Bridges.at_step_starts(between, where))


def _swing(charges: Floats) -> float:
    totals = np.cumsum(charges)
    return float(totals.max(initial=0.0) - totals.min(initial=0.0))


def _to_bridge(between: Intervals, gains: Gains) -> Indices:
    """Counters lag and jitter, so they count only where the rows leave the current open."""
    swing = _swing(gains.net * ~gains.unknown)
    # A line from a charge to a discharge passes nothing in all, but much each way.
    turns = between.is_gap & (between.first * between.last < 0.0) & np.isnan(between.in_step)
    turns |= gains.both_ways > gains.rounding + SLACK * between.most
    least = gains.rounding + NEGLIGIBLE * swing
    where = np.flatnonzero(turns | (np.abs(between.charges - gains.net) > least))
    near, net = between.at(where), gains.net[where]
    misfits, changing = np.abs(near.charges - net), between.changes_by(2.0 * SLACK)
    notable = misfits > NOTABLE * swing
    # In a drive cycle each row differs from the last, and the small misfits even out.
    driving = (np.roll(changing, 1) & np.roll(changing, -1))[where]
    changing = changing[where] & (~driving | (misfits > 20.0 * NOTABLE * swing))
    # A logger that misses a row or two leaves a gap too, in which the counter stands still.
    longer = gaps_in(between.spans, 1.5)[where]
    is_open = near.new_step | near.is_gap | ((changing | longer) & notable)
    if _misses_ends(between):
        is_open &= ~(gains.reset[where] & (near.spans - near.in_step <= near.usual))
    off = turns[where] | (misfits > least + SLACK * near.most * np.where(notable, 0.1, 1.0))
    possible = np.abs(net) <= between.peak * near.spans + gains.rounding
    return where[is_open & off & possible & ~gains.unknown[where] & (near.spans > 0.0)]


def _misses_ends(between: Intervals) -> bool:
    """Whether steps end between rows, as for a logger with a fixed interval."""
    timed = between.at(np.flatnonzero(between.new_step & (between.first != 0.0)))
    leads = timed.spans - timed.in_step
    return bool(len(leads) and ((leads > 0.01 * timed.spans) & ~timed.is_gap).mean() > 0.75)


def _bridged(near: Intervals, gains: Gains, where: Indices) -> tuple[Bridges, Floats, Floats]:
    """With the charge that each passes, and the charge whose course in time is a guess."""
    net, both_ways, reset = gains.net[where], gains.both_ways[where], gains.reset[where]
    spans, first, last = near.spans, near.first, near.last
    slack = gains.rounding + SLACK * near.most

    def lasting(charge: Floats, current: Floats) -> Floats:
        time = np.divide(charge, current, out=np.zeros(len(charge)), where=current != 0.0)
        return np.clip(time, 0.0, spans)

    # A cycler logs the end of each step, so the charge is first of all the later step's.
    timed, turns = ~np.isnan(near.in_step), first * last < 0.0
    tail = np.where(timed, near.in_step, lasting(net, last) + lasting(both_ways, np.abs(last)))
    tail = np.minimum(tail, spans)
    head = np.minimum(lasting(net - tail * last, first), spans - tail)
    # Between two currents, it jumps from one to the other, unless there is a sign of a rest.
    share = np.divide(net - last * spans, (first - last) * spans, where=first != last, out=-spans)
    may_rest = turns & (near.is_gap | gains.sees_both_ways)
    jumps = ~timed & ~reset & ~may_rest & (share >= 0.0) & (share <= 1.0)
    head = np.where(jumps, share * spans, head)
    tail = np.where(jumps, spans - head, tail)
    # Within a step it rather decays, as at a held voltage.
    is_knee = jumps & ~near.new_step & (first * last > 0.0)
    # What the two currents cannot have passed is spread evenly.
    left = net - head * first - tail * last
    lost = np.abs(left) > np.minimum(slack, gains.rounding + SLACK * np.abs(net))
    no_room = lost & (spans - head - tail < 0.5 * spans)
    head, tail = head * ~lost, tail * ~no_room
    left = net - head * first - tail * last
    middle = np.divide(left, spans - head - tail, out=np.zeros(len(net)), where=lost)
    middle = np.where(is_knee, last + share * (first - last), middle)
    charges = np.where(lost, net, head * first + tail * last)
    guessed = np.abs(net) * (lost & (near.is_gap | ~near.can_pass(net, slack)))
    guessed += 2.0 * both_ways * ~turns
    hidden = turns & near.is_gap & ~timed & (not gains.sees_both_ways)
    guessed += hidden * (spans - head - tail) * np.minimum(np.abs(first), np.abs(last))
    return Bridges(where, head, tail, middle, is_knee), charges, guessed


def _unlogged(between: Intervals) -> Floats:
    """The charge that may or may not have flowed in each gap after closely logged rows."""
    where, doubts = np.flatnonzero(between.is_gap), np.zeros(len(between.spans))
    near, after = between.at(where), usual_spans(between.spans)[1][where]
    open_time = near.spans - np.nan_to_num(near.in_step)
    # The same current on both sides of a gap may just be logged less often from there on.
    changes = near.new_step | near.changes_by(0.2)
    is_gap = open_time > GAP * np.where(changes, near.usual, GAP * np.maximum(near.usual, after))
    charges = np.where(np.isnan(near.in_step), near.most, np.abs(near.first) * open_time)
    doubts[where] = charges * is_gap
    return doubts


def _warn_of_gaps(
    between: Intervals, doubts: Floats, charges: Floats, lines: Indices, units: Units
) -> None:
    worst = int(doubts.argmax())
    if doubts[worst] > DOUBTFUL * _swing(charges) or doubts.sum() > DOUBTFUL * abs(charges).sum():
        more = np.count_nonzero(doubts) - 1
        units.warnings["gap"] = (
            f"{units.source}: no row or counter shows how the current ran in the "
            f"{between.spans[worst]:g} s between lines {lines[worst]} and {lines[worst + 1]}"
            + f", or in {more} more gaps" * bool(more)
            + "; export all the rows, or add those at which it changed"
        )


def _agrees(
    charges: Floats,
    counted: Floats,
    gains: Gains,
    lines: Indices,
    name: str,
    units: Units,
    mend: bool,
) -> bool:
    """Part by part, so that a charge's error cannot cancel a discharge's."""
    swing, flow = _swing(counted), np.abs(counted).sum()
    if not flow:
        return False
    progress = np.cumsum(np.abs(charges) + np.abs(counted))
    parts = (progress / max(0.5 * swing, progress[-1] / 1e5)).astype(int)
    misfits = np.subtract(charges, counted, out=progress)
    errors = np.maximum(np.abs(np.bincount(parts, misfits)) - gains.rounding, 0.0)
    overall, local = errors.sum() / flow, errors.max() / swing
    if max(overall, local) > DOUBTFUL:
        row = int((np.abs(misfits) * (parts == errors.argmax())).argmax())
        where = " of its range" * bool(overall <= DOUBTFUL)
        where += f", most of all between lines {lines[row]} and {lines[row + 1]}"
        where += "" if mend else f" ({UNMENDED}, if it is a gap)"
        gap = overall if overall > DOUBTFUL else local
        units.disagree(name, float(gap), mend and overall > WRONG, where)
    return "counter" not in units.warnings


def _agreement(name: str, bridged: Indices, unchecked: float, in_doubt: float) -> str:
    text = f"the charge agrees with '{name}'"
    if max(unchecked, in_doubt) > 1e-3:
        text += " wherever that shows it"
        text += f", which leaves {unchecked:.1%} of it unchecked" * bool(unchecked > 1e-3)
    elif not len(bridged):
        text += " over the whole file"
    if not len(bridged):
        return text
    count = f"{len(bridged)} intervals, the first" if len(bridged) > 1 else "the interval"
    return (
        f"the current is taken from the count in {count} after line {bridged[0]}; elsewhere {text}"
    )
