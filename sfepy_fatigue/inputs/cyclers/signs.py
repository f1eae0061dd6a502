"""Signs for a current that the cycler has logged without them."""

import numpy as np

from ...terms.arrays import Floats
from .counters import Counter
from .layout import Export, changes
from .names import direction

#: A share of the charge that is no more than noise.
STRAY = 0.01


def signed(
    export: Export, counter: Counter | None, times: Floats, currents: Floats
) -> tuple[Floats, list[str]]:
    """The currents, with the cell's charge positive if they had no sign. With notes."""
    if not (export.states or export.cells.summaries or counter):
        return currents, []
    charges = np.abs(currents) * np.gradient(times)
    if not charges.any():
        return currents, []
    shares = charges / charges.sum()
    name, directions = _stated(export)
    if shares[currents < 0.0].sum() > STRAY:
        if shares[directions * currents < 0.0].sum() > 0.5:
            return currents, [f"by {name}, the file's positive current is the cell's discharge"]
        return currents, []
    if not (directions < 0).any() and counter is not None:
        name, directions = f"'{counter.name}'", _counted(export, counter, times)
    if shares[directions < 0].sum() <= STRAY:
        unread = [f"'{match.name}'" for match in export.states if not directions.any()]
        return currents, [
            f"the current has one sign, and {n} names no discharge" for n in unread[:1]
        ]
    # A step's last record may have a state of its own.
    carried = (directions[1:] == 0) & ~changes(export, "step")
    directions[1:][carried] = directions[:-1][carried]
    if shares[directions == 0].sum() > STRAY:
        raise export.cells.error(
            int(np.argmax(shares * (directions == 0))),
            f"the current has no sign, and {name} gives none here; export a signed current",
        )
    note = f"the current has no sign, so {name} gives it: negative in the cell's discharge"
    return np.where(directions < 0, -currents, currents), [note]


def _stated(export: Export) -> tuple[str, Floats]:
    cells = export.cells
    for match in export.states:
        column = cells.texts(match.index)
        starts = np.flatnonzero(np.append(True, column[1:] != column[:-1]))
        words = column[starts].tolist()
        known = {word: direction(word) for word in set(words)}
        if any(known.values()):
            lengths = np.diff(np.append(starts, len(column)))
            return f"'{match.name}'", np.repeat([float(known[word]) for word in words], lengths)
    lines = [line for line, _ in cells.summaries]
    steps = np.array([0.0, *(direction(text) for _, text in cells.summaries)])
    return "the steps' names", steps[np.searchsorted(lines, cells.lines)]


def _counted(export: Export, counter: Counter, times: Floats) -> Floats:
    """A row has the direction of the interval before it in its step, or else of the next."""
    between = counter.directions() * (np.diff(times) > 0.0) * ~changes(export, "step")
    directions = np.where(
        np.append(0.0, between) != 0.0, np.append(0.0, between), np.append(between, 0.0)
    )
    # A coarse counter stands still for some rows.
    last = np.maximum.accumulate(np.arange(len(directions)) * (directions != 0.0))
    return directions[last]
