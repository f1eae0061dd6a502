"""SfePy drops a solver's option without a word if it does not know the name."""

import difflib
from collections.abc import Collection, Iterator
from typing import Any


def unused_options(solver: Any, overridden: Collection[str] = ()) -> Iterator[str]:
    """A complaint for each option that `solver` was given and will not use."""
    known = [name for name in vars(solver.conf) if name not in overridden]
    for name in sorted(vars(solver.orig_conf).keys() - {*known, "fallback"}):
        close = difflib.get_close_matches(name, known, n=1, cutoff=0.75)
        mend = f"did you mean '{close[0]}'?" if close else "leave it out"
        yield f"{solver.name} does not use the option '{name}'; {mend}"
