"""A free particle in 2D, of any shape and with any cracks."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError, short_of_memory
from ..inputs.arguments import Choice
from ..meshing.adapt.refining import Pieces, TooCoarse, refined
from ..meshing.adapt.sizing import TIP_CELL, CellSizes
from ..meshing.cells import SimplexMesh
from ..meshing.generate.disc import GROWTH, LARGEST_CELL, SURFACE_CELL, whole_disc
from ..meshing.generate.volume import check_cell_count
from ..meshing.read.checked import checked
from ..meshing.read.particle_file import NO_CRACKS, ParticleFile, read_particle
from ..meshing.shells import body_shells
from ..settings.reading import Settings
from ..terms.arrays import Floats, Indices
from .case import Case
from .free_body import (
    FREE_BODY,
    bounds_in_words,
    check_length_scale,
    choose_adaptivity,
    file_cautions,
    free_body,
    made_of_materials,
    material_of_groups,
    with_main_material,
)
from .initial_cracks import LINES, LineCrack
from .inputs import read_inputs, stored_mesh
from .quarter_disc import DISC

ARGUMENTS = {
    **FREE_BODY,
    "radius": DISC["radius"],
    "cracks": LINES,
    "ends": Choice(("free", "fixed")),
}
#: In l: the cells of a fixed disc without a mesh_size.
FIXED_CELL = 0.5


@short_of_memory()
def section(**arguments: Any) -> Case:
    read: list[ParticleFile] = []
    arguments = _with_the_cylinders_cracks(arguments)

    def complete(values: dict[str, Any]) -> None:
        choose_adaptivity(values, arguments)
        values["cracks"] = values["cracks"] or []
        if values["mesh"] is None:
            if values["mesh_unit"] != 1.0:
                raise InputError("mesh_unit has no effect without a mesh; leave it out")
            return
        if arguments.get("radius") is not None:
            raise InputError("radius has no effect beside a mesh; leave one of them out")
        read.append(read_particle(Path(values["mesh"]), values["mesh_unit"], dim=2))
        values["radius"] = None
        if arguments.get("length_scale") is None:
            values["length_scale"] = read[0].length_scale or values["length_scale"]

    inputs = read_inputs("section", with_main_material(arguments), ARGUMENTS, {}, complete)
    settings, _, checkpoint = inputs
    mesh = stored_mesh(checkpoint) if checkpoint else _mesh(settings, read[0] if read else None)
    check_length_scale(settings, mesh)
    cracks = [LineCrack.of(crack) for crack in settings.cracks]
    tips = checkpoint.arrays["tips"] if checkpoint else _tips(cracks, mesh, settings)
    sizes = CellSizes(2, settings.length_scale, settings.mesh_refinement, tips)
    scanned = read[0].crack_voxels if read else NO_CRACKS
    scanned = checkpoint.arrays.get("crack_voxels", scanned) if checkpoint else scanned
    case = free_body("section", inputs, mesh, cracks, scanned, sizes, _for_diffusion(mesh, sizes))
    case.from_files["tips"] = tips
    case.warnings.update(file_cautions(read[0]) if read else {})
    case = made_of_materials(
        case, material_of_groups(inputs, mesh, read[0] if read else None, arguments)
    )
    return dataclasses.replace(case, free_ends=settings.ends == "free")


def _with_the_cylinders_cracks(arguments: dict[str, Any]) -> dict[str, Any]:
    """`crack_ratio` is short for two opposite cracks in a disc."""
    arguments = dict(arguments)
    if (ratio := arguments.pop("crack_ratio", None)) is None:
        return arguments
    if arguments.get("mesh") is not None or arguments.get("cracks") is not None:
        raise InputError("crack_ratio is for a disc without other cracks; use cracks alone")
    radius = DISC["radius"].check("radius", arguments.get("radius") or DISC["radius"].default)
    length = radius * DISC["crack_ratio"].check("crack_ratio", ratio)
    cracks = [((side * radius, 0.0), (-side, 0.0), length) for side in (1, -1) if length]
    return {**arguments, "cracks": cracks}


def _mesh(s: Settings, file: ParticleFile | None) -> SimplexMesh:
    size = s.mesh_size
    if file is None:
        if s.adaptive:
            return whole_disc(s.radius, None, s.mesh_refinement)
        size = size or FIXED_CELL * s.length_scale
        _check_uniform(math.pi * s.radius**2, size / s.mesh_refinement)
        return whole_disc(s.radius, size, s.mesh_refinement)
    mesh = checked(file.mesh, Path(s.mesh))
    if size is None:
        if s.mesh_refinement != 1.0 and not s.adaptive:
            raise InputError("mesh_refinement of your own fixed mesh needs a mesh_size to divide")
        return mesh
    _check_uniform(mesh.signed_volumes().sum(), 0.7 * size / s.mesh_refinement)
    return refined(mesh, lambda pieces: pieces.sizes() > size / s.mesh_refinement).mesh


def _check_uniform(area: float, size: float) -> None:
    check_cell_count(area / (0.433 * size**2), "triangles")


def _for_diffusion(mesh: SimplexMesh, sizes: CellSizes) -> TooCoarse:
    """Cells like the disc's, for a body of the same area."""
    radius = math.sqrt(mesh.signed_volumes().sum() / math.pi)
    outline = KDTree(_along(mesh.points[body_shells(mesh)[0].cells], SURFACE_CELL * radius))

    def too_coarse(pieces: Pieces) -> Indices:
        wanted = SURFACE_CELL * radius + GROWTH * outline.query(pieces.centres())[0]
        return sizes.fits(pieces.sizes()) > np.minimum(wanted, LARGEST_CELL * radius)

    return too_coarse


def _along(edges: Floats, spacing: float) -> Floats:
    """Points on `edges[edge, end, axis]`."""
    counts = 2 + (np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1) / spacing).astype(int)
    return np.concatenate(
        [np.linspace(ends[0], ends[1], n) for ends, n in zip(edges, counts, strict=True)]
    )


def _tips(cracks: list[LineCrack], mesh: SimplexMesh, s: Settings) -> Floats:
    """The ends of the cracks that lie inside the body. Each crack is checked on the way."""
    edges, tips = mesh.points[mesh.boundary()], [np.zeros((0, 2))]
    for number, crack in enumerate(cracks, start=1):
        length, step = math.dist(*crack), crack.end - crack.start
        outside = 1.0 - _inside(edges, np.linspace(crack.start, crack.end, 201)[1::2]).mean()
        if outside > 0.1 + min(0.4, s.length_scale / length):
            raise InputError(
                f"{outside:.0%} of crack {number} lies outside the particle; it runs from its "
                f"position along its direction, in metres, within {bounds_in_words(mesh)}"
            )
        if length < TIP_CELL * s.length_scale:
            raise InputError(
                f"crack {number} is {length:g} m long, far less than length_scale="
                f"{s.length_scale:g} m; lengthen it, or lower length_scale"
            )
        beyond = np.array(crack) + np.outer([-1.0, 1.0], step) * s.length_scale / length
        tips.append(np.array(crack)[_inside(edges, beyond)])
    return np.concatenate(tips)


def _inside(edges: Floats, points: Floats) -> Indices:
    """By the angle that the outline, which faces outwards, turns round each point."""
    rays = (edges @ [1.0, 1.0j])[None] - (points @ [1.0, 1.0j])[:, None, None]
    return np.asarray(np.angle(rays[..., 1] * rays[..., 0].conj()).sum(axis=1) > np.pi)
