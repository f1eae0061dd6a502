"""The argument `materials`: one for each group of a mesh's cells."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..inputs.arguments import suggestion
from .files import read_material
from .material import Material, consistent
from .properties import KNOWN, REQUIRED

EXAMPLE = "{1: 'lmo', 2: 'coating.toml'}"


class MaterialsByGroup:
    """Its value has each material's properties, so that a run does not need their files again."""

    def check(self, name: str, value: Any) -> dict[str, dict[str, Any]]:
        if not (isinstance(value, Mapping) and value):
            raise InputError(f"{name} must map cell groups to materials, like {EXAMPLE}")
        found = {str(group): _properties(group, material) for group, material in value.items()}
        if len({material["c_max"] for material in found.values()}) > 1:
            raise InputError(DIFFERENT_C_MAX)
        potentials = [m[POTENTIAL] for m in found.values() if POTENTIAL in m]
        if any(potential != potentials[0] for potential in potentials):
            raise InputError(DIFFERENT_POTENTIAL)
        return found


DIFFERENT_C_MAX = (
    "the materials differ in c_max, so the concentration would jump between them, which is not "
    "modelled; give them the same c_max, and scale molar_volume to keep the swelling"
)
POTENTIAL = "open_circuit_potential"
DIFFERENT_POTENTIAL = (
    f"the materials differ in {POTENTIAL}, so the concentration would jump between them, which is "
    "not modelled; give them the same one"
)


def check_kinetics(materials: Sequence[Material], potential: Any) -> None:
    for name in (POTENTIAL, "exchange_current"):
        if any(getattr(material, name) is None for material in materials):
            raise InputError(f"kinetics needs {name} in each of the materials; add it there")
    if any(material.open_circuit_potential != potential for material in materials):
        raise InputError(DIFFERENT_POTENTIAL)


def _properties(group: Any, material: Any) -> dict[str, Any]:
    if isinstance(material, str | os.PathLike):
        found = read_material(str(os.fspath(material)))
    elif isinstance(material, Mapping):
        if unknown := [str(key) for key in material if key not in KNOWN]:
            raise InputError(
                f"group {group} has the unknown '{unknown[0]}'; {suggestion(unknown[0], KNOWN)}"
            )
        try:
            found = consistent(Material.checked(material))
        except InputError as error:
            raise InputError(f"the material of group {group}: {error}") from None
    else:
        raise InputError(f"group {group} needs a material's name or file, as in {EXAMPLE}")
    if missing := [name for name in REQUIRED if name not in found]:
        raise InputError(f"the material of group {group} has no {', '.join(missing)}; add it")
    return found
