"""A free particle in 3D, from a mesh file or made up."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg

from ..errors import InputError, short_of_memory
from ..inputs.arguments import Number, Text
from ..inputs.settings import Settings
from ..inputs.units import metres
from ..meshing.cells import SimplexMesh
from ..meshing.particle_file import NO_CRACKS, ParticleFile, as_volume, read_particle
from ..meshing.shells import body_shells
from ..meshing.synthetic import synthetic_surface
from ..meshing.volume import fill_surface
from ..solvers.linear.multigrid import smooth_modes
from ..terms.arrays import Floats, Indices
from .arguments import Inputs, read_inputs, stored_mesh
from .case import Case
from .initial_cracks import CrackList, PennyCrack, ScannedCracks, SeveralCracks, default_crack

PAPER_LENGTH_SCALE = 0.6e-6
#: Wider than the paper's, so that the made-up particle runs in minutes.
SYNTHETIC_LENGTH_SCALE = 2e-6
#: The mean edge over the length scale, at which h stays below l everywhere.
CELL_SHARE = 0.88


class LengthUnit(Number):
    def check(self, name: str, value: Any) -> float:
        return super().check(name, metres(name, value) if isinstance(value, str) else value)


ARGUMENTS = {
    "mesh": Text(None),
    "mesh_unit": LengthUnit(1.0, 1e-10, 1.0, "a unit such as 'um', or its length in metres"),
    "cracks": CrackList(),
}
DEFAULTS = {"c_rate": 0.5, "n_cycles": 140, "blocking_cracks": True, "length_scale": None}


@short_of_memory()
def particle(**arguments: Any) -> Case:
    read: list[ParticleFile] = []

    def complete(values: dict[str, Any]) -> None:
        length_scale = SYNTHETIC_LENGTH_SCALE
        if values["mesh"] is not None:
            read.append(read_particle(Path(values["mesh"]), values["mesh_unit"]))
            length_scale = read[0].length_scale or PAPER_LENGTH_SCALE
        values["length_scale"] = values["length_scale"] or length_scale
        values["mesh_size"] = values["mesh_size"] or CELL_SHARE * values["length_scale"]

    inputs = read_inputs("particle", arguments, ARGUMENTS, DEFAULTS, complete)
    settings, _, checkpoint = inputs
    if read and read[0].mesh.cells.shape[1] == 4 and arguments.get("mesh_size"):
        raise InputError("mesh_size cannot change a volume mesh; leave it out, or give a surface")
    if checkpoint:
        scanned = checkpoint.arrays.get("crack_voxels", NO_CRACKS)
        return _particle_case(inputs, stored_mesh(checkpoint), scanned)
    if not read:
        return _particle_case(inputs, _mesh(settings, None), NO_CRACKS)
    case = _particle_case(inputs, _mesh(settings, read[0].mesh), read[0].crack_voxels)
    case.warnings.update(_file_cautions(read[0]))
    return case


def _file_cautions(file: ParticleFile) -> dict[str, str]:
    found = {"mesh file": "; ".join(file.remarks)} if file.remarks else {}
    numbers = [] if file.mesh.groups is None else np.unique(file.mesh.groups).tolist()
    if len(numbers) > 1 and file.mesh.cells.shape[1] == 4:
        names = ", ".join(file.group_names.get(number, str(number)) for number in numbers[:6])
        found["groups"] = (
            f"the mesh's {len(numbers)} cell groups ({names}{', ...' * (len(numbers) > 6)}) are "
            "merged: they all have the one material, and no boundary between them is weak"
        )
    return found


def _mesh(settings: Settings, read: SimplexMesh | None) -> SimplexMesh:
    edge = settings.mesh_size / settings.mesh_refinement
    if read is None:
        return fill_surface(synthetic_surface(), edge, sharp=False)
    mesh = as_volume(read, Path(settings.mesh), edge)
    if read.cells.shape[1] == 3 or settings.mesh_refinement == 1.0:
        return mesh
    edge = float(mesh.cell_sizes().mean()) / settings.mesh_refinement
    return as_volume(SimplexMesh(mesh.points, mesh.boundary()), Path(settings.mesh), edge)


def _particle_case(inputs: Inputs, mesh: SimplexMesh, scanned: Floats) -> Case:
    settings, protocol, checkpoint = inputs
    span = float(np.ptp(mesh.points, axis=0).max())
    if settings.length_scale > span / 4.0:
        raise InputError(
            f"length_scale={settings.length_scale:g} m is too wide for a particle {span:.3g} m "
            "across; lower it, or check mesh_unit"
        )
    if settings.cracks is None:
        settings.cracks = [] if len(scanned) else [default_crack(mesh)]
    cracks = [PennyCrack.of(crack) for crack in settings.cracks]
    for number, crack in enumerate(cracks, start=1):
        if not crack.touched(mesh).any() or crack.radius > span:
            box = ", ".join(
                f"{a:.3g} to {b:.3g}"
                for a, b in zip(mesh.points.min(axis=0), mesh.points.max(axis=0), strict=True)
            )
            raise InputError(
                f"crack {number} misses the particle or is larger than it; give its position and "
                f"radius in metres, within x, y, z = {box}"
            )

    regions: dict[str, Any] = {"Surface": ("vertices of surface", "facet")}
    supports, functions = {}, {}
    for number, (node, axis) in enumerate(_pins(mesh)):
        functions[f"pin{number}"] = _nearest_to(mesh.points[node])
        regions[f"Pin{number}"] = (f"vertices by pin{number}", "vertex")
        supports[f"pin{number}"] = (f"Pin{number}", {f"u.{axis}": 0.0})
    case = Case(
        "particle",
        settings,
        protocol,
        mesh,
        SeveralCracks([*cracks, *[ScannedCracks(scanned)] * bool(len(scanned))]),
        checkpoint,
        regions,
        supports,
        functions=functions,
    )
    _seal_cavities(case)
    if len(scanned):
        case.from_files["crack_voxels"] = scanned
        case.facts["notes"].append("the cracks that the mesh has from its scan are initial cracks")
    case.facts["synthetic"] = settings.mesh is None
    if settings.mesh is None:
        case.facts["notes"].append("the particle is synthetic: an ellipsoid with dents, not a scan")
    coarseness = float(np.median(mesh.cell_sizes())) / settings.length_scale
    if coarseness > 1.0:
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
    case.regions["Surface"] = ("vertices of surface -f vertices by on_cavities", "facet")
    case.facts["notes"].append(f"sealed cavities take no lithium, and the particle has {count}")


def _on_cavities(coors: Floats, domain: Any) -> Indices:
    cavities = body_shells(SimplexMesh.of_sfepy(domain.mesh))[1:]
    return np.unique(np.concatenate([cavity.cells for cavity in cavities]))


def _nearest_to(point: Floats) -> Callable[..., Any]:
    return lambda coors, domain=None: np.linalg.norm(coors - point, axis=1).argmin(keepdims=True)


def _pins(mesh: SimplexMesh) -> list[tuple[int, int]]:
    """Six (node, axis) pairs that stop rigid motion. Six can carry no load, so add no stress."""
    distance = np.linalg.norm(mesh.points - mesh.points.mean(axis=0), axis=1)
    core = np.flatnonzero(distance <= np.quantile(distance, max(0.2, min(1.0, 20 / len(distance)))))
    best = scipy.linalg.qr(smooth_modes(mesh.points[core], 3).T, pivoting=True, mode="r")[1][:6]
    return [(int(core[dof // 3]), int(dof % 3)) for dof in best]
