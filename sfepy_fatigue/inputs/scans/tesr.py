"""Reads Neper's raster tessellations."""

import math
import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...terms.arrays import Indices
from ..text import existing_file
from .metadata import StatedSize
from .scan import Scan
from .volumes import check_size

MOST_MEGABYTES = 300
_TYPES = {"8": "u1", "16": "<u2", "16_big": ">u2", "32": "<i4", "32_big": ">i4"}
_FORMAT = rb"\b(?:ascii|binary(8|16_big|16|32_big|32))\b"


def read_tesr(path: Path) -> Scan:
    """Raises ValueError or IndexError if the file is damaged."""
    existing_file(path, MOST_MEGABYTES)
    head, found, rest = path.read_bytes().partition(b"**data")
    if not found or b"***tesr" not in head[:200]:
        raise InputError(f"'{path}' has no cells of Neper's; find its grains with Neper first")
    dim, *general = _field(head, b"**general")
    counts, sizes = [int(n) for n in general[: int(dim)]], general[int(dim) : 2 * int(dim)]
    check_size(path, math.prod(counts))
    cells = _cells(path, head, rest, math.prod(counts))
    if numbers := _field(head, b"*id"):
        cells = np.array([0, *map(int, numbers)])[cells]
    remarks = []
    if b"*ori\n" in head.replace(b"\r", b"") or b"**oridata" in rest:
        remarks.append(
            "warning: its orientations are left out; have Neper write them with -format ori, and "
            "give that file to the run as orientations"
        )
    stated = StatedSize.of([*map(float, sizes), math.nan][:3], [""] * 3)
    return Scan(cells.reshape(counts[::-1]), stated, remarks)


def _field(head: bytes, name: bytes) -> list[bytes]:
    found = re.search(re.escape(name) + rb"\s([^*]*)", head)
    return found[1].split() if found else []


def _cells(path: Path, head: bytes, data: bytes, count: int) -> Indices:
    # Before version 2.1, the data's format stood in the file's head.
    own = re.match(rb"\s*" + _FORMAT, data)
    if (kind := own or re.search(_FORMAT, head[:200])) is None:
        raise ValueError("its data have no format")
    data = data[own.end() if own else 0 :].partition(b"\n")[2]
    if named := re.match(rb"\s*\*file\s+(.*\S)", data):
        source = path.parent / named[1].decode("utf-8", "replace")
        existing_file(source, MOST_MEGABYTES)
        data = source.read_bytes()
    elif b"***end" not in data[-200:]:
        raise ValueError("it is cut short")
    if kind[1]:
        return np.frombuffer(data, _TYPES[kind[1].decode()], count)
    return np.fromstring(data.partition(b"*")[0], dtype=np.int32, sep=" ")
