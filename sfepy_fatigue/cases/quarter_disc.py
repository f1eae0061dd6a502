"""The cylinder and the sphere: one quarter disc, with a crack along y = 0 from the surface."""

import dataclasses
from typing import Any

from ..errors import InputError, short_of_memory
from ..inputs.arguments import Choice, Number
from ..meshing.cells import SimplexMesh
from ..meshing.generate.disc import curved_outline, quarter_disc, sound_disc
from ..meshing.generate.graded_disc import graded_disc
from ..settings.reading import Settings
from ..terms.arrays import Floats, Indices
from .case import Case
from .initial_cracks import EdgeNotch
from .inputs import Inputs, read_inputs, stored_mesh

DISC = {
    "radius": Number(5e-6, 1e-9, 1e-3, "metres, such as 5e-6"),
    "crack_ratio": Number(0.02, 0.0, 0.95, "the crack's length over the radius, such as 0.02"),
}
#: The crack path takes about 15 triangles for each cell along it.
MOST_CELLS_ALONG_PATH = 100_000


@short_of_memory()
def cylinder(**arguments: Any) -> Case:
    own = {**DISC, "ends": Choice(("fixed", "free"))}
    case = _disc_case("cylinder", read_inputs("cylinder", arguments, own, {}, _complete))
    return dataclasses.replace(case, free_ends=case.settings.ends == "free")


@short_of_memory()
def sphere(**arguments: Any) -> Case:
    case = _disc_case("sphere", read_inputs("sphere", arguments, DISC, {"c_rate": 5.0}, _complete))
    return dataclasses.replace(case, geometry="axisymmetric")


def _complete(values: dict[str, Any]) -> None:
    if values["mesh_correction"] and values["mesh_size"] is None:
        raise InputError(
            "mesh_correction is for the coarse cells of a given mesh_size; leave it out"
        )
    if values["crack_ratio"]:
        _check_resolution(Settings(**values), values["crack_ratio"] * values["radius"])


def _mesh(s: Settings, crack: float) -> SimplexMesh:
    if not crack:
        return sound_disc(s.radius, s.mesh_refinement)
    if s.mesh_size is None:
        return graded_disc(s.radius, crack, s.length_scale, s.mesh_refinement)
    return quarter_disc(s.radius, crack, s.length_scale, s.mesh_size / s.mesh_refinement)


def _disc_case(name: str, inputs: Inputs) -> Case:
    settings, protocol, checkpoint = inputs
    radius = settings.radius
    crack = settings.crack_ratio * radius
    mesh = _mesh(settings, crack) if checkpoint is None else stored_mesh(checkpoint)
    return Case(
        name,
        settings,
        protocol,
        mesh,
        EdgeNotch(radius, crack),
        checkpoint,
        regions={
            "Surface": ("vertices by on_surface", "facet"),
            "Axis": (f"vertices in (x < {1e-9 * radius:.3e})", "facet"),
            "CrackPlane": (f"vertices in (y < {1e-9 * radius:.3e})", "facet"),
        },
        supports={"axis": ("Axis", {"u.0": 0.0}), "plane": ("CrackPlane", {"u.1": 0.0})},
        quarter=True,
        functions={"on_surface": _on_surface},
    )


def _on_surface(coors: Floats, domain: Any) -> Indices:
    return curved_outline(SimplexMesh.of_sfepy(domain.mesh))


def _check_resolution(s: Settings, crack: float) -> None:
    if s.length_scale > s.radius / 4.0:
        raise InputError(
            f"length_scale={s.length_scale:g} m is too wide for radius={s.radius:g} m; "
            "keep it below a quarter of the radius"
        )
    size = (s.mesh_size or 0.5 * s.length_scale) / s.mesh_refinement
    if s.radius / size > MOST_CELLS_ALONG_PATH:
        raise InputError(
            f"radius={s.radius:g} m takes {s.radius / size:.3g} cells of {size:g} m "
            f"along the crack path, over the limit of {MOST_CELLS_ALONG_PATH}; raise length_scale"
        )
    if crack < 0.5 * min(size, 0.01 * s.radius):
        raise InputError(
            f"crack_ratio={s.crack_ratio:g} gives a crack of {crack:g} m, under half a cell; it is "
            "a share of the radius, so raise it, lower length_scale, or give 0 for no crack"
        )
