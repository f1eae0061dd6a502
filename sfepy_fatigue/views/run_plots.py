"""The figures that `Result.plot` returns."""

import difflib
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..measures.columns import COLUMNS, axis_of
from ..results.accuracy import measures_in
from ..results.reader import StoredRun
from .figures import add_grid_and_legend, label_axes, new_panels, whole_ticks
from .plots import WITHIN_A_CYCLE, changing_columns, draw_against_cycles


def column_names(columns: Iterable[str | Iterable[str]]) -> list[str]:
    """Takes plot("a", "b") and plot(["a", "b"]) alike."""
    groups = ([c] if isinstance(c, str) or not isinstance(c, Iterable) else c for c in columns)
    return [str(name) for group in groups for name in group]


def check_column(name: str, known: Collection[str]) -> None:
    if name not in known:
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"did you mean '{close[0]}'? " if close else ""
        raise InputError(f"there is no column '{name}' to plot; {hint}There are {', '.join(known)}")


def run_figure(run: StoredRun, columns: Sequence[str], against: str | None) -> Any:
    if not run.history:
        raise InputError(f"the run in '{run.folder}' has no whole cycle to plot yet")
    for name in (*columns, *filter(None, [against])):
        check_column(name, {**run.history, **run.steps})
    if not columns:
        columns, against = _overview(run, against)
    figure, panels = new_panels(len(columns))
    for axes, name in zip(panels, columns, strict=True):
        across = against or ("cycle" if name in run.history else _time_column(run))
        if across == "cycle" and name in run.history:
            draw_against_cycles(axes, {"": run}, name, with_legend=axes is panels[0])
        else:
            _draw_pair(axes, run, across, name)
    return figure


def _time_column(run: StoredRun) -> str:
    return "time_s" if "time_s" in run.steps else "time"


def _overview(run: StoredRun, against: str | None) -> tuple[list[str], str | None]:
    """The columns that suit the case, and what to plot them against."""
    if against is None and len(run.history["cycle"]) == 1:
        against = _time_column(run)
    of_steps = against != "cycle" and against in run.steps
    if not run.is_particle:
        own = [name for name in run.steps if name not in ("cycle", "time", against)]
        of_cycles = [name for name in run.history if name not in ("cycle", "time", "interpolated")]
        return own if of_steps and own else of_cycles, against
    if of_steps:
        return [name for name in WITHIN_A_CYCLE if name in run.steps and name != against], against
    return changing_columns([run]), against


def _draw_pair(axes: Any, run: StoredRun, across: str, up: str) -> None:
    table = next((t for t in (run.steps, run.history) if across in t and up in t), None)
    if table is None:
        raise InputError(f"neither history.csv nor steps.csv has both '{up}' and '{across}'")
    # Skipped cycles have no steps, and a line across them would show values that never were.
    gaps = np.flatnonzero(np.diff(table["cycle"]) > 1) + 1
    x, y = (np.insert(axis_of(n).factor * table[n], gaps, np.nan) for n in (across, up))
    axes.plot(x, y, marker="." if len(x) < 30 else None)
    label_axes(axes, axis_of(across).text, axis_of(up).text)
    add_grid_and_legend(axes, {})


def accuracy_figure(found: Mapping[str, Any]) -> Any:
    """Each measure of accuracy.json against the size of the cells, with its limit at size zero."""
    levels = found["runs"]
    names = [n for n in measures_in(found) if any(run.get(n) is not None for run in levels)]
    figure, panels = new_panels(len(names))
    sizes = [1.0 / run["mesh_refinement"] for run in levels]
    for axes, name in zip(panels, names, strict=True):
        entry, (label, factor, _) = found[name], axis_of(name)
        values = factor * np.array([run[name] for run in levels], dtype=float)
        legend = {"repeated runs": axes.plot(sizes, values, "o-")[0]}
        if entry["value"] is not None:
            legend["this run"] = axes.axhline(factor * entry["value"], color="0.3", linestyle=":")
        if entry["best"] is not None:
            legend["extrapolated"] = axes.plot(0.0, factor * entry["best"], "C1D")[0]
        if None not in (entry["low"], entry["high"]):
            ends = factor * entry["low"], factor * entry["high"]
            legend["interval"] = axes.axhspan(*ends, color="C1", alpha=0.2)
            axes.use_sticky_edges = False
        label_axes(axes, "Size of the cells (1 / mesh_refinement)", label)
        axes.set_xlim(-0.08 * max(sizes), 1.08 * max(sizes))
        if not entry["converges"]:
            axes.set_title("does not converge", color="C3", fontsize=10)
        if COLUMNS[name].count:
            whole_ticks(axes.yaxis)
        add_grid_and_legend(axes, legend if axes is panels[0] else {})
    return figure
