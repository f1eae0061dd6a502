"""A Battery Parameter eXchange file as plain data, within limits and with no formula run."""

import json
import re
import warnings
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs.text import existing_file, read_text
from .expressions import formula

MOST_MEGABYTES = 20
#: Of a JSON file, with its measurements; and of its parameters, or of a whole YAML file.
MOST_JSON_VALUES, MOST_VALUES = 2_000_000, 200_000
MOST_DEPTH, MOST_DIGITS = 20, 100
#: Of all the formulas together.
MOST_FORMULA_CHARACTERS = 200_000
USER_DEFINED = "User-defined"
_LONG_INTEGER = re.compile(rf"[-+]?\d[\da-fA-Fx_:]{{{MOST_DIGITS}}}")
_TOO_LONG = f"a number is over the limit of {MOST_DIGITS} digits"


def read_bpx(path: Path) -> dict[str, Any]:
    """The whole file. What the standard fixes of its parameters is valid."""
    existing_file(path, MOST_MEGABYTES)
    text = read_text(path)
    try:
        cell = _yaml(text) if path.suffix.lower() in (".yaml", ".yml") else _json(text)
        if not (isinstance(cell, dict) and isinstance(cell.get("Parameterisation"), dict)):
            raise ValueError("it has no Parameterisation")
        # No material comes from the measurements, which may be long.
        rest = {name: part for name, part in cell.items() if name != "Validation"}
        _check_size(rest)
    except (ValueError, RecursionError, OverflowError) as error:
        cause = " ".join(str(error)[:1000].split())[:120]
        raise InputError(f"'{path}' is not a BPX file ({cause}); mend it") from None
    standard = {name: v for name, v in cell["Parameterisation"].items() if name != USER_DEFINED}
    _validate(path, {**rest, "Parameterisation": _without_formulas(path, "", standard)})
    return cell


def _json(text: str) -> Any:
    def integer(digits: str) -> int:
        if len(digits) > MOST_DIGITS:
            raise ValueError(_TOO_LONG)
        return int(digits)

    if sum(map(text.count, ",[{")) > MOST_JSON_VALUES:
        raise ValueError(f"it is over the limit of {MOST_JSON_VALUES:,} values")
    return json.loads(text, parse_int=integer, object_pairs_hook=_without_repeats)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if found.setdefault(name, value) is not value and found[name] != value:
            raise ValueError(f"{name!r:.60} is given twice")
    return found


def _yaml(text: str) -> Any:
    import yaml

    loader, depth = getattr(yaml, "CSafeLoader", yaml.SafeLoader), 0
    try:
        # Events come one by one, so a file is refused as soon as it passes a limit.
        for count, event in enumerate(yaml.parse(text, loader)):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            _check_limits(count, depth)
            if isinstance(event, yaml.AliasEvent):  # it lets a small file stand for a vast one
                raise ValueError("aliases are not read")
            if isinstance(event, yaml.ScalarEvent) and _LONG_INTEGER.match(event.value):
                raise ValueError(_TOO_LONG)
        return yaml.load(text, loader)
    except (yaml.YAMLError, LookupError, AttributeError) as error:  # the last two from a bad tag
        raise ValueError(error) from None


def _check_limits(count: int, depth: int) -> None:
    if depth > MOST_DEPTH:
        raise ValueError(f"it is nested over the limit of {MOST_DEPTH} levels")
    if count > MOST_VALUES:
        raise ValueError(f"it is over the limit of {MOST_VALUES:,} values")


def _check_size(cell: dict[str, Any]) -> None:
    waiting, count, characters = [(cell, 0, False)], 0, 0
    while waiting:
        value, depth, is_parameter = waiting.pop()
        if isinstance(value, dict | list):
            _check_limits(count := count + len(value), depth)
            named = value.items() if isinstance(value, dict) else enumerate(value)
            waiting += [(v, depth + 1, is_parameter or n == "Parameterisation") for n, v in named]
        elif isinstance(value, str) and is_parameter:
            characters += len(value)
    if characters > MOST_FORMULA_CHARACTERS:
        raise ValueError(
            f"its formulas are over the limit of {MOST_FORMULA_CHARACTERS:,} characters"
        )


def _without_formulas(path: Path, name: str, value: Any) -> Any:
    """`bpx` runs a file's formulas as Python to check them, so it gets a harmless one for each."""
    if isinstance(value, dict):
        return {key: _without_formulas(path, key, inner) for key, inner in value.items()}
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        pass
    try:
        formula(value)
    except ValueError as error:
        raise InputError(f"'{path}': cannot use {name!r:.60}: {error}") from None
    return "x"


def _validate(path: Path, cell: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are about the whole cell, and about our stand-ins
        import bpx

        try:
            bpx.parse_bpx_obj(cell)
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
            first: Any = (
                error.errors()[0] if hasattr(error, "errors") else {"loc": (), "msg": error}
            )
            cause = " ".join(f"{', '.join(map(str, first['loc']))}: {first['msg']}".split())
            raise InputError(
                f"'{path}' is not valid BPX ({cause.lstrip(': '):.200}); mend it"
            ) from None
