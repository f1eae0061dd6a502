"""Reads a SfePy material into the arrays and switches that the kernels take."""

import difflib
import weakref
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..laws.fatigue import FATIGUE_FUNCTIONS
from ..laws.sampled_fatigue import SAMPLED, tabulate_fatigue
from ..laws.splits import SPLITS
from ..laws.tables import TABULATED_VALUES, checked_table, merge_tables
from .compiling import inlined

_TINY = np.finfo(float).tiny
#: name: (default, least, greatest). A term names those that it cannot do without.
PARAMETERS = {
    "young_modulus": (0.0, _TINY, np.inf),
    "poisson_ratio": (0.0, -1.0 + 1e-9, 0.5 - 1e-9),
    "molar_volume": (0.0, -np.inf, np.inf),
    "reference_concentration": (0.0, -np.inf, np.inf),
    "diffusivity": (0.0, 0.0, np.inf),
    "thermal_energy": (1.0, _TINY, np.inf),
    "c_max": (1.0, _TINY, np.inf),
    "toughness": (1.0, _TINY, np.inf),
    "length_scale": (1.0, _TINY, np.inf),
    "fatigue_threshold": (1.0, _TINY, np.inf),
    "fatigue_floor": (0.0, 0.0, 1.0),
    "fatigue_slope": (0.5, _TINY, np.inf),
    "residual_stiffness": (1e-5, 0.0, 1.0),
}
(
    YOUNG,
    POISSON,
    MOLAR_VOLUME,
    REFERENCE,
    DIFFUSIVITY,
    THERMAL_ENERGY,
    C_MAX,
    TOUGHNESS,
    LENGTH_SCALE,
    FATIGUE_THRESHOLD,
    FATIGUE_FLOOR,
    FATIGUE_SLOPE,
    RESIDUAL_STIFFNESS,
) = range(len(PARAMETERS))
# Derived once here, to keep divisions out of the kernels.
LAME, SHEAR, N_VALUES = range(len(PARAMETERS), len(PARAMETERS) + 3)

#: name: choices, the default first.
OPTIONS: dict[str, tuple[Any, ...]] = {
    "geometry": ("plane-strain", "plane-stress", "axisymmetric"),
    "split": SPLITS,
    "hybrid": (True, False),
    "fatigue": FATIGUE_FUNCTIONS,
    "crack_model": ("AT2", "AT1"),
    "helmholtz": (False, True),
    "bounded_mobility": (False, True),
    "blocking_cracks": (False, True),
}
#: Written with a dot, like the options, but not chosen from a list.
_SPECIAL = (*OPTIONS, *(f"{name}_table" for name in TABULATED_VALUES), "open_surface")
_KNOWN = (*PARAMETERS, *_SPECIAL, "initial_history", "load")


class Law(NamedTuple):
    """`values[cell, point, parameter]`; an axis of length one stands for all."""

    values: Floats
    by_cell: int
    by_point: int
    plane_stress: bool
    axisymmetric: bool
    split: int
    hybrid: bool
    fatigue: int
    fatigue_table: Floats
    at1: bool
    helmholtz: bool
    bounded_mobility: bool
    blocking_cracks: bool
    #: Whether `tables` scales the diffusivity, the moduli or the molar volume with the SOC.
    tabulated: bool
    tables: Floats


@inlined
def parameter(law: Law, cell: int, point: int, which: int) -> float:
    return law.values[cell * law.by_cell, point * law.by_point, which]


_laws: weakref.WeakKeyDictionary[Any, dict[Any, tuple[Any, Law]]] = weakref.WeakKeyDictionary()
_tables: weakref.WeakKeyDictionary[Any, tuple[Any, Floats]] = weakref.WeakKeyDictionary()


def point_values(material: Any, key: tuple[str, int]) -> Mapping[str, Floats]:
    if key not in material.datas:
        raise InputError(f"material '{material.name}' has no values yet; update the materials")
    return material.datas[key]


def read_law(material: Any, key: tuple[str, int]) -> Law:
    """The material's law at the quadrature points `key`, re-read when SfePy updates it."""
    data = point_values(material, key)
    known = _laws.setdefault(material, {})
    if key not in known or known[key][0] is not data:
        known[key] = (data, _build_law(material, data))
    return known[key][1]


def special_values(material: Any) -> dict[str, Any]:
    return {**material.flags, **material.datas.get("special", {})}


def given_tables(material: Any) -> dict[str, Any]:
    given = special_values(material)
    return {name: given[f"{name}_table"] for name in TABULATED_VALUES if f"{name}_table" in given}


def require(material: Any, key: tuple[str, int], names: Iterable[str], term_name: str) -> None:
    present = {*point_values(material, key), *given_tables(material)}
    missing = [name for name in names if name not in present]
    if missing:
        raise InputError(f"{term_name} needs {', '.join(missing)} in material '{material.name}'")


def _build_law(material: Any, data: Mapping[str, Floats]) -> Law:
    given = special_values(material)
    _check_names(material.name, data, given)
    options = {name: given.get(name, choices[0]) for name, choices in OPTIONS.items()}
    for name, value in options.items():
        if value not in OPTIONS[name] and not (name == "fatigue" and callable(value)):
            raise InputError(
                f"material '{material.name}': {name}={value!r} is not one of {OPTIONS[name]}"
            )
    if options["geometry"] == "plane-stress" and not options["hybrid"]:
        raise InputError("plane stress needs the hybrid form; leave 'hybrid' at True")
    fatigue = options["fatigue"]
    sizes, tables = merge_tables(
        {n: checked_table(n, t) for n, t in given_tables(material).items()}
    )
    for name in sizes:
        if name in data or "c_max" not in data:
            raise InputError(f"material '{material.name}': {name}_table needs c_max, and no {name}")
    values = _pack(material.name, {**data, **{n: np.full((1,) * 4, v) for n, v in sizes.items()}})
    return Law(
        values=values,
        by_cell=int(values.shape[0] > 1),
        by_point=int(values.shape[1] > 1),
        plane_stress=options["geometry"] == "plane-stress",
        axisymmetric=options["geometry"] == "axisymmetric",
        split=SPLITS.index(options["split"]),
        hybrid=bool(options["hybrid"]),
        fatigue=SAMPLED if callable(fatigue) else FATIGUE_FUNCTIONS.index(fatigue),
        fatigue_table=_fatigue_table(material, fatigue) if callable(fatigue) else np.ones(2),
        at1=options["crack_model"] == "AT1",
        helmholtz=bool(options["helmholtz"]),
        bounded_mobility=bool(options["bounded_mobility"]),
        blocking_cracks=bool(options["blocking_cracks"]),
        tabulated=bool(sizes),
        tables=tables,
    )


def _fatigue_table(material: Any, function: Any) -> Floats:
    if material not in _tables or _tables[material][0] is not function:
        _tables[material] = (function, tabulate_fatigue(function))
    return _tables[material][1]


def _check_names(material: str, data: Mapping[str, Any], options: Mapping[str, Any]) -> None:
    """A misspelt or misplaced optional value would otherwise fall back on its default."""
    for name in data.keys() & _SPECIAL:
        raise InputError(f"material '{material}': '{name}' is an option; write it as '.{name}'")
    for name in options.keys() & set(_KNOWN).difference(_SPECIAL):
        raise InputError(f"material '{material}': '{name}' is a value; write it without the dot")
    absent = [name for name in _KNOWN if name not in data and name not in options]
    for name in {*data, *options}.difference(_KNOWN):
        for meant in difflib.get_close_matches(name.lower(), absent, n=1, cutoff=0.8):
            raise InputError(f"material '{material}': unknown '{name}'; did you mean '{meant}'?")


def _pack(material: str, data: Mapping[str, Floats]) -> Floats:
    columns: dict[str, Any] = {}
    for name, (default, least, greatest) in PARAMETERS.items():
        columns[name] = np.full((1, 1), default)
        if name not in data:
            continue
        if data[name].shape[2:] != (1, 1):
            raise InputError(f"material '{material}': {name} must be one number at each point")
        column = data[name][:, :, 0, 0]
        wrong = ~(np.isfinite(column) & (column >= least) & (column <= greatest))
        if wrong.any():
            raise InputError(
                f"material '{material}': {name} = {column[wrong][0]:g} is out of range; "
                "give a valid value in every cell of the term's region"
            )
        if (column == column[:, :1]).all():
            column = column[:, :1]
        columns[name] = column[:1] if (column == column[:1]).all() else column
    if "fatigue_threshold" not in data:
        columns["fatigue_threshold"] = columns["toughness"] / (12.0 * columns["length_scale"])
    young, poisson = columns["young_modulus"], columns["poisson_ratio"]
    shear = young / (2.0 * (1.0 + poisson))
    lame = 2.0 * shear * poisson / (1.0 - 2.0 * poisson)
    stacked = np.stack(np.broadcast_arrays(*columns.values(), lame, shear), axis=-1)
    return np.ascontiguousarray(stacked, dtype=np.float64)
