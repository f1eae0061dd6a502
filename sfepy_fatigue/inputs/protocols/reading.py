"""From a run's settings to its protocol."""

import os
import re
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..arguments import Choice, Number, Text
from ..units import quantity
from .sentences import SIGNS, parse_sentences
from .steps import Constant, Protocol
from .trace import read_trace

MOST_SENTENCES = 20_000
SENSE = (
    "Discharge takes lithium out of the particle and Charge puts it in; a cathode in a cell "
    "does the opposite"
)


class SentencesOrFile:
    default = None

    def check(self, name: str, value: Any) -> list[str] | str:
        if isinstance(value, str | os.PathLike):
            text = os.fspath(value)
            if os.path.exists(text) or not re.match(rf"\s*({'|'.join(SIGNS)})\s", text, re.I):
                return str(text)
            value = [part for part in re.split("[;\n]", text) if part.strip()]
        fit = isinstance(value, list | tuple) and 0 < len(value) <= MOST_SENTENCES
        if not fit or not all(isinstance(sentence, str) for sentence in value):
            raise InputError(
                f"{name} must be a trace file's name, or a list of up to {MOST_SENTENCES:,} "
                "sentences like ['Delithiate at 2C until 20% SOC', 'Lithiate at 1C until 90% SOC']"
            )
        return list(value)


class Capacity:
    """In coulombs. Only text is taken, since a bare 5 would mean 5 Ah to most people."""

    default = None

    def check(self, name: str, value: Any) -> float:
        return quantity(name, Text(None).check(name, str(value)), "C", "capacity='5 Ah'")


PROTOCOL_ARGUMENTS: dict[str, Any] = {
    "protocol": SentencesOrFile(),
    "initial_soc": Number(None, 0.0, 1.0, "a fraction of c_max, such as 0.9"),
    "capacity": Capacity(),
    "positive_current": Choice(("delithiates", "lithiates")),
}


def read_protocol(s: Any) -> Protocol:
    if s.protocol is None:
        rate, duration = s.c_rate / 3600.0, (s.soc_max - s.soc_min) * 3600.0 / s.c_rate
        return Protocol(
            [Constant(sign * rate, duration) for sign in (-1, 1)][: 2 - s.discharge_only]
        )
    if isinstance(s.protocol, str):
        protocol = read_trace(Path(s.protocol), s.capacity, s.positive_current)
    elif s.capacity is not None or s.positive_current != "delithiates":
        raise InputError("capacity and positive_current belong to a trace file; leave them out")
    else:
        steps = parse_sentences(s.protocol)
        _check_ends(steps, s.initial_soc, s.n_cycles)
        charges = any(re.match(r"\s*(dis)?charge", sentence, re.I) for sentence in s.protocol)
        protocol = Protocol(steps, [SENSE] if charges else [])
    if protocol.peak_rate == 0.0:
        raise InputError("the protocol passes no current; add a step that does")
    protocol.warnings.update(_drift_cautions(protocol, s.initial_soc, s.n_cycles))
    return protocol


def _check_ends(steps: list[Constant], start: float, n_cycles: int) -> None:
    """Follow the range that the SOC must lie in. A held surface can only slow a step down."""
    low = high = start
    for step in steps * min(n_cycles, 2):
        until = step.until
        if until is not None and until.quantity == "soc" and step.duration is None:
            if low > until.target + 1e-9 if until.rising else high < until.target - 1e-9:
                raise InputError(
                    f"protocol step {until.text!r} can never end: it starts beyond its end, at "
                    f"{low if until.rising else high:.1%}; change it, or initial_soc"
                )
            low = high = until.target
        else:
            swing = step.rate * (step.duration or 1e30)
            low, high = max(0.0, min(low, low + swing)), min(1.0, max(high, high + swing))


def _drift_cautions(protocol: Protocol, start: float, n_cycles: int) -> dict[str, str]:
    segments = [step.segment(start, 0.0) for step in protocol.steps]
    if any(segment.until is not None for segment in segments):
        return {}
    soc, found = start, {}
    for segment in segments:
        soc += segment.passed(segment.duration)
        if not -1e-6 <= soc <= 1.0 + 1e-6:
            found["overrun"] = (
                f"the protocol asks for an SOC of {soc:.2f}, so the surface is held at its limit "
                "and less current flows; check initial_soc and the current's sign"
            )
            break
    else:
        if abs(soc - start) * (n_cycles - 1) > 0.01:
            found["drift"] = (
                f"the protocol does not close: each cycle adds {soc - start:+.2g} to the SOC"
            )
    return found
