"""What `mesh` reads: an image, a grid of voxels or an EBSD map, and the flags that say how."""

import dataclasses
import re
from argparse import Namespace
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.scans import frames
from ..inputs.scans.ebsd_files import read_ebsd
from ..inputs.scans.ebsd_grains import GrainRules, find_grains
from ..inputs.scans.gaps import WIDEST_GAP, close_gaps, nearest_values
from ..inputs.scans.images import read_grid, read_image
from ..inputs.scans.map_formats import EBSD, GRIDS, refuse_unread_map
from ..inputs.scans.scan import Scan
from ..inputs.scans.symmetry import LAUE_CLASSES, SYSTEMS
from ..inputs.scans.volumes import RawLayout
from ..terms.arrays import Indices

_EBSD_FLAGS = "frame", "misorientation", "min_grain", "min_confidence", "only_phase", "symmetry"
#: The least and the most that each flag takes.
_RANGES = {
    "misorientation": (0.1, 60),
    "min_grain": (1, 1_000_000),
    "min_confidence": (0, 1),
    "widest_gap": (0, 50),
}


def add_input_flags(parser: Any) -> None:
    add = parser.add_argument
    add("--raw-shape", metavar="X,Y,Z", help="of a raw file, in voxels; x runs fastest")
    add("--raw-type", help="of a raw file, such as uint8, uint16, float32, or >u2 for big-endian")
    add("--array", metavar="NAME", help="the image's array in a VTK grid that has several")
    add = parser.add_argument_group("with --grains").add_argument
    add("--background", metavar="N", help="the value that is no grain (default: 0), or none")
    add(
        "--widest-gap",
        type=int,
        metavar="N",
        help=f"close gaps of up to N voxels between grains (default: {WIDEST_GAP})",
    )
    add = parser.add_argument_group("for an EBSD map").add_argument
    usual = ", ".join(f"{frame} for {ending}" for ending, frame in frames.USUAL_FRAMES.items())
    add("--frame", choices=frames.FRAMES, help=f"the angles' axes in the map (default: {usual})")
    add(
        "--misorientation",
        type=float,
        metavar="DEGREES",
        help=f"the least between two grains (default: {GrainRules.misorientation:g})",
    )
    add(
        "--min-grain",
        type=int,
        metavar="N",
        help=f"the fewest points of a grain (default: {GrainRules.min_grain})",
    )
    add("--min-confidence", type=float, metavar="CI", help="drop an .ang file's points below it")
    add("--only-phase", type=int, metavar="N", help="drop the points of other phases")
    add("--symmetry", choices=[*SYSTEMS, *LAUE_CLASSES], help="in place of the file's")


def read_scan(options: Namespace) -> Scan:
    path, raw = options.image, _raw_layout(options)
    suffix = "" if path.is_dir() else path.suffix.lower()
    refuse_unread_map(path)
    _check_flags(options, suffix)
    if suffix in EBSD:
        scan = _read_ebsd(options)
    elif suffix in GRIDS:
        scan = read_grid(path, options.array)
    else:
        scan = Scan(*read_image(path, raw))
    if options.slice is not None:
        scan = dataclasses.replace(scan, image=_slice(scan.image, options.slice))
    if options.background is not None and suffix not in EBSD:
        value = None if options.background == "none" else int(options.background)
        remarks = list(scan.remarks)
        if scan.background == 0 and value != 0 and (zeros := int((scan.image == 0).sum())):
            remarks.append(
                f"warning: the {zeros:,} voxels of value 0 are now a grain; if they are boundaries "
                "or pores, give them to their grains first"
            )
        scan = dataclasses.replace(scan, background=value, remarks=remarks)
    return scan


def frame_of(options: Namespace) -> str:
    return str(options.frame or frames.USUAL_FRAMES[options.image.suffix.lower()])


def solid_grains(scan: Scan, options: Namespace) -> tuple[Indices, Indices, list[str]]:
    """Each voxel's grain and the mask of those that have one, with gaps closed; and remarks."""
    image = scan.image
    solid = np.ones(image.shape, bool) if scan.background is None else image != scan.background
    if not solid.any():
        raise InputError(f"the image is empty: every voxel is {image.flat[0]:g}; check the export")
    if (own := image[solid]).min() < 0 or own.max() >= 2**31 or (own % 1).any():
        raise InputError("--grains needs whole numbers, with 0 for the background")
    if solid.all() and options.background not in (None, "none"):
        raise InputError(f"no voxel has --background {options.background}; check the value")
    if solid.all() or _widest_gap(options) == 0:
        return image, solid, []
    grains, closed = close_gaps(image, solid, _widest_gap(options), scan.axes is not None)
    added = int(closed.sum() - solid.sum())
    remark = (
        f"gaps of up to {_widest_gap(options)} voxels between grains were closed, which gave "
        f"{added:,} voxels ({added / closed.sum():.1%}) to their nearest grains; if they are "
        "cracks, give --keep-cracks"
    )
    return grains, closed, [remark] if added and not options.keep_cracks else []


def _widest_gap(options: Namespace) -> int:
    return WIDEST_GAP if options.widest_gap is None else int(options.widest_gap)


def _read_ebsd(options: Namespace) -> Scan:
    given = {name: value for name in _EBSD_FLAGS if (value := getattr(options, name)) is not None}
    given |= {
        "frame": frame_of(options),
        "symmetry": SYSTEMS.get(options.symmetry, options.symmetry),
    }
    scan = find_grains(
        read_ebsd(options.image), GrainRules(**given, widest_gap=_widest_gap(options))
    )
    frame = frames.describe(frame_of(options))
    if options.frame is None:
        frame = f"warning: the file does not state its frame, so this is assumed: {frame}"
    image, remarks = scan.image, [*scan.remarks, frame]
    if options.background is not None:
        remarks.append(f"{(image == 0).sum():,} pixels were given to their nearest grains")
        image = nearest_values(image, image > 0)
    return dataclasses.replace(scan, image=image, remarks=remarks)


def _check_flags(options: Namespace, suffix: str) -> None:
    if suffix in EBSD and not options.grains:
        raise InputError("an EBSD map is meshed by its grains; give --grains")
    needless = {
        "is for an EBSD map": () if suffix in EBSD else _EBSD_FLAGS,
        "is for a VTK grid": () if suffix in GRIDS and suffix != ".tesr" else ("array",),
        "is for a raw file": ("raw_shape",) if suffix in (*EBSD, *GRIDS) else (),
        "needs --grains": () if options.grains else ("background", "widest_gap"),
    }
    for reason, names in needless.items():
        if given := [name for name in names if getattr(options, name) is not None]:
            raise InputError(f"--{given[0].replace('_', '-')} {reason}; leave it out")
    for name, (least, most) in _RANGES.items():
        if (value := getattr(options, name)) is not None and not least <= value <= most:
            raise InputError(f"--{name.replace('_', '-')} must lie between {least:g} and {most:,}")
    if options.background is None:
        return
    if suffix in EBSD and options.background != "none":
        raise InputError("an EBSD map's background is what is not indexed; give --background none")
    if not re.fullmatch(r"none|-?\d{1,10}", options.background):
        raise InputError("--background takes a whole number, or none")


def _slice(image: Indices, number: int) -> Indices:
    if image.ndim == 2:
        raise InputError("the image is 2D already; leave --slice out")
    if not 0 <= number < len(image):
        raise InputError(f"--slice {number}: the stack has the slices 0 to {len(image) - 1}")
    return image[number]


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
