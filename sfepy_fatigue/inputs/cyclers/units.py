"""The units of time and current: as stated, as the file proves them, or else asked for."""

from dataclasses import dataclass, field

from ...errors import InputError
from .timing import WallClock

TIME_UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0, "ms": 1e-3, "days": 86400.0}
CURRENT_UNITS = {"A": 1.0, "mA": 1e-3, "µA": 1e-6}
#: A counter that differs from the current by more than these shares gets a warning, and an error.
DOUBTFUL, WRONG = 0.03, 0.25
#: Shares of the capacity between which a swing in SI units rules out the other usual units.
LEAST_SWING, MOST_SWING = 0.025, 1.5
MOST_C_RATE = 30.0


@dataclass
class Unit:
    """Of a column. Without a `factor` to SI it is not known yet."""

    kind: str
    column: str
    name: str = ""
    factor: float | None = None
    #: Whether the user gave it, and what else shows it if the heading does not.
    given: bool = False
    proof: str = ""

    def settle(self, name: str, proof: str) -> None:
        self.name, self.factor, self.proof = name, {**TIME_UNITS, **CURRENT_UNITS}[name], proof

    def described(self) -> str:
        unit = f" in {self.name}" if self.name else ""
        return f"{self.kind} is '{self.column}'{unit}" + (f" ({self.proof})" if self.proof else "")


@dataclass
class Units:
    source: str
    time: Unit
    current: Unit
    notes: list[str] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)

    def by_clock(self, clock: WallClock) -> None:
        time = self.time
        fitting = [name for name, factor in TIME_UNITS.items() if clock.agrees(factor)]
        if time.factor is None:
            if len(fitting) == 1:
                time.settle(fitting[0], f"as '{clock.name}' shows")
        elif clock.agrees(time.factor):
            self.notes.append(f"the time keeps pace with '{clock.name}'")
        elif fitting and not time.given:
            raise InputError(
                f"{self.source}: '{time.column}' is not in {time.name or 's'}, but by "
                f"'{clock.name}' in {fitting[0]}; say which with time_unit='{fitting[0]}'"
            )
        else:
            self.warnings["wall clock"] = (
                f"{self.source}: '{time.column}' does not keep pace with '{clock.name}'; check it"
            )

    def by_counter(
        self, name: str, factor: float | None, ratio: float, rounding: float
    ) -> float | None:
        """`ratio` is counts over current times time, and a count is `factor` coulombs.

        Returns a count in seconds times the current's unit, unless the counter is of no use.
        """
        time, current = self.time, self.current

        def misfit(seconds: float, amperes: float) -> tuple[float, float]:
            # Without a unit, it counts hours of the current's unit, or else Ah or mAh.
            counts = [factor] if factor else [3600.0 * amperes, 3600.0, 3.6][: 1 + 2 * known]
            return min((abs(ratio * c / (seconds * amperes) - 1.0), c / amperes) for c in counts)

        known = current.factor is not None
        fitting = [
            (t, i)
            for t, seconds in (TIME_UNITS if time.factor is None else {"": time.factor}).items()
            for i, amperes in ({"": current.factor} if current.factor else CURRENT_UNITS).items()
            if misfit(seconds, amperes)[0] <= WRONG
        ]
        for unit, options in zip(
            (time, current), map(set, zip(*fitting, strict=True)), strict=False
        ):
            if unit.factor is None and len(options) == 1:
                unit.settle(options.pop(), f"as '{name}' shows")
        if time.factor is None:
            return None
        amperes_tried = [current.factor] if current.factor else CURRENT_UNITS.values()
        gap, count = min(misfit(time.factor, amperes) for amperes in amperes_tried)
        if gap > DOUBTFUL + rounding:
            self.disagree(name, gap, gap > WRONG + rounding and factor is not None)
        return count if gap <= WRONG + rounding else None

    def disagree(self, counter: str, gap: float, is_wrong: bool, where: str = "") -> None:
        time, current = self.time, self.current
        text = (
            f"{self.source}: '{current.column}' over '{time.column}' is not what '{counter}' "
            f"counts, by {gap:.0%}{where}"
        )
        if is_wrong and not (time.given and current.given):
            raise InputError(
                f"{text}; check the file, and give both time_unit and current_unit to go on"
            )
        self.warnings.setdefault("counter", f"{text}; check the units, and for lost rows")

    def by_capacity(self, swing: float, c_rate: float, own_table: bool) -> None:
        """With the units that are known, and SI for the rest: the SOC's range, and the peak."""
        time, current = self.time, self.current
        if current.factor is None:
            if c_rate > MOST_C_RATE or swing > MOST_SWING:
                raise self._asking(current, "mA")
            current.settle("A", "it has no unit, and no other suits the capacity")
        if time.factor is not None:
            return
        if LEAST_SWING <= swing <= MOST_SWING:
            time.settle("s", "it has no unit, and in minutes it would overdraw the capacity")
        elif own_table:
            time.settle("s", "it has no unit, so it is taken in SI")
            self.warnings["time unit"] = (
                f"{self.source}: '{time.column}' has no unit, and is taken in seconds; head it "
                "'Time (s)', or give time_unit"
            )
        else:
            raise self._asking(time, "min")

    def _asking(self, unit: Unit, example: str) -> InputError:
        return InputError(
            f"{self.source}: '{unit.column}' has no unit, and nothing in the file shows it; give "
            f"it, as in {unit.kind}_unit='{example}'"
        )
