"""The number of a grain that a file knows only by its set's name."""

import re
from collections.abc import Sequence

_GRAIN = re.compile(
    r"(?<![a-z])(?:grain|poly|face|cell|feature|crystal)(?:[ _-]?id)?[ _-]?(\d{1,9})(?!\d)", re.I
)


def grain_in_name(name: str) -> int | None:
    """Such as 12 in Grain12_Phase1."""
    found = _GRAIN.search(name)
    return int(found[1]) if found else None


def grain_numbers(names: Sequence[str]) -> list[int] | None:
    """None if the names do not tell the grains apart by a number."""
    found = [grain_in_name(name) for name in names]
    if all(number is None for number in found):
        # Abaqus numbers its internal sets, which start with _, as it pleases.
        plain = [re.fullmatch(r"(?!_)\D*(\d{1,9})\D*", name) for name in names]
        found = [int(own[1]) for own in plain if own] if all(plain) else []
    known = [number for number in found if number is not None]
    if not known or len(set(known)) < len(known):
        return None
    # Such as a binder beside the grains.
    spare = iter(range(max(known) + 1, max(known) + 1 + len(found)))
    return [next(spare) if number is None else number for number in found]
