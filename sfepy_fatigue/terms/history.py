"""The phase field's memory at the quadrature points, and how other terms find it."""

from typing import Any, NamedTuple

from .arrays import Floats
from .errors import InputError
from .siblings import terms_on


class History(NamedTuple):
    """Arrays `[cell, point]`, as of the last accepted step."""

    peak_energy: Floats  # H
    fatigue_energy: Floats  # α
    fatigue_history: Floats  # ᾱ


def _owners(field: Any) -> list[Any]:
    return [term for term in terms_on(field) if term.owns_history and term.field_of("d") is field]


def borrowed_history(term: Any) -> History | None:
    """The solved problem's history, if `term` only evaluates a copy of its phase field."""
    d = term.by_role["d"]
    for owner in _owners(d.field):
        if owner.by_role["d"] is not d and owner.by_role["d"].data is d.data:
            return find_owner(term).history
    return None


def find_owner(reader: Any) -> Any:
    """The phase field term whose history `reader` may read."""
    field = reader.field_of("d")
    owners = {term.region.name: term for term in _owners(field)[::-1]}
    owner = owners.get(reader.region.name)
    if owner is None:
        known = f"it has one on {', '.join(owners)}" if owners else "solve the problem first"
        raise InputError(
            f"{reader.name}: field '{field.name}' has no dw_fatigue_phase_field history on region "
            f"{reader.region.name}; {known}"
        )
    if owner.integral.order != reader.integral.order:
        raise InputError(
            f"{reader.name} uses an integral of order {reader.integral.order}, but the history "
            f"lives at the points of order {owner.integral.order}; use that integral in both"
        )
    return owner
