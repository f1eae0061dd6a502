"""What a cycler would record of one cycle."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def cycler_measures(start_soc: float, steps: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Capacities are shares of c_max. The overpotential's size is averaged over the charge."""
    socs, volts, excess = (
        np.array([step[name] for step in steps]) for name in ("soc", "voltage_v", "overpotential_v")
    )
    passed = np.diff(socs, prepend=start_soc)
    # Where the current jumps, so does the overpotential, and a step has only its own end.
    rates = np.array([step["c_rate"] for step in steps])
    smooth = np.abs(np.diff(rates, prepend=0.0)) < 0.3 * np.abs(rates)
    means = np.abs(np.where(smooth, 0.5 * (excess + np.roll(excess, 1)), excess))
    found = {
        "delithiation_capacity": np.abs(passed[passed < 0.0].sum()),
        "lithiation_capacity": passed[passed > 0.0].sum(),
        "overpotential_v": means @ np.abs(passed) / (np.abs(passed).sum() or 1.0),
        "voltage_min_v": volts.min(),
        "voltage_max_v": volts.max(),
        **{name: steps[-1][name] for name in steps[-1].keys() & {"active_fraction"}},
    }
    return {name: float(value) for name, value in found.items()}


def cycler_in_words(row: Mapping[str, Any]) -> str:
    if "delithiation_capacity" not in row:
        return ""
    return (
        f"last cycle: {row['delithiation_capacity']:.4f} c_max out and "
        f"{row['lithiation_capacity']:.4f} in; overpotential {1e3 * row['overpotential_v']:.0f} mV"
    )
