"""Signatures, docstrings and the manual's tables, from the declared arguments."""

import inspect
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from ..inputs.arguments import SWITCH, Choice
from ..inputs.declaring import Argument, Arguments

TOPICS = ("Cycling", "Traces", "Kinetics", "Body", "Mesh", "Material", "Model", "Solving", "Output")


def printed_unit(argument: Argument[Any]) -> str:
    return argument.unit.replace("^2", "²").replace("^3", "³")


def _by_topic(kind: type[Arguments]) -> list[Argument[Any]]:
    return sorted(kind.declared.values(), key=lambda argument: TOPICS.index(argument.topic))


def signature_of(kind: type[Arguments], returns: Any) -> inspect.Signature:
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        inspect.Parameter(
            argument.name,
            keyword,
            default=argument.default,
            annotation=argument.annotation
            if argument.default is not None
            else argument.annotation | None,
        )
        for argument in _by_topic(kind)
    ]
    return inspect.Signature(parameters, return_annotation=returns)


def _default(argument: Argument[Any]) -> str:
    if argument.default is None:
        return argument.derived or "none"
    return f"`{argument.default!r}`".replace("e-0", "e-")


def _meaning(argument: Argument[Any]) -> str:
    kind = argument.kind
    if isinstance(kind, Choice) and kind is not SWITCH:
        choices = ", ".join(f"`{choice!r}`" for choice in kind.choices if choice is not None)
        return f"{argument.help}. One of {choices}"
    return argument.help


def _grouped(texts: Mapping[str, str], everywhere: bool) -> str:
    """One text for each case. Cases that share theirs are named together."""
    cases: dict[str, list[str]] = {}
    for case, text in texts.items():
        cases.setdefault(text, []).append(case)
    if len(cases) == 1 and everywhere:
        return next(iter(cases))
    return "; ".join(f"{', '.join(names)}: {text}" for text, names in cases.items())


def _rows(kinds: Mapping[str, type[Arguments]]) -> list[tuple[Argument[Any], str, str]]:
    """Each argument of any of the cases, with its default and its meaning in words."""
    rows = []
    for name in dict.fromkeys(name for kind in kinds.values() for name in kind.declared):
        own = {case: kind.declared[name] for case, kind in kinds.items() if name in kind.declared}
        defaults = _grouped({c: _default(a) for c, a in own.items()}, len(own) == len(kinds))
        meanings = _grouped({c: _meaning(a) for c, a in own.items()}, everywhere=True)
        rows.append((next(iter(own.values())), defaults, meanings))
    return sorted(rows, key=lambda row: TOPICS.index(row[0].topic))


def documented(summary: str | None, kinds: Mapping[str, type[Arguments]]) -> str:
    """A docstring in NumPy's style, with the arguments of the cases `kinds`."""
    lines = [
        inspect.cleandoc(summary or ""),
        "",
        "Bare numbers are SI, and an SOC is a fraction of c_max. An argument with a unit also",
        "takes text, such as '5 um'. None stands for the default.",
        "",
        "Parameters",
        "----------",
    ]
    for argument, default, meaning in _rows(kinds):
        unit = f", in {printed_unit(argument)}" if argument.unit else ""
        lines.append(f"{argument.name} : {inspect.formatannotation(argument.annotation)}{unit}")
        text = f"{meaning}. Default: {default}. On resuming: {argument.resume.value}."
        lines.append(textwrap.indent(textwrap.fill(text.replace("`", ""), 88), "    "))
    return "\n".join(lines)


def markdown_table(kinds: Mapping[str, type[Arguments]], topic: str) -> str:
    rows: list[Sequence[str]] = [("argument", "unit", "default", "on resuming", "meaning")]
    rows.append(["---"] * len(rows[0]))
    rows += [
        (f"`{argument.name}`", printed_unit(argument), default, argument.resume.value, meaning)
        for argument, default, meaning in _rows(kinds)
        if argument.topic == topic
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
