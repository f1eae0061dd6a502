"""How a term finds our other terms on its fields, which SfePy does not tell it.

Each field lists them in its own `extra_data`. The variables could not: `Problem.evaluate()` works
on copies of those.
"""

import weakref
from typing import Any

_KEY = "sfepy_fatigue_terms"


def list_on(field: Any, term: Any, key: str = _KEY) -> None:
    listed = field.extra_data.setdefault(key, weakref.WeakValueDictionary())
    listed.pop(id(term), None)
    listed[id(term)] = term


def enlist(term: Any) -> None:
    for variable in term.by_role.values():
        list_on(variable.field, term)


def terms_on(field: Any, key: str = _KEY) -> list[Any]:
    """The terms listed on `field`. Those of the problem that was updated last come first."""
    return list(field.extra_data.get(key, {}).values())[::-1]


def siblings(term: Any) -> list[Any]:
    """The other weak terms of its problem that share a field with `term`."""
    found = {id(t): t for variable in term.by_role.values() for t in terms_on(variable.field)}
    return [t for t in found.values() if t is not term and t.numbering is term.numbering]
