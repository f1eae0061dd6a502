"""An electrode's material from one of PyBaMM's parameter sets."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ..arguments import suggestion
from .properties import GAS_CONSTANT, PROPERTIES, REQUIRED

#: Our name: PyBaMM's. It has no toughness: its cracks follow Paris' law.
NAMES = {
    "young_modulus": "{Side} electrode Young's modulus [Pa]",
    "poisson_ratio": "{Side} electrode Poisson's ratio",
    "diffusivity": "{Side} particle diffusivity [m2.s-1]",
    "molar_volume": "{Side} electrode partial molar volume [m3.mol-1]",
    "c_max": "Maximum concentration in {side} electrode [mol.m-3]",
    "reference_temperature": "Reference temperature [K]",
}
SOCS = np.linspace(0.0, 1.0, 101)


def import_pybamm() -> Any:
    os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
    try:
        import pybamm
    except ImportError:
        raise InputError("PyBaMM is not installed; get it with: pip install pybamm") from None
    return pybamm


def pybamm_material(parameter_set: str, side: str) -> tuple[dict[str, Any], list[str]]:
    """The properties that the set has, in SI, and remarks on them."""
    pybamm = import_pybamm()
    sets = {name.lower(): name for name in pybamm.parameter_sets}
    if parameter_set.lower() not in sets:
        close = suggestion(parameter_set, list(sets.values()))
        raise InputError(f"PyBaMM has no parameter set '{parameter_set}'; {close}")
    source = pybamm.ParameterValues(sets[parameter_set.lower()])
    keys = {name: key.format(side=side, Side=side.title()) for name, key in NAMES.items()}
    keys = {name: key for name, key in keys.items() if key in source.keys()}  # noqa: SIM118
    if not {"c_max", "diffusivity", "reference_temperature"} <= keys.keys():
        raise InputError(
            f"{parameter_set} has no single {side} particle material; write its file by hand"
        )

    def sampled(key: str, temperature: float) -> Any:
        if not callable(source[key]) and not isinstance(source[key], tuple):
            return np.full(len(SOCS), float(source[key]))
        inputs = {"sto": pybamm.Vector(SOCS), "T": pybamm.Vector(np.full(len(SOCS), temperature))}
        values = source.process_symbol(pybamm.FunctionParameter(key, inputs)).evaluate()
        return np.broadcast_to(np.ravel(values), SOCS.shape)

    reference = float(source[keys["reference_temperature"]])
    found: dict[str, Any] = {}
    remarks = []
    for name, key in keys.items():
        values = sampled(key, reference)
        value = float(values[0]) if np.ptp(values) == 0.0 else np.column_stack([SOCS, values])
        try:
            found[name] = PROPERTIES[name].kind.check(name, value)
        except InputError as error:
            remarks.append(f"left out as unfit: {error!s:.120}")
    if "diffusivity" in found:
        at = [sampled(keys["diffusivity"], reference + rise) for rise in (0.0, 10.0, -20.0)]
        energies = [
            GAS_CONSTANT * np.log(d / at[0]) / (1.0 / reference - 1.0 / (reference + rise))
            for d, rise in zip(at[1:], (10.0, -20.0), strict=True)
        ]
        if math.isclose(np.min(energies), np.max(energies), rel_tol=1e-3, abs_tol=1e-3):
            found["activation_energy"] = abs(round(float(np.mean(energies)), 1))
        else:
            remarks.append("its diffusivity has no single activation energy, so none is written")
    return found, remarks


def material_text(found: Mapping[str, Any], source: str) -> str:
    lines, tables = [f"source = {json.dumps(source)}"], []
    for name, (unit, _) in PROPERTIES.items():
        value = found.get(name)
        if isinstance(value, list):
            socs, values = (
                ", ".join(f"{x:.8g}" for x in column) for column in zip(*value, strict=True)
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
