"""From rows as they were measured to one curve against the SOC, with a remark on each change."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from ..inputs.arguments import Number
from ..terms.arrays import Floats, Indices

#: An SOC that steps back by up to this share of its range is noise.
SOC_NOISE = 0.01
#: An SOC that lies further than this outside 0 to 1 is on another scale.
MOST_OVERSHOOT = 0.1
#: What is kept of a curve must span this share of it. Less points to a slip of units.
LEAST_KEPT = 0.5
#: In volts. Measured plateaus waver by less.
LARGE_ZIGZAG = 0.01


class RemarkedTable(list[list[float]]):
    """Rows of (SOC, value), with what was changed or left out in reading them."""

    def __init__(self, rows: Iterable[list[float]] = (), remarks: Iterable[str] = ()) -> None:
        super().__init__(rows)
        self.remarks = list(remarks)


def remarks_on(values: Iterable[Any]) -> list[str]:
    return [text for value in values if isinstance(value, RemarkedTable) for text in value.remarks]


def listed(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(f"'{name!s:.100}'" for name in names[:most])
    return shown + f" and {len(names) - most} more" * (len(names) > most)


class RowError(ValueError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = int(row)


def one_curve(rows: Floats, kind: Number, may_loop: bool = False) -> tuple[Floats, list[str]]:
    """Rows whose SOC rises within 0 to 1, and remarks. Raises RowError.

    If it `may_loop`, rows that go out and come back are the two branches of a hysteresis.
    """
    socs, every = rows[:, 0], np.arange(len(rows))
    far = np.flatnonzero(~(np.abs(socs - 0.5) <= 0.5 + MOST_OVERSHOOT))
    # Some tables have one row far beyond each end, to keep an interpolation level there.
    if len(far) and len(rows) >= 10 and set(far[:3]) <= {0, len(rows) - 1}:
        try:
            curve, remarks = one_curve(np.delete(rows, far, axis=0), kind, may_loop)
        except RowError as error:
            raise RowError(error.row + (far[0] == 0), str(error)) from None
        beyond = " and ".join(f"{soc:g}" for soc in socs[far])
        return curve, [f"the row at an SOC of {beyond} is left out", *remarks]
    if len(far):
        cause = f"the SOC {socs[far[0]]:g} is outside 0 to 1; give c/c_max"
        raise RowError(far[0], f"{cause}, or head percentages 'SOC (%)'")
    noise = SOC_NOISE * float(np.ptp(socs))
    if (order := _rising(socs, every, noise)) is not None:
        return _cleaned(rows, order, kind)
    if may_loop and (loop := _loop(socs, noise)):
        (out, of_out), (back, of_back) = (_cleaned(rows, order, kind) for order in loop)
        try:
            mean, remark = mean_of_branches(out, back, kind)
        except ValueError as error:
            raise RowError(max(loop[0][[0, -1]]), str(error)) from None
        return mean, list(dict.fromkeys([*of_out, *of_back, f"the SOC turns back, so {remark}"]))
    order = np.argsort(socs)
    steps = np.diff(rows[order], axis=0)
    if steps[:, 0].all() and (steps[:, 1].min() >= 0.0 or steps[:, 1].max() <= 0.0):
        curve, remarks = _cleaned(rows, order, kind)
        return curve, ["the rows were sorted by their SOC", *remarks]
    turned = max(int(np.argmax(_steps_back(sign * socs) > noise)) for sign in (1.0, -1.0))
    raise RowError(turned, "the SOC turns back; keep the rows of one curve, and sort them")


def _steps_back(socs: Floats) -> Floats:
    return np.maximum.accumulate(socs) - socs


def _rising(socs: Floats, rows: Indices, noise: float) -> Indices | None:
    """The `rows` forwards or backwards, if the SOC rises either way."""
    rows = rows if socs[rows[-1]] > socs[rows[0]] else rows[::-1]
    return rows if _steps_back(socs[rows]).max() <= noise else None


def _loop(socs: Floats, noise: float) -> list[Indices]:
    """The rows up to the turn and those after it, each with a rising SOC. Empty if no loop."""
    every = np.arange(len(socs))
    for turn in (int(np.argmax(socs)), int(np.argmin(socs))):
        # The turning point belongs to both branches, unless the second has a row of its own there.
        shared = turn + 1 == len(socs) or socs[turn + 1] != socs[turn]
        parts = every[: turn + 1], every[turn + (not shared) :]
        found = [_rising(socs, part, noise) for part in parts if len(part) > 2]
        if len(branches := [rows for rows in found if rows is not None]) == 2:
            return branches
    return []


def _cleaned(rows: Floats, order: Indices, kind: Number) -> tuple[Floats, list[str]]:
    curve, of_ends = _without_unfit_ends(rows, order, kind)
    curve, of_repeats = _pooled(curve, kind)
    remarks, (low, high) = [*of_ends, *of_repeats], curve[[0, -1], 0]
    if low < 0.0 or high > 1.0:
        socs = np.unique(curve[:, 0].clip(0.0, 1.0))
        curve = np.column_stack([socs, np.interp(socs, *curve.T)])
        remarks.append(f"the SOC runs from {low:.9g} to {high:.9g}, and is cut off at 0 and 1")
    if len(curve) < 2:
        raise RowError(order[0], "a table needs two or more rows of different SOCs within 0 to 1")
    return curve, remarks


def _without_unfit_ends(rows: Floats, order: Indices, kind: Number) -> tuple[Floats, list[str]]:
    """Curves often diverge towards empty or full."""
    socs, values = rows[order].T
    fits = (values >= kind.least) & (values <= kind.greatest)
    if fits.all():
        return rows[order], []
    kept, unfit = np.flatnonzero(fits), np.flatnonzero(~fits)
    if len(kept) > 1 and np.ptp(socs[kept]) >= LEAST_KEPT * np.ptp(socs):
        unfit = unfit[(unfit > kept[0]) & (unfit < kept[-1])]
    if len(unfit):
        cause = f"{values[unfit[0]]:g} is outside {span_of(kind)}; give {kind.hint}"
        raise RowError(order[unfit[0]], cause)
    return rows[order[kept]], [ends_remark(socs[kept], kind)]


def span_of(kind: Number) -> str:
    return f"{kind.least:g} to {kind.greatest:g} {kind.unit}".strip()


def ends_remark(kept: Floats, kind: Number) -> str:
    return (
        f"only the SOCs from {kept[0]:.6g} to {kept[-1]:.6g} are kept, since the values beyond "
        f"them are outside {span_of(kind)}"
    )


def _pooled(curve: Floats, kind: Number) -> tuple[Floats, list[str]]:
    """Neighbours whose SOC does not rise become one row. Sorting them would make a zigzag."""
    if (np.diff(curve[:, 0]) > 0.0).all():
        return curve, []
    # The rounding keeps a mean of equal SOCs from differing from them in its last bit.
    socs, pool, counts = np.unique(
        isotonic_regression(curve[:, 0]).x.round(12), return_inverse=True, return_counts=True
    )
    means = np.bincount(pool, curve[:, 1]) / counts
    change = np.abs(means[pool] - curve[:, 1]).max()
    return np.column_stack([socs, means]), [
        f"{counts[counts > 1].sum()} rows whose SOC repeats or steps back are averaged into "
        f"{(counts > 1).sum()}, which changes a value by up to {_amount(change, kind)}"
    ]


def zigzag_remarks(potential: Floats) -> list[str]:
    """Where a potential goes against its trend, one voltage belongs to several SOCs."""
    socs, volts = potential.T
    back = _steps_back(volts if volts[-1] > volts[0] else -volts)
    return [
        f"it goes against its trend by {1e3 * back.max():.0f} mV, up to an SOC of "
        f"{socs[back.argmax()]:.3g}, and is used so; smooth it if that is noise or two branches"
    ] * bool(back.max() > LARGE_ZIGZAG)


def _amount(value: float, kind: Number) -> str:
    return f"{1e3 * value:.4g} mV" if kind.unit == "V" else f"{value:.2g} {kind.unit}".strip()


def mean_of_branches(first: Floats, second: Floats, kind: Number) -> tuple[Floats, str]:
    """Over the SOCs that both have, with a remark. Raises ValueError if they are no pair."""
    every = np.union1d(first[:, 0], second[:, 0])
    socs = every[(every >= max(first[0, 0], second[0, 0]))]
    socs = socs[socs <= min(first[-1, 0], second[-1, 0])]
    if len(socs) < 2 or np.ptp(socs) < LEAST_KEPT * np.ptp(every):
        raise ValueError("the two branches share under half of their SOCs; keep one of them")
    if (first[-1, 1] - first[0, 1]) * (second[-1, 1] - second[0, 1]) < 0.0:
        raise ValueError(
            "one branch rises with the SOC and the other falls; give both against the share of "
            "lithium"
        )
    one, other = np.interp(socs, *first.T), np.interp(socs, *second.T)
    gap = np.trapezoid(np.abs(one - other), socs) / np.ptp(socs)
    return np.column_stack([socs, 0.5 * (one + other)]), (
        f"the mean of two branches is used, over their common SOCs of {socs[0]:.4g} to "
        f"{socs[-1]:.4g}; their hysteresis, {_amount(gap, kind)} on average, is left out"
    )
