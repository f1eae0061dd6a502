"""The arguments of a particle's `define()`: their defaults, and the checks on them."""

import difflib
import hashlib
import json
import math
import numbers
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from .errors import InputError
from .materials import MATERIALS
from .solvers import jumping, stepper
from .solvers.linear import BLOCK_SOLVERS
from .terms.laws import FATIGUE_FUNCTIONS, tabulate_fatigue
from .terms.splits import SPLITS


@dataclass(frozen=True)
class Number:
    """The range is wide enough for any electrode, and narrow enough to catch a slip of units."""

    default: float | None
    least: float
    greatest: float
    hint: str
    whole: bool = False

    def check(self, name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"{name}={value!r} is not a finite number; give {self.hint}")
        if not (math.isfinite(value) and self.least <= float(value) <= self.greatest):
            raise InputError(
                f"{name}={value!r} is outside {self.least:g} to {self.greatest:g}; give {self.hint}"
            )
        if self.whole and value != int(float(value)):
            raise InputError(f"{name}={value!r} is not a whole number; give {self.hint}")
        return int(float(value)) if self.whole else float(value)


@dataclass(frozen=True)
class Choice:
    choices: tuple[Any, ...]
    or_function: bool = False

    @property
    def default(self) -> Any:
        return self.choices[0]

    def check(self, name: str, value: Any) -> Any:
        if self.or_function and callable(value):
            try:
                tabulate_fatigue(value)
            except ValueError as error:
                raise InputError(str(error)) from None
            return value
        for choice in self.choices:
            if value == choice or str(value).lower() == str(choice).lower():
                return choice
        raise InputError(f"{name}={value!r} must be one of {', '.join(map(repr, self.choices))}")


@dataclass(frozen=True)
class Text:
    default: str | None

    def check(self, name: str, value: Any) -> str:
        if not isinstance(value, str | os.PathLike) or not os.fspath(value):
            raise InputError(f"""{name}={value!r} must be text in quotes: -d "{name}='...'" """)
        return str(os.fspath(value))


@dataclass(frozen=True)
class Cycles:
    default: None = None

    def check(self, name: str, value: Any) -> list[int]:
        cycle = Number(None, 1, 1e7, "a list of cycle numbers, such as [1, 10, 300]", whole=True)
        values = value if isinstance(value, list | tuple | range) else [value]
        return sorted({int(cycle.check(name, item)) for item in values})


OWN_FUNCTION = "your own function"
ON, OFF = Choice((True, False)), Choice((False, True))
SOC = "a fraction of c_max, such as 0.9"
#: A default of None is filled in from the material or from other arguments.
COMMON: dict[str, Any] = {
    "c_rate": Number(3.0, 1e-4, 1e3, "the C-rate in 1/h, such as 3"),
    "n_cycles": Number(300, 1, 1e7, "a number of cycles, such as 300", whole=True),
    "soc_min": Number(0.2, 0.0, 1.0, SOC),
    "soc_max": Number(0.9, 0.0, 1.0, SOC),
    "reference_soc": Number(None, 0.0, 1.0, SOC),
    "material": Text("lmo"),
    "young_modulus": Number(None, 1e7, 2e12, "pascals, such as 93e9"),
    "poisson_ratio": Number(None, 0.0, 0.499, "a ratio below 0.5, such as 0.3"),
    "toughness": Number(None, 1e-3, 1e15, "Gc in J/m², such as 10"),
    "diffusivity": Number(None, 1e-22, 1e-8, "m²/s, such as 7.08e-15"),
    "molar_volume": Number(None, -1e-4, 1e-4, "m³/mol, such as 3.497e-6"),
    "c_max": Number(None, 500.0, 1e6, "mol/m³, such as 22900"),
    "temperature": Number(None, 150.0, 1500.0, "kelvins, such as 298"),
    "length_scale": Number(1e-8, 1e-11, 1e-4, "metres, such as 1e-8"),
    "mesh_size": Number(None, 1e-12, 1e-4, "metres, such as 5e-9"),
    "fatigue": Choice((True, False, *FATIGUE_FUNCTIONS), or_function=True),
    "fatigue_threshold": Number(None, 1.0, 1e30, "J/m³, such as 8.3e7"),
    "fatigue_floor": Number(None, 0.0, 1.0, "the least toughness ratio, such as 0.01"),
    "fatigue_slope": Number(0.5, 1e-3, 10.0, "the logarithmic function's slope, such as 0.5"),
    "split": Choice(SPLITS),
    "hybrid": ON,
    "crack_model": Choice(("AT2", "AT1")),
    "helmholtz": OFF,
    "bounded_mobility": OFF,
    "blocking_cracks": OFF,
    "step_tolerance": Number(
        stepper.DEFAULT_TOLERANCE, 1e-6, 0.2, "a relative error, such as 0.01"
    ),
    "solver_tolerance": Number(3e-4, 1e-10, 1e-3, "a relative error, such as 1e-4"),
    "block_solver": Choice(BLOCK_SOLVERS),
    "cycle_jump": ON,
    "jump_tolerance": Number(
        jumping.DEFAULT_TOLERANCE, 1e-4, 1.0, "a relative error, such as 0.05"
    ),
    "save_cycles": Cycles(),
    "output_dir": Text(None),
    "overwrite": OFF,
    "resume": OFF,
    "report": ON,
    "verbose": OFF,
}


class Settings(SimpleNamespace):
    """Checked arguments, with every default filled in."""

    def plain(self) -> dict[str, Any]:
        """The inputs as JSON would give them back."""
        return dict(json.loads(json.dumps(vars(self), default=_fingerprint)))


def _fingerprint(fatigue: Any) -> str:
    digest = hashlib.sha256(tabulate_fatigue(fatigue).round(12).tobytes()).hexdigest()
    return f"{OWN_FUNCTION}, with fingerprint {digest[:12]}"


def read_settings(
    given: Mapping[str, Any],
    own: Mapping[str, Any],
    defaults: Mapping[str, Any],
    complete: Callable[[dict[str, Any]], None] | None,
) -> Settings:
    """Check `given` against the common arguments and the case's `own`."""
    known = {**COMMON, **own}
    for name in given.keys() - known.keys():
        raise InputError(f"unknown argument '{name}'; {suggestion(name, known)}")
    values = {name: kind.default for name, kind in known.items()}
    values.update(defaults)
    for name, value in given.items():
        values[name] = known[name].check(name, value)

    material = values["material"].lower()
    if material not in MATERIALS:
        raise InputError(
            f"unknown material {values['material']!r}; {suggestion(material, MATERIALS)}"
        )
    _fill(values, MATERIALS[material])
    if complete is not None:
        complete(values)
    _fill(
        values,
        {
            "reference_soc": values["soc_max"],
            "fatigue_threshold": values["toughness"] / (12.0 * values["length_scale"]),
            "fatigue_floor": 0.01 if values["helmholtz"] else 0.0,
        },
    )
    settings = Settings(**values)
    if settings.soc_min >= settings.soc_max:
        raise InputError(f"soc_min={settings.soc_min:g} must be below soc_max={settings.soc_max:g}")
    for cycle in settings.save_cycles or []:
        if cycle > settings.n_cycles:
            raise InputError(f"save_cycles has {cycle}, past n_cycles={settings.n_cycles}")
    return settings


def suggestion(name: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known)}"


def _fill(values: dict[str, Any], defaults: Mapping[str, Any]) -> None:
    values.update({name: value for name, value in defaults.items() if values[name] is None})
