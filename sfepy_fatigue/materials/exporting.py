"""From another tool's functions of the SOC to a material file."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..inputs.arguments import Number
from ..terms.arrays import Floats
from .curves import LEAST_KEPT, ends_remark, one_curve, span_of, zigzag_remarks
from .properties import PROPERTIES, REQUIRED

SOCS = np.linspace(0.0, 1.0, 101)
#: A table's straight lines keep within this share of the function, if so many halvings do that.
TABLE_ERROR, MOST_HALVINGS = 2e-3, 16
#: A table ends within this SOC of where its function leaves the range of the property.
END_RESOLUTION = 1e-5
#: A potential's error is a share of this many volts.
POTENTIAL_SCALE = 0.05
POTENTIAL = "open_circuit_potential"
#: A number, rows of (SOC, value), or a function of the SOC.
Source = float | Floats | Callable[[Floats], Floats]


def tabulated(function: Callable[[Floats], Floats], scale: float | None) -> tuple[Floats, float]:
    """Rows of (SOC, value), and the largest error left between them, over `scale` or the value.

    They cover the longest stretch in which the function is finite: past a pole, a fit may come
    back for a while.
    """
    socs, shares = SOCS, np.array([0.25, 0.5, 0.75])
    for halving in range(MOST_HALVINGS + 1):
        values, between = function(socs), socs[:-1, None] + np.diff(socs)[:, None] * shares
        true, finite = function(between.ravel()).reshape(between.shape), np.isfinite(values)
        if not finite.any():
            return np.zeros((0, 2)), 0.0
        # Next to a change of sign, no line has a small relative error.
        low, high = values[finite].min(), values[finite].max()
        least = 0.01 * max(-low, high) * (low <= 0.0 <= high)
        sizes = scale or np.maximum(np.abs(true), least or 1e-300)
        gaps = np.nan_to_num(np.abs(np.interp(between, socs, values) - true) / sizes, posinf=0.0)
        coarse = gaps.max(axis=1) > TABLE_ERROR
        # A steep end may lie wholly between the last finite row and the next.
        coarse |= (finite[:-1] != finite[1:]) & (np.diff(socs) > END_RESOLUTION)
        if not coarse.any() or halving == MOST_HALVINGS or len(socs) > 4000:
            break
        socs = np.union1d(socs, between[coarse, 1])
    kept = np.flatnonzero(finite)
    stretches = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
    rows = max(stretches, key=lambda rows: np.ptp(socs[rows]))
    return np.column_stack([socs, values])[rows], float(gaps[rows[:-1]].max(initial=0.0))


def fitting_rows(name: str, source: Source) -> tuple[Floats, list[str]]:
    """A table whose values the property may have, and remarks on it. Raises ValueError."""
    kind = PROPERTIES[name].kind
    assert isinstance(kind, Number)
    if isinstance(source, np.ndarray):
        # SOCs that differ by less than the digits of a material file would repeat there.
        return one_curve(np.column_stack([source[:, 0].round(10), source[:, 1]]), kind)
    if not callable(source):
        return np.column_stack([[0.0, 1.0], [kind.check(name, source)] * 2]), []

    def sensible(socs: Floats) -> Floats:
        values = source(socs)
        return np.where((values >= kind.least) & (values <= kind.greatest), values, np.nan)

    with np.errstate(all="ignore"):
        rows, gap = tabulated(sensible, POTENTIAL_SCALE if name == POTENTIAL else None)
        # A fit of a potential may hold for a small part of the SOCs only.
        if len(rows) < 2 or (name != POTENTIAL and np.ptp(rows[:, 0]) < LEAST_KEPT):
            unfit = source(SOCS)[np.argmax(np.isnan(sensible(SOCS)))]
            raise ValueError(f"{unfit:g} is outside {span_of(kind)}")
    remarks = [ends_remark(rows[:, 0], kind)] * bool(np.ptp(rows[:, 0]) < 1.0)
    if gap > TABLE_ERROR:
        off = f"{1e3 * gap * POTENTIAL_SCALE:.1f} mV" if name == POTENTIAL else f"{gap:.1%}"
        remarks.append(f"it is too steep for a table, which is up to {off} off")
    return rows, remarks


def fitting_values(sources: Mapping[str, Source]) -> tuple[dict[str, Any], list[str]]:
    """Checked properties, and remarks on them."""
    found, remarks = {}, []
    for name, source in sources.items():
        try:
            rows, own = fitting_rows(name, source)
            value = float(rows[0, 1]) if (rows[:, 1] == rows[0, 1]).all() else rows
            found[name] = PROPERTIES[name].kind.check(name, value)
        except ValueError as error:
            remarks.append(f"its {name} is left out as unfit: {error!s:.160}")
        else:
            own += zigzag_remarks(rows) if name == POTENTIAL else []
            remarks += [f"its {name}: {text}" for text in own]
    return found, remarks


def material_text(found: Mapping[str, Any], source: str, remarks: Sequence[str] = ()) -> str:
    """The remarks stand in comments, so that they stay with the values."""
    lines, tables = (
        [f"source = {json.dumps(source.encode(errors='replace').decode(), ensure_ascii=False)}"],
        [],
    )
    lines += [f"# {''.join(c if c.isprintable() else ' ' for c in text)}" for text in remarks]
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
