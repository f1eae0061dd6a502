"""mesh: from a CT image to one particle's tetrahedra."""

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..cases.free_particle import CELL_SHARE
from ..errors import InputError
from ..inputs.scans.images import read_image
from ..inputs.scans.particles import FEWEST_VOXELS, Grain, grains, label_particles
from ..inputs.units import metres
from ..meshing.particle_file import LARGEST, SMALLEST, write_particle
from ..meshing.voxels import mesh_voxels
from ..terms.arrays import Floats
from ..views.preview import write_preview


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("mesh", help="list or mesh the particles of a CT image")
    add = parser.add_argument
    add("image", type=Path, help="a TIFF stack, a folder of slices, or a .npy file")
    add("--voxel-size", nargs="+", metavar="SIZE", help="such as 0.4um, or x,y,z: 0.4um,0.4um,1um")
    kind = parser.add_mutually_exclusive_group().add_argument
    kind("--phase", type=float, help="the particles' value in a segmented image")
    kind("--threshold", type=float, help="in a grey image, the particles are brighter than this")
    kind("--labelled", "--labeled", action="store_true", help="each particle has its own value")
    add("--list", action="store_true", help="list the whole particles, largest first")
    add("--particle", type=int, metavar="N", help="mesh number N of that list")
    add("-o", "--output", type=Path, help="the .vtu file; a .png preview goes beside it")
    add("--length-scale", default="0.6um", help="the phase field's l (default: 0.6um)")
    add("--mesh-size", help=f"the mean edge length (default: {CELL_SHARE} l)")
    add("--smoothing", type=float, default=1.5, help="the blur, in voxels (default: 1.5)")
    add("--overwrite", action="store_true", help="replace the output files")
    parser.set_defaults(action=_mesh)


def _mesh(options: Namespace) -> None:
    spacing = _spacing(options.voxel_size)
    length_scale = metres("--length-scale", options.length_scale)
    edge = (
        metres("--mesh-size", options.mesh_size) if options.mesh_size else CELL_SHARE * length_scale
    )
    _check_request(options, length_scale)
    image = read_image(options.image)
    found = grains(
        label_particles(image, spacing, options.phase, options.threshold, options.labelled)
    )
    whole = [grain for grain in found if grain.whole]
    if not found:
        raise InputError(f"the image has no particle of {FEWEST_VOXELS} voxels; check the phase")
    if not whole:
        raise InputError(
            "every particle is cut by the image's border; crop less tightly, or check the phase"
        )
    if options.list:
        _list(whole, len(found) - len(whole), spacing)
    if options.particle is None:
        return
    if options.particle > len(whole):
        raise InputError(
            f"--particle {options.particle}: there are {len(whole)} whole particles, and "
            f"{len(found) - len(whole)} cut by the border; see --list"
        )
    grain = whole[options.particle - 1]
    span = 2.0 * grain.semi_axes(spacing)[0]
    if not SMALLEST <= span <= LARGEST or length_scale > span / 4.0:
        raise InputError(
            f"the particle is {span:.3g} m across, which does not suit a length scale of "
            f"{length_scale:.3g} m; check the unit of --voxel-size, or give --length-scale"
        )
    mesh = mesh_voxels(grain, spacing, edge, options.smoothing)
    options.output.parent.mkdir(parents=True, exist_ok=True)
    write_particle(options.output, mesh, length_scale)
    write_preview(options.output.with_suffix(".png"), mesh)
    kept = mesh.signed_volumes().sum() / (grain.count * spacing.prod())
    print(
        f"{options.output}: {len(mesh.cells):,} tetrahedra, {6 * len(mesh.points):,} unknowns, "
        f"h up to {mesh.local_sizes().max() / length_scale:.2f} l, "
        f"{kept:.1%} of the voxels' volume, "
        f"least dihedral angle {mesh.least_dihedral_angle():.1f}°\n"
        f"{options.output.with_suffix('.png')}: a preview"
    )
    if kept > 1.02:
        print("warning: closed pores inside the particle were filled")


def _spacing(words: list[str] | None) -> Floats:
    """In the image's order: z, y, x."""
    if not words:
        raise InputError("the voxel size is missing; give it with its unit: --voxel-size 0.4um")
    sizes = re.split(r"\s*,\s*|(?<=[^\W\d])\s+", " ".join(words).strip())
    if len(sizes) not in (1, 3):
        raise InputError("--voxel-size takes one size, or three for x,y,z, with decimal points")
    spacing = np.broadcast_to([metres("--voxel-size", size) for size in sizes[::-1]], 3)
    if spacing.min() < 1e-10 or spacing.max() > 5e-5 or spacing.max() > 20.0 * spacing.min():
        raise InputError(f"--voxel-size {' '.join(words)} is no CT voxel; check its unit")
    return spacing


def _check_request(options: Namespace, length_scale: float) -> None:
    if not 0.5 <= options.smoothing <= 10.0:
        raise InputError(f"--smoothing {options.smoothing:g} must lie between 0.5 and 10 voxels")
    if not 1e-11 <= length_scale <= 1e-4:
        raise InputError(f"--length-scale {options.length_scale} is too far off; check its unit")
    if options.particle is None:
        if not options.list or options.output:
            raise InputError("give --list, or --particle N with -o particle.vtu")
        return
    if options.particle < 1:
        raise InputError("--particle counts from 1, the largest whole particle")
    if options.output is None or options.output.suffix.lower() != ".vtu":
        raise InputError("name the mesh file, which ends in .vtu: -o particle.vtu")
    for path in (options.output, options.output.with_suffix(".png")):
        if path.exists() and not options.overwrite:
            raise InputError(f"'{path}' exists; choose another name, or pass --overwrite")


def _list(whole: list[Grain], n_cut: int, spacing: Floats) -> None:
    print(f"{len(whole)} whole particles; {n_cut} more are cut by the border. Lengths in µm.")
    print(f"{'N':>5} {'voxels':>9} {'radius':>7} {'semi-axes':>20} {'solidity':>9}  box [z, y, x]")
    for number, grain in enumerate(whole, start=1):
        radius = 1e6 * (0.75 * grain.count * spacing.prod() / np.pi) ** (1.0 / 3.0)
        axes = " x ".join(f"{1e6 * axis:.3g}" for axis in grain.semi_axes(spacing))
        box = ", ".join(f"{side.start}:{side.stop}" for side in grain.box)
        print(
            f"{number:5} {grain.count:9} {radius:7.3g} {axes:>20} {grain.solidity():9.2f}  [{box}]"
        )
