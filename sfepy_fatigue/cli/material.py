"""material: a material file from a PyBaMM parameter set or a BPX file."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import write_text
from ..inputs.units import quantity
from ..materials.exporting import material_text
from ..materials.files import MOST_MEGABYTES
from ..materials.from_bpx import bpx_material
from ..materials.from_pybamm import import_pybamm, pybamm_material
from ..materials.material import swelling_caution
from ..materials.properties import PROPERTIES, REQUIRED


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("material", help="write a material file from PyBaMM or BPX")
    add = parser.add_argument
    add("parameter_set", metavar="SET", help="a PyBaMM set such as Ai2020, or a BPX file")
    add("electrode", type=str.lower, choices=("negative", "positive"))
    add("--phase", type=str.lower, help="of a composite: primary, secondary, or its name in BPX")
    add("--toughness", help="which both lack, such as '10 J/m^2'")
    add("-o", "--output", type=Path, required=True, help="the .toml file")
    parser.set_defaults(action=_material)


def _material(options: Namespace) -> None:
    if options.output.exists():
        raise InputError(f"'{options.output}' exists; remove it, or choose another name")
    own = {}
    if options.toughness:
        toughness = quantity("--toughness", options.toughness, "J/m^2", "'10 J/m^2'")
        own["toughness"] = PROPERTIES["toughness"].kind.check("toughness", toughness)
    path = Path(options.parameter_set)
    if path.suffix or path.is_file():
        found, remarks = bpx_material(path, options.electrode, options.phase)
        source = f"BPX file {path.name}, {options.electrode}"
    else:
        found, remarks = pybamm_material(options.parameter_set, options.electrode, options.phase)
        source = (
            f"PyBaMM {import_pybamm().__version__}, {options.parameter_set}, {options.electrode}"
        )
    source += f", {options.phase}" if options.phase else ""
    options.output.parent.mkdir(parents=True, exist_ok=True)
    found.update(own)
    text = material_text(found, source + "; own toughness" * bool(own), remarks)
    if len(text.encode()) > 1e6 * MOST_MEGABYTES:
        raise InputError(
            f"the material would be over the limit of {MOST_MEGABYTES} MB; thin its tables out"
        )
    write_text(options.output, text)
    print(options.output)
    remarks += swelling_caution(found.get("molar_volume", 0.0), found.get("c_max", 0.0)).values()
    if missing := [name for name in REQUIRED if name not in found]:
        remarks.append(f"the source has no {', '.join(missing)}; fill that in before a run")
    for remark in remarks:
        print(f"warning: {remark}", file=sys.stderr)
