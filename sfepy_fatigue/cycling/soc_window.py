"""The SOCs that a protocol asks for, beside those that a run reaches."""

import math
from collections.abc import Mapping
from typing import Any

from ..inputs.protocols.steps import Protocol

#: A window may be off by this much SOC without a warning.
MOST_OFF = 0.02


class SocWindow:
    """An empty or full surface turns current away, and a timed step never makes that up."""

    def __init__(self, protocol: Protocol, initial_soc: float) -> None:
        self._protocol, self._cycle, self._soc = protocol, 0, initial_soc
        self._known: dict[tuple[int, str], tuple[float, float, float]] = {}

    def asked(self, cycle: int) -> tuple[float, float]:
        """A cycle's lowest and highest SOC, or NaN. Each call must be for a later cycle."""
        while self._cycle < cycle:
            self._cycle += 1
            key = id(self._protocol.steps(self._cycle)), f"{self._soc:.9f}"
            if key not in self._known:
                self._known[key] = self._through_cycle()
            low, high, self._soc = self._known[key]
        return low, high

    def _through_cycle(self) -> tuple[float, float, float]:
        """Its lowest, highest and last SOC. Only the run can tell where a voltage ends a step."""
        socs = [self._soc]
        for step in self._protocol.steps(self._cycle):
            segment = step.segment(0.5, 0.0)
            if segment.until is None and math.isnan(segment.held):
                socs.append(socs[-1] + segment.passed(segment.duration))
            elif segment.until and segment.until.quantity == "soc" and not segment.timed:
                socs.append(segment.until.target)
            else:
                socs.append(math.nan)
        if any(map(math.isnan, socs)):
            return math.nan, math.nan, socs[-1]
        return min(socs), max(socs), socs[-1]

    def caution(self, row: Mapping[str, Any]) -> str:
        """For a row of history.csv, or "" if its SOCs are those asked for."""
        low, high = self.asked(row["cycle"])
        # A trace may turn between the ends of its stretches, so only a shortfall counts.
        if not max(row["soc_min"] - low, high - row["soc_max"]) > MOST_OFF:
            return ""
        return (
            f"cycle {row['cycle']}: the SOC ran from {row['soc_min']:.2f} to {row['soc_max']:.2f}, "
            f"where {low:.2f} to {high:.2f} was asked for, since a surface that is empty or full "
            "takes less current; lower the current, or end each step on an SOC, as in "
            "'Lithiate at 1C until 90% SOC'"
        )
