"""An electrode's material from a file in the Battery Parameter eXchange format."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..battery.circuit import FARADAY
from ..errors import InputError
from .bpx_files import USER_DEFINED, read_bpx
from .curves import listed, mean_of_branches
from .exporting import POTENTIAL, Source, fitting_rows, fitting_values
from .expressions import formula
from .material import ENERGIES
from .properties import VOLTS

#: Our name: that in the file.
NAMES = {
    "diffusivity": "Diffusivity [m2.s-1]",
    "c_max": "Maximum concentration [mol.m-3]",
    "activation_energy": "Diffusivity activation energy [J.mol-1]",
    "exchange_activation_energy": "Reaction rate constant activation energy [J.mol-1]",
}
#: The standard lacks these. Files add them under User-defined, with PyBaMM's names.
MECHANICAL = {
    "young_modulus": "Young's modulus [Pa]",
    "poisson_ratio": "Poisson's ratio",
    "molar_volume": "partial molar volume [m3.mol-1]",
}
OCP, RATE = "OCP [V]", "Reaction rate constant [mol.m-2.s-1]"
REFERENCE = "Reference temperature [K]"
BRANCHES = ("lithiation", "delithiation")
#: What a run takes as its own arguments.
ARGUMENTS = {
    "Particle radius [m]": "radius",
    "Minimum stoichiometry": "soc_min",
    "Maximum stoichiometry": "soc_max",
}
#: PyBaMM calls a blend's materials so, in the file's order.
PHASES = ("primary", "secondary")


class _Entries:
    """One material's entries in a file. Those that are never taken are what is left out."""

    def __init__(self, path: Path, parameters: Mapping[str, Any], side: str, phase: str | None):
        self._path, self._side = path, side
        if (electrode := parameters.get(f"{side.title()} electrode")) is None:
            raise InputError(f"'{path}' has no {side} electrode")
        blend = electrode.get("Particle") or {}
        by_name = {name.lower(): particle for name, particle in blend.items()}
        if phase is not None and not blend:
            raise InputError(
                f"the {side} electrode of '{path}' has one material; leave --phase out"
            )
        if blend and phase not in by_name:
            raise InputError(
                f"the {side} electrode of '{path}' is a blend; give --phase, one of {list(by_name)}"
            )
        self.other_phases = [name for name in blend if name.lower() != phase]
        self.standard = {n: v for n, v in electrode.items() if n != "Particle"}
        self.standard.update(by_name.get(phase, {}))
        self._prefixes = [""]
        if blend:
            place = list(by_name).index(phase)
            self._prefixes[:0] = [f"{name}: " for name in (phase, *PHASES[place : place + 1])]
        added = parameters.get(USER_DEFINED) or {}
        if not isinstance(added, dict):
            raise InputError(f"'{path}' is not valid BPX ({USER_DEFINED} has no names); mend it")
        self.added = {str(name): v for name, v in added.items() if name != "description"}

    def take(self, name: str) -> Source | None:
        return self._source(name, self.standard.pop(name, None))

    def take_added(self, name: str) -> Source | None:
        """From User-defined, where the electrode's name and perhaps the phase's come first."""
        written = {key.lower(): key for key in self.added}
        wanted = (f"{prefix}{self._side} electrode {name}".lower() for prefix in self._prefixes)
        key = next((written[own] for own in wanted if own in written), None)
        return None if key is None else self._source(key, self.added.pop(key))

    def _source(self, name: str, value: Any) -> Source | None:
        try:
            return None if value is None else _source(value)
        except ValueError as error:
            raise InputError(f"'{self._path}': cannot use {name!r:.80}: {error!s:.120}") from None


def _source(value: Any) -> Source:
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return float(value)
        return formula(value)
    if isinstance(value, int | float):
        return float(value)
    try:
        rows = np.array([value["x"], value["y"]], dtype=float).T
    except (TypeError, LookupError, ValueError):
        rows = np.zeros(0)
    if rows.ndim != 2 or len(rows) < 2:
        raise ValueError("a table needs x and y of one length, with two or more numbers each")
    return rows[np.argsort(rows[:, 0], kind="stable")]


def bpx_material(path: Path, side: str, phase: str | None) -> tuple[dict[str, Any], list[str]]:
    """The properties that the file has, in SI, and remarks on them."""
    cell = read_bpx(path)
    parameters = cell["Parameterisation"]
    entries = _Entries(path, parameters, side, phase)
    given = {name: entries.take(theirs) for name, theirs in NAMES.items()}
    given.update({name: entries.take_added(theirs) for name, theirs in MECHANICAL.items()})
    # j0 = F k √(x (1 - x)), in the electrolyte as it starts.
    given["exchange_current"] = 0.5 * FARADAY * float(entries.standard.pop(RATE))
    if (reference := (parameters.get("Cell") or {}).get(REFERENCE)) is not None:
        given["reference_temperature"] = float(reference)
    given[POTENTIAL], of_potential = _potential(entries)
    found, remarks = fitting_values({name: v for name, v in given.items() if v is not None})
    if any(found.get(name) for name in ENERGIES) and "reference_temperature" not in found:
        remarks.append("its activation energies need a reference_temperature; fill that in")
    rest = [n for n in parameters if n not in (f"{side.title()} electrode", USER_DEFINED)]
    rest = [f"Cell, but for its {REFERENCE}" if n == "Cell" and reference else n for n in rest]
    rest += [name for name in cell if name not in ("Header", "Parameterisation")]
    return found, [*of_potential, *remarks, *_left_out(entries, side, rest)]


def _potential(entries: _Entries) -> tuple[Source | None, list[str]]:
    """The standard demands an OCP, so a file that has only branches gives a constant for it."""
    own, branches = entries.take(OCP), {}
    for name in BRANCHES:
        branch = entries.take(f"OCP ({name}) [V]")
        branch = entries.take_added(f"{name} {OCP}") if branch is None else branch
        if branch is not None:
            branches[name] = branch
    if own is not None and not _is_level(own, 0.0 if not branches else None):
        return own, [f"its hysteresis is left out: '{OCP}' is used, and no branch"] * bool(branches)
    if not branches:
        return None, [f"its '{OCP}' is 0, which only holds the place, so it is left out"]
    curves, remarks, instead = [], [], f"its '{OCP}' is a constant, so"
    try:
        for name, branch in branches.items():
            rows, said = fitting_rows(POTENTIAL, branch)
            curves.append(rows)
            remarks += [f"its {name} branch: {text}" for text in said]
        if len(curves) == 1:
            return curves[0], [f"{instead} its only branch, that of {name}, is used", *remarks]
        mean, remark = mean_of_branches(curves[0], curves[1], VOLTS)
    except ValueError as error:
        return None, [f"{instead} it is left out; its branches are unfit: {error}"]
    return mean, [f"{instead} {remark}", *remarks]


def _is_level(source: Source, at: float | None) -> bool:
    values = (
        source(np.linspace(0.0, 1.0, 101)) if callable(source) else np.atleast_2d(source)[:, -1]
    )
    return bool((values == (values[0] if at is None else at)).all())


def _left_out(entries: _Entries, side: str, rest: list[str]) -> list[str]:
    """Those entries come first that would have changed this particle's results."""
    left = {name: value for name, value in entries.standard.items() if value != 0}
    own = [f"{ours}={float(left.pop(n)):g}" for n, ours in ARGUMENTS.items() if n in left]
    remarks = [f"a material does not hold these, so give them to a run: {', '.join(own)}"] * bool(
        own
    )
    if left.pop("Entropic change coefficient [V.K-1]", None) is not None:
        remarks.append(
            "its entropic change coefficient is left out, so the potential does not follow the "
            "temperature"
        )
    if entries.other_phases:
        remarks.append(f"the blend's {listed(entries.other_phases)} is left out; --phase takes it")
    ours = [name for name in entries.added if side in name.lower()]
    others = [name for name in entries.added if side not in name.lower()]
    for names, where in (
        (ours, f"under {USER_DEFINED}, of this electrode"),
        (others, f"under {USER_DEFINED}"),
        ([*left, *rest], "as no part of this material"),
    ):
        remarks += [f"left out {where}: {listed(names)}"] * bool(names)
    return remarks
