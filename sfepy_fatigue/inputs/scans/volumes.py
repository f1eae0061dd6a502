"""Volumes that are one block of numbers: NRRD, MetaImage, and raw files."""

import math
import re
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from .metadata import StatedSize

#: Separating particles takes about 50 bytes a voxel.
MOST_VOXELS = 300_000_000
_META_TYPES = {"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8"}
_META_TYPES |= {f"U{name}": code.replace("i", "u") for name, code in _META_TYPES.items()}
_META_TYPES |= {"FLOAT": "f4", "DOUBLE": "f8"}


class RawLayout(NamedTuple):
    #: x, y, z, of which x runs fastest.
    counts: tuple[int, ...]
    dtype: np.dtype[Any]


def check_size(path: Path, voxels: int) -> None:
    if voxels > MOST_VOXELS:
        raise InputError(
            f"'{path}' has {voxels:,} voxels, over the limit of {MOST_VOXELS:,}; crop or bin it"
        )


def read_raw(path: Path, layout: RawLayout, offset: int = 0) -> Any:
    check_size(path, voxels := math.prod(layout.counts))
    if (size := path.stat().st_size - offset) != voxels * layout.dtype.itemsize:
        raise InputError(
            f"'{path}' has {size:,} bytes, but {' x '.join(map(str, layout.counts))} voxels of "
            f"{layout.dtype.name} take {voxels * layout.dtype.itemsize:,}; check both, and that "
            "the file is whole"
        )
    return np.fromfile(path, layout.dtype, offset=offset).reshape(layout.counts[::-1])


def read_nrrd(path: Path) -> tuple[Any, StatedSize | None]:
    import nrrd

    check_size(path, math.prod(nrrd.read_header(str(path))["sizes"].tolist()))
    image, header = nrrd.read(str(path), index_order="C")
    sizes = header.get("spacings", ())
    if "space directions" in header:
        sizes = np.linalg.norm(np.array(header["space directions"], dtype=float), axis=1)
    return image, StatedSize.of(sizes, header.get("space units") or header.get("units") or [""] * 3)


def read_meta_image(path: Path) -> tuple[Any, StatedSize | None]:
    """.mhd, or .mha, whose numbers follow the header. The format has no unit of length."""
    with path.open("rb") as file:
        head = file.read(100_000)
    last = re.search(rb"(?im)^\s*ElementDataFile *= *(.*?) *\r?$\n?", head)
    if last is None:
        raise ValueError("its header has no ElementDataFile")
    lines = head[: last.start()].decode("utf-8-sig", "replace").upper().splitlines()
    header = {
        key.strip(): value.strip() for key, _, value in (line.partition("=") for line in lines)
    }
    name = last[1].decode("utf-8", "replace")
    if name.upper().startswith("LIST") or "%" in name:
        raise InputError(f"'{path}' lists a file for each slice; save it as one volume")
    if header.get("ELEMENTNUMBEROFCHANNELS", "1") != "1":
        raise InputError(f"'{path}' has several channels; save one grey or label value a voxel")
    big = "TRUE" in (header.get(f"{key}BYTEORDERMSB") for key in ("ELEMENT", "BINARYDATA"))
    dtype = np.dtype("<>"[big] + _META_TYPES[header["ELEMENTTYPE"].removeprefix("MET_")])
    layout = RawLayout(tuple(map(int, header["DIMSIZE"].split())), dtype)
    check_size(path, voxels := math.prod(layout.counts))
    data, offset = (path, last.end()) if name.upper() == "LOCAL" else (path.parent / name, 0)
    if not data.is_file():
        raise InputError(f"'{path}' has its voxels in '{data}', which is missing; put it there")
    skipped, length = int(header.get("HEADERSIZE", 0)), voxels * dtype.itemsize
    offset = offset + skipped if skipped >= 0 else max(data.stat().st_size - length, 0)
    if header.get("COMPRESSEDDATA") == "TRUE":
        unpacked = zlib.decompressobj().decompress(data.read_bytes()[offset:], length + 1)
        image = np.frombuffer(unpacked, dtype).reshape(layout.counts[::-1])
    else:
        image = read_raw(data, layout, offset)
    sizes = header.get("ELEMENTSPACING") or header.get("ELEMENTSIZE", "")
    return image, StatedSize.of(sizes.replace(",", ".").split(), [""] * 3)
