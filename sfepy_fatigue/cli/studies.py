"""sweep and critical."""

import ast
import dataclasses
import functools
import itertools
import json
import math
import re
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sfepy.base.conf import dict_from_string

from ..errors import InputError, RunError
from ..files import write_text
from ..studies.cluster import Cluster
from ..studies.critical import find_bracket
from ..studies.study import STUDY_VERSION, Study

MOST_CASES = 10_000


def add_commands(commands: Any) -> None:
    sweep = commands.add_parser("sweep", help="run a problem for several values of its arguments")
    critical = commands.add_parser("critical", help="find where unstable cracking sets in")
    for parser in (sweep, critical):
        add = parser.add_argument
        add("problem", metavar="PROBLEM", help="a problem file, or cylinder, sphere or particle")
        add("-d", "--define", action="append", default=[], help="fixed arguments, as in sfepy-run")
        add("-o", "--output", type=Path, required=True, metavar="DIR")
        add("--scheduler", metavar="ADDRESS", help="of a running Dask cluster")
        add("--workers", type=int, help="cases at once on this machine (default: one a core)")
    sweep.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        required=True,
        metavar="NAME=A,B",
        help="given several, every combination runs",
    )
    sweep.set_defaults(action=_sweep)
    # argparse takes -1e-6 for a flag otherwise.
    critical._negative_number_matcher = re.compile(r"-\.?\d")
    critical.add_argument("name", metavar="NAME", help="the argument to vary, such as c_rate")
    critical.add_argument("low", type=float, metavar="LOW")
    critical.add_argument("high", type=float, metavar="HIGH")
    critical.add_argument(
        "--tolerance", type=float, default=0.05, help="the bracket's relative width (default: 0.05)"
    )
    critical.set_defaults(action=_critical)


@contextmanager
def _study(options: Namespace, **defaults: Any) -> Iterator[Study]:
    common = {}
    for text in options.define:
        try:
            common.update(dict_from_string(text))
        except Exception:  # pyparsing's errors
            raise InputError(
                f"""cannot read -d "{text}"; write it like "c_rate=1, mesh='a.vtu'" """
            ) from None
    say = functools.partial(print, flush=True)
    with Cluster(options.scheduler, options.workers) as cluster:
        study = Study(options.problem, {**defaults, **common}, options.output, cluster, say)
        yield study


def parse_varied(text: str) -> tuple[str, list[Any]]:
    name, _, listed = (part.strip() for part in text.partition("="))
    words = [word.strip() for word in listed.split(",")]
    if not name.isidentifier() or not all(words):
        raise InputError(f"--vary '{text}' must be a name and its values, such as c_rate=0.5,1,2")
    whole = _literal(f"[{listed}]")
    return name, whole if isinstance(whole, list) else [_literal(word) for word in words]


def _literal(text: str) -> Any:
    try:
        value = ast.literal_eval(text)
        json.dumps(value)
    except (ValueError, SyntaxError, TypeError, RecursionError):
        return text
    return value


def _sweep(options: Namespace) -> None:
    varied = dict(map(parse_varied, options.vary))
    if len(varied) < len(options.vary):
        raise InputError("--vary names an argument twice; list all its values in one")
    if (count := math.prod(map(len, varied.values()))) > MOST_CASES:
        raise InputError(f"that makes {count:,} cases, over the limit of {MOST_CASES:,}; vary less")
    cases = [dict(zip(varied, row, strict=True)) for row in itertools.product(*varied.values())]
    with _study(options) as study:
        outcomes = study.run(cases)
        study.write_table_and_report(outcomes)
    print(options.output / "sweep.csv")
    if failed := sum(bool(outcome.failure) for outcome in outcomes):
        raise RunError(f"{failed} of {len(outcomes)} cases failed; the same command retries them")


def _critical(options: Namespace) -> None:
    name, low, high = options.name, options.low, options.high
    if not (math.isfinite(high - low) and low < high):
        raise InputError(f"LOW={low:g} must be below HIGH={high:g}, and both finite")
    if not 1e-4 <= options.tolerance <= 1.0:
        raise InputError(f"--tolerance {options.tolerance:g} must lie between 0.0001 and 1")
    if name == "n_cycles":
        raise InputError("one run gives the critical n_cycles, as unstable_cycle; use sfepy-run")
    with _study(options, stop_when_unstable=True) as study:

        def unstable(values: Sequence[float]) -> list[bool]:
            outcomes = study.run([{name: value} for value in values], strict=True)
            for outcome in outcomes:
                if outcome.failure:
                    raise RunError(
                        f"there is no bracket, as {outcome.label} failed: {outcome.failure}"
                    )
            summaries = [outcome.result().summary for outcome in outcomes]
            n_cycles.update(summary["inputs"]["n_cycles"] for summary in summaries)
            return [summary["unstable_cycle"] is not None for summary in summaries]

        n_cycles: set[int] = set()
        bracket = find_bracket(
            unstable, low, high, options.tolerance, min(study.cluster.width(), 16)
        )
        study.write_table_and_report(sorted(study.outcomes.values(), key=lambda o: o.varied[name]))
    found = None not in (bracket.stable, bracket.unstable)
    notes = {
        "argument": name,
        "n_cycles": max(n_cycles),
        "bracketed": found,
        **dataclasses.asdict(bracket),
    }
    text = json.dumps({"format_version": STUDY_VERSION, **notes}, indent=2)
    write_text(options.output / "critical.json", text + "\n")
    within = f"within {max(n_cycles)} cycles"
    if found:
        print(
            f"{within}: stable at {name}={bracket.stable:g}, "
            f"unstable at {name}={bracket.unstable:g}"
        )
    else:
        verdict = "stable" if bracket.unstable is None else "unstable"
        print(
            f"no bracket: {name}={low:g} and {high:g} are both {verdict} {within}; widen the range"
        )
    if not bracket.monotonic:
        print("warning: the verdict changes more than once in this range; see sweep.csv")
