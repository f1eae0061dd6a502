"""An electrode's material from one of PyBaMM's parameter sets."""

import functools
import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.arguments import suggestion
from ..terms.arrays import Floats
from .exporting import POTENTIAL, SOCS, fitting_values
from .material import GAS_CONSTANT

#: Our name: PyBaMM's. It has no toughness: its cracks follow Paris' law.
NAMES = {
    "young_modulus": "{Side} electrode Young's modulus [Pa]",
    "poisson_ratio": "{Side} electrode Poisson's ratio",
    "diffusivity": "{Side} particle diffusivity [m2.s-1]",
    "molar_volume": "{Side} electrode partial molar volume [m3.mol-1]",
    "c_max": "Maximum concentration in {side} electrode [mol.m-3]",
    "open_circuit_potential": "{Side} electrode OCP [V]",
    "exchange_current": "{Side} electrode exchange-current density [A.m-2]",
    "reference_temperature": "Reference temperature [K]",
}
#: Our name: PyBaMM's for one direction of the current, where it has hysteresis.
BRANCHES = {
    "diffusivity": "{Side} particle {way} diffusivity [m2.s-1]",
    "open_circuit_potential": "{Side} electrode {way} OCP [V]",
    "exchange_current": "{Side} electrode {way} exchange-current density [A.m-2]",
}
WAYS = ("lithiation", "delithiation")
SIZES = "{Side} area-weighted particle-size distribution [m-1]"
ELECTROLYTE = "Initial concentration in electrolyte [mol.m-3]"
#: In kelvins from the reference: where Arrhenius' law is tried.
RISES = (10.0, -20.0)


def import_pybamm() -> Any:
    os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
    try:
        import pybamm
    except ImportError:
        raise InputError("PyBaMM is not installed; get it with: pip install pybamm") from None
    return pybamm


def _keys(source: Any, parameter_set: str, side: str, phase: str | None) -> dict[str, str]:
    """PyBaMM's name for each of ours that the set has."""
    if phase not in (None, "primary", "secondary"):
        raise InputError(f"--phase {phase!r} must be primary or secondary")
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


def _left_out(source: Any, side: str, phase: str | None, keys: dict[str, str]) -> list[str]:
    """Remarks on what the set has for this material, and a run has no place for."""
    prefix, known, remarks = f"{phase.title()}: " if phase else "", set(source.keys()), []
    for name, key in BRANCHES.items():
        if any(prefix + key.format(Side=side.title(), way=way) in known for way in WAYS):
            instead = f"this is its '{keys[name]}'" if name in keys else "fill in one curve"
            remarks.append(
                f"its {name} has hysteresis, and the branches for lithiation and delithiation are "
                f"left out; {instead}"
            )
    if prefix + SIZES.format(Side=side.title()) in known:
        remarks.append("its distribution of particle sizes is left out; a run has one radius")
    return remarks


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

    reference = float(source[keys["reference_temperature"]])

    def sampled(name: str, socs: Floats, temperature: float = reference) -> Any:
        key = keys[name]
        if not callable(source[key]) and not isinstance(source[key], tuple):
            return np.full(len(socs), float(source[key]))
        inputs = {"sto": socs, **({} if name == POTENTIAL else {"T": temperature})}
        if name == "exchange_current":
            c_max, salt = float(source[keys["c_max"]]), float(source[ELECTROLYTE])
            inputs = {"c_e": salt, "c_s_surf": c_max * socs, "c_s_max": c_max, "T": temperature}
        vectors = {n: pybamm.Vector(np.full(len(socs), value)) for n, value in inputs.items()}
        values = source.process_symbol(pybamm.FunctionParameter(key, vectors)).evaluate()
        return np.broadcast_to(np.ravel(values), socs.shape)

    def at_half(socs: Floats, temperature: float = reference) -> Any:
        return sampled("exchange_current", np.full(len(socs), 0.5), temperature)

    sources: dict[str, Any] = {name: functools.partial(sampled, name) for name in keys}
    found, remarks = fitting_values(
        {**sources, "exchange_current": at_half} if "exchange_current" in keys else sources
    )
    if "exchange_current" in found:
        socs = np.linspace(0.1, 0.9, 9)
        ours = found["exchange_current"] * 2.0 * np.sqrt(socs * (1.0 - socs))
        if (gap := np.abs(ours / sampled("exchange_current", socs) - 1.0).max()) > 0.02:
            remarks.append(
                f"its exchange current is not √(x (1 - x)), which is up to {gap:.0%} off"
            )
    for name, energy, function in (
        ("diffusivity", "activation_energy", functools.partial(sampled, "diffusivity")),
        ("exchange_current", "exchange_activation_energy", at_half),
    ):
        if name in found:
            try:
                found[energy] = _activation_energy(function, reference)
            except ValueError as error:
                remarks.append(f"its {name} {error}")
    return found, remarks + _left_out(source, side, phase, keys)


def _activation_energy(function: Callable[[Floats, float], Floats], reference: float) -> float:
    energies = [
        GAS_CONSTANT
        * np.log(function(SOCS, reference + rise) / function(SOCS, reference))
        / (1.0 / reference - 1.0 / (reference + rise))
        for rise in RISES
    ]
    if np.abs(energies).max() < 1e-3:
        raise ValueError("ignores the temperature, so it has no activation energy")
    if not math.isclose(np.min(energies), np.max(energies), rel_tol=1e-3, abs_tol=1e-3):
        raise ValueError("has no single activation energy, so none is written")
    return abs(round(float(np.mean(energies)), 1))
