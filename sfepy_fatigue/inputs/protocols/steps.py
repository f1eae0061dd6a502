"""A cycle as steps, each of which makes a segment for the stepper. Rates are in SOC per second."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...battery.segments import Segment, Until, constant_current, pace_of
from ...battery.stepper import FIRST_SOC_STEP
from ...terms.arrays import Floats

#: A step with no time limit fails after this many times the time to fill the particle.
PATIENCE = 1000.0
#: A stretch of a trace that moves less SOC than this may be one time step.
SLIGHT = 1e-3


@dataclass(frozen=True)
class Constant:
    rate: float
    duration: float | None
    until: Until | None = None

    @property
    def last_rate(self) -> float:
        return self.rate

    @property
    def peak_rate(self) -> float:
        return abs(self.rate)

    def segment(self, soc: float, rate_before: float, flips: bool = True) -> Segment:
        until, expected = self.until, self.duration or math.inf
        flips = flips and self.rate != 0.0 and math.isclose(rate_before, -self.rate)
        if until is not None:
            swing = max(abs(until.target - soc), 1e-3) if "soc" in until.quantity else 0.25
            expected = min(expected, swing / abs(self.rate))
            flips = flips and until.quantity == "soc"
        return Segment(
            self.duration or PATIENCE / abs(self.rate),
            constant_current(self.rate, expected, flips),
            pace_of(expected, self.rate * expected),
            until,
            timed=self.duration is not None,
        )


@dataclass(frozen=True)
class Stretch:
    """Rows of a trace, with straight lines between them. The times start from zero."""

    times: Floats
    rates: Floats

    @property
    def last_rate(self) -> float:
        return float(self.rates[-1])

    @property
    def peak_rate(self) -> float:
        return float(np.abs(self.rates).max())

    def segment(self, soc: float, rate_before: float, flips: bool = True) -> Segment:
        times, rates = self.times, self.rates
        totals = np.append(0.0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2.0))

        def passed(time: float) -> float:
            row = int(np.searchsorted(times, time, side="right")) - 1
            if row == len(times) - 1:
                return float(totals[-1])
            share = (time - times[row]) / (times[row + 1] - times[row])
            mean = rates[row] + share * (rates[row + 1] - rates[row]) / 2.0
            return float(totals[row] + mean * (time - times[row]))

        duration = float(times[-1])
        swing = duration * max(self.peak_rate, abs(rate_before))
        slight = swing < SLIGHT
        return Segment(
            duration,
            passed,
            duration / FIRST_SOC_STEP if slight else pace_of(duration, duration * self.peak_rate),
        )


@dataclass(frozen=True)
class Hold:
    voltage: float
    text: str
    duration: float | None
    until: Until | None = None
    last_rate = 0.0
    #: Its current is not known beforehand.
    peak_rate = 1.0 / 3600.0

    def segment(self, soc: float, rate_before: float, flips: bool = True) -> Segment:
        pace = 1.0 / (abs(rate_before) or self.peak_rate)
        if self.duration is not None:
            pace = min(pace_of(self.duration, 0.0), pace if self.until else math.inf)
        duration = self.duration or PATIENCE * pace
        return Segment(duration, lambda _: 0.0, pace, self.until, bool(self.duration), self.voltage)


Step = Constant | Stretch | Hold


@dataclass(frozen=True)
class Protocol:
    #: The steps of each cycle. After the last, they start again.
    cycles: Sequence[Sequence[Step]]
    #: How it was understood, for the run's summary.
    notes: Sequence[str] = ()
    warnings: dict[str, str] = field(default_factory=dict)

    @functools.cached_property
    def peak_rate(self) -> float:
        distinct = {id(steps): steps for steps in self.cycles}.values()
        return max(step.peak_rate for steps in distinct for step in steps)

    @functools.cached_property
    def voltages(self) -> dict[str, float]:
        """By their sentences."""
        found = {}
        for steps in {id(steps): steps for steps in self.cycles}.values():
            for step in steps:
                if isinstance(step, Hold):
                    found[step.text] = step.voltage
                elif (until := getattr(step, "until", None)) and until.quantity == "voltage":
                    found[until.text] = until.target
        return found

    def steps(self, cycle: int) -> Sequence[Step]:
        """Cycles that are alike give the same object."""
        return self.cycles[(cycle - 1) % len(self.cycles)]

    def repeats(self, done: int, most: int) -> int:
        """How many cycles after `done`, up to `most`, are like it and the one before it."""
        last = self.steps(done)
        if self.steps(max(done - 1, 1)) is not last:
            return 0
        span = range(min(most, len(self.cycles)))
        return next((k for k in span if self.steps(done + 1 + k) is not last), most)
