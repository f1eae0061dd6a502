"""A polycrystal in 2D or 3D: made-up grains, or a mesh's cell groups."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, short_of_memory
from ..inputs.arguments import Choice, Number, Text
from ..inputs.orientations import read_orientations
from ..materials.crystals import CRYSTAL, is_anisotropic
from ..meshing.adapt.refining import Pieces
from ..meshing.adapt.sizing import CellSizes
from ..meshing.boundaries import GrainBoundaries
from ..meshing.cells import SimplexMesh
from ..meshing.generate.voronoi import grain_centres, grained_ball, textured_axes
from ..meshing.read.checked import checked
from ..meshing.read.particle_file import NO_CRACKS, ParticleFile, read_particle
from ..settings.reading import Settings
from ..terms.arrays import Floats, Indices
from .bands import HALF_WIDTH
from .case import Case
from .composition import AXES_OF_GROUP, MATERIAL_OF_GROUP, Composition, Grains
from .distributing import distributable
from .free_body import (
    FREE_BODY,
    choose_adaptivity,
    free_body,
    material_of_groups,
    with_main_material,
)
from .inputs import read_inputs, stored_mesh
from .quarter_disc import DISC

MADE_UP = {
    "radius": DISC["radius"],
    "grain_size": Number(6e-7, 1e-9, 2e-3, "a grain's diameter in metres, such as 6e-7"),
    "dimension": Choice((2, 3)),
    "grain_shape": Choice(("equiaxed", "radial")),
}
ARGUMENTS = {
    **FREE_BODY,
    **MADE_UP,
    "seed": Number(0, 0, 2**32 - 1, "a whole number, such as 1", whole=True),
    "texture": Choice((None, "random", "radial")),
    "orientations": Text(None),
    "angle_unit": Choice((None, "deg", "rad")),
    "ends": Choice(("free", "fixed", "thin")),
    **{name: known.kind for name, known in CRYSTAL.items()},
}
DEFAULTS = {
    "material": "nmc811",
    "crack_model": "AT1",
    "length_scale": 5e-8,
    "radius": 2.15e-6,
    "c_rate": 1.0,
    "n_cycles": 100,
    "soc_min": 0.3,
}
#: In l: the least size of the typical grain. A smaller one would be all band.
LEAST_GRAIN = 4.0
#: In l: the most that the points which stand for the boundaries lie apart, by dimension.
SPACING = {2: 0.25, 3: 0.7}


@short_of_memory()
@distributable
def polycrystal(**arguments: Any) -> Case:
    read: list[ParticleFile] = []
    given = {name: value for name, value in arguments.items() if value is not None}

    def complete(values: dict[str, Any]) -> None:
        choose_adaptivity(values, given)
        if values["mesh"] is not None:
            read.append(read_particle(Path(values["mesh"]), values["mesh_unit"], dim=None))
            if "length_scale" not in given:
                values["length_scale"] = read[0].length_scale or values["length_scale"]
            values.update(dict.fromkeys(MADE_UP), dimension=read[0].mesh.dim)
        _check_arguments(Settings(**values), given)
        if not values["orientations"] and ("seed" in given or not read):
            values["texture"] = values["texture"] or "random"
        # A cathode is made fully lithiated, and its grains fit each other then.
        if values["reference_soc"] is None:
            values["reference_soc"] = 1.0

    inputs = read_inputs(
        "polycrystal", with_main_material(arguments), ARGUMENTS, DEFAULTS, complete
    )
    s, _, checkpoint = inputs
    sizes = CellSizes(s.dimension, s.length_scale, s.mesh_refinement)
    if checkpoint:
        mesh, axes = stored_mesh(checkpoint), checkpoint.arrays[AXES_OF_GROUP]
    else:
        mesh, axes = _from_file(s, read[0]) if read else _made_up(s, sizes)
    assigned = material_of_groups(inputs, mesh, read[0] if read else None, given)
    coarse = GrainBoundaries(mesh, SPACING[mesh.dim] * s.length_scale)

    def too_coarse(pieces: Pieces) -> Indices:
        width = 0.5 * HALF_WIDTH * s.length_scale
        return sizes.too_coarse_beside(lambda x: coarse.distance(x) - width, pieces, margin=0.0)

    scanned = read[0].crack_voxels if read else NO_CRACKS
    scanned = checkpoint.arrays.get("crack_voxels", scanned) if checkpoint else scanned
    case = free_body("polycrystal", inputs, mesh, [], scanned, sizes, too_coarse)
    grains = Grains(GrainBoundaries(case.mesh, SPACING[mesh.dim] * s.length_scale), axes)
    case.from_files.update(
        {AXES_OF_GROUP: axes, **({} if assigned is None else {MATERIAL_OF_GROUP: assigned})}
    )
    case.facts.update(n_grains=len(axes), synthetic=s.mesh is None)
    case.warnings.update(
        {"mesh file": "; ".join(read[0].remarks)} if read and read[0].remarks else {}
    )
    composition = Composition(s, case.mesh, assigned, grains)
    case.warnings.update(_cautions(s, composition, axes))
    return dataclasses.replace(
        case,
        given_composition=composition,
        free_ends=mesh.dim == 2 and s.ends == "free",
        geometry="plane-stress" if s.ends == "thin" else "plane-strain",
    )


def _materials(s: Settings) -> list[dict[str, Any]]:
    return [vars(s), *(s.materials or {}).values()]


def _check_arguments(s: Settings, given: dict[str, Any]) -> None:
    needless = {
        "beside a mesh": tuple(MADE_UP) if s.mesh else (),
        "without a mesh": () if s.mesh else ("mesh_unit", "materials"),
        "in 3D": ("ends",) if s.dimension == 3 else (),
        "beside orientations": ("texture", *["seed"] * bool(s.mesh)) if s.orientations else (),
        "without orientations": () if s.orientations else ("angle_unit",),
    }
    if s.mesh and not s.adaptive and s.mesh_refinement != 1.0:
        needless["on your own fixed mesh"] = ("mesh_refinement",)
    if not any(map(is_anisotropic, _materials(s))):
        needless["on an isotropic material"] = ("orientations", "texture")
    for reason, names in needless.items():
        for name in given.keys() & names:
            raise InputError(f"{name} has no effect {reason}; leave it out")
    if s.mesh and s.mesh_size:
        raise InputError("mesh_size cannot change your mesh; adaptive=False keeps it as it is")
    if s.boundary_toughness is None:
        raise InputError(f"material '{s.material}' has no boundary_toughness; give it, in J/m²")
    for material in _materials(s):
        if (material.get("boundary_toughness") or 0.0) > material["toughness"]:
            raise InputError(
                f"boundary_toughness={material['boundary_toughness']:g} is above the grains' "
                f"toughness={material['toughness']:g}; lower it, or raise that"
            )
    if not s.mesh:
        _check_grain_size(min(s.grain_size, 2.0 * s.radius), s.length_scale)


def _check_grain_size(size: float, length_scale: float) -> None:
    if size < LEAST_GRAIN * length_scale:
        raise InputError(
            f"length_scale={length_scale:g} m is too wide for grains of {size:.3g} m, whose weak "
            f"boundaries would fill them; keep it below {size / LEAST_GRAIN:.2g} m"
        )


def _made_up(s: Settings, sizes: CellSizes) -> tuple[SimplexMesh, Floats]:
    rng = np.random.default_rng(s.seed)
    centres = grain_centres(s.dimension, s.grain_size / s.radius, s.grain_shape == "radial", rng)
    mesh = grained_ball(s.radius, centres, sizes, s.mesh_size)
    return mesh, _axes(s, mesh, rng)


def _from_file(s: Settings, file: ParticleFile) -> tuple[SimplexMesh, Floats]:
    if file.mesh.cells.shape[1] <= file.mesh.dim:
        raise InputError(
            f"'{s.mesh}' is a surface; a polycrystal needs cells in a group for each grain"
        )
    mesh = checked(file.mesh, Path(s.mesh))
    volumes = np.bincount(mesh.numbered_groups()[1], mesh.signed_volumes())
    typical = np.quantile(volumes, 0.5, weights=volumes, method="inverted_cdf")
    ball = math.pi / (4.0 if mesh.dim == 2 else 6.0)
    _check_grain_size((typical / ball) ** (1.0 / mesh.dim), s.length_scale)
    if not (s.orientations or s.texture) and any(map(is_anisotropic, _materials(s))):
        raise InputError(
            "the mesh's groups have no orientation; give a file as orientations, or make them up "
            "with texture='random'"
        )
    return mesh, _axes(s, mesh, np.random.default_rng(s.seed))


def _axes(s: Settings, mesh: SimplexMesh, rng: np.random.Generator) -> Floats:
    groups, number = mesh.numbered_groups()
    if s.orientations:
        return read_orientations(Path(s.orientations), groups, s.angle_unit)
    volumes, centres = mesh.signed_volumes(), mesh.points[mesh.cells].mean(axis=1)
    centres -= np.average(centres, axis=0, weights=volumes)
    outwards = np.column_stack([np.bincount(number, volumes * x) for x in centres.T]).astype(float)
    outwards[~outwards.any(axis=1), 0] = 1.0
    return textured_axes(outwards, s.texture == "radial", rng)


def _cautions(s: Settings, composition: Composition, axes: Floats) -> dict[str, str]:
    held = s.ends == "fixed" or (s.ends == "free" and np.ptp(axes[:, 2, 2] ** 2) > 0.05)
    if not (s.dimension == 2 and held and "swelling_a_table" in composition.special_values()):
        return {}
    return {
        "along the rod": "the grains are held to one length along z, and no crack in the plane "
        "relieves that, so it may damage them whole; ends='thin' frees them"
    }
