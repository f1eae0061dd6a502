"""Reads a 3D image, as an array indexed [z, y, x]."""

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

#: Separating particles takes about 50 bytes a voxel.
MOST_VOXELS = 300_000_000
TIFF = (".tif", ".tiff")
SLICES = (*TIFF, ".png", ".bmp", ".pgm")


def read_image(path: Path) -> Indices:
    if not path.exists():
        raise InputError(f"there is no file or folder '{path}'; check the path")
    with _read_errors(path):
        if path.is_dir():
            image = _read_slices(path)
        elif path.suffix.lower() == ".npy":
            image = np.load(path, mmap_mode="r", allow_pickle=False)
        elif path.suffix.lower() in TIFF:
            image = _read_tiff(path)
        else:
            raise InputError(f"'{path}' is not a TIFF stack, a .npy file or a folder of slices")
    _check_size(path, image.size)
    image = np.squeeze(image)
    if image.ndim != 3 or min(image.shape) < 5:
        kind = "2D" if image.ndim == 2 else f"of shape {image.shape}"
        raise InputError(f"'{path}' is {kind}; give a 3D stack of at least 5 one-channel slices")
    if image.dtype.kind not in "buif" or (image.dtype.kind == "f" and not np.isfinite(image).all()):
        raise InputError(f"'{path}' has values that are not finite numbers; replace them")
    return np.array(image, dtype=np.uint8 if image.dtype == bool else image.dtype.newbyteorder("="))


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
    except InputError:
        raise
    except Exception as error:  # each decoder has errors of its own
        problems.append(str(error))
    finally:
        tifffile.logger().removeHandler(handler)
    if problems:
        raise InputError(f"cannot read '{path}' ({problems[0][:100]}); export the image again")


def _check_size(path: Path, voxels: int) -> None:
    if voxels > MOST_VOXELS:
        raise InputError(
            f"'{path}' has {voxels:,} voxels, over the limit of {MOST_VOXELS:,}; crop or bin it"
        )


def _read_tiff(path: Path) -> Any:
    with tifffile.TiffFile(path) as file:
        # Slices appended one by one each form a series of their own.
        series = file.series
        if len({part.shape for part in series}) > 1:
            raise InputError(f"'{path}' holds images of different sizes; save the stack alone")
        _check_size(path, sum(math.prod(part.shape) for part in series))
        image = np.stack([part.asarray() for part in series])
        return _grey(path, image) if series[0].axes.endswith("S") else image


def _grey(path: Path, image: Any) -> Any:
    if image.shape[-1] >= 3 and (image[..., :3] != image[..., :1]).any():
        raise InputError(f"'{path}' is in colour; save it with one grey or label value a voxel")
    return image[..., 0]


def natural_order(path: Path) -> list[Any]:
    return [
        int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.stem.lower())
    ]


def _read_slices(folder: Path) -> Any:
    files = [p for p in folder.iterdir() if p.suffix.lower() in SLICES and p.name[0] != "."]
    files.sort(key=natural_order)
    if not files:
        raise InputError(f"'{folder}' holds no slices; they must end in {', '.join(SLICES)}")
    _check_numbering(folder, files)
    first = _read_slice(files[0])
    _check_size(folder, first.size * len(files))
    slices = [first]
    for file in files[1:]:
        slices.append(_read_slice(file))
        if (slices[-1].shape, slices[-1].dtype) != (first.shape, first.dtype):
            raise InputError(f"'{file}' differs in size or depth from '{files[0].name}'; remove it")
    return np.stack(slices)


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
        return np.squeeze(_read_tiff(path))
    from PIL import Image

    with Image.open(path) as picture:
        image = np.asarray(picture)
    return _grey(path, image) if image.ndim == 3 else image
