"""Finds the term that holds a history.

`Problem.evaluate()` makes new terms, on copies of the variables. They must read the history of the
term in the problem's equations, which lists itself on its field for that.
"""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..siblings import list_on, terms_on

_KEY = "sfepy_fatigue_histories"


def enlist_owner(term: Any) -> None:
    list_on(term.history_variable().field, term, _KEY)


def _owners(field: Any, declared: Mapping[str, Any]) -> list[Any]:
    return [term for term in terms_on(field, _KEY) if term.history_arrays is declared]


def find_owner(reader: Any, field: Any, kind: Any) -> Any:
    """The term of the class `kind` whose history on `field` the term `reader` may read."""
    owners = _owners(field, kind.history_arrays)
    # Earlier problems may have used the same field, and the latest one comes first.
    latest = {owner.region.name: owner for owner in reversed(owners)}
    return _at_same_points(reader, list(latest.values()), field, kind.name)[0]


def find_original(term: Any) -> Any:
    """The solved problem's term, if `term` only evaluates a copy of its variable, or else None."""
    copy = term.history_variable()
    owners = [
        owner
        for owner in _owners(copy.field, term.history_arrays)
        if owner.history_variable() is not copy and owner.history_variable().data is copy.data
    ]
    if not owners:
        return None

    def likeness(owner: Any) -> tuple[bool, int]:
        return owner.name == term.name, len(set(owner.arg_names) & set(term.arg_names))

    owners = _at_same_points(term, owners, copy.field, term.name)
    best = max(owners, key=likeness)
    if any(likeness(o) == likeness(best) and o.arg_names != best.arg_names for o in owners):
        raise InputError(
            f"{term.name}({term.arg_str}) could read the history of several terms; give it the "
            "arguments of one of them"
        )
    return best


def _at_same_points(reader: Any, owners: list[Any], field: Any, owner_name: str) -> list[Any]:
    in_region = [owner for owner in owners if owner.region.name == reader.region.name]
    if not in_region:
        regions = ", ".join(dict.fromkeys(owner.region.name for owner in owners))
        known = f"it has one on {regions}" if owners else "solve the problem first"
        raise InputError(
            f"{reader.name}: field '{field.name}' has no {owner_name} history on region "
            f"{reader.region.name}; {known}"
        )
    found = [owner for owner in in_region if owner.integral.order == reader.integral.order]
    if not found:
        raise InputError(
            f"{reader.name} uses an integral of order {reader.integral.order}, but the history "
            f"lives at the points of order {in_region[0].integral.order}; use that integral in both"
        )
    return found
