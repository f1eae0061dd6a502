"""A polycrystal in 2D or 3D: made-up grains, or a mesh's cell groups."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.arguments import Choice, Number, Text
from ..inputs.declaring import Argument
from ..inputs.orientations import read_orientations
from ..materials.material import Material
from ..materials.properties import CrystalProperties
from ..meshing.adapt.refining import Pieces
from ..meshing.adapt.sizing import CellSizes
from ..meshing.boundaries import GrainBoundaries
from ..meshing.cells import SimplexMesh
from ..meshing.generate.voronoi import grain_centres, grained_ball, textured_axes
from ..meshing.read.checked import checked
from ..meshing.read.particle_file import ParticleFile
from ..terms.arrays import Floats, Indices
from .bands import HALF_WIDTH
from .case import Case
from .composition import AXES_OF_GROUP, Composition, Grains
from .entry import case_function
from .free_body import free_body, material_of_groups
from .free_settings import FreeBodySettings, complete_free_body
from .inputs import Inputs, stored_mesh
from .quarter_disc import DiscSettings

#: In l: the least size of the typical grain. A smaller one would be all band.
LEAST_GRAIN = 4.0
#: In l: the most that the points which stand for the boundaries lie apart, by dimension.
SPACING = {2: 0.25, 3: 0.7}


class PolycrystalSettings(FreeBodySettings, CrystalProperties, topic="Body"):
    case = "polycrystal"

    # Beside a mesh, the first three are None.
    radius: Argument[float] = DiscSettings.radius.but(default=2.15e-6)
    grain_size: Argument[float] = Argument(
        6e-7,
        "The diameter of a made-up grain",
        Number(1e-9, 2e-3, "a grain's diameter in metres, such as 6e-7", "m"),
    )
    grain_shape: Argument[str] = Argument(
        "equiaxed", "The shape of the made-up grains", Choice(("equiaxed", "radial"))
    )
    dimension: Argument[int] = Argument(2, "A section or a whole ball", Choice((2, 3)))
    seed: Argument[int] = Argument(
        0,
        "Decides the made-up grains and orientations",
        Number(0, 2**32 - 1, "a whole number, such as 1", whole=True),
    )
    texture: Argument[str | None] = Argument(
        None,
        "Made-up orientations",
        Choice((None, "random", "radial")),
        "`'random'` for made-up grains",
    )
    orientations: Argument[str | None] = Argument(
        None, "A file with each grain's Euler angles", Text()
    )
    angle_unit: Argument[str | None] = Argument(
        None, "The unit of those angles", Choice((None, "deg", "rad")), "the file's"
    )
    ends: Argument[str] = Argument(
        "free",
        "In 2D: a rod without axial force, one that keeps its length, or a thin slice",
        Choice(("free", "fixed", "thin")),
    )
    material: Argument[str] = FreeBodySettings.material.but(default="nmc811")
    crack_model: Argument[str] = FreeBodySettings.crack_model.but(default="AT1")
    length_scale: Argument[float] = FreeBodySettings.length_scale.but(default=5e-8)
    c_rate: Argument[float | None] = FreeBodySettings.c_rate.but(default=1.0)
    n_cycles: Argument[int] = FreeBodySettings.n_cycles.but(default=100)
    soc_min: Argument[float | None] = FreeBodySettings.soc_min.but(default=0.3)
    # A cathode is made fully lithiated, and its grains fit each other then.
    reference_soc: Argument[float] = FreeBodySettings.reference_soc.but(default=1.0)

    def input_files(self) -> dict[str, Any]:
        return {**super().input_files(), "orientations": self.orientations}

    def space_dimension(self) -> int:
        return self.dimension


_Own = PolycrystalSettings
MADE_UP = _Own.radius, _Own.grain_size, _Own.grain_shape, _Own.dimension


def _complete(settings: PolycrystalSettings) -> tuple[PolycrystalSettings, ParticleFile | None]:
    s, file = complete_free_body(settings, dim=None)
    if file is not None:
        s = s.replaced(radius=None, grain_size=None, grain_shape=None, dimension=file.mesh.dim)
    _check_arguments(s)
    if not (s.orientations or s.texture) and (s.gave(_Own.seed) or file is None):
        s = s.replaced(texture="random")
    return s, file


@case_function(PolycrystalSettings, _complete, distributable=True)
def polycrystal(inputs: Inputs[PolycrystalSettings]) -> Case:
    """A particle of grains in 2D or 3D: your mesh's cell groups, or else made-up ones."""
    s, _, checkpoint, file = inputs
    sizes = CellSizes(s.dimension, s.length_scale, s.mesh_refinement)
    if checkpoint:
        mesh, axes = stored_mesh(checkpoint), checkpoint.arrays[AXES_OF_GROUP]
    else:
        mesh, axes = _from_file(s, file) if file else _made_up(s, sizes)
    assigned = material_of_groups(inputs, mesh)
    coarse = GrainBoundaries(mesh, SPACING[mesh.dim] * s.length_scale)

    def too_coarse(pieces: Pieces) -> Indices:
        width = 0.5 * HALF_WIDTH * s.length_scale
        return sizes.too_coarse_beside(lambda x: coarse.distance(x) - width, pieces, margin=0.0)

    body = free_body(inputs, mesh, [], sizes, too_coarse, has_grains=True)
    grains = Grains(GrainBoundaries(body.mesh, SPACING[mesh.dim] * s.length_scale), axes)
    composition = Composition(s, body.mesh, assigned, grains)
    body = dataclasses.replace(
        body,
        free_ends=mesh.dim == 2 and s.ends == "free",
        geometry="plane-stress" if s.ends == "thin" else "plane-strain",
        facts={"n_grains": len(axes), "synthetic": s.mesh is None},
        warnings={**body.warnings, **_cautions(s, composition, axes)},
    )
    return Case(inputs, body, composition)


def _materials(s: PolycrystalSettings) -> list[Material]:
    return [s.main_material(), *s.group_materials().values()]


def _check_arguments(s: PolycrystalSettings) -> None:
    needless: dict[str, tuple[Argument[Any], ...]] = {
        "beside a mesh": MADE_UP if s.mesh else (),
        "without a mesh": () if s.mesh else (_Own.mesh_unit, _Own.materials),
        "in 3D": (_Own.ends,) if s.dimension == 3 else (),
        "beside orientations": (_Own.texture, *[_Own.seed] * bool(s.mesh))
        if s.orientations
        else (),
        "without orientations": () if s.orientations else (_Own.angle_unit,),
    }
    if s.mesh and not s.adaptive and s.mesh_refinement != 1.0:
        needless["on your own fixed mesh"] = (_Own.mesh_refinement,)
    if not any(material.is_anisotropic for material in _materials(s)):
        needless["on an isotropic material"] = (_Own.orientations, _Own.texture)
    for reason, arguments in needless.items():
        if names := s.gave(*arguments):
            raise InputError(f"{names[0]} has no effect {reason}; leave it out")
    if s.mesh and s.mesh_size:
        raise InputError("mesh_size cannot change your mesh; adaptive=False keeps it as it is")
    if s.boundary_toughness is None:
        raise InputError(f"material '{s.material}' has no boundary_toughness; give it, in J/m²")
    for material in _materials(s):
        if (material.boundary_toughness or 0.0) > material.toughness:
            raise InputError(
                f"boundary_toughness={material.boundary_toughness:g} is above the grains' "
                f"toughness={material.toughness:g}; lower it, or raise that"
            )
    if not s.mesh:
        _check_grain_size(min(s.grain_size, 2.0 * s.radius), s.length_scale)


def _check_grain_size(size: float, length_scale: float) -> None:
    if size < LEAST_GRAIN * length_scale:
        raise InputError(
            f"length_scale={length_scale:g} m is too wide for grains of {size:.3g} m, whose weak "
            f"boundaries would fill them; keep it below {size / LEAST_GRAIN:.2g} m"
        )


def _made_up(s: PolycrystalSettings, sizes: CellSizes) -> tuple[SimplexMesh, Floats]:
    rng = np.random.default_rng(s.seed)
    centres = grain_centres(s.dimension, s.grain_size / s.radius, s.grain_shape == "radial", rng)
    mesh = grained_ball(s.radius, centres, sizes, s.mesh_size)
    return mesh, _axes(s, mesh, rng)


def _from_file(s: PolycrystalSettings, file: ParticleFile) -> tuple[SimplexMesh, Floats]:
    if file.mesh.cells.shape[1] <= file.mesh.dim:
        raise InputError(
            f"'{s.mesh}' is a surface; a polycrystal needs cells in a group for each grain"
        )
    mesh = checked(file.mesh, Path(str(s.mesh)))
    volumes = np.bincount(mesh.numbered_groups()[1], mesh.signed_volumes())
    typical = np.quantile(volumes, 0.5, weights=volumes, method="inverted_cdf")
    ball = math.pi / (4.0 if mesh.dim == 2 else 6.0)
    _check_grain_size((typical / ball) ** (1.0 / mesh.dim), s.length_scale)
    if file.crystal_axes is not None and not (s.orientations or s.texture):
        return mesh, file.crystal_axes
    if not (s.orientations or s.texture) and any(m.is_anisotropic for m in _materials(s)):
        raise InputError(
            "the mesh's groups have no orientation; give a file as orientations, or make them up "
            "with texture='random'"
        )
    return mesh, _axes(s, mesh, np.random.default_rng(s.seed))


def _axes(s: PolycrystalSettings, mesh: SimplexMesh, rng: np.random.Generator) -> Floats:
    groups, number = mesh.numbered_groups()
    if s.orientations:
        return read_orientations(Path(s.orientations), groups, s.angle_unit)
    volumes, centres = mesh.signed_volumes(), mesh.points[mesh.cells].mean(axis=1)
    centres -= np.average(centres, axis=0, weights=volumes)
    outwards = np.column_stack([np.bincount(number, volumes * x) for x in centres.T]).astype(float)
    outwards[~outwards.any(axis=1), 0] = 1.0
    return textured_axes(outwards, s.texture == "radial", rng)


def _cautions(s: PolycrystalSettings, composition: Composition, axes: Floats) -> dict[str, str]:
    held = s.ends == "fixed" or (s.ends == "free" and np.ptp(axes[:, 2, 2] ** 2) > 0.05)
    if not (s.dimension == 2 and held and "swelling_a_table" in composition.special_values()):
        return {}
    return {
        "along the rod": "the grains are held to one length along z, and no crack in the plane "
        "relieves that, so it may damage them whole; ends='thin' frees them"
    }
