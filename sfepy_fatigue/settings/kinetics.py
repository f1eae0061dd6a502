"""The arguments of surface kinetics, and how they bear on each other."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs.arguments import Choice, NumberOrTable
from ..inputs.numbers import NUMBER
from ..inputs.protocols.arguments import PROTOCOL_ARGUMENTS, as_cycles, names_a_file, trace_files
from ..inputs.protocols.sentences import names_a_voltage
from ..inputs.units import convert, split_quantity
from ..materials.files import file_table
from ..materials.properties import KINETIC, PROPERTIES


class CounterElectrode(NumberOrTable):
    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            try:
                if re.fullmatch(rf"\s*{NUMBER}\s*m?v\s*", str(value), re.I):
                    value = convert(*split_quantity(str(value)), "V")
                else:
                    value = file_table("open_circuit_potential", Path(value), "")
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
        table = super().check(name, value)
        if isinstance(table, list) and table[-1][1] < table[0][1]:
            raise InputError(
                f"{name} falls with the SOC, but the other electrode empties as this particle "
                "fills; tabulate it against this particle's SOC"
            )
        return table


KINETICS_ARGUMENTS: dict[str, Any] = {
    "kinetics": Choice((False, True)),
    "electrode": Choice((None, "positive", "negative")),
    "counter_electrode": CounterElectrode(None, -1.0, 7.0, "volts against lithium, such as 0.1"),
    "stress_shift": Choice((False, True)),
    "inactive_fragments": Choice((False, True)),
}


def _has_voltage(protocol: Any) -> bool:
    listed = as_cycles(protocol) if isinstance(protocol, list) else []
    texts = {text for cycle in listed for text in cycle}
    return any(names_a_voltage(text) and not names_a_file(text) for text in texts)


def wants_kinetics(given: Mapping[str, Any]) -> bool:
    known = {**KINETICS_ARGUMENTS, **PROTOCOL_ARGUMENTS}
    on, protocol = (given.get(n) and known[n].check(n, given[n]) for n in ("kinetics", "protocol"))
    return bool(on) or _has_voltage(protocol)


def complete_kinetics(values: dict[str, Any], given: Mapping[str, Any]) -> None:
    if _has_voltage(values["protocol"]):
        if "kinetics" in given and not values["kinetics"]:
            raise InputError("a protocol with a voltage needs kinetics; leave kinetics=False out")
        values["kinetics"] = True
    if values["electrode"] == "positive" and values["discharge_only"]:
        raise InputError(
            "discharge_only delithiates, which is a positive electrode's charge; leave electrode "
            "out, or write the step as a protocol"
        )
    if "electrode" in given and "positive_current" not in given and trace_files(values["protocol"]):
        raise InputError(
            "electrode does not tell a trace's sign; give positive_current='delithiates' or "
            "'lithiates' too"
        )
    if not values["kinetics"]:
        for name in (*KINETIC, "counter_electrode", "stress_shift", "inactive_fragments"):
            if name in given and values[name] is not False:
                raise InputError(f"{name} has no effect without kinetics; give kinetics=True")
        values.update(dict.fromkeys(KINETIC))
        return
    for name in KINETIC[:2]:
        if values[name] is None and values.get("materials"):
            raise InputError(f"kinetics needs {name} in each of the materials; add it there")
        if values[name] is None:
            raise InputError(
                f"kinetics needs {name}, which material '{values['material']}' lacks; add it to "
                f"the file, or give it as an argument in {PROPERTIES[name].kind.hint}"
            )
    table = values["open_circuit_potential"]
    if isinstance(table, list) and table[-1][1] > table[0][1]:
        raise InputError(
            "open_circuit_potential rises with the SOC, which here is the share of lithium and not "
            "a cell's charge; turn the table round"
        )
    if values["counter_electrode"] is not None and values["electrode"] is None:
        raise InputError("counter_electrode needs electrode='positive' or 'negative'; give one")
    counter, own = values["counter_electrode"], table[-1][1] if isinstance(table, list) else table
    highest = max(row[1] for row in counter) if isinstance(counter, list) else counter
    if counter is not None and values["electrode"] == "negative" and highest <= max(own, 0.0):
        raise InputError(
            "the counter_electrode of a negative electrode must lie above it; for voltages against "
            "lithium, leave it out"
        )
    if values["inactive_fragments"]:
        if "blocking_cracks" in given and not values["blocking_cracks"]:
            raise InputError(
                "inactive_fragments needs cracks that block lithium; leave blocking_cracks out"
            )
        values["blocking_cracks"] = True
