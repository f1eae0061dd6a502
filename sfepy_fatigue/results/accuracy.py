"""accuracy.json: a run's headline measures, each with its extrapolated value and its interval."""

import json
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..files import write_text
from ..measures.columns import COLUMNS
from .folder import ACCURACY
from .reader import StoredRun

ACCURACY_VERSION = 1

HEADLINES = {name: column.headline for name, column in COLUMNS.items() if column.headline}


def headline(run: StoredRun, name: str) -> Any:
    """The summary's value, or that of cycle 1 for a column that is not in the summary."""
    if name in run.summary:
        return run.summary[name]
    return float(run.history[name][0]) if len(run.history.get(name, ())) else None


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
            return found if found["cycles_done"] == run.summary["cycles_done"] else None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"'{path}' is damaged; run sfepy-fatigue verify again") from None
    raise InputError(f"'{path}' is from a newer sfepy-fatigue; upgrade to read it")


def accuracy_table(found: Mapping[str, Any]) -> list[list[str]]:
    """With a row of headings."""
    rows = [["", "this run", "extrapolated", "interval"]]
    for name in filter(found.__contains__, HEADLINES):
        entry, (title, factor, _) = found[name], HEADLINES[name]
        value, best, low, high = (
            "none"
            if entry[key] is None
            else format(factor * entry[key], ".7g" if COLUMNS[name].count else ".4g")
            for key in ("value", "best", "low", "high")
        )
        interval = "" if entry["low"] is None else f"{low} to {high}"
        remark = "" if entry["converges"] else " (does not converge)"
        rows.append([title, value, best, f"{interval}{remark}".strip()])
    return rows
