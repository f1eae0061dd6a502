"""The arguments of a particle's `define()`: their defaults, and the checks on them."""

import hashlib
import json
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

from ..battery import stepper
from ..errors import InputError
from ..inputs.arguments import Choice, Cycles, Number, Text, suggestion
from ..inputs.protocols.arguments import PROTOCOL_ARGUMENTS
from ..materials.crystals import MEAN_OF, is_anisotropic, with_means
from ..materials.files import KNOWN, read_material
from ..materials.properties import PROPERTIES, REQUIRED
from ..solvers.linear.factors import BLOCK_SOLVERS
from ..solvers.stepping import jumping
from ..terms.laws.fatigue import FATIGUE_FUNCTIONS
from ..terms.laws.sampled_fatigue import tabulate_fatigue
from ..terms.laws.splits import SPLITS
from .kinetics import KINETICS_ARGUMENTS, complete_kinetics

OWN_FUNCTION = "your own function"
ON, OFF = Choice((True, False)), Choice((False, True))
SOC = "a fraction of c_max, such as 0.9"
#: A default of None is filled in from the material or from other arguments.
COMMON: dict[str, Any] = {
    "c_rate": Number(3.0, 1e-4, 1e3, "the C-rate in 1/h, such as 3"),
    "n_cycles": Number(300, 1, 1e7, "a number of cycles, such as 300", whole=True),
    "soc_min": Number(0.2, 0.0, 1.0, SOC),
    "soc_max": Number(0.9, 0.0, 1.0, SOC),
    **PROTOCOL_ARGUMENTS,
    "discharge_only": OFF,
    "stop_when_unstable": OFF,
    "stop_when_doubled": OFF,
    "reference_soc": Number(None, 0.0, 1.0, SOC),
    "material": Text("lmo"),
    **{name: known.kind for name, known in PROPERTIES.items()},
    "length_scale": Number(1e-8, 1e-11, 1e-4, "metres, such as 1e-8"),
    "mesh_size": Number(None, 1e-12, 1e-4, "metres, such as 5e-9"),
    "mesh_refinement": Number(1.0, 0.2, 10.0, "a factor that divides cell sizes, such as 1.5"),
    "mesh_correction": OFF,
    "fatigue": Choice((True, False, *FATIGUE_FUNCTIONS), or_function=True),
    "fatigue_threshold": Number(None, 1.0, 1e30, "J/m³, such as 8.3e7"),
    "fatigue_floor": Number(None, 0.0, 1.0, "the least toughness ratio, such as 0.01"),
    "fatigue_slope": Number(0.5, 1e-3, 10.0, "the logarithmic function's slope, such as 0.5"),
    "residual_stiffness": Number(None, 1e-10, 1e-2, "a broken cell's share of E, such as 1e-7"),
    "split": Choice(SPLITS),
    "hybrid": ON,
    "crack_model": Choice(("AT2", "AT1")),
    "helmholtz": OFF,
    "bounded_mobility": OFF,
    "blocking_cracks": OFF,
    "wetted_cracks": OFF,
    **KINETICS_ARGUMENTS,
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
#: Of the cases whose mesh can adapt.
ADAPTING: dict[str, Any] = {
    "adaptive": OFF,
    "max_unknowns": Number(1_000_000, 100, 1e9, "a number of unknowns, such as 500000", whole=True),
}


class Settings(SimpleNamespace):
    """Checked arguments, with every default filled in."""

    def as_json(self) -> dict[str, Any]:
        """The inputs as JSON would give them back."""
        return dict(json.loads(json.dumps(vars(self), default=_fingerprint)))


def _fingerprint(fatigue: Any) -> str:
    digest = hashlib.sha256(tabulate_fatigue(fatigue).round(12).tobytes()).hexdigest()
    return f"{OWN_FUNCTION}, with fingerprint {digest[:12]}"


def read_settings(
    given: Mapping[str, Any],
    inherited: Mapping[str, Any],
    own: Mapping[str, Any],
    defaults: Mapping[str, Any],
    complete: Callable[[dict[str, Any]], None],
) -> Settings:
    """Check `given` against the common arguments and the case's `own`.

    `inherited` holds the inputs of the run being resumed.
    """
    known = {**COMMON, **own}
    for name in given.keys() - known.keys():
        raise InputError(f"unknown argument '{name}'; {suggestion(name, known)}")
    values = {name: kind.default for name, kind in known.items()}
    values.update({**defaults, **inherited})
    # A material that is named again is read again, so that a change to its file is noticed.
    new_material = "material" in given or not inherited
    values.update(dict.fromkeys(KNOWN.keys() & known.keys() if new_material else ()))
    values.update({name: known[name].check(name, value) for name, value in given.items()})
    if new_material:
        _fill_material(values, given, read_material(values["material"]))
    if missing := [name for name in REQUIRED if values[name] is None]:
        raise InputError(
            f"material '{values['material']}' has no {', '.join(missing)}; add to the file, or "
            f"give as an argument: {missing[0]} in {PROPERTIES[missing[0]].kind.hint}"
        )
    if not inherited:
        complete(values)
    _complete_cycling(values, given)
    complete_kinetics(values, given)
    _fill(
        values,
        {
            "reference_soc": values["initial_soc"],
            "fatigue_threshold": values["toughness"] / (12.0 * values["length_scale"]),
            "fatigue_floor": 0.01 if values["helmholtz"] else 0.0,
        },
    )
    return Settings(**values)


def _fill_material(
    values: dict[str, Any], given: Mapping[str, Any], material: dict[str, Any]
) -> None:
    """A given isotropic value takes the place of the crystal's, and the other way round."""
    if "stiffness" not in values:  # a case without grains
        if is_anisotropic(material):
            values["powder"] = True
        _fill(values, {name: material[name] for name in material.keys() & PROPERTIES.keys()})
        return
    for mean in given.keys() & MEAN_OF.keys():
        if not given.keys() & set(MEAN_OF[mean]):
            material = {name: v for name, v in material.items() if name not in MEAN_OF[mean]}
    for mean, sources in MEAN_OF.items():
        if any(values[name] is not None or name in material for name in sources):
            material.pop(mean, None)
    _fill(values, material)
    values.update(with_means(values))


def _complete_cycling(values: dict[str, Any], given: Mapping[str, Any]) -> None:
    """An argument that would have no effect is refused."""
    _fill(values, {"initial_soc": values["soc_max"]})
    if values["protocol"] is not None:
        for name in given.keys() & {"c_rate", "soc_min", "discharge_only"}:
            raise InputError(f"{name} has no effect beside a protocol; leave one of them out")
        values.update(c_rate=None, soc_min=None, soc_max=None)
        return
    for name in given.keys() & PROTOCOL_ARGUMENTS.keys():
        raise InputError(f"{name} has no effect without a protocol; leave it out")
    if values["soc_min"] >= values["soc_max"]:
        raise InputError(
            f"soc_min={values['soc_min']:g} must be below soc_max={values['soc_max']:g}"
        )
    if values["discharge_only"]:
        if given.get("n_cycles", 1) != 1:
            raise InputError("discharge_only=True is half of one cycle; leave n_cycles out")
        values["n_cycles"] = 1


def _fill(values: dict[str, Any], defaults: Mapping[str, Any]) -> None:
    values.update({name: value for name, value in defaults.items() if values[name] is None})
