"""The orientations in Neper's and FEPX's .msh, .ori and .tess files."""

import re

import numpy as np

from ...errors import InputError
from ...terms.arrays import Floats
from ..numbers import to_number
from .conventions import ARGUMENT, WIDTHS, Convention, agreed, parsed
from .listing import Listing, Request

#: Neper 4.10 swapped the words active and passive, and began to write these versions.
SWAPPED_BEFORE = {"msh": (2, 3), "tess": (3, 5)}
MOST_NUMBERS = 1_000_000
_CUBIC = re.compile(r"(?:\$ElsetCrySym|\*crysym)\s+(?:cubic|m-3)", re.I)


def neper_listing(name: str, text: str, request: Request) -> Listing | None:
    """None if the text has none of Neper's blocks of orientations."""
    is_tess = text.lstrip().startswith("***tess")
    by_cell = _after(r"\$ElementOrientations", text) is not None
    block = _after(r"\*ori\b" if is_tess else r"\$ElsetOrientations", text)
    if block is None:
        if by_cell or is_tess:
            raise InputError(f"{name} has no orientation for each grain; export those (elsets)")
        return None
    words = block.split(maxsplit=MOST_NUMBERS)
    if len(words) > MOST_NUMBERS:
        raise InputError(f"{name} is over the limit of {MOST_NUMBERS:,} numbers for its grains")
    counted = _after(r"\*\*cell\b", text) if is_tess else words and words.pop(0)
    if not (counted and words and counted.strip().isdecimal() and len(counted.strip()) < 10):
        raise InputError(f"{name} lacks the count of its orientations; export it again")
    if (stated := parsed(words[0])) is None:
        raise InputError(
            f"{name} has the unknown descriptor '{words[0][:40]}'; export it as 'rodrigues'"
        )
    convention, notes = _convention(name, stated, _is_swapped(text, is_tess), request.convention)
    count, width = int(counted), WIDTHS[stated.descriptor] + (not is_tess)
    rows = _numbers(name, words[1:], count, width)
    if is_tess:
        ids = _after(r"\*id\b", text) or " ".join(map(str, range(1, count + 1)))
        grains = _numbers(name, ids.split(maxsplit=count), count, 1)[:, 0]
    else:
        grains, rows = rows[:, 0], rows[:, 1:]
    warnings = ["also has an orientation for each cell, which is left out"] * by_cell
    if _CUBIC.search(text):
        warnings.append(
            "is of a cubic crystal, in which any of three axes may be called c; check that it "
            "describes your material"
        )
    return Listing(name, rows, convention, grains, usual_unit=1.0, notes=notes, warnings=warnings)


def _after(keyword: str, text: str) -> str | None:
    """Up to the next keyword."""
    found = re.search(rf"{keyword}([^$*]*)", text, re.I)
    return found[1] if found else None


def _numbers(name: str, words: list[str], count: int, width: int) -> Floats:
    if len(words) != count * width or not count:
        raise InputError(
            f"{name} announces {count} rows of {width} numbers and has {len(words)} numbers; "
            "export it again"
        )
    try:
        return np.array([to_number(word, ".") for word in words]).reshape(count, width)
    except ValueError as error:
        raise InputError(f"{name}, among its orientations: {error}; correct it") from None


def _is_swapped(text: str, is_tess: bool) -> bool | None:
    """None if the file has no version."""
    version = _after(r"\*\*format" if is_tess else r"\$MeshVersion", text) or ""
    if found := re.match(r"\s*(\d{1,3})\.(\d{1,3})", version):
        return (int(found[1]), int(found[2])) < SWAPPED_BEFORE["tess" if is_tess else "msh"]
    return None


def _convention(
    name: str, stated: Convention, swapped: bool | None, given: Convention | None
) -> tuple[Convention, list[str]]:
    """With notes. Every version's default is Bunge's sense, whatever it calls that."""
    descriptor, sense = stated
    if swapped and sense:
        meant = Convention(descriptor, "passive" if sense == "active" else "active")
        return agreed(name, meant, given), [f"Neper before 4.10 called that '{sense}'"]
    if swapped is False or not sense:
        return agreed(name, stated, given), []
    if given and given.sense:
        return agreed(name, Convention(descriptor), given), []
    if sense == "active":
        raise InputError(
            f"{name} says '{stated}', whose meaning Neper 4.10 reversed, and has no version; give "
            f"{ARGUMENT}='{descriptor}:passive' if an earlier Neper wrote it, or else '{stated}'"
        )
    return agreed(name, stated, given), ["that word is taken as Neper means it from 4.10 on"]
