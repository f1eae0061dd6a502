"""From another tool's functions of the SOC to a material file."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.arguments import Number
from ..terms.arrays import Floats
from .properties import PROPERTIES, REQUIRED

SOCS = np.linspace(0.0, 1.0, 101)
#: A table's straight lines keep within this share of the function, if so many halvings do that.
TABLE_ERROR, MOST_HALVINGS = 2e-3, 10
#: A potential's error is a share of this many volts.
POTENTIAL_SCALE = 0.05
POTENTIAL = "open_circuit_potential"


def tabulated(function: Callable[[Floats], Floats], scale: float | None) -> tuple[Floats, float]:
    """Rows of (SOC, value), and the largest error left between them, over `scale` or the value."""
    socs, shares = SOCS, np.array([0.25, 0.5, 0.75])
    for halving in range(MOST_HALVINGS + 1):
        values, between = function(socs), socs[:-1, None] + np.diff(socs)[:, None] * shares
        true = function(between.ravel()).reshape(between.shape)
        # Next to a change of sign, no line has a small relative error.
        least = 0.01 * np.abs(values).max() * (values.min() <= 0.0 <= values.max())
        sizes = scale or np.maximum(np.abs(true), least or 1e-300)
        gaps = np.nan_to_num(np.abs(np.interp(between, socs, values) - true) / sizes, posinf=0.0)
        if gaps.max() <= TABLE_ERROR or halving == MOST_HALVINGS or len(socs) > 4000:
            break
        socs = np.union1d(socs, between[gaps.max(axis=1) > TABLE_ERROR, 1])
    return np.column_stack([socs, values]), float(gaps.max())


def _potential_table(function: Callable[[Floats], Floats]) -> tuple[Floats, float]:
    """Fits often diverge towards empty or full, and the table ends where they do."""
    kind = PROPERTIES[POTENTIAL].kind
    assert isinstance(kind, Number)

    def sensible(socs: Floats) -> Floats:
        values = function(socs)
        return np.where((values >= kind.least) & (values <= kind.greatest), values, np.nan)

    table, gap = tabulated(sensible, POTENTIAL_SCALE)
    kept = np.flatnonzero(np.isfinite(table[:, 1]))
    # Past a pole, a fit may come back into range for a while.
    stretches = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
    return table[max(stretches, key=lambda rows: np.ptp(table[rows, 0]))] if len(
        kept
    ) else table, gap


def fitting_values(sources: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Checked properties from functions of the SOC or from rows, and remarks on them."""
    found, remarks = {}, []
    for name, source in sources.items():
        table, gap = source, 0.0
        if callable(source):
            with np.errstate(all="ignore"):
                table, gap = (
                    _potential_table(source) if name == POTENTIAL else tabulated(source, None)
                )
        if gap > TABLE_ERROR:
            off = f"{1e3 * gap * POTENTIAL_SCALE:.1f} mV" if name == POTENTIAL else f"{gap:.1%}"
            remarks.append(f"its {name} is too steep for a table, which is up to {off} off")
        value = float(table[0, 1]) if (table[:, 1] == table[0, 1]).all() else table
        try:
            found[name] = PROPERTIES[name].kind.check(name, value)
        except InputError as error:
            remarks.append(f"left out as unfit: {error!s:.120}")
    return found, remarks


def material_text(found: Mapping[str, Any], source: str) -> str:
    lines, tables = (
        [f"source = {json.dumps(source.encode(errors='replace').decode(), ensure_ascii=False)}"],
        [],
    )
    for name, known in PROPERTIES.items():
        value, unit = found.get(name), known.unit
        if isinstance(value, list):
            socs, values = (
                ", ".join(f"{x:.10g}" for x in column) for column in zip(*value, strict=True)
            )
            tables += [
                "",
                f"[{name}]",
                f'unit = "{unit}"',
                f"soc = [{socs}]",
                f"values = [{values}]",
            ]
        elif value is not None:
            lines.append(f'{name} = "{value:.10g} {unit}"' if unit else f"{name} = {value:.10g}")
        elif name in REQUIRED:
            lines.append(f'# {name} = "... {unit}"  # missing from the source: fill it in')
    return "\n".join([*lines, *tables, ""])
