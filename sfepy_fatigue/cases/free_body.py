"""What a free particle has, in 2D or 3D: a mesh that may adapt, pins, and sealed cavities."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.linalg

from ..errors import InputError
from ..inputs.arguments import Number, Text
from ..inputs.units import metres
from ..materials.by_group import MaterialsByGroup
from ..materials.crystals import is_anisotropic
from ..materials.properties import KINETIC, PROPERTIES
from ..meshing.adapt.refining import Pieces, TooCoarse, refined
from ..meshing.adapt.sizing import CellSizes, over_budget
from ..meshing.cells import SimplexMesh
from ..meshing.read.particle_file import ParticleFile
from ..meshing.sharing import whole_mesh
from ..meshing.shells import body_shells
from ..parallel.subdomain import subdomain_of
from ..settings.kinetics import wants_kinetics
from ..settings.reading import ADAPTING, Settings
from ..solvers.linear.multigrid import smooth_modes
from ..terms.arrays import Floats, Indices
from .case import POWDER, Case
from .composition import MATERIAL_OF_GROUP, Composition, assigned_materials
from .initial_cracks import InitialCracks, ScannedCracks, SeveralCracks
from .inputs import Inputs


class LengthUnit(Number):
    def check(self, name: str, value: Any) -> float:
        return super().check(name, metres(name, value) if isinstance(value, str) else value)


FREE_BODY = {
    "mesh": Text(None),
    "mesh_unit": LengthUnit(1.0, 1e-10, 1.0, "a unit such as 'um', or its length in metres"),
    "materials": MaterialsByGroup(),
    **ADAPTING,
}


def choose_adaptivity(values: dict[str, Any], given: dict[str, Any]) -> None:
    if values["adaptive"] and values["mesh_size"] is not None:
        raise InputError("mesh_size gives a fixed mesh; leave it out, or leave out adaptive=True")
    if given.get("adaptive") is None:
        values["adaptive"] = values["mesh_size"] is None
    if given.get("mesh_correction") is None:
        values["mesh_correction"] = values["adaptive"]
    if given.get("max_unknowns") is not None and not values["adaptive"]:
        raise InputError("max_unknowns has no effect on a fixed mesh; leave it out")


def with_main_material(arguments: dict[str, Any]) -> dict[str, Any]:
    """The first of `materials` stands for the particle, unless a `material` is given too."""
    if arguments.get("materials") is None or arguments.get("material") is not None:
        return arguments
    for name in PROPERTIES.keys() - {"temperature"} | {"boundary_toughness", "stiffness"}:
        if arguments.get(name) is not None:
            raise InputError(f"{name} does not reach the materials of the groups; put it in theirs")
    first = next(iter(FREE_BODY["materials"].check("materials", arguments["materials"]).values()))
    named = next(iter(arguments["materials"].values()))
    if isinstance(named, str | os.PathLike):
        return {**arguments, "material": named}
    names = first.keys() & PROPERTIES.keys() - set(() if wants_kinetics(arguments) else KINETIC)
    return {**arguments, **{name: first[name] for name in names}}


def material_of_groups(
    inputs: Inputs, mesh: SimplexMesh, file: ParticleFile | None, given: dict[str, Any]
) -> Indices | None:
    settings, _, checkpoint = inputs
    if settings.materials is None:
        return None
    if checkpoint is not None:
        return checkpoint.arrays[MATERIAL_OF_GROUP]
    if file is None or mesh.groups is None:
        raise InputError(
            "materials needs a mesh with cell groups, which meshing a surface anew would lose; "
            "give such a mesh, without mesh_refinement in 3D"
        )
    return assigned_materials(settings, mesh, file.group_names, given.get("material") is not None)


def made_of_materials(case: Case, assigned: Indices | None) -> Case:
    if assigned is None:
        return case
    case.from_files[MATERIAL_OF_GROUP] = assigned
    case.warnings.pop("groups", None)
    case.facts["notes"] += [POWDER] * any(map(is_anisotropic, case.settings.materials.values()))
    return dataclasses.replace(
        case, given_composition=Composition(case.settings, case.mesh, assigned)
    )


def check_length_scale(settings: Settings, mesh: SimplexMesh) -> None:
    span = float(np.ptp(mesh.points, axis=0).max())
    if settings.length_scale > span / 4.0:
        raise InputError(
            f"length_scale={settings.length_scale:g} m is too wide for a particle {span:.3g} m "
            "across; lower it, or check mesh_unit"
        )


def bounds_in_words(mesh: SimplexMesh) -> str:
    spans = zip(mesh.points.min(axis=0), mesh.points.max(axis=0), strict=True)
    return f"{', '.join('xyz'[: mesh.dim])} = {', '.join(f'{a:.3g} to {b:.3g}' for a, b in spans)}"


def file_cautions(file: ParticleFile) -> dict[str, str]:
    found = {"mesh file": "; ".join(file.remarks)} if file.remarks else {}
    numbers = [] if file.mesh.groups is None else np.unique(file.mesh.groups).tolist()
    if len(numbers) > 1 and file.mesh.cells.shape[1] > file.mesh.dim:
        names = ", ".join(file.group_names.get(number, str(number)) for number in numbers[:6])
        found["groups"] = (
            f"the mesh's {len(numbers)} cell groups ({names}{', ...' * (len(numbers) > 6)}) are "
            "merged: they all have the one material. See materials, and problems/polycrystal.py"
        )
    return found


def free_body(
    name: str,
    inputs: Inputs,
    mesh: SimplexMesh,
    given: Sequence[InitialCracks],
    scanned: Floats,
    sizes: CellSizes,
    too_coarse: TooCoarse | None = None,
) -> Case:
    """A mesh that adapts is first refined for the cracks, and where it is `too_coarse`."""
    settings, protocol, checkpoint = inputs
    cracks, warnings = SeveralCracks([*given, *[ScannedCracks(scanned)] * bool(len(scanned))]), {}
    if settings.adaptive and checkpoint is None:

        def marked(pieces: Pieces) -> Indices:
            # The cells that a crack touches break whole, and their neighbours must be small too.
            found = sizes.too_coarse_beside(cracks.distance, pieces, margin=1.3)
            found |= sizes.too_coarse_round_tips(pieces)
            return found if too_coarse is None else found | too_coarse(pieces)

        refinement = refined(mesh, marked, settings.max_unknowns // (mesh.dim + 3))
        mesh = refinement.mesh
        if not refinement.complete:
            warnings = over_budget(settings.max_unknowns)

    regions: dict[str, Any] = {"Surface": ("vertices of surface", "facet")}
    supports, functions = {}, {}
    for number, (node, axis) in enumerate(_pins(mesh, graded=settings.adaptive)):
        functions[f"pin{number}"] = _nearest_to(mesh.points[node])
        regions[f"Pin{number}"] = (f"vertices by pin{number}", "vertex")
        supports[f"pin{number}"] = (f"Pin{number}", {f"u.{axis}": 0.0})
    case = Case(
        *(name, settings, protocol, mesh, cracks, checkpoint, regions, supports),
        cell_sizes=sizes if settings.adaptive else None,
        functions=functions,
        warnings=warnings,
    )
    _seal_cavities(case)
    if len(scanned):
        case.from_files["crack_voxels"] = scanned
        case.facts["notes"].append("the cracks that the mesh has from its scan are initial cracks")
    coarseness = float(np.median(mesh.cell_sizes())) / settings.length_scale
    if coarseness > 1.0 and not settings.adaptive:
        case.warnings["coarse"] = (
            f"the mesh is too coarse for the length scale (median h/l = {coarseness:.2g}), so "
            "cracks are too tough; refine it or raise length_scale"
        )
    return case


def _seal_cavities(case: Case) -> None:
    if not (count := len(body_shells(case.mesh)) - 1):
        return
    if case.checkpoint and case.checkpoint.first_version < 3:
        case.warnings["cavities"] = (
            "the run began in an earlier release, which lets lithium through the walls of sealed "
            "cavities; start anew for a right result"
        )
        return
    case.functions["on_cavities"] = _on_cavities
    case.regions["Surface"] = ("vertices of surface -s vertices by on_cavities", "facet")
    case.facts["notes"].append(f"sealed cavities take no lithium, and the particle has {count}")


def _on_cavities(coors: Floats, domain: Any) -> Indices:
    if (mesh := whole_mesh(domain.mesh)) is not None:
        marked = np.zeros(len(mesh.points), dtype=bool)
        for cavity in body_shells(mesh)[1:]:
            marked[cavity.cells] = True
    return np.flatnonzero(subdomain_of(domain.mesh).local_nodal(mesh and marked))


def _nearest_to(point: Floats) -> Callable[..., Any]:
    def nearest(coors: Floats, domain: Any = None) -> Indices:
        distance = np.linalg.norm(coors - point, axis=1)
        if subdomain_of(getattr(domain, "mesh", None)).is_split:
            return np.flatnonzero(distance <= 1e-9 * np.ptp(coors))  # most processes lack the node
        return distance.argmin(keepdims=True)

    return nearest


def _pins(mesh: SimplexMesh, graded: bool) -> list[tuple[int, int]]:
    """Just enough (node, axis) pairs to stop rigid motion. They can carry no load."""
    dim, volumes = mesh.dim, mesh.node_volumes() if graded else None
    distance = np.linalg.norm(mesh.points - np.average(mesh.points, 0, volumes), axis=1)
    reach = np.quantile(distance, max(0.2, min(1.0, 20 / len(distance))))
    if graded:
        reach = np.quantile(distance, 0.2, weights=volumes, method="inverted_cdf")
        reach = max(reach, np.sort(distance)[:20][-1])
    core = np.flatnonzero(distance <= reach)
    best = scipy.linalg.qr(smooth_modes(mesh.points[core], dim).T, pivoting=True, mode="r")[1]
    return [(int(core[dof // dim]), int(dof % dim)) for dof in best[: 3 * (dim - 1)]]
