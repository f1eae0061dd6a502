"""A free particle in 3D, from a mesh file or made up."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, short_of_memory
from ..meshing.adapt.sizing import CellSizes
from ..meshing.cells import SimplexMesh
from ..meshing.generate.synthetic import synthetic_surface
from ..meshing.generate.volume import fill_surface
from ..meshing.read.particle_file import NO_CRACKS, ParticleFile, as_volume, read_particle
from ..settings.reading import Settings
from ..terms.arrays import Floats
from .case import Case
from .distributing import distributable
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
from .initial_cracks import PENNIES, PennyCrack, default_crack
from .inputs import Inputs, read_inputs, stored_mesh

PAPER_LENGTH_SCALE = 0.6e-6
#: Wider than the paper's, so that the made-up particle runs in minutes.
SYNTHETIC_LENGTH_SCALE = 2e-6
#: The mean edge over the length scale, at which h stays below l everywhere.
CELL_SHARE = 0.88
#: A mesh that adapts starts with this many cells across the particle's thickness, for diffusion.
CELLS_ACROSS = 14
#: A volume mesh is of the mesh_size asked for if it is this near.
SAME_SIZE = 0.15

ARGUMENTS = {**FREE_BODY, "cracks": PENNIES}
DEFAULTS = {"c_rate": 0.5, "n_cycles": 140, "blocking_cracks": True, "length_scale": None}


@short_of_memory()
@distributable
def particle(**arguments: Any) -> Case:
    read: list[ParticleFile] = []

    def complete(values: dict[str, Any]) -> None:
        choose_adaptivity(values, arguments)
        length_scale = SYNTHETIC_LENGTH_SCALE
        if values["mesh"] is not None:
            read.append(read_particle(Path(values["mesh"]), values["mesh_unit"]))
            length_scale = read[0].length_scale or PAPER_LENGTH_SCALE
        values["length_scale"] = values["length_scale"] or length_scale
        if not values["adaptive"]:
            values["mesh_size"] = values["mesh_size"] or CELL_SHARE * values["length_scale"]

    inputs = read_inputs("particle", with_main_material(arguments), ARGUMENTS, DEFAULTS, complete)
    settings, _, checkpoint = inputs
    if read and read[0].mesh.cells.shape[1] == 4 and arguments.get("mesh_size"):
        own = float(read[0].mesh.cell_sizes().mean())
        if abs(own / settings.mesh_size - 1.0) > SAME_SIZE:
            raise InputError(
                f"mesh_size cannot change a volume mesh, whose mean edge is {own:.3g} m; give a "
                "surface, or adaptive=False in its place to keep the mesh as it is"
            )
    file = read[0] if read else None
    if checkpoint:
        mesh, scanned = stored_mesh(checkpoint), checkpoint.arrays.get("crack_voxels", NO_CRACKS)
    else:
        mesh = _mesh(settings, file.mesh if file else None)
        scanned = file.crack_voxels if file else NO_CRACKS
    assigned = material_of_groups(inputs, mesh, file, arguments)
    case = _particle_case(inputs, mesh, scanned)
    case.warnings.update(file_cautions(file) if file else {})
    return made_of_materials(case, assigned)


def _mesh(settings: Settings, read: SimplexMesh | None) -> SimplexMesh:
    body = synthetic_surface() if read is None else read
    edge = (settings.mesh_size or _first_edge(body, settings)) / settings.mesh_refinement
    if read is None:
        return fill_surface(body, edge, sharp=False)
    mesh = as_volume(read, Path(settings.mesh), edge)
    if (
        read.cells.shape[1] == 3
        or settings.mesh_refinement == 1.0
        or (settings.materials and settings.adaptive)
    ):
        return mesh
    edge = float(mesh.cell_sizes().mean()) / settings.mesh_refinement
    return as_volume(SimplexMesh(mesh.points, mesh.boundary()), Path(settings.mesh), edge)


def _first_edge(body: SimplexMesh, settings: Settings) -> float:
    points = body.points[np.unique(body.cells)]
    thickness = np.ptp(points @ np.linalg.eigh(np.cov(points.T))[1], axis=0).min()
    return float(max(thickness / CELLS_ACROSS, CELL_SHARE * settings.length_scale))


def _particle_case(inputs: Inputs, mesh: SimplexMesh, scanned: Floats) -> Case:
    settings, span = inputs.settings, float(np.ptp(mesh.points, axis=0).max())
    check_length_scale(settings, mesh)
    if settings.cracks is None:
        settings.cracks = [] if len(scanned) else [default_crack(mesh)]
    cracks = [PennyCrack.of(crack) for crack in settings.cracks]
    for number, crack in enumerate(cracks, start=1):
        if not crack.touched(mesh).any() or crack.radius > span:
            raise InputError(
                f"crack {number} misses the particle or is larger than it; give its position and "
                f"radius in metres, within {bounds_in_words(mesh)}"
            )
    sizes = CellSizes(3, settings.length_scale, settings.mesh_refinement)
    case = free_body("particle", inputs, mesh, cracks, scanned, sizes)
    case.facts["synthetic"] = settings.mesh is None
    if settings.mesh is None:
        case.facts["notes"].append("the particle is synthetic: an ellipsoid with dents, not a scan")
    return case
