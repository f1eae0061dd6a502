"""Lengths as people write them."""

import functools
import math
import re
from typing import Any

from .errors import InputError


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def metres(name: str, text: str) -> float:
    """A length with its unit, such as "0.398um"; a unit alone stands for one of it."""
    number, unit = re.fullmatch(
        r"\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?)?\s*(.*?)\s*", text, re.S
    ).groups()  # type: ignore[union-attr]
    if not unit:
        raise InputError(f"{name} '{text}' has no unit; write it like 0.4um, 400nm or 4e-7m")
    try:
        if not unit.isalpha():
            raise ValueError
        value = float(number or 1) * _registry().Quantity(1.0, unit.lower()).to("m").magnitude
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{name} '{text}' is not a length; write it like 0.4um or 400nm") from None
    if not (math.isfinite(value) and value > 0.0):
        raise InputError(f"{name} '{text}' must be above zero")
    return float(value)
