"""An electrode's material from a file in the Battery Parameter eXchange format."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..battery.circuit import FARADAY
from ..errors import InputError
from ..inputs.text import existing_file, read_text
from ..terms.arrays import Floats
from .exporting import fitting_values
from .expressions import formula

MOST_MEGABYTES = 20
#: Our name: that in the `bpx` package.
NAMES = {
    "diffusivity": "diffusivity",
    "c_max": "maximum_concentration",
    "activation_energy": "diffusivity_activation_energy",
    "open_circuit_potential": "ocp",
    "exchange_activation_energy": "reaction_rate_constant_activation_energy",
}
Function = Callable[[Floats], Floats]


def bpx_material(path: Path, side: str, phase: str | None) -> tuple[dict[str, Any], list[str]]:
    """The properties that the file has, in SI, and remarks on them."""
    formulas: list[Function] = []
    parameters = _validated(path, _without_formulas(path, _loaded(path), formulas)).parameterisation
    particle = _particle(path, getattr(parameters, f"{side}_electrode", None), side, phase)
    given = {name: getattr(particle, theirs) for name, theirs in NAMES.items()}
    # j0 = F k √(x (1 - x)), in the electrolyte as it starts.
    given["exchange_current"] = 0.5 * FARADAY * particle.reaction_rate_constant
    given["reference_temperature"] = getattr(parameters.cell, "reference_temperature", None)
    found, remarks = fitting_values(
        {name: _function(path, v, formulas) for name, v in given.items() if v is not None}
    )
    if particle.ocp_lith is not None or particle.ocp_delith is not None:
        remarks.append("its hysteresis is left out, and its mean potential is used")
    return found, remarks


def _loaded(path: Path) -> Any:
    import yaml

    existing_file(path, MOST_MEGABYTES)
    text = read_text(path)
    try:
        if path.suffix.lower() not in (".yaml", ".yml"):
            return json.loads(text)
        # Aliases would let a small file stand for a vast one.
        if any(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)):
            raise ValueError("aliases are not read")
        return yaml.safe_load(text)
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"'{path}' is not a BPX file ({cause}); mend it") from None


def _without_formulas(path: Path, cell: Any, formulas: list[Function]) -> Any:
    """`bpx` runs a file's formulas as Python to check them, so it gets their places in a list."""

    def cleaned(name: str, value: Any, depth: int) -> Any:
        if isinstance(value, dict) and depth < 10:
            return {key: cleaned(key, inner, depth + 1) for key, inner in value.items()}
        if not isinstance(value, str) or name == "description":
            return value
        try:
            return float(value)
        except ValueError:
            pass
        try:
            formulas.append(formula(value))
        except ValueError as error:
            raise InputError(f"'{path}': cannot use {name!r:.60}: {error}") from None
        return f"x * {len(formulas) - 1}"

    if not (isinstance(cell, dict) and isinstance(cell.get("Parameterisation"), dict)):
        raise InputError(f"'{path}' is not a BPX file: it has no Parameterisation")
    return {**cell, "Parameterisation": cleaned("", cell["Parameterisation"], 0)}


def _validated(path: Path, cell: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are about the whole cell, and about our stand-ins
        import bpx

        try:
            return bpx.parse_bpx_obj(cell)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            first: Any = (
                error.errors()[0] if hasattr(error, "errors") else {"loc": (), "msg": error}
            )
            cause = " ".join(f"{', '.join(map(str, first['loc']))}: {first['msg']}".split())
            raise InputError(
                f"'{path}' is not valid BPX ({cause.lstrip(': '):.200}); mend it"
            ) from None


def _particle(path: Path, electrode: Any, side: str, phase: str | None) -> Any:
    if electrode is None:
        raise InputError(f"'{path}' has no {side} electrode")
    if not hasattr(electrode, "particle"):
        if phase is not None:
            raise InputError(
                f"the {side} electrode of '{path}' has one material; leave --phase out"
            )
        return electrode
    by_name = {name.lower(): particle for name, particle in electrode.particle.items()}
    if phase not in by_name:
        raise InputError(
            f"the {side} electrode of '{path}' is a blend; give --phase, one of {list(by_name)}"
        )
    return by_name[phase]


def _function(path: Path, value: Any, formulas: list[Function]) -> Function | Floats:
    """Or a table's rows."""
    if isinstance(value, str):
        return formulas[int(value.removeprefix("x * "))]
    if not hasattr(value, "x"):
        return lambda socs: np.full(len(socs), float(value))
    rows = np.column_stack([value.x, value.y])
    rows = rows[np.argsort(rows[:, 0])]
    if len(rows) < 2:
        raise InputError(f"'{path}' has a table of under two rows; mend it")
    if rows[0, 0] >= 0.0 and rows[-1, 0] <= 1.0:
        return rows
    socs = np.unique(rows[:, 0].clip(0.0, 1.0))
    return np.column_stack([socs, np.interp(socs, *rows.T)])
