"""The SOC's and a property's column, under headings with words of their own round the name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..inputs.tables.headings import Heading, Match, find, plain

#: No column's heading is longer, and a longer line is not worth searching.
MOST_CHARACTERS, MOST_COLUMNS = 200, 200
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_AGAINST_METAL = re.compile(
    r"\b(?:vs\.?|versus|against) ?(?:lithium|sodium|li|na)(?![a-z])[+⁺0]?"
    r"(?: ?[/|]? ?(?:li|na)(?![a-z])[+⁺0]?)?(?: metal)?",
    re.I,
)
_OTHER_REFERENCE = re.compile(r"\b(?:vs|versus|against)\b(?!\.? ?(?:soc|sto|x\b)).*", re.I)
_BRANCH = re.compile(
    r"(?<!of )\b(?:(?P<back>de-?lith(?:iation|iating)?|disch(?:arge|arging|g)?|dchg?|extraction)"
    r"|lith(?:iation|iating)?|charg(?:e|ing)|chg?|insertion)\b",
    re.I,
)
#: A unit that stands among the words. One that is overlooked would make the values SI.
_UNIT = re.compile(
    r"%|(?<![^\W_])(?:m?v|(?:milli)?volts?|[kmg]?pa|percent(?:age)?|pct)\b"
    r"|(?<![^\W_])(?:sq ?|(?:[cdmnuµμ]?m|Å) ?(?:\^|\*\*)?[23²³]|(?:m?l|cc)(?= ?(?:/|per)? ?mol)).*",
    re.I,
)
#: With these, a column holds something else that is only named after the quantity.
_DERIVED = re.compile(
    r"\b(?:err(?:or)?|std|stdev|sd|sigma|deviation|uncertainty|residual|min|max(?:imum)?|minimum"
    r"|delta|diff(?:erence)?|change|drop|gap|hysteresis|slope|derivative|gradient|entrop\w+|log\d*"
    r"|ln|over|limit|cut-?off|electrolyte|thermal|ratio|activation)\b"
    r"|[Δ∂]|/ ?d|1 ?[-−+] ?(?:[xy]|s[ot])",
    re.I,
)


@dataclass(frozen=True)
class ColumnNames:
    #: The whole of a plain heading, but for its unit.
    plain: Heading
    #: A pattern for the words that tell the column within a longer heading.
    keywords: str
    #: One for words that make it another quantity.
    unless: str = "(?!)"

    def plainly(self, header: Sequence[str]) -> list[Match]:
        found = find(_searched(header), [self.plain])
        return [match for match in found if self.plain.fits(match.unit)]

    def among_words(self, header: Sequence[str]) -> list[Match]:
        """Those in a fitting unit, if there are any."""
        found = []
        for index, name in enumerate(_searched(header)):
            words = _words(name)
            is_other = _DERIVED.search(words) or re.search(self.unless, words, re.I)
            if re.search(rf"\b(?:{self.keywords})\b", words, re.I) and not is_other:
                found.append(Match(index, name, self.plain, self._unit(words)))
        plain_ones = find(_searched(header), [self.plain])
        found = list({match.index: match for match in (*plain_ones, *found)}.values())
        return [match for match in found if self.plain.fits(match.unit)] or found

    def _unit(self, words: str) -> str:
        if self.plain.unit == "V" and (other := _OTHER_REFERENCE.search(words)):
            return f"V {other[0].strip(')] ')}"
        words = _BRANCH.sub("", words)
        bracketed = [text.strip() for text in _BRACKETS.findall(words) if text.strip()]
        stated = [*bracketed, *_UNIT.findall(_BRACKETS.sub("", words))[-1:]]
        # A name in a program has no slash, as in D_cm2_s.
        units = [re.sub(r"(?<=[23]) ?(?:per)? ?(s|mol)$", r"/\1", text.strip()) for text in stated]
        units = ["%" if unit.lower() in ("pct", "percentage") else unit for unit in units]
        return next(filter(self.plain.fits, units), units[0] if units else "")


def _searched(header: Sequence[str]) -> list[str]:
    return [name * (len(name) <= MOST_CHARACTERS) for name in header[:MOST_COLUMNS]]


def _words(name: str) -> str:
    """With names such as anodeOCP parted, and without the usual reference electrode."""
    parted = re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})", " ", plain(name))
    return _AGAINST_METAL.sub("", parted).strip()


def without_reference(unit: str) -> str:
    return _AGAINST_METAL.sub("", unit).strip()


def are_branches(matches: Sequence[Match]) -> bool:
    """Whether they are two columns whose headings differ only in the current's direction."""
    words = [_words(match.name) for match in matches]
    rests = {_BRANCH.sub("", _BRACKETS.sub("", text)).lower() for text in words}
    return len(matches) == 2 and len(rests) == 1 and set(map(branch_of, matches)) == {0, 1}


def mean_beside_branches(matches: Sequence[Match]) -> list[Match]:
    """The column that gives the mean of the two others, if there is one. Else all of them."""
    own = [match for match in matches if branch_of(match) < 0]
    is_mean = len(own) == 1 and re.search(
        r"\b(?:avg|ave|average|mean)\b", _words(own[0].name), re.I
    )
    return own if is_mean and are_branches([m for m in matches if m not in own]) else list(matches)


def branch_of(match: Match) -> int:
    """0 for lithiation or charge, 1 for their opposites, and -1 for neither."""
    found = _BRANCH.search(_words(match.name))
    return -1 if found is None else int(bool(found["back"]))


SOC = ColumnNames(
    Heading("soc|state of charge|sto|stoichiometry|x|c/c ?max", "", "-|1|fraction|0 ?(?:-|to) ?1"),
    r"soc|sol|state.of.(?:charge|lithiation)|sto|stoi?ch\w*|theta|θ|degree of lithiation"
    r"|(?:li|lithium|lithiation|filling) (?:fraction|content|degree)|^[xy](?= in li| [np]\w*$)"
    r"|^lithiation(?= ?[(\[/]? ?[%-]|$)",
    unless=r"(?<!half.)\b(?:cell|pack|battery)\b",
)
