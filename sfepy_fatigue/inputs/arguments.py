"""The kinds of argument, each with its default and its check."""

import difflib
import math
import numbers
import os
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..terms.laws.sampled_fatigue import tabulate_fatigue
from ..terms.laws.tables import checked_table


@dataclass(frozen=True)
class Number:
    """The range is wide enough for any electrode, and narrow enough to catch a slip of units."""

    default: float | None
    least: float
    greatest: float
    hint: str
    whole: bool = False

    def check(self, name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"{name}={value!r} is not a finite number; give {self.hint}")
        if not (math.isfinite(value) and self.least <= float(value) <= self.greatest):
            raise InputError(
                f"{name}={value!r} is outside {self.least:g} to {self.greatest:g}; give {self.hint}"
            )
        if self.whole and value != int(float(value)):
            raise InputError(f"{name}={value!r} is not a whole number; give {self.hint}")
        return int(float(value)) if self.whole else float(value)


@dataclass(frozen=True)
class Choice:
    choices: tuple[Any, ...]
    or_function: bool = False

    @property
    def default(self) -> Any:
        return self.choices[0]

    def check(self, name: str, value: Any) -> Any:
        if self.or_function and callable(value):
            try:
                tabulate_fatigue(value)
            except ValueError as error:
                raise InputError(str(error)) from None
            return value
        for choice in self.choices:
            if value == choice or str(value).lower() == str(choice).lower():
                return choice
        raise InputError(f"{name}={value!r} must be one of {', '.join(map(repr, self.choices))}")


@dataclass(frozen=True)
class Text:
    default: str | None

    def check(self, name: str, value: Any) -> str:
        if not isinstance(value, str | os.PathLike) or not os.fspath(value):
            raise InputError(f"""{name}={value!r} must be text in quotes: -d "{name}='...'" """)
        return str(os.fspath(value))


@dataclass(frozen=True)
class Cycles:
    default: None = None

    def check(self, name: str, value: Any) -> list[int]:
        cycle = Number(None, 1, 1e7, "a list of cycle numbers, such as [1, 10, 300]", whole=True)
        values = value if isinstance(value, list | tuple | range) else [value]
        return sorted({int(cycle.check(name, item)) for item in values})


class NumberOrTable(Number):
    """A number, or rows of (SOC, value)."""

    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, str) or not hasattr(value, "__len__"):
            return super().check(name, value)
        try:
            rows = checked_table(name, value).tolist()
        except ValueError as error:
            raise InputError(str(error)) from None
        return [[soc, Number.check(self, name, entry)] for soc, entry in rows]


def suggestion(name: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known)}"
