"""An electrode's material from one of PyBaMM's parameter sets."""

import functools
import json
import math
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ...terms.arrays import Floats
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
#: A table's straight lines keep within this share of the function, if so many halvings do that.
TABLE_ERROR, MOST_HALVINGS = 2e-3, 10


def import_pybamm() -> Any:
    os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
    try:
        import pybamm
    except ImportError:
        raise InputError("PyBaMM is not installed; get it with: pip install pybamm") from None
    return pybamm


def tabulated(function: Callable[[Floats], Floats]) -> tuple[Floats, float]:
    """Rows of (SOC, value), and the largest relative error that is left between them."""
    socs, shares = SOCS, np.array([0.25, 0.5, 0.75])
    for halving in range(MOST_HALVINGS + 1):
        values, between = function(socs), socs[:-1, None] + np.diff(socs)[:, None] * shares
        true = function(between.ravel()).reshape(between.shape)
        # Next to a change of sign, no line has a small relative error.
        least = 0.01 * np.abs(values).max() * (values.min() <= 0.0 <= values.max())
        gaps = np.abs(np.interp(between, socs, values) - true) / np.maximum(
            np.abs(true), least or 1e-300
        )
        if gaps.max() <= TABLE_ERROR or halving == MOST_HALVINGS:
            break
        socs = np.union1d(socs, between[gaps.max(axis=1) > TABLE_ERROR, 1])
    return np.column_stack([socs, values]), float(gaps.max())


def _keys(source: Any, parameter_set: str, side: str, phase: str | None) -> dict[str, str]:
    """PyBaMM's name for each of ours that the set has."""
    known = set(source.keys())
    keys = {name: key.format(side=side, Side=side.title()) for name, key in NAMES.items()}
    composite = f"Secondary: {keys['c_max']}" in known
    if composite != (phase is not None):
        raise InputError(
            f"the {side} electrode of {parameter_set} "
            + (
                "has two materials; choose one with --phase primary or --phase secondary"
                if composite
                else "has one material; leave --phase out"
            )
        )
    if phase is not None:
        own = {name: f"{phase.title()}: {key}" for name, key in keys.items()}
        keys = {**own, "reference_temperature": keys["reference_temperature"]}
    keys = {name: key for name, key in keys.items() if key in known}
    if not {"c_max", "diffusivity", "reference_temperature"} <= keys.keys():
        raise InputError(f"{parameter_set} has no {side} particles; write the file by hand")
    return keys


def pybamm_material(
    parameter_set: str, side: str, phase: str | None = None
) -> tuple[dict[str, Any], list[str]]:
    """The properties that the set has, in SI, and remarks on them."""
    pybamm = import_pybamm()
    sets = {name.lower(): name for name in pybamm.parameter_sets}
    if parameter_set.lower() not in sets:
        close = suggestion(parameter_set, list(sets.values()))
        raise InputError(f"PyBaMM has no parameter set '{parameter_set}'; {close}")
    source = pybamm.ParameterValues(sets[parameter_set.lower()])
    keys = _keys(source, parameter_set, side, phase)

    def sampled(key: str, temperature: float, socs: Floats = SOCS) -> Any:
        if not callable(source[key]) and not isinstance(source[key], tuple):
            return np.full(len(socs), float(source[key]))
        inputs = {"sto": pybamm.Vector(socs), "T": pybamm.Vector(np.full(len(socs), temperature))}
        values = source.process_symbol(pybamm.FunctionParameter(key, inputs)).evaluate()
        return np.broadcast_to(np.ravel(values), socs.shape)

    reference = float(source[keys["reference_temperature"]])
    found: dict[str, Any] = {}
    remarks = []
    for name, key in keys.items():
        table, gap = tabulated(functools.partial(sampled, key, reference))
        value = float(table[0, 1]) if np.ptp(table[:, 1]) == 0.0 else table
        if gap > TABLE_ERROR:
            remarks.append(f"its {name} is too steep for a table, which is up to {gap:.1%} off")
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
        if np.abs(energies).max() < 1e-3:
            remarks.append(
                "its diffusivity ignores the temperature, so it has no activation energy"
            )
        elif math.isclose(np.min(energies), np.max(energies), rel_tol=1e-3, abs_tol=1e-3):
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
