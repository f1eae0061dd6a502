"""What a column holds and in which unit, by its heading."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..units import convert


@dataclass(frozen=True)
class Heading:
    """A name that a column may have, as a regular expression, and the unit to read it in."""

    pattern: str
    #: None for a column of words or counts.
    unit: str | None
    #: Ways to write that unit which pint would not understand.
    spellings: str = r"-?"
    #: The unit that the name itself gives, as "mAmps" does.
    implied: str = ""

    def factor(self, unit: str) -> float:
        """From `unit` to this heading's own. Raises ValueError if it does not convert."""
        if not unit or self.unit is None or re.fullmatch(self.spellings, unit, re.I):
            return 1.0
        return float(convert(1.0, unit, self.unit))

    def fits(self, unit: str) -> bool:
        try:
            return bool(self.factor(unit))
        except ValueError:
            return False


@dataclass(frozen=True)
class Match:
    index: int
    name: str
    heading: Heading
    #: As the file states it: empty if it does not.
    unit: str


def plain(name: str) -> str:
    return re.sub(r"[_\s]+", " ", name).replace("（", "(").replace("）", ")").strip()


def find(header: Sequence[str], headings: Sequence[Heading]) -> list[Match]:
    """Every column under the first heading that any column has, in a fitting unit if possible."""
    misfits: list[Match] = []
    for heading in headings:
        matches = [m for at, name in enumerate(header) if (m := _match(at, name, heading))]
        if fitting := [match for match in matches if heading.fits(match.unit)]:
            return fitting
        misfits = misfits or matches
    return misfits


def named(header: Sequence[str], name: str, headings: Sequence[Heading]) -> list[Match]:
    """The column that a user has named, with or without its unit, whatever it is called."""
    whole = [at for at, cell in enumerate(header) if plain(cell).lower() == plain(name).lower()]
    usual = next(heading for heading in headings if not heading.implied)
    own = Heading(re.escape(plain(name)), usual.unit, usual.spellings)
    anything = Heading(r".*?(?= ?[(\[])|.*(?=[/#])", usual.unit, usual.spellings)
    found = []
    for at in whole or [match.index for match in find(header, [own])]:
        known = (_match(at, header[at], heading) for heading in (*headings, anything, own))
        matches = [match for match in known if match]
        found.append(next((m for m in matches if m.heading.fits(m.unit)), matches[0]))
    return found


def _match(index: int, name: str, heading: Heading) -> Match | None:
    match = re.fullmatch(rf"(?:{heading.pattern})(?![^\W\d])[ ,/#]*(?:in )?(.*)", plain(name), re.I)
    if match is None:
        return None
    bracketed = re.fullmatch(r"[(\[](.*)[)\]]", match[1])
    unit = (bracketed[1] if bracketed else match[1]).strip()
    if unit and not bracketed and (heading.unit is None or not heading.fits(unit)):
        return None  # other words, as in "current range"
    return Match(index, name, heading, unit or heading.implied)
