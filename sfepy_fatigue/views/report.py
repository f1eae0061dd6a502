"""One self-contained HTML page for a run, or for several overlaid."""

import base64
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..cases.catalogue import ARGUMENTS
from ..files import write_text
from ..measures.columns import COLUMNS, LIFE
from ..measures.cycler import cycler_in_words
from ..measures.network import network_in_words
from ..results.accuracy import accuracy_table, read_accuracy
from ..results.reader import StoredRun
from ..settings.describing import printed_unit
from . import plots
from .checks import checks
from .figures import DPI, as_png
from .pages import filled

NOT_MEASURED = "–"
UNITS = {name: printed_unit(known) for name, known in ARGUMENTS.items()}


def write_report(
    runs: Sequence[StoredRun], page: Path, labels: Sequence[str] | None = None, kind: str = "png"
) -> None:
    """Writes `page`, and its plots into a folder named after it: as PNG, and as `kind` too."""
    labels = labels or _labels(runs)
    if len(set(labels)) < len(labels):
        labels = [f"{number}: {label}" for number, label in enumerate(labels, start=1)]
    labelled = dict(zip(labels, runs, strict=True))
    folder = page.with_name(f"{page.stem}_plots")
    folder.mkdir(parents=True, exist_ok=True)

    def embedded(name: str, figure: Any) -> str:
        picture = as_png(figure)
        (folder / f"{name}.png").write_bytes(picture)
        if kind != "png":
            figure.savefig(folder / f"{name}.{kind}", dpi=DPI)
        return base64.b64encode(picture).decode()

    curves = {name: embedded(name, figure) for name, figure in plots.curves(labelled)}
    pictures = {
        caption: embedded(name, plots.field_picture(run, cycle))
        for name, caption, run, cycle in _pictured(labelled)
    }
    names = dict.fromkeys(name for run in runs for name in run.summary["inputs"])
    inputs = [
        [n, *(_text(run.summary["inputs"].get(n)) for run in runs), UNITS.get(n, "")] for n in names
    ]
    text = filled(
        "report.html",
        runs=labelled,
        outcome=list(zip(*(outcome_rows(run.summary).items() for run in runs), strict=True)),
        checks=list(zip(*(checks(run) for run in runs), strict=True)),
        verified={
            label: (accuracy_table(found), found["notes"])
            for label, run in labelled.items()
            if (found := read_accuracy(run))
        },
        curves=curves,
        pictures=pictures,
        inputs=inputs,
    )
    write_text(page, text)


def _labels(runs: Sequence[StoredRun]) -> list[str]:
    names = [os.path.basename(os.path.abspath(run.folder)) for run in runs]
    if len(set(names)) == len(names):
        return names
    return [f"{number}: {run.folder}" for number, run in enumerate(runs, start=1)]


def _pictured(runs: Mapping[str, StoredRun]) -> Iterator[tuple[str, str, StoredRun, int]]:
    """A run alone shows its first, first unstable and last cycle; in company, its last."""
    for index, (label, run) in enumerate(list(runs.items())[:6], start=1):
        if not run.saved:
            continue
        if len(runs) > 1:
            yield f"fields_{index}", f"{label}, cycle {max(run.saved)}", run, max(run.saved)
            continue
        wanted = {min(run.saved), run.summary["unstable_cycle"], max(run.saved)}
        for cycle in sorted(wanted & run.saved.keys()):
            yield f"fields_cycle_{cycle}", f"Cycle {cycle}", run, cycle


def _text(value: Any) -> str:
    if (
        isinstance(value, list)
        and len(value) > 12
        and all(isinstance(row, list) and isinstance(row[0], float) for row in value)
    ):
        return f"{len(value)} rows from {value[0]} to {value[-1]}, in summary.json"
    return (
        NOT_MEASURED
        if value is None
        else f"{value:.6g}"
        if isinstance(value, float)
        else str(value)
    )


def outcome_rows(summary: Mapping[str, Any]) -> dict[str, str]:
    declared = {
        label.text: NOT_MEASURED
        if summary.get(n) is None
        else label.form.format(label.factor * summary[n])
        for n, column in COLUMNS.items()
        if (label := column.outcome)
    }
    no_life = f"none in {summary['cycles_done']}" if summary["doubled_size"] else "no initial crack"
    return {
        "Case": summary["case"] + (" (synthetic shape)" if summary.get("synthetic") else ""),
        LIFE: str(summary["doubling_cycle"] or no_life),
        "First unstable cycle": str(summary["unstable_cycle"] or "none"),
        **declared,
        "All cracks of a section": network_in_words(summary) or NOT_MEASURED,
        "As a cycler sees it": cycler_in_words(summary) or NOT_MEASURED,
        "Stable growth of the cracked fraction": f"{summary['stable_fraction']:.4%}",
        "Unstable growth of the cracked fraction": f"{summary['unstable_fraction']:.4%}",
        "Cells, unknowns": f"{summary['n_cells']:,}, {summary['n_unknowns']:,}",
        "Run time": f"{summary['wall_time_s']:.0f} s",
    }
