"""A material's properties: their units and ranges, and what a run makes of them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..inputs.arguments import Number, NumberOrTable
from ..terms.laws.tables import SWELLING_TABLES, TABULATED_VALUES

GAS_CONSTANT = 8.314462618
#: Above this change of volume from empty to full, small strains are a poor model.
LARGE_SWELLING = 0.2


class Property(NamedTuple):
    unit: str
    kind: Number


_TEMPERATURE = Property("K", Number(None, 150.0, 1500.0, "kelvins, such as 298"))
PROPERTIES = {
    "young_modulus": Property("Pa", NumberOrTable(None, 1e7, 2e12, "pascals, such as 93e9")),
    "poisson_ratio": Property("", Number(None, 0.0, 0.499, "a ratio below 0.5, such as 0.3")),
    "toughness": Property("J/m^2", Number(None, 1e-3, 1e15, "J/m², such as 10")),
    "diffusivity": Property("m^2/s", NumberOrTable(None, 1e-22, 1e-8, "m²/s, such as 7.08e-15")),
    "molar_volume": Property(
        "m^3/mol", NumberOrTable(None, -1e-4, 1e-4, "m³/mol, such as 3.497e-6")
    ),
    "c_max": Property("mol/m^3", Number(None, 500.0, 1e6, "mol/m³, such as 22900")),
    "temperature": _TEMPERATURE,
    "reference_temperature": _TEMPERATURE,
    "activation_energy": Property("J/mol", Number(None, 0.0, 3e5, "J/mol, such as 30000")),
    "open_circuit_potential": Property(
        "V", NumberOrTable(None, -1.0, 7.0, "volts against lithium, such as [[0, 4.3], [1, 3.5]]")
    ),
    "exchange_current": Property("A/m^2", Number(None, 1e-10, 1e6, "A/m² at half SOC, such as 2")),
    "exchange_activation_energy": Property("J/mol", Number(None, 0.0, 3e5, "J/mol, such as 35000")),
}
#: Those that only kinetics uses. It needs the first two.
KINETIC = ("open_circuit_potential", "exchange_current", "exchange_activation_energy")
REQUIRED = ("young_modulus", "poisson_ratio", "toughness", "diffusivity", "molar_volume", "c_max")


def _arrhenius(s: Any, energy: float | None) -> float:
    colder = 1.0 / s.temperature - 1.0 / s.reference_temperature
    return math.exp(-(energy or 0.0) / GAS_CONSTANT * colder)


def exchange_current(s: Any) -> float:
    """At the run's temperature."""
    return s.exchange_current * _arrhenius(s, getattr(s, "exchange_activation_energy", None))


def term_values(s: Any) -> dict[str, Any]:
    """The required properties, numbers or tables, with the diffusivity at the run's temperature."""
    values = {name: np.array(getattr(s, name)) for name in REQUIRED}
    arrhenius = _arrhenius(s, s.activation_energy)
    values["diffusivity"] *= [1.0, arrhenius] if values["diffusivity"].ndim else arrhenius
    return values


def _over_socs(value: Any) -> Any:
    socs = np.linspace(0.0, 1.0, 201)
    return np.interp(socs, *np.transpose(value)) if np.ndim(value) else np.full(len(socs), value)


def typical(value: Any) -> float:
    return float(np.abs(_over_socs(value)).mean())


def swelling(molar_volume: Any, c_max: float) -> float:
    """The largest change of volume between any two states of charge."""
    slopes = _over_socs(molar_volume)
    return float(np.ptp(np.append(0.0, np.cumsum(slopes[1:] + slopes[:-1]))) * c_max / 400.0)


def swelling_caution(molar_volume: Any, c_max: float) -> dict[str, str]:
    if (change := swelling(molar_volume, c_max)) <= LARGE_SWELLING:
        return {}
    return {
        "swelling": f"the material swells by {change:.0%} from empty to full, too much for small "
        "strains, so the stresses are unreliable; check molar_volume"
    }


def material_cautions(s: Any) -> dict[str, str]:
    found = swelling_caution(s.molar_volume, s.c_max)
    if not s.activation_energy and abs(s.temperature - s.reference_temperature) > 1.0:
        found["temperature"] = (
            f"the diffusivity is that at {s.reference_temperature:g} K, not {s.temperature:g} K; "
            "give activation_energy to scale it"
        )
    if s.kinetics and abs(s.temperature - s.reference_temperature) > 1.0:
        fixed = KINETIC[: 1 if s.exchange_activation_energy else 2]
        found["kinetics' temperature"] = (
            f"{' and '.join(fixed)}: taken as at {s.reference_temperature:g} K, not "
            f"{s.temperature:g} K"
        )
    for name in ("activation_energy", "exchange_activation_energy"):
        if 0.0 < (energy := getattr(s, name) or 0.0) < 500.0:
            found[name.removesuffix("_energy")] = f"{name} is only {energy:g} J/mol; is it kJ?"
    return found


def table_cautions(s: Any, socs: Sequence[float]) -> dict[str, str]:
    found = {}
    # A crystal's molar volume follows from its strains, which one warning covers.
    crystal = [name for name in SWELLING_TABLES if getattr(s, name, None) is not None]
    plain = [name for name in TABULATED_VALUES if name != "molar_volume" or not crystal]
    for name in (*plain, *crystal, "open_circuit_potential"):
        table, kind = getattr(s, name), "swelling" if name in crystal else name
        if np.ndim(table) and (min(socs) < table[0][0] - 0.02 or max(socs) > table[-1][0] + 0.02):
            found[f"{kind} table"] = (
                f"the surface SOC leaves the table of {name} ({table[0][0]:g} to "
                f"{table[-1][0]:g}), whose end {'values' if name in plain else 'slopes'} are "
                "used there; extend the table"
            )
    return found
