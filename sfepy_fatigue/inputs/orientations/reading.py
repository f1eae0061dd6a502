"""Hands a file of orientations, or a mesh that holds some, to the reader of its kind."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...terms.arrays import Floats
from ..scans.map_formats import refuse_map
from ..tables.table import read_sources
from ..text import existing_file, read_text
from .conventions import ARGUMENT, WIDTHS
from .damask import damask_listing
from .headings import convention_of, family_of
from .listing import Listing, Orientations, Request
from .neper import neper_listing
from .tables import table_listing

#: A mesh or a tessellation holds much else.
MOST_MEGABYTES, MOST_MESH_MEGABYTES, MOST_LINES = 20, 100, 200_000
_NEPER = (".msh", ".msh4", ".tess")


def read_orientations(path: Path, request: Request) -> Orientations:
    refuse_map(path)
    suffix = path.suffix.lower()
    existing_file(path, MOST_MESH_MEGABYTES if suffix in _NEPER else MOST_MEGABYTES)
    if suffix in (".yaml", ".yml"):
        return damask_listing(path, request).oriented(request)
    if suffix in _NEPER:
        if (found := in_neper_file(path, request)) is None:
            raise InputError(f"'{path}' has no $ElsetOrientations; give a file that has")
        return found
    sources = read_sources(path)
    if any(source.text.count("\n") > MOST_LINES for source in sources):
        raise InputError(f"'{path}' is over the limit of {MOST_LINES:,} lines; give one to a grain")
    listing = neper_listing(sources[0].name, sources[0].text, request) if sources else None
    return (listing or table_listing(sources, request)).oriented(request)


def in_neper_file(path: Path, request: Request) -> Orientations | None:
    if path.suffix.lower() not in _NEPER:
        return None
    try:
        text = read_text(path)
    except InputError:
        # A binary mesh has its orientations as text too.
        text = path.read_bytes().decode("latin-1")
    listing = neper_listing(f"'{path}'", text, request)
    return listing.oriented(request) if listing else None


def in_arrays(path: Path, arrays: Mapping[str, Floats], request: Request) -> Orientations | None:
    """From a mesh's cell arrays, each `[group, component]`."""
    columns = {
        name + f"_{at}" * (values.shape[1] > 1): values[:, at]
        for name, values in arrays.items()
        for at in range(values.shape[1])
    }
    source, given = f"'{path}'", request.convention
    if family := family_of(list(columns), given):
        found = family.matches(list(columns))
        names = [match.name for matches in found for match in matches]
        if len(names) == len(found):
            convention = convention_of(source, family, names, given)
            values = np.column_stack([columns[name] for name in names])
            notes = [f"they are its cells' {', '.join(names)}"]
            listing = Listing(source, values, convention, usual_unit=family.usual_unit, notes=notes)
            return listing.oriented(request)
    names = [name for name, values in arrays.items() if values.shape[1] in WIDTHS.values()]
    if not names:
        return None
    fitting = [
        name for name in names if given and arrays[name].shape[1] == WIDTHS[given.descriptor]
    ]
    if given is None or len(fitting) != 1:
        raise InputError(
            f"{source} has the cell array {' and '.join(names)}; keep one of orientations, and "
            f"name its convention as {ARGUMENT}"
        )
    notes = [f"they are its cells' {fitting[0]}"]
    return Listing(source, arrays[fitting[0]], given, notes=notes).oriented(request)
