"""Reads an image, as an array indexed [z, y, x], or [y, x] in 2D."""

import dataclasses
import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...errors import InputError
from ...terms.arrays import Indices
from .grids import read_vtk_grid
from .metadata import StatedSize, of_tiff
from .scan import Scan
from .tesr import read_tesr
from .volumes import RawLayout, check_size, read_meta_image, read_nrrd, read_raw

TIFF = (".tif", ".tiff")
SLICES = (*TIFF, ".png", ".bmp", ".pgm")
PICTURES = (*SLICES, ".jpg", ".jpeg")
VOLUMES = {".nrrd": read_nrrd, ".nhdr": read_nrrd, ".mhd": read_meta_image, ".mha": read_meta_image}


def read_image(path: Path, raw: RawLayout | None = None) -> tuple[Indices, StatedSize | None]:
    """With the size of a voxel, as far as the file states it."""
    _check_exists(path)
    suffix, stated = path.suffix.lower(), None
    if raw is not None and (path.is_dir() or suffix in (*TIFF, *VOLUMES, ".npy")):
        raise InputError(f"'{path}' states its own shape; leave --raw-shape and --raw-type out")
    with _read_errors(path):
        if path.is_dir():
            image, stated = _read_slices(path)
        elif suffix == ".npy":
            image = np.load(path, mmap_mode="r", allow_pickle=False)
        elif suffix in TIFF:
            image, stated = _read_tiff(path)
        elif suffix in PICTURES and raw is None:
            image = _read_slice(path)
        elif suffix in VOLUMES:
            image, stated = VOLUMES[suffix](path)
        elif raw is not None:
            image = read_raw(path, raw)
        else:
            raise InputError(
                f"'{path}' is no TIFF, PNG, NRRD, MHD, VTK, .npy, .tesr, .ang or .ctf file, nor a "
                "folder of slices; if it is raw, describe it: "
                "--raw-shape X,Y,Z --raw-type uint8"
            )
    return _checked(path, image, fewest=5), stated


def read_grid(path: Path, array: str | None) -> Scan:
    """A grid of VTK's or of Neper's. `array` names the image among a VTK file's arrays."""
    _check_exists(path)
    with _read_errors(path):
        scan = read_tesr(path) if path.suffix.lower() == ".tesr" else read_vtk_grid(path, array)
    return dataclasses.replace(scan, image=_checked(path, scan.image, fewest=2))


def _check_exists(path: Path) -> None:
    if not path.exists():
        raise InputError(f"there is no file or folder '{path}'; check the path")


def _checked(path: Path, image: Any, fewest: int) -> Indices:
    """With at least `fewest` voxels along each side."""
    check_size(path, image.size)
    image = np.squeeze(image)
    if image.ndim not in (2, 3) or min(image.shape) < fewest:
        raise InputError(
            f"'{path}' is of shape {image.shape}; give a 2D image or a stack of at least {fewest} "
            "slices, with one channel"
        )
    if image.dtype.kind not in "buif" or (image.dtype.kind == "f" and not np.isfinite(image).all()):
        raise InputError(f"'{path}' has values that are not finite numbers; replace them")
    dtype = np.uint8 if image.dtype == bool else image.dtype.newbyteorder("=")
    return np.array(image, dtype=dtype)


@contextmanager
def _read_errors(path: Path) -> Iterator[None]:
    """tifffile only logs that a file is cut short, and returns what it has."""

    class Refuse(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            problems.append(record.getMessage())

    problems: list[str] = []
    handler = Refuse(logging.ERROR)
    tifffile.logger().addHandler(handler)
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each decoder has errors of its own
        problems.append(f"it lacks {error}" if isinstance(error, KeyError) else str(error))
    finally:
        tifffile.logger().removeHandler(handler)
    if problems:
        raise InputError(f"cannot read '{path}' ({problems[0][:100]}); export the image again")


def _read_tiff(path: Path) -> tuple[Any, StatedSize | None]:
    with tifffile.TiffFile(path) as file:
        # Slices appended one by one each form a series of their own.
        series = file.series
        if len({part.shape for part in series}) > 1:
            raise InputError(f"'{path}' holds images of different sizes; save the stack alone")
        check_size(path, sum(math.prod(part.shape) for part in series))
        image = np.stack([part.asarray() for part in series])
        return _grey(path, image) if series[0].axes.endswith("S") else image, of_tiff(file)


def _grey(path: Path, image: Any) -> Any:
    if image.shape[-1] >= 3 and (image[..., :3] != image[..., :1]).any():
        raise InputError(f"'{path}' is in colour; save it with one grey or label value a voxel")
    return image[..., 0]


def natural_order(path: Path) -> list[Any]:
    return [
        int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.stem.lower())
    ]


def _read_slices(folder: Path) -> tuple[Any, StatedSize | None]:
    files = [p for p in folder.iterdir() if p.suffix.lower() in SLICES and p.name[0] != "."]
    files.sort(key=natural_order)
    if not files:
        raise InputError(f"'{folder}' holds no slices; they must end in {', '.join(SLICES)}")
    _check_numbering(folder, files)
    files = _by_position(files)
    first = _read_slice(files[0])
    check_size(folder, first.size * len(files))
    slices = [first]
    for file in files[1:]:
        slices.append(_read_slice(file))
        if (slices[-1].shape, slices[-1].dtype) != (first.shape, first.dtype):
            raise InputError(f"'{file}' differs in size or depth from '{files[0].name}'; remove it")
    return np.stack(slices), _read_tiff(files[0])[1] if files[0].suffix.lower() in TIFF else None


def _by_position(files: list[Path]) -> list[Path]:
    """Names such as z_0.25 and z_0.5, if those are evenly spaced."""
    found = [re.findall(r"\d+\.\d+", file.stem) for file in files]
    if len(files) < 3 or not all(found):
        return files
    positions = np.array([float(own[-1]) for own in found])
    steps = np.diff(np.sort(positions))
    even = steps.min() > 0.0 and np.ptp(steps) < 0.2 * steps.min()
    return [files[at] for at in np.argsort(positions)] if even else files


def _check_numbering(folder: Path, files: list[Path]) -> None:
    names = [natural_order(file) for file in files]
    for file, name in zip(files, names, strict=True):
        if name[::2] != names[len(names) // 2][::2]:
            raise InputError(f"'{file}' is not named like the other slices; move it out")
    counters = [column for column in np.array([n[1::2] for n in names]).T if np.ptp(column)]
    if len(counters) == 1:
        steps = np.diff(counters[0])
        odd = np.flatnonzero(steps != np.median(steps))
        if len(odd):
            raise InputError(f"'{folder}' misses or doubles a slice after '{files[odd[0]].name}'")


def _read_slice(path: Path) -> Any:
    if path.suffix.lower() in TIFF:
        return np.squeeze(_read_tiff(path)[0])
    from PIL import Image

    with Image.open(path) as picture:
        image = np.asarray(picture)
    return _grey(path, image) if image.ndim == 3 else image
