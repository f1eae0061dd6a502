"""The running totals that become a run's summary."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

#: A cycle is unstable when the cracked fraction grows by more than this in it.
UNSTABLE_GROWTH = 2e-5


@dataclass
class Cycle:
    """A computed cycle: its row of history.csv, and its rows of steps.csv."""

    row: dict[str, Any]
    steps: list[dict[str, Any]]
    #: The time and the fields at the end of discharge.
    fields: tuple[Any, ...]
    balance_error: float


@dataclass
class Ledger:
    #: The last cycle's row, or the measures before cycle 1.
    last_row: dict[str, Any] = field(default_factory=dict)
    last_duration: float = 0.0
    last_growth: float = 0.0
    fastest_growth: float = 0.0
    cycles_done: int = 0
    cycles_computed: int = 0
    unstable_cycle: int | None = None
    stable_fraction: float = 0.0
    unstable_fraction: float = 0.0
    lithium_balance_error: float = 0.0
    peak_soc: float = 0.0
    h_over_l: float = 0.0
    warnings: dict[str, str] = field(default_factory=dict)

    def growth(self, row: Mapping[str, Any]) -> float:
        return float(row["cracked_fraction"] - self.last_row["cracked_fraction"])

    def may_hide_onset(self, row: Mapping[str, Any]) -> bool:
        """Whether a cycle up to that of `row` may be the first unstable one.

        A crack on its way there does not slow down, so each of the others grew as the last did.
        """
        others = (row["cycle"] - self.cycles_done - 1) * max(self.last_growth, 0.0)
        return self.unstable_cycle is None and self.growth(row) - others > UNSTABLE_GROWTH

    def nears_onset(self) -> bool:
        """Whether growth is rising towards the threshold, which a jump's correction could tip."""
        rising = self.last_growth > 0.999 * self.fastest_growth  # skipped cycles share theirs
        return self.unstable_cycle is None and rising and self.last_growth > 0.5 * UNSTABLE_GROWTH

    def arresting(self, row: Mapping[str, Any]) -> bool:
        """Whether a crack that has run has slowed down by the cycle of `row`."""
        growth = self.growth(row) / (row["cycle"] - self.cycles_done)
        return self.unstable_cycle is not None and growth < 0.7 * self.fastest_growth

    def enter(self, cycle: Cycle) -> list[dict[str, Any]]:
        """Count a computed cycle. Returns its row, after those of the cycles skipped before it."""
        first, last = self.last_row, cycle.row
        span = last["cycle"] - self.cycles_done
        rows = [
            {
                name: first[name] + (value - first[name]) * step / span
                for name, value in last.items()
            }
            for step in range(1, span)
        ]
        for row in (*rows, last):
            self.cycles_done += 1
            self.last_growth = growth = self.growth(row)
            self.fastest_growth = max(self.fastest_growth, growth)
            unstable = growth > UNSTABLE_GROWTH
            row.update(
                cycle=self.cycles_done, unstable=int(unstable), interpolated=int(row is not last)
            )
            if unstable:
                self.unstable_cycle = self.unstable_cycle or self.cycles_done
                self.unstable_fraction += growth
            else:
                self.stable_fraction += growth
            self.last_duration = row["time_s"] - self.last_row["time_s"]
            self.last_row = row
        self.cycles_computed += 1
        self.lithium_balance_error = max(self.lithium_balance_error, cycle.balance_error)
        self.peak_soc = max(self.peak_soc, last["peak_soc"])
        self.h_over_l = max(self.h_over_l, last["h_over_l"])
        return [*rows, last]

    def summary(self) -> dict[str, Any]:
        totals = {name: value for name, value in vars(self).items() if not name.startswith("last_")}
        final = {name: self.last_row.get(name) for name in ("cracked_fraction", "crack_length_m")}
        return {**totals, **final, "warnings": list(self.warnings.values())}


def cautions(row: Mapping[str, Any]) -> dict[str, str]:
    """Reasons to distrust a run from this cycle on, by kind."""
    found, when = {}, f"cycle {row['cycle']}"
    if row["h_over_l"] > 1.0:
        found["coarse"] = (
            f"{when}: the crack has reached cells too coarse for the length scale (h/l = "
            f"{row['h_over_l']:.2g}), so it is too tough there; refine the mesh or raise "
            "length_scale"
        )
    return found
