"""Material values that depend on the state of charge: straight lines between given rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError

TABULATED_VALUES = ("diffusivity", "young_modulus", "molar_volume")
#: The columns of the merged table. Each value is a share of its largest size.
SOC, DIFFUSIVITY_SHARE, YOUNG_SHARE, MOLAR_VOLUME_SHARE, SWELLING_SHARE = range(5)
NO_TABLES = np.zeros((0, 5))


def checked_table(name: str, rows: Any) -> Floats:
    try:
        table = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2 or not np.isfinite(table).all():
        raise InputError(f"the table of {name} needs two or more rows of (SOC, value)")
    if (np.diff(table[:, 0]) <= 0.0).any() or table[0, 0] < 0.0 or table[-1, 0] > 1.0:
        raise InputError(f"the SOC in the table of {name} must rise from row to row, within 0 to 1")
    if name != "molar_volume" and (table[:, 1] <= 0.0).any():
        raise InputError(f"the values in the table of {name} must be above zero")
    return table


def merge_tables(tables: Mapping[str, Floats]) -> tuple[dict[str, float], Floats]:
    """Each table's largest size, and one table on all their SOCs, with the integral of Ω."""
    if not tables:
        return {}, NO_TABLES
    sizes = {name: float(np.abs(table[:, 1]).max()) or 1.0 for name, table in tables.items()}
    # A level row at each end carries the values on outside the tables.
    soc = np.unique(np.concatenate([[-1.0, 2.0], *(table[:, 0] for table in tables.values())]))
    shares = [
        np.interp(soc, *tables[name].T) / sizes[name] if name in tables else np.ones_like(soc)
        for name in TABULATED_VALUES
    ]
    swelling = np.append(0.0, np.cumsum(np.diff(soc) * (shares[2][1:] + shares[2][:-1]) / 2.0))
    return sizes, np.column_stack([soc, *shares, swelling])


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


def swelling_at(table: Floats, row: int, soc: float) -> float:
    """The integral of the molar volume's share over the SOC."""
    mean = 0.5 * (table[row, MOLAR_VOLUME_SHARE] + share_at(table, row, MOLAR_VOLUME_SHARE, soc)[0])
    return table[row, SWELLING_SHARE] + mean * (soc - table[row, SOC])
