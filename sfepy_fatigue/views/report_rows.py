"""The tables of a report. What several runs share stands once, with the numbers of those runs."""

import itertools
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from ..cases.catalogue import ARGUMENTS
from ..inputs.protocols.arguments import TraceArguments, trace_files
from ..measures.columns import COLUMNS, LIFE
from ..measures.cycler import cycler_in_words
from ..measures.network import network_in_words
from ..measures.verdict import BOUNDARIES, DOUBLING, judged_by
from ..settings.describing import printed_unit
from .figures import shortened

UNITS = {name: printed_unit(known) for name, known in ARGUMENTS.items()}
#: In letters. summary.json has the whole of a longer input.
LONGEST_INPUT = 400
NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?(?:e[-+]\d+)?)(?!\w|\.\d)")
T = TypeVar("T", bound=Hashable)


def grouped(entries: Sequence[Iterable[T]]) -> dict[T, str]:
    """Each entry of any run once, with the runs that have it. No words if all do."""
    numbers: dict[T, list[int]] = {}
    for number, own in enumerate(entries, start=1):
        for entry in dict.fromkeys(own):
            numbers.setdefault(entry, []).append(number)
    return {
        e: "" if len(own) == len(entries) else _runs_in_words(own) for e, own in numbers.items()
    }


def with_ranges(texts: Iterable[str]) -> dict[str, str]:
    """Maps each text to itself, or to one with ranges if over two differ only in their numbers."""
    alike: dict[tuple[str, ...], list[list[str]]] = {}
    for text in dict.fromkeys(texts):
        parts = NUMBER.split(text)
        alike.setdefault(tuple(parts[::2]), []).append(parts)
    merged = {}
    for group in alike.values():
        joint = list(group[0])
        for place in range(1, len(joint), 2):
            numbers = sorted((parts[place] for parts in group), key=float)
            joint[place] = "–".join(dict.fromkeys([numbers[0], numbers[-1]]))
        merged.update({"".join(own): "".join(joint if len(group) > 2 else own) for own in group})
    return merged


def _runs_in_words(numbers: Sequence[int]) -> str:
    spans = []
    for _, pairs in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        first, *others = (number for _, number in pairs)
        spans.append(f"{first}–{others[-1]}" if others else str(first))
    return f"{'runs' if len(numbers) > 1 else 'run'} {', '.join(spans)}"


def outcome_rows(summary: Mapping[str, Any]) -> dict[str, str]:
    """Those that bear on the run's body, led by the measure that it is judged by."""
    measure = judged_by(summary)
    rows = {"Case": summary["case"] + (" (synthetic shape)" if summary.get("synthetic") else "")}
    if "n_grains" in summary:
        rows["Grains"] = f"{summary['n_grains']:,}"
    if measure == DOUBLING:
        rows[LIFE] = str(summary[DOUBLING] or f"none in {summary['cycles_done']}")
    if measure != BOUNDARIES:
        rows["First unstable cycle"] = str(summary["unstable_cycle"] or "none")
    for name in sorted(COLUMNS, key=lambda name: name != measure):
        if (label := COLUMNS[name].outcome) and summary.get(name) is not None:
            rows[label.text] = label.form.format(label.factor * summary[name])
    rows["All cracks"] = network_in_words(summary)
    rows["As a cycler sees it"] = cycler_in_words(summary)
    if measure != BOUNDARIES and summary["cracked_fraction"]:
        growth = f"{summary['stable_fraction']:.4%} stable"
        unstable = f", {summary['unstable_fraction']:.4%} unstable" * bool(
            summary["unstable_cycle"]
        )
        rows["Growth of the cracked fraction"] = growth + unstable
    rows["Cells, unknowns"] = f"{summary['n_cells']:,}, {summary['n_unknowns']:,}"
    rows["Run time"] = f"{summary['wall_time_s']:.0f} s"
    return {name: text for name, text in rows.items() if text}


def input_rows(inputs: Mapping[str, Any]) -> dict[str, str]:
    """The inputs that had an effect on the run's numbers, with their units."""
    trace = {*TraceArguments.declared, "positive_current"}
    idle = {
        *("output_dir", "overwrite", "resume", "report", "verbose"),
        *(() if trace_files(inputs.get("protocol")) else trace),
        *(() if inputs.get("mesh") else ["mesh_unit"]),
        *(() if inputs.get("adaptive") else ["max_unknowns"]),
        *(() if inputs.get("cycle_jump") else ["jump_tolerance"]),
        *(() if inputs.get("fatigue") == "logarithmic" else ["fatigue_slope"]),
    }
    return {
        name: f"{_text(value)} {UNITS.get(name, '')}".strip()
        for name, value in inputs.items()
        if value is not None and name not in idle
    }


def _text(value: Any) -> str:
    if (
        isinstance(value, list)
        and len(value) > 6
        and all(isinstance(row, list) and isinstance(row[0], float) for row in value)
    ):
        ends = (", ".join(map(_text, row)) for row in (value[0], value[-1]))
        return "{} rows in summary.json, from ({}) to ({})".format(len(value), *ends)
    return f"{value:.6g}" if isinstance(value, float) else shortened(str(value), LONGEST_INPUT)
