"""From a run's settings to its protocol."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ..cyclers.layout import Choices
from ..cyclers.reading import read_recording
from .arguments import ProtocolArguments, TraceArguments, as_cycles, trace_files
from .sentences import in_amperes, is_charge_or_discharge, names_a_voltage, parse_sentences
from .steps import Constant, Hold, Protocol, Step
from .trace import read_trace

SENSE = (
    "Discharge takes lithium out of the particle and Charge puts it in; a cathode in a cell "
    "does the opposite, as with electrode='positive'"
)
IDLE_ELECTRODE = "electrode has no effect here, since no sentence starts with Charge or Discharge"
#: The SOC is followed through about so many steps, to warn of where it leads.
MOST_FOLLOWED = 100_000


def read_protocol(s: ProtocolArguments, has_counter_electrode: bool) -> Protocol:
    protocol = _read(s)
    cycles = as_cycles(s.protocol) if isinstance(s.protocol, list) else []
    texts = {text for cycle in cycles for text in cycle}.difference(trace_files(s.protocol))
    if s.electrode and not has_counter_electrode and not any(map(is_charge_or_discharge, texts)):
        return dataclasses.replace(protocol, notes=[*protocol.notes, IDLE_ELECTRODE])
    return protocol


def _read(s: ProtocolArguments) -> Protocol:
    if s.protocol is None:
        assert s.c_rate is not None and s.soc_min is not None and s.soc_max is not None
        rate, duration = s.c_rate / 3600.0, (s.soc_max - s.soc_min) * 3600.0 / s.c_rate
        halves = [Constant(sign * rate, duration) for sign in (-1, 1)]
        return Protocol([halves[: 2 - s.discharge_only]])
    choices = _choices(s.values())
    traces = {
        name: read_trace(name, choices, s.positive_current, s.trace_cycle)
        for name in trace_files(s.protocol)
    }
    protocol = traces[s.protocol] if isinstance(s.protocol, str) else _listed(s, traces)
    if protocol.peak_rate == 0.0:
        raise InputError("the protocol passes no current; add a step that does")
    return protocol


def _choices(inputs: Mapping[str, Any]) -> Choices:
    return Choices(**{f.name: inputs.get(f.name, f.default) for f in dataclasses.fields(Choices)})


def needs_mending(inputs: Mapping[str, Any]) -> bool:
    """Whether `mend_trace` makes a difference to a stored run's traces."""
    for name in trace_files(inputs["protocol"]):
        try:
            mended, plain = (
                read_recording(name, _choices({**inputs, "mend_trace": mend}))
                for mend in (True, False)
            )
        except InputError:
            return True
        if not np.array_equal([mended.times, mended.rates], [plain.times, plain.rates]):
            return True
    return False


def _listed(s: ProtocolArguments, traces: dict[str, Protocol]) -> Protocol:
    assert s.protocol is not None
    listed = [tuple(cycle) for cycle in as_cycles(s.protocol)]
    if any(len(trace.cycles) > 1 for trace in traces.values()):
        raise InputError("trace_cycle='all' is for a protocol that is one file; choose a cycle")
    steps = {name: trace.cycles[0] for name, trace in traces.items()}
    parsed = {
        cycle: parse_sentences(cycle, s.capacity, steps, s.electrode)
        for cycle in dict.fromkeys(listed)
    }
    sentences = {text for cycle in parsed for text in cycle} - traces.keys()
    if not traces:
        unused = [
            n for n, known in TraceArguments.declared.items() if getattr(s, n) != known.default
        ]
        if not s.mend_trace and "mend_trace" not in getattr(s, "given", ()):
            unused.remove("mend_trace")  # every run of an earlier release inherits that
        unused += ["capacity"] * bool(s.capacity and not any(map(in_amperes, sentences)))
        if unused:
            raise InputError(f"{unused[0]} has no effect on these sentences; leave it out")
    notes = [note for trace in traces.values() for note in trace.notes]
    if s.electrode is None and any(map(is_charge_or_discharge, sentences)):
        if any(map(names_a_voltage, sentences)):
            raise InputError(
                "Charge or Discharge beside a voltage could mean either direction; give "
                "electrode='positive' or electrode='negative'"
            )
        notes.append(SENSE)
    warnings = {kind: text for trace in traces.values() for kind, text in trace.warnings.items()}
    return Protocol([parsed[cycle] for cycle in listed], notes, warnings)


def followed(protocol: Protocol, start: float, n_cycles: int) -> Protocol:
    """With what comes of `n_cycles` from the SOC `start`: errors, warnings and notes."""
    count, steps = len(protocol.cycles), list[Step]()
    for cycle in protocol.cycles[:n_cycles]:
        steps += cycle if len(steps) < MOST_FOLLOWED else ()
    rounds = -(-n_cycles // count)
    _check_ends(steps * min(rounds, 2), start)
    note = f"the protocol has {count} cycles, " + (
        f"of which the first {n_cycles} are run" if n_cycles < count else "and then starts again"
    )
    return Protocol(
        protocol.cycles,
        [*protocol.notes, *[note] * (count not in (1, n_cycles))],
        {**protocol.warnings, **_drift_cautions(steps, start, rounds)},
    )


def _check_ends(steps: Sequence[Step], start: float) -> None:
    """Follow the range that the SOC must lie in. A held surface can only slow a step down."""
    low = high = start
    for step in steps:
        if isinstance(step, Hold):
            low, high = 0.0, 1.0
        elif not isinstance(step, Constant):
            swing = step.peak_rate * float(step.times[-1])
            low, high = low - swing * (step.rates.min() < 0), high + swing * (step.rates.max() > 0)
        elif (until := step.until) and until.quantity == "soc" and step.duration is None:
            if low > until.target + 1e-9 if until.rising else high < until.target - 1e-9:
                raise InputError(
                    f"protocol step {until.text!r} can never end: it starts beyond its end, at "
                    f"{low if until.rising else high:.1%}; change it, or initial_soc"
                )
            low = high = until.target
        else:
            swing = step.rate * (step.duration or 1e30)
            low, high = max(0.0, min(low, low + swing)), min(1.0, max(high, high + swing))


def _drift_cautions(steps: Sequence[Step], start: float, rounds: int) -> dict[str, str]:
    segments = [step.segment(start, 0.0) for step in steps]
    if any(s.until for s in segments) or any(isinstance(step, Hold) for step in steps):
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
        if abs(soc - start) * (rounds - 1) > 0.01:
            found["drift"] = (
                f"the protocol does not close: each round adds {soc - start:+.2g} to the SOC"
            )
    return found
