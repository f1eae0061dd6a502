"""The figures that a study's `plot` returns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..measures.columns import COLUMNS, Label
from .figures import add_grid_and_legend, label_axes, name_ticks, run_colour, whole_ticks
from .report_rows import UNITS


def argument_axis(name: str, values: NDArray[Any]) -> Label:
    unit = UNITS.get(name) if values.dtype.kind == "f" else None
    if unit == "m":
        return Label(f"{name} (µm)", 1e6)
    return Label(f"{name} ({unit})" if unit else name)


def draw_against_argument(
    axes: Any, table: Mapping[str, NDArray[Any]], column: str, argument: str, groups: Sequence[str]
) -> dict[str, Any]:
    """A line for each of the rows' `groups`. Returns the entries of the legend."""
    across, up = argument_axis(argument, table[argument]), COLUMNS[column].axis
    is_number = table[argument].dtype.kind == "f"
    if is_number:
        x = across.factor * table[argument]
    else:
        names = list(dict.fromkeys(table[argument]))
        x = np.array([names.index(value) for value in table[argument]])
        name_ticks(axes, names)
    y, legend, order = up.factor * table[column], {}, np.argsort(x, kind="stable")
    # An event that did not come within a run lies beyond that run's last cycle.
    beyond = np.isnan(y) & (table["status"] == "finished") & column.endswith("_cycle")
    for index, group in enumerate(distinct := dict.fromkeys(groups)):
        own, colour = order[np.array(groups)[order] == group], run_colour(index, len(distinct))
        line = axes.plot(x[own], y[own], "o-" if is_number else "o", color=colour)[0]
        legend.update({group: line} if group else {})
        if len(late := own[beyond[own]]):
            axes.plot(x[late], table["cycles_done"][late], "^", color=colour, fillstyle="none")
    if beyond.any():
        legend["later than this, if ever"] = axes.plot([], [], "k^", fillstyle="none")[0]
    if is_number and x.min() > 0.0 and x.max() > 20.0 * x.min():
        axes.set_xscale("log")
    if COLUMNS[column].count:
        whole_ticks(axes.yaxis)
        axes.set_ylim(0.0, 1.05 * axes.get_ylim()[1])
    label_axes(axes, across.text, up.text)
    add_grid_and_legend(axes, legend)
    return legend
