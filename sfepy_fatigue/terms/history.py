"""The phase field's memory at the quadrature points, and how other terms find it."""

import weakref
from typing import Any, NamedTuple

from .compiled import Floats


class History(NamedTuple):
    """Arrays `[cell, point]`, as of the last accepted step."""

    peak_energy: Floats  # H
    fatigue_energy: Floats  # α
    fatigue_history: Floats  # ᾱ


# Keyed by field, because Problem.evaluate() works on copies of the variables.
_owners: weakref.WeakKeyDictionary[Any, weakref.WeakValueDictionary[str, Any]] = (
    weakref.WeakKeyDictionary()
)


def declare_owner(term: Any) -> None:
    field = term.by_role["d"].field
    _owners.setdefault(field, weakref.WeakValueDictionary())[term.region.name] = term


def borrowed_history(term: Any) -> History | None:
    """The solved problem's history, if `term` only evaluates a copy of its phase field."""
    d = term.by_role["d"]
    for owner in _owners.get(d.field, {}).values():
        if owner.by_role["d"] is not d and owner.by_role["d"].data is d.data:
            return find_owner(term).history
    return None


def find_owner(reader: Any) -> Any:
    """The phase field term whose history `reader` may read."""
    field = reader.by_role["d"].field
    owners: Any = _owners.get(field, {})
    owner = owners.get(reader.region.name)
    if owner is None:
        known = f"it has one on {', '.join(owners)}" if owners else "solve the problem first"
        raise ValueError(
            f"{reader.name}: field '{field.name}' has no dw_fatigue_phase_field history on region "
            f"{reader.region.name}; {known}"
        )
    if owner.integral.order != reader.integral.order:
        raise ValueError(
            f"{reader.name} uses an integral of order {reader.integral.order}, but the history "
            f"lives at the points of order {owner.integral.order}; use that integral in both"
        )
    return owner
