"""The running totals that become a run's summary."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

#: A cycle is unstable when the cracked fraction grows by more than this in it.
UNSTABLE_GROWTH = 2e-5


@dataclass
class Ledger:
    initial_cracked_fraction: float
    cracked_fraction: float
    cycles_done: int = 0
    cycles_computed: int = 0
    unstable_cycle: int | None = None
    stable_fraction: float = 0.0
    unstable_fraction: float = 0.0
    crack_length_m: float | None = None
    lithium_balance_error: float = 0.0
    peak_soc: float = 0.0
    h_over_l: float = 0.0
    warnings: dict[str, str] = field(default_factory=dict)

    def enter(self, row: dict[str, Any]) -> None:
        """Count a cycle's row, and mark it if it is unstable."""
        growth = row["cracked_fraction"] - self.cracked_fraction
        row["unstable"] = int(growth > UNSTABLE_GROWTH)
        if row["unstable"]:
            self.unstable_cycle = self.unstable_cycle or row["cycle"]
            self.unstable_fraction += growth
        else:
            self.stable_fraction += growth
        self.cycles_done = row["cycle"]
        self.cycles_computed += not row["interpolated"]
        self.cracked_fraction, self.crack_length_m = row["cracked_fraction"], row.get("crack_length_m")
        self.peak_soc = max(self.peak_soc, row["peak_soc"])
        self.h_over_l = max(self.h_over_l, row["h_over_l"])

    def summary(self) -> dict[str, Any]:
        return {**vars(self), "warnings": list(self.warnings.values())}


def cautions(row: Mapping[str, Any]) -> dict[str, str]:
    """Reasons to distrust a run from this cycle on, by kind."""
    found, when = {}, f"cycle {row['cycle']}"
    if row["h_over_l"] > 1.0:
        found["coarse"] = (
            f"{when}: the crack has reached cells too coarse for the length scale (h/l = "
            f"{row['h_over_l']:.2g}), so it is too tough there; refine the mesh or raise length_scale"
        )
    return found
