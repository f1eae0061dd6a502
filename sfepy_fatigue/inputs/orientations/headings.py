"""Which columns of a table hold an orientation, and what their names say of its convention."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError
from ..tables.headings import Heading, Match, find
from .conventions import ARGUMENT, EULER, Convention, agreed
from .listing import UNITS


class Family(NamedTuple):
    """Headings that go together."""

    patterns: Sequence[str]
    #: Those that the headings may stand for.
    descriptors: Sequence[str]
    #: What the user may mean. Without it, the headings stand for the first descriptor.
    question: str = ""
    usual_unit: float | None = None

    def matches(self, header: Sequence[str]) -> list[list[Match]]:
        angles = Convention(self.descriptors[0]).angles
        return [
            find(header, [Heading(_MEAN + f"(?:{own})", "deg" if at in angles else None, _DEGREES)])
            for at, own in enumerate(self.patterns)
        ]


def _numbered(stem: str, marks: Sequence[str]) -> list[str]:
    return [f"(?:{stem})[ :]?{mark}" for mark in marks]


def _either_sense(patterns: Sequence[str], *descriptors: str) -> Family:
    question = f"'{descriptors[0]}', or '{descriptors[0]}:active' for the inverse"
    return Family(patterns, descriptors, question)


_MEAN, _DEGREES = "(?:(?:avg|average|mean) ?)?", "°|degrees?|"
_PHI, _THETA, _PSI = "phi|φ|ϕ", "theta|θ", "psi|ψ"
_EULER, _QUATERNION, _RODRIGUES = "euler(?: ?angles?)?", "q|quat(?:ernion)?s?", "r|rod(?:rigues)?"
#: The first that a table has is read.
FAMILIES = [
    Family([f"(?:{_PHI}) ?1", _PHI, f"(?:{_PHI}) ?2"], ["bunge"]),
    # DREAM.3D's.
    Family(_numbered(_EULER, "012"), EULER, usual_unit=UNITS["rad"]),
    Family(_numbered(_EULER, "123"), EULER),
    Family(
        ["alpha|α", "beta|β", "gamma|γ"],
        EULER,
        "'matthies' if they turn about z, y and z, as MTEX's do, or 'bunge' for z, x and z",
    ),
    Family([_PSI, _THETA, f"{_PHI}|omega|ω"], EULER, "'kocks' or 'roe'"),
    _either_sense(_numbered(_QUATERNION, "wxyz"), "quaternion"),
    Family(
        _numbered(_QUATERNION, "0123"),
        ["quaternion", "quaternion-xyzw"],
        "'quaternion' if the scalar is first, or else 'quaternion-xyzw', with ':active' for the "
        "inverse",
    ),
    *(_either_sense(_numbered(_RODRIGUES, marks), "rodrigues") for marks in ("012", "123", "xyz")),
    _either_sense([*_numbered("axis|n", "xyz"), f"angle|omega|ω|{_THETA}"], "axis-angle"),
    _either_sense(_numbered("[gmr]", [i + j for i in "123" for j in "123"]), "matrix"),
]
_ANY_FIRST = re.compile("|".join(family.patterns[0] for family in FAMILIES), re.I)
_OTHER_CONVENTION = re.compile(
    r"kocks|\broe\b|matthies|canova|rodrig|quatern|axis.angle|rotmat|\bzyz\b|:active", re.I
)


def family_of(header: Sequence[str], given: Convention | None) -> Family | None:
    # Most lines that are tried are no header, and one search tells so.
    if not _ANY_FIRST.search(" ".join(header).replace("_", " ")):
        return None
    found = [family for family in FAMILIES if all(family.matches(header))]
    fitting = (family for family in found if given and given.descriptor in family.descriptors)
    return next(fitting, found[0] if found else None)


def convention_of(
    source: str, family: Family, names: Sequence[str], given: Convention | None
) -> Convention:
    listed = ", ".join(names)
    if given and given.descriptor in family.descriptors:
        return given
    if not family.question:
        return agreed(source, Convention(family.descriptors[0]), given)
    raise InputError(
        f"{source} has the columns {listed}, which "
        + (f"are not '{given}'" if given else "do not settle a convention")
        + f"; give {ARGUMENT}={family.question}"
    )


def check_title(source: str, title: str) -> None:
    """Before numbers under it are taken for Bunge's angles."""
    if found := _OTHER_CONVENTION.search(title):
        raise InputError(
            f"{source} speaks of '{found[0]}' above its numbers; give their {ARGUMENT}"
        )
