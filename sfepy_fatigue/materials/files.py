"""A material by name, or from a TOML file."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.arguments import NumberOrTable, suggestion
from ..inputs.tables.columns import read_columns
from ..inputs.tables.headings import Heading
from ..inputs.text import existing_file, read_text
from ..inputs.units import convert, split_quantity
from .built_in import MATERIALS
from .crystals import with_means
from .material import ROOM_TEMPERATURE, consistent
from .properties import KNOWN

MOST_MEGABYTES = 1
#: Keys for the user's own records.
REMARKS = ("name", "source", "note")
SOC = Heading("soc|state of charge|sto|stoichiometry|x|c/c ?max", "", "-|1|fraction")


def read_material(name: str) -> dict[str, Any]:
    """The properties that the material has, in SI units."""
    if name.lower() in MATERIALS:
        return with_means(MATERIALS[name.lower()])
    if not (os.path.exists(name) or Path(name).suffix):
        raise InputError(f"unknown material {name!r}; {suggestion(name, MATERIALS)} Or name a file")
    path = Path(name)
    existing_file(path, MOST_MEGABYTES)
    text = read_text(path)
    found: dict[str, Any] = {}
    for written, value in _entries(path, text).items():
        key = re.sub(r"[\s-]+", "_", written.strip().lower())
        try:
            if key in found:
                raise ValueError(f"{key} is given twice; remove one")
            if key in KNOWN:
                found[key] = KNOWN[key].check(_value(key, value, path.parent))
            elif key not in REMARKS:
                raise ValueError(f"unknown key '{written}'; {suggestion(key, [*KNOWN, *REMARKS])}")
        except ValueError as error:
            raise InputError(f"'{path}', line {_line_of(written, text)}: {error}") from None
    try:
        found = consistent(found)
    except InputError as error:
        raise InputError(f"'{path}': {error}") from None
    found.setdefault("temperature", found.get("reference_temperature", ROOM_TEMPERATURE))
    found.setdefault("reference_temperature", found["temperature"])
    return found


def _entries(path: Path, text: str) -> dict[str, Any]:
    try:
        entries = tomllib.loads(re.sub("[“”„]", '"', text).replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"""'{path}' is not TOML: {error}; write lines like young_modulus = "93 GPa", with """
            "quotes round units and decimal commas, and # before a title"
        ) from None
    for name in list(entries):
        if name.lower() == "material" and isinstance(entries[name], dict):
            section = entries.pop(name)
            if twice := min(section.keys() & entries.keys(), default=None):
                raise InputError(f"'{path}', line {_line_of(twice, text)}: {twice} is given twice")
            entries.update(section)
    return entries


def _line_of(key: str, text: str) -> int:
    pattern = rf"""(?:^|[{{,.\[])\s*["']?{re.escape(key)}["']?\s*[=.\]]"""
    lines = enumerate(text.split("\n"), start=1)
    return next((n for n, line in lines if re.search(pattern, line.partition("#")[0])), 1)


def _number(value: Any, to: str, unit: str = "") -> float:
    """A bare number is in `unit`, or else in SI."""
    if isinstance(value, str):
        value, own = split_quantity(value)
        unit = own or unit
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f'{value!r:.40} is not a number; write it like "1 {to}"')
    return float(convert(value, unit, to) if unit else value)


def _value(key: str, value: Any, folder: Path) -> Any:
    to = KNOWN[key].unit
    if isinstance(value, str) and re.search(r"\.(csv|tsv|txt|dat)$", value, re.I):
        value = {"file": value}
    if not isinstance(value, list | dict):
        return _number(value, to)
    if key == "stiffness":
        return _matrix(value)
    if not isinstance(KNOWN[key].kind, NumberOrTable):
        raise ValueError(f"{key} cannot be a table; give one value")
    parts = {"rows": value} if isinstance(value, list) else {n.lower(): v for n, v in value.items()}
    unit = str(parts.pop("unit", ""))
    if parts.keys() == {"file"}:
        return file_table(key, folder / str(parts["file"]), unit)
    try:
        rows = parts["rows"] if len(parts) == 1 else zip(parts["soc"], parts["values"], strict=True)
        pairs = [(soc, entry) for soc, entry in rows]
        if len(parts) > 2:
            raise KeyError
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"a table has soc and values of one length, or a file, and perhaps a unit; {key} has "
            f"{', '.join(parts)}"
        ) from None
    table = [[_number(soc, ""), _number(entry, to, unit)] for soc, entry in pairs]
    return table[::-1] if table and table[0][0] > table[-1][0] else table


def _matrix(value: Any) -> list[list[float]]:
    parts = {"rows": value} if isinstance(value, list) else {n.lower(): v for n, v in value.items()}
    unit, rows = str(parts.pop("unit", "")), parts.pop("rows", None)
    if parts or not (isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        raise ValueError('a stiffness is written like {unit = "GPa", rows = [[200, 60, ...], ...]}')
    return [[_number(entry, "Pa", unit) for entry in row] for row in rows]


def file_table(key: str, path: Path, unit: str) -> list[list[float]]:
    to = KNOWN[key].unit
    heading = Heading(f"{KNOWN[key].heading}|values?", to)
    (soc, column), lines = read_columns(path, [[SOC], [heading]], f"SOC, {key} ({to})")
    values = column.values
    if (
        unit
        and column.unit
        and not np.isclose(convert(1.0, unit, to) / convert(1.0, column.unit, to), 1.0)
    ):
        raise ValueError(f"the unit is {unit} here but {column.unit} in '{path}'; keep one")
    if unit and not column.unit:
        values = convert(values, unit, to)
    if len(lines) < 2:
        raise ValueError(f"'{path}' needs two or more rows")
    direction = 1 if soc.values[-1] > soc.values[0] else -1
    for row, line in enumerate(lines):
        try:
            if not 0.0 <= soc.values[row] <= 1.0:
                raise ValueError("the SOC is outside 0 to 1; for percentages, head it 'SOC (%)'")
            if row and direction * (soc.values[row] - soc.values[row - 1]) <= 0.0:
                raise ValueError("the SOC repeats or turns back; sort the rows")
            KNOWN[key].check(float(values[row]))
        except ValueError as error:
            raise ValueError(f"'{path}', line {line}: {error}") from None
    return np.column_stack([soc.values, values])[::direction].tolist()
