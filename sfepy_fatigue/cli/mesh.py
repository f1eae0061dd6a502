"""mesh: from an image to one particle's mesh."""

import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..cases.particle import CELL_SHARE, PAPER_LENGTH_SCALE
from ..errors import InputError
from ..inputs.scans.images import read_image
from ..inputs.scans.metadata import LARGEST as LARGEST_VOXEL
from ..inputs.scans.metadata import SMALLEST as SMALLEST_VOXEL
from ..inputs.scans.metadata import voxel_size
from ..inputs.scans.particles import FEWEST_VOXELS, ScannedParticle, label_particles, particles_of
from ..inputs.scans.voids import filled, find_voids
from ..inputs.scans.volumes import RawLayout
from ..inputs.units import metres
from ..meshing.generate.voxels import mesh_voxels
from ..meshing.read.particle_file import LARGEST, NO_CRACKS, SMALLEST, write_particle
from ..settings.particles import Settings
from ..terms.arrays import Floats, Indices
from ..views.preview import write_preview
from .mesh_report import differences, listing

#: The default, by dimension.
LENGTH_SCALES = {2: Settings.length_scale.default, 3: PAPER_LENGTH_SCALE}


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("mesh", help="list or mesh the particles of a CT or SEM image")
    add = parser.add_argument
    add("image", type=Path, help="TIFF, PNG, a folder of slices, NRRD, MHD, .npy or raw")
    add(
        "--slice",
        type=int,
        metavar="K",
        help="work in 2D, on this slice of a stack; the first is 0",
    )
    add("--voxel-size", nargs="+", metavar="SIZE", help="such as 0.4um, or x,y,z: 0.4um,0.4um,1um")
    add("--ignore-metadata", action="store_true", help="trust --voxel-size over the file's own")
    add("--raw-shape", metavar="X,Y,Z", help="of a raw file, in voxels; x runs fastest")
    add("--raw-type", help="of a raw file, such as uint8, uint16, float32, or >u2 for big-endian")
    kind = parser.add_mutually_exclusive_group().add_argument
    kind("--phase", type=float, help="the particles' value in a segmented image")
    kind("--threshold", type=float, help="in a grey image, the particles are brighter than this")
    kind("--labelled", "--labeled", action="store_true", help="each particle has its own value")
    kind("--grains", action="store_true", help="each grain of a particle has its own value")
    add("--keep-pores", action="store_true", help="closed pores become sealed cavities")
    add("--keep-cracks", action="store_true", help="scanned cracks become initial cracks")
    add("--list", action="store_true", help="list the whole particles, largest first")
    add("--particle", type=int, metavar="N", help="mesh number N of that list")
    add("-o", "--output", type=Path, help="the .vtu file; a .png preview goes beside it")
    add("--length-scale", help="the phase field's l (default: 0.6um, or 10nm in 2D)")
    add("--mesh-size", help=f"the mean edge (default: {CELL_SHARE} l); in 2D, the largest")
    add("--smoothing", type=float, default=1.5, help="the blur, in voxels (default: 1.5)")
    add("--overwrite", action="store_true", help="replace the output files")
    parser.set_defaults(action=_mesh)


def _mesh(options: Namespace) -> None:
    given = _sizes(options.voxel_size) if options.voxel_size else None
    length_scale = options.length_scale and metres("--length-scale", options.length_scale)
    edge = options.mesh_size and metres("--mesh-size", options.mesh_size)
    _check_request(options, length_scale)
    image, stated = read_image(options.image, _raw_layout(options))
    image = image if options.slice is None else _slice(image, options.slice)
    length_scale = length_scale or LENGTH_SCALES[image.ndim]
    if image.ndim == 3:
        edge = edge or CELL_SHARE * length_scale
    spacing = voxel_size(given, None if options.ignore_metadata else stated, image.ndim)[::-1]
    if given is None:
        print(f"the file's voxel size is {stated}", file=sys.stderr)
    kinds = options.phase, options.threshold, options.labelled, options.grains
    found = particles_of(label_particles(image, spacing, *kinds), image if options.grains else None)
    whole = [particle for particle in found if particle.whole]
    if not found:
        raise InputError(
            f"the image has no particle of {FEWEST_VOXELS[image.ndim]} voxels; check the phase"
        )
    if not whole:
        raise InputError(
            "every particle is cut by the image's border; crop less tightly, or check the phase"
        )
    if options.list:
        print("\n".join(listing(whole, len(found) - len(whole), spacing)))
    if options.particle is None:
        return
    if options.particle > len(whole):
        raise InputError(
            f"--particle {options.particle}: there are {len(whole)} whole particles, and "
            f"{len(found) - len(whole)} cut by the border; see --list"
        )
    particle = whole[options.particle - 1]
    span = 2.0 * particle.semi_axes(spacing)[0]
    if not SMALLEST <= span <= LARGEST or length_scale > span / 4.0:
        raise InputError(
            f"the particle is {span:.3g} m across, which does not suit a length scale of "
            f"{length_scale:.3g} m; check the unit of --voxel-size, or give --length-scale"
        )
    scanned = particle.voxels
    if options.threshold is not None:
        scanned = filled(scanned) & (image[particle.box] > options.threshold)
    _write(options, particle, scanned, spacing, edge, length_scale)


def _slice(image: Indices, number: int) -> Indices:
    if image.ndim == 2:
        raise InputError("the image is 2D already; leave --slice out")
    if not 0 <= number < len(image):
        raise InputError(f"--slice {number}: the stack has the slices 0 to {len(image) - 1}")
    return image[number]


def _write(
    options: Namespace,
    particle: ScannedParticle,
    scanned: Indices,
    spacing: Floats,
    edge: float | None,
    length_scale: float,
) -> None:
    voids, crack_voxels = find_voids(particle.voxels), NO_CRACKS
    pores = voids.pores if options.keep_pores else None
    cracks = voids.cracks if options.keep_cracks else None
    meshed = mesh_voxels(particle, spacing, edge, options.smoothing, pores, cracks)
    if cracks is not None:
        centres = (np.argwhere(cracks) + [side.start for side in particle.box]) * spacing
        centres = np.pad(centres[:, ::-1], [(0, 0), (0, 3 - len(spacing))])
        crack_voxels = np.column_stack([centres, np.full(len(centres), spacing.max())])
    mesh = meshed.mesh
    options.output.parent.mkdir(parents=True, exist_ok=True)
    write_particle(options.output, mesh, length_scale, crack_voxels)
    write_preview(options.output.with_suffix(".png"), mesh)
    kept = mesh.signed_volumes().sum() / (scanned.sum() * spacing.prod())
    facts = [f"{len(mesh.cells):,} triangles", f"{kept:.1%} of the voxels' area"]
    if mesh.dim == 3:
        facts = [
            f"{len(mesh.cells):,} tetrahedra, {6 * len(mesh.points):,} unknowns",
            f"h up to {mesh.local_sizes().max() / length_scale:.2f} l",
            f"{kept:.1%} of the voxels' volume",
            f"least dihedral angle {mesh.least_dihedral_angle():.1f}°",
        ]
    print(f"{options.output}: {', '.join(facts)}\n{options.output.with_suffix('.png')}: a preview")
    print("\n".join(differences(particle, scanned, voids, meshed, options.keep_cracks)))
    for kind, mask in (("pores", pores), ("cracks", cracks)):
        if mask is not None and not mask.any():
            print(f"--keep-{kind} found none to keep")


def _raw_layout(options: Namespace) -> RawLayout | None:
    if options.raw_shape is None and options.raw_type is None:
        return None
    try:
        counts = tuple(map(int, re.split(r"\s*[,x×]\s*", options.raw_shape.strip().lower())))
        layout = RawLayout(counts, np.dtype(options.raw_type.lower()))
        if len(counts) == 3 and min(counts) > 0 and layout.dtype.kind in "uif":
            return layout
    except (AttributeError, ValueError, TypeError, SyntaxError):
        pass
    raise InputError("a raw file needs both, like --raw-shape 300,300,250 --raw-type uint16")


def _sizes(words: list[str]) -> Floats:
    """x, y, z"""
    sizes = re.split(r"\s*,\s*|(?<=[^\W\d])\s+", " ".join(words).strip())
    if len(sizes) not in (1, 2, 3) or re.search(r"\d,\d", " ".join(words)):
        raise InputError("--voxel-size takes one size, or three for x,y,z, with decimal points")
    spacing = np.broadcast_to(
        [metres("--voxel-size", size) for size in sizes], 2 if len(sizes) == 2 else 3
    )
    if spacing.min() < SMALLEST_VOXEL or spacing.max() > min(LARGEST_VOXEL, 20.0 * spacing.min()):
        raise InputError(f"--voxel-size {' '.join(words)} is no CT voxel; check its unit")
    return spacing


def _check_request(options: Namespace, length_scale: float | None) -> None:
    if not 0.5 <= options.smoothing <= 10.0:
        raise InputError(f"--smoothing {options.smoothing:g} must lie between 0.5 and 10 voxels")
    if length_scale is not None and not 1e-11 <= length_scale <= 1e-4:
        raise InputError(f"--length-scale {options.length_scale} is too far off; check its unit")
    if options.particle is None:
        if not options.list or options.output:
            raise InputError("give --list, or --particle N with -o particle.vtu")
        if options.keep_pores or options.keep_cracks:
            raise InputError("--keep-pores and --keep-cracks are for meshing; give --particle N")
        return
    if options.particle < 1:
        raise InputError("--particle counts from 1, the largest whole particle")
    if options.output is None or options.output.suffix.lower() != ".vtu":
        raise InputError("name the mesh file, which ends in .vtu: -o particle.vtu")
    for path in (options.output, options.output.with_suffix(".png")):
        if path.exists() and not options.overwrite:
            raise InputError(f"'{path}' exists; choose another name, or pass --overwrite")
