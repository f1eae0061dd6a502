"""Orientations in a table: under headings, under comments that describe its columns, or bare."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...terms.arrays import Floats
from ..tables.cells import Cells, read_cells
from ..tables.columns import unit_factor
from ..tables.headings import Match
from ..tables.table import SEPARATORS, Source, Table, find_table, is_value, split
from ..tables.values import numbers
from .conventions import ARGUMENT, WIDTHS, Convention
from .grain_column import grain_column, labels
from .headings import check_title, convention_of, family_of
from .listing import UNITS, Listing, Request

MOST_COLUMNS = 300
EXAMPLE = "grain, phi1 (deg), Phi (deg), phi2 (deg)"
_ASK = f"give {ARGUMENT}, such as 'rodrigues' for Neper's default, or 'bunge'"
#: As EDAX's OIM describes the columns of its grain files.
_DESCRIBED = re.compile(r"#\s*Columns?\s+(\d{1,3})(?: ?- ?\d+)?\s*:(.*)", re.I)
#: With spaces between them, only such words tell headings from a title.
_SYMBOL = re.compile(
    r"\b(?:alpha|beta|gamma|psi|theta|omega|phi|roll|pitch|yaw|[a-z]{1,5}_?\d|[b-zα-ω])\b", re.I
)


def table_listing(sources: Sequence[Source], request: Request) -> Listing:
    def wanted(header: Sequence[str]) -> list[list[Match]]:
        family = family_of(header, request.convention) if len(header) <= MOST_COLUMNS else None
        return family.matches(header) if family else [[]]

    headed = [t for source in sources if (t := _described(source) or find_table(source, wanted))]
    tables = headed or [table for source in sources if (table := _first_numbers(source))]
    if len(tables) != 1:
        raise InputError(
            f"{sources[0].name} must hold one table of orientations, headed like '{EXAMPLE}'"
        )
    return _under_headings(tables[0], request) if headed else _by_position(tables[0], request)


def _first_numbers(source: Source, words_may_follow: bool = False) -> Table | None:
    """The table that starts at the first row of three numbers or more."""
    for at, line in enumerate(source.head()):
        for separator in SEPARATORS:
            cells = split(line, separator)
            tested = cells[:3] if words_may_follow else cells
            if len(cells) >= 3 and all(is_value(cell) and " " not in cell for cell in tested):
                header = [f"column {number + 1}" for number in range(len(cells))]
                return Table(source, separator, header, [], at, 0)
    return None


def _described(source: Source) -> Table | None:
    names: dict[int, str] = {}
    for found in filter(None, (_DESCRIBED.match(line.strip()) for line in source.head())):
        at, text = int(found[1]) - 1, " ".join(found[2].lower().split())
        if re.search(r"phi1\W+phi\W+phi2", text) and not any("phi1" in n for n in names.values()):
            unit = " (rad)" * ("radian" in text) or " (deg)" * ("degree" in text)
            names.update({at + k: name + unit for k, name in enumerate(("phi1", "Phi", "phi2"))})
        elif re.search(r"identifying (?:the )?grain|^\s*grain (?:number|id|no)\b", text):
            names[at] = "grain"
    table = _first_numbers(source, words_may_follow=True) if len(names) >= 3 else None
    if table is None or min(names) < 0:
        return None
    header = [names.get(at, f"column {at + 1}") for at in range(max(names) + 1)]
    # A row may end with a phase's name, of any count of words.
    rows = (split(line, table.separator)[: len(header)] for line in source.text.split("\n"))
    text = "\n".join("\t".join(row) for row in rows)
    return Table(dataclasses.replace(source, text=text), "\t", header, [], table.line, 0)


def _title(table: Table) -> list[str]:
    """The lines above the numbers that are not blank."""
    return [line for line in table.source.head()[: table.line] if line.strip(" \t,;")]


def _without_later_tables(table: Table) -> Table:
    """DREAM.3D's lists of neighbours follow its table, perhaps after a line with their count."""
    text = table.source.text
    later = re.search(r"(?m)^(?:\d+[,;\t]*\n+)?Feature_ID\W+NumNeighbors\W+\w+\W*$", text)
    source = dataclasses.replace(table.source, text=text[: later.start()] if later else text)
    return dataclasses.replace(table, source=source)


def _cells(table: Table, columns: Sequence[int]) -> tuple[Cells, Floats]:
    cells = read_cells(table, columns, range(len(table.header)))
    if len(cells.skipped):
        raise table.error(int(cells.skipped[0]), "the row has no orientation; correct or delete it")
    if not len(cells.lines):
        raise table.error(table.line, "no orientations follow; add them")
    return cells, np.column_stack([numbers(cells, at) for at in columns])


def _grains(cells: Cells, index: int) -> Floats:
    found = labels(cells, index)
    if np.isnan(found).any():
        row = int(np.isnan(found).argmax())
        raise cells.error(
            row,
            f"'{cells.texts(index)[row][:40]}' is no grain's number; correct it, or head the "
            f"columns like '{EXAMPLE}'",
        )
    return found


def _under_headings(table: Table, request: Request) -> Listing:
    name, family = table.source.name, family_of(table.header, request.convention)
    assert family is not None
    found = family.matches(table.header)
    if twice := [matches for matches in found if len(matches) > 1]:
        names = " and ".join(f"'{match.name}'" for match in twice[0])
        raise table.error(table.line, f"{names} are ambiguous; keep one of them")
    columns = [table.with_unit(matches[0]) for matches in found]
    convention = convention_of(name, family, [own.name for own in columns], request.convention)
    if request.convention is None and len(family.descriptors) > 1:
        check_title(name, "\n".join(_title(table)[:-1]))
    units = {unit_factor(table, columns[at]) for at in convention.angles if columns[at].unit}
    if len(units) > 1:
        raise table.error(table.line, "the angles are in different units; keep one")
    used = [match.index for match in columns]
    cells, values = _cells(_without_later_tables(table), used)
    others = [at for at in range(len(table.header)) if at not in used]
    numbering = grain_column(cells, others, request.groups)
    left = [f"'{table.header[at]}'" for at in others if at != numbering]
    listed = ", ".join(left[:6]) + ", ..." * (len(left) > 6)
    notes, warnings = [f"it also has {listed}, which is not used"] * bool(left), []
    if numbering is not None:
        notes.insert(0, f"the column '{table.header[numbering]}' numbers the grains")
    elif left:
        warnings.append(
            f"has the mesh's groups in none of the columns {listed}, so its rows go to the groups "
            "in rising order; add a column 'grain' to be sure"
        )
    grains = None if numbering is None else _grains(cells, numbering)
    return Listing(
        name,
        values,
        convention,
        grains,
        min(units, default=None),
        family.usual_unit,
        cells.lines.tolist(),
        notes,
        warnings,
    )


def _unknown_headings(table: Table) -> list[str]:
    above = "".join(_title(table)[-1:]).lstrip("#% ")
    names = split(above, table.separator)
    if table.separator == " " and not _SYMBOL.search(above):
        return []
    return names if len(names) == len(table.header) else []


def _by_position(table: Table, request: Request) -> Listing:
    """An orientation to a row, perhaps after the grain's number."""
    name, given, count = table.source.name, request.convention, len(table.header)
    if count > MOST_COLUMNS:
        raise InputError(f"{name} is over the limit of {MOST_COLUMNS} columns; make it smaller")
    title, headings = "\n".join(_title(table)), _unknown_headings(table)
    if given is None:
        if headings:
            raise InputError(
                f"{name} has the columns {', '.join(headings)[:80]}, which do not settle a "
                f"convention; give {ARGUMENT}, or head Bunge's angles like '{EXAMPLE}'"
            )
        check_title(name, title)
    convention = given or Convention("bunge")
    width = WIDTHS[convention.descriptor]
    if count - width not in (0, 1):
        raise _misfit(name, count)
    cells, values = _cells(table, range(count))
    numbering = None
    if count > width:
        numbering = 0
        if headings:
            headed = dataclasses.replace(cells, table=dataclasses.replace(table, header=headings))
            numbering = grain_column(headed, range(count), request.groups) or 0
        if given is None and np.isnan(labels(cells, 0)).any():
            raise _misfit(name, count)
        values = np.delete(values, numbering, axis=1)
    warnings = []
    if given is None and "bunge" not in title.lower():
        _check_like_angles(name, values, request.unit)
        warnings.append(
            f"names no convention, so its numbers are taken for Bunge's angles; give {ARGUMENT}="
            "'bunge' if they are"
        )
    grains = None if numbering is None else _grains(cells, numbering)
    return Listing(name, values, convention, grains, lines=cells.lines.tolist(), warnings=warnings)


def _misfit(name: str, count: int) -> InputError:
    fitting = " or ".join(
        f"'{own}'" for own, width in WIDTHS.items() if count - width in (0, 1) and width > 3
    )
    mend = f"give {ARGUMENT}={fitting} if they are that, or " * bool(fitting)
    return InputError(
        f"{name} has {count} numbers to a row, whose meaning it does not say; {mend}head the "
        f"columns like '{EXAMPLE}'"
    )


def _check_like_angles(name: str, values: Floats, unit: str | None) -> None:
    """Rodrigues vectors have either sign, and most of their components are small."""
    sizes = np.abs(values[values != 0.0])
    if unit is None and len(sizes) and np.median(sizes) < 2.001 * np.pi:
        raise InputError(
            f"{name} names no convention, and its numbers are too small for degrees; {_ASK} with "
            "angle_unit='rad'"
        )
    second = values[:, 1] * UNITS[unit or "deg"]
    if second.min() < -0.5 or second.max() > 180.5:
        raise InputError(
            f"{name} names no convention, and its second angle leaves Bunge's 0° to 180°; check "
            f"the unit, and {_ASK}"
        )
