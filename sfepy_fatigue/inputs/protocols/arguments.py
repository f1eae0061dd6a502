"""The arguments that describe a protocol."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..arguments import SWITCH, Choice, CRate, Number, Text
from ..cyclers.python_tables import NAME, PythonTable, as_table
from ..declaring import Argument, Arguments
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


def _each_step(protocol: Any, change: Callable[[Any], Any]) -> Any:
    """`change` is offered the whole, then its cycles, then their steps, until it gives not None."""
    changed: dict[int, Any] = {}  # a step that repeats is changed once

    def walk(item: Any, depth: int) -> Any:
        if id(item) not in changed:
            new = change(item)
            if new is None and depth and isinstance(item, list | tuple):
                new = (list if isinstance(item, list) else tuple)(walk(i, depth - 1) for i in item)
            changed[id(item)] = item if new is None else new
        return changed[id(item)]

    return walk(protocol, 2)


def with_tables(protocol: Any) -> Any:
    """With a PythonTable for each table or pair of arrays."""
    return _each_step(protocol, as_table)


def packed_tables(protocol: Any) -> dict[str, str]:
    """What a run must keep of its tables from Python, by their names."""
    return {str(t): t.packed for t in trace_files(protocol) if isinstance(t, PythonTable)}


def with_unpacked_tables(protocol: Any, packed: Mapping[str, str]) -> Any:
    """With the rows again, for the tables of which a stored protocol has only the names."""
    stored = (name for name in trace_files(protocol) if NAME.fullmatch(name) and name in packed)
    tables = {name: PythonTable.of_packed(name, packed[name]) for name in stored}
    if not tables:
        return protocol
    return _each_step(protocol, lambda step: tables.get(step) if isinstance(step, str) else None)


def with_written_tables(protocol: Any, folder: Path, paths: dict[str, str]) -> Any:
    """With files in `folder` for the tables. `paths` collects those that are written already."""

    def path_of(step: Any) -> str | None:
        if isinstance(step, PythonTable) and step not in paths:
            paths[step] = step.written(folder)
        return paths[step] if isinstance(step, PythonTable) else None

    return _each_step(protocol, path_of)


class ProtocolArgument(Argument[str | list[Any] | None]):
    def check(self, value: Any) -> str | list[Any] | None:
        """Tables come first, or their arrays would be taken apart into lists."""
        return super().check(with_tables(value))


class StepsOrFile:
    def check(self, name: str, value: Any) -> list[Any] | str:
        if isinstance(value, PythonTable):
            return value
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
                f"{name} must be a trace file's name, a table, or a list of up to "
                f"{MOST_SENTENCES:,} of those and sentences, like ['drive.csv', 'Rest for 1 hour']"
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

    unit = "C"

    def check(self, name: str, value: Any) -> float:
        return quantity(name, Text().check(name, str(value)), self.unit, "capacity='5 Ah'")


class TraceCycle:
    def check(self, name: str, value: Any) -> float | str:
        if isinstance(value, str) and value.lower() == ALL:
            return ALL
        number = Number(0, 1e7, "a cycle's number in the file, or 'all'", whole=True)
        return number.check(name, value)


class TraceArguments(Arguments, topic="Traces"):
    """How to read a measured current."""

    positive_current: Argument[str] = Argument(
        "delithiates",
        "What a positive current in the file does to the particle",
        Choice(("delithiates", "lithiates")),
    )
    trace_cycle: Argument[int | str | None] = Argument(
        None, "The number of the file's cycle to repeat, or `'all'`", TraceCycle()
    )
    time_column: Argument[str | None] = Argument(
        None, "The heading of the time", Text(), "found by its name"
    )
    current_column: Argument[str | None] = Argument(
        None, "The heading of the current", Text(), "found by its name"
    )
    time_unit: Argument[str | None] = Argument(
        None, "The time's unit, such as `'min'`", Text(), "the heading's"
    )
    current_unit: Argument[str | None] = Argument(
        None, "The current's unit, such as `'mA'`", Text(), "the heading's"
    )
    trace_sheet: Argument[str | None] = Argument(None, "The sheet of a workbook", Text())
    mend_trace: Argument[bool] = Argument(
        True,
        "Fill the gaps between rows from the file's counter, and mend its total time. `False` "
        "reads it as 0.2.0 did",
        SWITCH,
        earlier=False,
    )


SOC = Number(0.0, 1.0, "a fraction of c_max, such as 0.9")


class ProtocolArguments(TraceArguments, topic="Cycling"):
    """All that decides the current."""

    c_rate: Argument[float | None] = Argument(
        3.0,
        "The constant C-rate of both halves of a cycle, also as `'3C'` or `'C/20'`",
        CRate(1e-4, 1e3, "the C-rate in 1/h, such as 3", "1/h"),
    )
    soc_min: Argument[float | None] = Argument(0.2, "The SOC at which delithiation ends", SOC)
    soc_max: Argument[float | None] = Argument(0.9, "The SOC at which a cycle starts and ends", SOC)
    discharge_only: Argument[bool] = Argument(False, "Only delithiate, once", SWITCH)
    protocol: Argument[str | list[Any] | None] = ProtocolArgument(
        None,
        "Steps in words, or a measured current as a file or a table, in place of `c_rate` and "
        "`soc_min`",
        StepsOrFile(),
    )
    initial_soc: Argument[float] = Argument(
        None, "The uniform SOC from which a protocol starts", SOC, "`soc_max`"
    )
    capacity: Argument[float | None] = Argument(
        None,
        "The charge that fills the particles from empty, as text such as `'5 Ah'`. It turns "
        "amperes into a C-rate. A bare number is refused, and results hold it in coulombs",
        Capacity(),
    )
    electrode: Argument[str | None] = Argument(
        None,
        "The particle's side of the cell, which decides what Charge and Discharge do",
        Choice((None, "positive", "negative")),
    )
