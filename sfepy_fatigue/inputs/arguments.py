"""The kinds of value that an argument may have, each with its check."""

import difflib
import numbers
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..errors import InputError
from ..terms.laws.sampled_fatigue import tabulate_fatigue
from ..terms.laws.tables import checked_table
from .numbers import NUMBER, lone_number
from .units import convert, split_quantity


class Kind(Protocol):
    def check(self, name: str, value: Any) -> Any:
        """The value in SI units and in types that JSON can hold. Raises InputError."""


def plain(value: Any) -> Any:
    """With Python's numbers and lists in place of NumPy's, and text for a pint quantity."""
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        if np.ndim(value.magnitude):
            return [plain(entry) for entry in value]
        return f"{plain(value.magnitude)!r} {value.units:~C}"
    if isinstance(value, np.floating):
        return float(str(value))  # a float32's digits, without those that widening it would add
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return [plain(entry) for entry in value] if value.ndim else plain(value[()])
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(plain, value))
    if isinstance(value, Mapping):
        return {plain(key): plain(entry) for key, entry in value.items()}
    return value


def rounded(value: float) -> float:
    """Without the last bit's noise, so that '5 um' is the same argument as 5e-6."""
    return float(f"{value:.15g}")


def in_units(name: str, value: Any, unit: str) -> Any:
    """Text with a unit as a number in `unit`. Anything else comes back as it is."""
    if not (isinstance(value, str) and re.match(rf"\s*{NUMBER}", value)):
        return value
    try:
        number, given = split_quantity(value)
        return rounded(convert(number, given, unit)) if given else value
    except ValueError as error:
        raise InputError(f"{name}={value!r:.60}: {error}") from None


def _shown(value: Any) -> str:
    # Python refuses to print an integer of thousands of digits.
    is_huge = isinstance(value, int) and value.bit_length() > 200
    return "a number of over 60 digits" if is_huge else f"{value!r:.80}"


@dataclass(frozen=True)
class Number:
    """The range is wide enough for any electrode, and narrow enough to catch a slip of units."""

    least: float
    greatest: float
    #: What an error message tells the user to give.
    hint: str
    unit: str = ""
    whole: bool = False

    def check(self, name: str, value: Any) -> float:
        number, said = self.converted(name, value), f"{name}={_shown(value)}"
        if isinstance(number, bool) or not isinstance(number, numbers.Real):
            raise InputError(f"{said} is not a finite number; give {self.hint}")
        if not (number <= self.greatest and not number < self.least):
            span = f"{self.least:g} to {self.greatest:g} {self.unit * isinstance(value, str)}"
            raise InputError(f"{said} is outside {span.strip()}; give {self.hint}")
        if self.whole and number != int(float(number)):
            raise InputError(f"{said} is not a whole number; give {self.hint}")
        return int(float(number)) if self.whole else float(number)

    def converted(self, name: str, value: Any) -> Any:
        return in_units(name, value, self.unit)


class CRate(Number):
    """Also as a lab writes it: '3C' or 'C/20'."""

    def converted(self, name: str, value: Any) -> Any:
        pattern = rf"\s*({NUMBER})?\s*C\s*(?:/\s*({NUMBER})\s*)?"
        if not (isinstance(value, str) and (rate := re.fullmatch(pattern, value, re.I))):
            return super().converted(name, value)
        try:
            return rounded(lone_number(rate[1] or "1") / lone_number(rate[2] or "1"))
        except (ValueError, ZeroDivisionError) as error:
            raise InputError(f"{name}={value!r:.60}: {error}") from None


@dataclass(frozen=True)
class Choice:
    choices: tuple[Any, ...]
    or_function: bool = False

    def check(self, name: str, value: Any) -> Any:
        if self.or_function and callable(value):
            try:
                tabulate_fatigue(value)
            except ValueError as error:
                raise InputError(str(error)) from None
            return value
        for choice in self.choices:
            if value == choice or _shown(value).strip("'").lower() == str(choice).lower():
                return choice
        listed = ", ".join(map(repr, self.choices))
        raise InputError(f"{name}={_shown(value)} must be one of {listed}")


SWITCH = Choice((True, False))


class Text:
    def check(self, name: str, value: Any) -> str:
        if not isinstance(value, str | os.PathLike) or not os.fspath(value):
            if isinstance(value, list | tuple | Mapping):
                raise InputError(f"{name} takes text, such as a file's name, and not the values")
            raise InputError(
                f"""{name}={_shown(value)} must be text in quotes: -d "{name}='...'" """
            )
        return str(os.fspath(value))


class Cycles:
    def check(self, name: str, value: Any) -> list[int]:
        cycle = Number(1, 1e7, "a list of cycle numbers, such as [1, 10, 300]", whole=True)
        values = value if isinstance(value, list | tuple | range) else [value]
        return sorted({int(cycle.check(name, item)) for item in values})


class NumberOrTable(Number):
    """A number, or rows of (SOC, value)."""

    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, str) or not hasattr(value, "__len__"):
            return super().check(name, value)
        if isinstance(value, list | tuple):
            value = [self._row(name, row) for row in value]
        try:
            rows = checked_table(name, value).tolist()
        except (ValueError, OverflowError) as error:
            raise InputError(str(error)) from None
        return [[soc, Number.check(self, name, entry)] for soc, entry in rows]

    def _row(self, name: str, row: Any) -> Any:
        if isinstance(row, list | tuple) and len(row) == 2:
            return in_units(name, row[0], ""), self.converted(name, row[1])
        return row


def suggestion(name: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known)}"
