"""The orientations in DAMASK's material.yaml."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..text import existing_file, read_text
from .conventions import Convention, agreed
from .listing import Listing, Request

#: A grain takes about 20 of YAML's items.
MOST_MEGABYTES, MOST_ITEMS, MOST_DEPTH = 5, 400_000, 20


def damask_listing(path: Path, request: Request) -> Listing:
    name, groups = f"'{path}'", request.groups
    try:
        grains = [material["constituents"] for material in _loaded(path)["material"]]
        if any(len(constituents) > 1 for constituents in grains):
            raise InputError(f"{name} has a material of several constituents; give a grain one")
        rows = [[float(number) for number in own[0]["O"][:5]] for own in grains]
        values = np.array(rows).reshape(len(rows), 4)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(
            f"{name} is not DAMASK's material.yaml, in which each material has a constituent with "
            "a quaternion O; mend it"
        ) from None
    convention = agreed(name, Convention("quaternion", "passive"), request.convention)
    if len(values) == len(groups):
        return Listing(name, values, convention)
    # DAMASK counts a grid's materials from 0, and a mesh's from 1.
    if groups[0] != 0:
        raise InputError(
            f"{name} has {len(values)} materials for {len(groups)} cell groups, which may count "
            "from 0 or from 1; keep one material for each group, in rising order"
        )
    return Listing(name, values, convention, np.arange(float(len(values))))


def _loaded(path: Path) -> Any:
    import yaml

    existing_file(path, MOST_MEGABYTES)
    # This loader leaves values as text and merges nothing, so aliases cannot multiply the work.
    text, loader, depth = read_text(path), getattr(yaml, "CBaseLoader", yaml.BaseLoader), 0
    try:
        for count, event in enumerate(yaml.parse(text, loader)):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MOST_DEPTH or count > MOST_ITEMS:
                raise InputError(
                    f"'{path}' is over the limit of {MOST_ITEMS:,} items or {MOST_DEPTH} levels; "
                    "make it smaller"
                )
        return yaml.load(text, loader)
    except yaml.YAMLError as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"'{path}' is not YAML ({cause}); mend it") from None
