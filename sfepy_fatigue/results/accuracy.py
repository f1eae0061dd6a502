"""accuracy.json: a run's headline measures, each with its extrapolated value and its interval."""

import json
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..files import write_text
from ..measures.columns import COLUMNS
from ..measures.verdict import IDLE, judged_by
from .folder import ACCURACY
from .limits import within_the_body
from .reader import StoredRun

ACCURACY_VERSION = 1
CUT_SHORT = "a run reached max_unknowns, so rely on none of this"

HEADLINES = {name: column.headline for name, column in COLUMNS.items() if column.headline}


def headline(run: StoredRun, name: str) -> Any:
    """The summary's value, or that of cycle 1 for a column that is not in the summary."""
    if name in run.summary:
        return run.summary[name]
    return float(run.history[name][0]) if len(run.history.get(name, ())) else None


def measures_in(found: Mapping[str, Any]) -> list[str]:
    """Those that bear on the run, with the one by which it is judged first."""
    first = found["judged_by"]
    names = [name for name in HEADLINES if name in found and name not in IDLE[first]]
    return sorted(names, key=lambda name: name != first)


def fitted_to(run: StoredRun, found: Mapping[str, Any]) -> dict[str, Any]:
    """With only what the run's body can do. Release 0.2.0 stored the estimates as they came."""
    fitted = {**found, "judged_by": judged_by(run.summary)}
    for name in (names := measures_in(fitted)):
        reached = [found[name]["value"], *(level.get(name) for level in found["runs"])]
        fitted[name] = within_the_body(
            run, name, found[name], max(filter(None, reached), default=0)
        )
    idle = tuple(f"{name} does not converge" for name in IDLE[fitted["judged_by"]])
    fitted["notes"] = [note for note in found["notes"] if not note.startswith(idle)]
    if any(note.startswith(CUT_SHORT) for note in found["notes"]):
        fitted.update({name: {**fitted[name], "converges": False} for name in names})
    return {**fitted, "converges": all(fitted[name]["converges"] for name in names)}


def write_accuracy(run: StoredRun, found: Mapping[str, Any]) -> dict[str, Any]:
    """Returns what the file holds."""
    notes = {"format_version": ACCURACY_VERSION, "cycles_done": run.summary["cycles_done"], **found}
    write_text(run.folder / ACCURACY, json.dumps(notes, indent=2) + "\n")
    return notes


def read_accuracy(run: StoredRun) -> dict[str, Any] | None:
    """None if the run has not been verified, or has gone on since."""
    path = run.folder / ACCURACY
    if not path.exists():
        return None
    try:
        found = dict(json.loads(path.read_text(encoding="utf-8-sig")))
        if found["format_version"] <= ACCURACY_VERSION:
            is_current = found["cycles_done"] == run.summary["cycles_done"]
            return fitted_to(run, found) if is_current else None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"'{path}' is damaged; run sfepy-fatigue verify again") from None
    raise InputError(f"'{path}' is from a newer sfepy-fatigue; upgrade to read it")


def accuracy_table(found: Mapping[str, Any]) -> list[list[str]]:
    """With a row of headings."""
    rows = [["", "this run", "extrapolated", "interval"]]
    for name in measures_in(found):
        entry, (title, factor, _) = found[name], HEADLINES[name]
        value, best, low, high = (
            "none"
            if entry[key] is None
            else format(factor * entry[key], ".7g" if COLUMNS[name].count else ".4g")
            for key in ("value", "best", "low", "high")
        )
        ends = f"{low} or more" if entry["high"] is None else f"{low} to {high}"
        interval = "" if entry["low"] is None else ends
        remark = "" if entry["converges"] else " (does not converge)"
        rows.append([title, value, best, f"{interval}{remark}".strip()])
    return rows
