"""The arguments that describe a protocol."""

import os
import re
from typing import Any

from ...errors import InputError
from ..arguments import Choice, Number, Text
from ..units import quantity
from .sentences import is_sentence
from .trace import ALL

MOST_SENTENCES, MOST_CYCLES = 20_000, 100_000


def names_a_file(text: str) -> bool:
    return os.path.isfile(text) or (not is_sentence(text) and bool(re.search(r"\.\w+$", text)))


def as_cycles(protocol: list[Any] | str) -> list[list[str]]:
    """As in PyBaMM, a tuple is a cycle, and so is a lone sentence beside one."""
    if isinstance(protocol, str):
        return [[protocol]]
    if all(isinstance(item, str) for item in protocol):
        return [protocol]
    return [[item] if isinstance(item, str) else item for item in protocol]


def trace_files(protocol: list[Any] | str | None) -> list[str]:
    if protocol is None or isinstance(protocol, str):
        return [protocol] if protocol else []
    texts = dict.fromkeys(text for cycle in as_cycles(protocol) for text in cycle)
    return list(filter(names_a_file, texts))


class StepsOrFile:
    default = None

    def check(self, name: str, value: Any) -> list[Any] | str:
        if isinstance(value, str | os.PathLike):
            text = str(os.fspath(value))
            value = [part.strip() for part in re.split("[;\n]", text) if part.strip()]
            steps = any(map(is_sentence, value)) or all(map(os.path.isfile, value))
            if os.path.exists(text) or not steps:
                return text
        try:
            nested = any(isinstance(item, list | tuple) for item in value)
            return [
                self._steps(item) if isinstance(item, list | tuple) else self._steps([item])[0]
                for item in self._bounded(value, MOST_CYCLES if nested else MOST_SENTENCES)
            ]
        except TypeError:
            raise InputError(
                f"{name} must be a trace file's name, or a list of up to {MOST_SENTENCES:,} such "
                "names and sentences, like ['drive.csv', 'Lithiate at 1C until 90% SOC']"
            ) from None

    def _steps(self, items: Any) -> list[str]:
        return [os.fsdecode(item) for item in self._bounded(items, MOST_SENTENCES)]

    @staticmethod
    def _bounded(items: Any, most: int) -> Any:
        if not (isinstance(items, list | tuple) and 0 < len(items) <= most):
            raise TypeError
        return items


class Capacity:
    """In coulombs. Only text is taken, since a bare 5 would mean 5 Ah to most people."""

    default = None

    def check(self, name: str, value: Any) -> float:
        return quantity(name, Text(None).check(name, str(value)), "C", "capacity='5 Ah'")


class TraceCycle:
    default = None

    def check(self, name: str, value: Any) -> float | str:
        if str(value).lower() == ALL:
            return ALL
        return Number(None, 0, 1e7, "a cycle's number in the file, or 'all'", True).check(
            name, value
        )


#: These say how to read a trace.
TRACE_ARGUMENTS: dict[str, Any] = {
    "positive_current": Choice(("delithiates", "lithiates")),
    "trace_cycle": TraceCycle(),
    **dict.fromkeys(
        ("time_column", "current_column", "time_unit", "current_unit", "trace_sheet"), Text(None)
    ),
}
PROTOCOL_ARGUMENTS: dict[str, Any] = {
    "protocol": StepsOrFile(),
    "initial_soc": Number(None, 0.0, 1.0, "a fraction of c_max, such as 0.9"),
    "capacity": Capacity(),
    **TRACE_ARGUMENTS,
}
