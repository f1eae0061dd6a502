"""Material values that depend on the state of charge: straight lines between given rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..arrays import Floats
from ..errors import InputError

TABULATED_VALUES = ("diffusivity", "young_modulus", "molar_volume")
#: Strains along a crystal's axes, in place of the molar volume. That along b is a's if not given.
SWELLING_TABLES = ("swelling_a", "swelling_b", "swelling_c")
#: The columns of the merged table. The first values are shares of their largest sizes, and the
#: others are the strains' slopes in the SOC. Each of the last four is followed by its integral.
SOC, DIFFUSIVITY_SHARE, YOUNG_SHARE = range(3)
MOLAR_VOLUME_SHARE, SLOPE_A, SLOPE_B, SLOPE_C = range(3, 11, 2)
NO_TABLES = np.zeros((1, 0, 11))


def checked_table(name: str, rows: Any) -> Floats:
    try:
        table = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2 or not np.isfinite(table).all():
        raise InputError(f"the table of {name} needs two or more rows of (SOC, value)")
    if (np.diff(table[:, 0]) <= 0.0).any() or table[0, 0] < 0.0 or table[-1, 0] > 1.0:
        raise InputError(f"the SOC in the table of {name} must rise from row to row, within 0 to 1")
    if name in ("diffusivity", "young_modulus") and (table[:, 1] <= 0.0).any():
        raise InputError(f"the values in the table of {name} must be above zero")
    return table


def slope_table(strains: Floats) -> Floats:
    """Straight lines between these slopes add up to a smooth curve through all the strains.

    The stress potential holds the slope, so a kink in the strain would be a jump in it.
    """
    soc, slopes = strains[:, 0], PchipInterpolator(*strains.T)(strains[:, 0], 1)
    between = 2.0 * np.diff(strains[:, 1]) / np.diff(soc) - 0.5 * (slopes[1:] + slopes[:-1])
    rows = np.column_stack([[*soc, *0.5 * (soc[1:] + soc[:-1])], [*slopes, *between]])
    return rows[np.argsort(rows[:, 0])]


def merge_tables(given: Sequence[Mapping[str, Floats]]) -> tuple[dict[str, float], Floats]:
    """Each value's largest size, and `[constituent, row, column]` on all the tables' SOCs."""
    if not any(given):
        return {}, NO_TABLES
    given = [
        {n: slope_table(t) if n in SWELLING_TABLES else t for n, t in own.items()} for own in given
    ]
    sizes = {
        name: max(float(np.abs(own[name][:, 1]).max()) for own in given) or 1.0
        for name in given[0].keys() & TABULATED_VALUES
    }
    # A level row at each end carries the values on outside the tables.
    socs = np.concatenate([[-1.0, 2.0], *(t[:, 0] for own in given for t in own.values())])
    soc, merged = np.unique(socs.round(12)), []
    for own in given:
        own = {"swelling_b": own["swelling_a"], **own} if "swelling_a" in own else own
        columns = [soc]
        for name in (*TABULATED_VALUES, *SWELLING_TABLES):
            values = np.interp(soc, *own[name].T) if name in own else np.ones_like(soc)
            columns.append(values := values / sizes.get(name, 1.0))
            if len(columns) > MOLAR_VOLUME_SHARE:
                columns.append(
                    np.append(0.0, np.cumsum(np.diff(soc) * (values[1:] + values[:-1]) / 2))
                )
        merged.append(np.column_stack(columns))
    return sizes, np.array(merged)


def row_below(table: Floats, soc: float) -> int:
    low, high = 0, len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, SOC] <= soc:
            low = middle
        else:
            high = middle
    return low


def share_at(table: Floats, row: int, column: int, soc: float) -> tuple[float, float]:
    """The value and its derivative in the SOC."""
    slope = (table[row + 1, column] - table[row, column]) / (table[row + 1, SOC] - table[row, SOC])
    return table[row, column] + slope * (soc - table[row, SOC]), slope


def integral_at(table: Floats, row: int, column: int, soc: float) -> float:
    """Of a column over the SOC."""
    mean = 0.5 * (table[row, column] + share_at(table, row, column, soc)[0])
    return table[row, column + 1] + mean * (soc - table[row, SOC])


def swelling_at(
    table: Floats, column: int, soc: float, at_rest: float
) -> tuple[float, float, float]:
    """A column's integral from the SOC `at_rest`, with its two derivatives in the SOC."""
    row = row_below(table, soc)
    slope, curvature = share_at(table, row, column, soc)
    unstrained = integral_at(table, row_below(table, at_rest), column, at_rest)
    return integral_at(table, row, column, soc) - unstrained, slope, curvature
