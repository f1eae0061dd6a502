"""What a cycler's own count of the charge says of the current's size and sign."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...terms.arrays import Floats
from ..tables.headings import Match
from ..tables.values import numbers
from .layout import Export, changes


@dataclass(frozen=True)
class Counter:
    name: str
    #: `[column, row]`: of each direction's count, or of the only one.
    counts: Floats
    #: Coulombs to a count, if the file says.
    factor: float | None
    #: The last digit of a count.
    resolution: float
    signed: bool

    def directions(self) -> Floats:
        """Between neighbouring rows: +1 while the cell charges, -1, or 0 if it does not show."""
        gains = np.diff(self.counts)
        if len(gains) == 2:
            return np.sign(np.maximum(gains[0], 0.0) - np.maximum(gains[1], 0.0))
        return np.sign(gains[0]) * self.signed


def read_counter(export: Export) -> tuple[Counter | None, list[str]]:
    """The best one that is whole and moves. Or else a note on why the file's own is of no use."""
    causes = []
    for roles in (["net"], ["charged", "discharged"], ["counter"]):
        matches = [export.others[role] for role in roles if role in export.others]
        if len(matches) < len(roles):
            causes += [f"'{match.name}' counts only one direction" for match in matches]
            continue
        try:
            counts = np.array([numbers(export.cells, match.index) for match in matches])
        except InputError as error:
            causes.append(str(error).removeprefix(f"{export.cells.table.source.name}, "))
            continue
        if np.ptp(counts, axis=1).any():
            first = matches[0]
            return Counter(
                "' and '".join(match.name for match in matches),
                np.abs(counts) if len(roles) == 2 else counts,
                first.heading.factor(first.unit) if first.unit else None,
                last_digit(export, first),
                roles == ["net"],
            ), []
        causes.append(f"'{matches[0].name}' stands still")
    return None, [f"the charge could not be compared with a counter ({c})" for c in causes[:1]]


def last_digit(export: Export, match: Match) -> float:
    """What it is worth, in the column's own unit."""
    blocks = export.cells.blocks[match.index]
    texts = "\n".join(block[: 20_000 // len(blocks) + 50] for block in blocks)
    found = re.finditer(r"[.,](\d+)(?:e([-+]?\d+))?\n", f"{texts}\n", re.I)
    return min((10.0 ** (int(m[2] or 0) - len(m[1])) for m in found), default=1.0)


def counts_per_charge(
    export: Export,
    counter: Counter,
    times: Floats,
    currents: Floats,
    doubtful: NDArray[np.bool_] | None,
) -> tuple[float, float] | None:
    """Counts over current times time, in the file's own units, and the ratio's relative rounding.

    This finds the units, so it takes only what is plain: stretches of one step and one sign,
    without the `doubtful` intervals and a few that stand out. With None it takes those too.
    """
    signs, gains = np.sign(currents), np.diff(counter.counts)
    inside = (signs[1:] == signs[:-1]) & (signs[1:] != 0.0)
    inside &= True if doubtful is None else ~doubtful
    inside &= ~changes(export, "step") & ~changes(export, "cycle")
    sizes = np.abs(counter.counts)
    inside &= ~((sizes[:, 1:] < 0.5 * sizes[:, :-1]).any(axis=0) & (not counter.signed))
    passed = np.abs(np.diff(times) * (currents[1:] + currents[:-1]) / 2.0) * inside
    counted = np.abs(gains).sum(axis=0) * inside
    del signs, gains, sizes  # a long file's arrays take much memory
    if doubtful is not None and len(still := np.flatnonzero(inside & (np.diff(times) == 0.0))):
        # What is counted while a coarse time stands still belongs to its next tick.
        ticks = np.minimum(np.searchsorted(times, times[still], "right"), len(counted)) - 1
        moved, counted[still] = counted[still], 0.0
        np.add.at(counted, ticks, moved * inside[ticks])
    # A net counter may be reset too, which shows as far more than the current can have passed.
    moving = (counted > 0.0) & (passed > 0.0)
    if not moving.any():
        return None
    usual = np.median(counted[moving] / passed[moving])
    inside &= counted <= 10.0 * usual * passed + 2.0 * counter.resolution
    tick = last_digit(export, export.times[0])
    odd = (
        np.abs(counted / usual - passed) - 0.1 * passed
        > np.abs(currents[1:]) * tick + 2.0 * counter.resolution / usual
    )
    if doubtful is not None and odd[inside].mean() < 0.25:
        inside &= ~odd
    stretch = np.cumsum(~inside)
    passed, counted = (np.bincount(stretch, values * inside) for values in (passed, counted))
    if passed[counted > 0.0].sum() < 0.5 * passed.sum():
        return None  # such as one capacity for each cycle
    rounding = counter.resolution * np.sqrt(np.count_nonzero(passed)) / counted.sum()
    return (float(counted.sum() / passed.sum()), float(rounding)) if rounding < 0.2 else None
