"""Reads EBSD maps: EDAX's .ang and Oxford's .ctf.

orix reads both, but no hexagonal grid, decimal comma or other encoding, and it takes a file that is
cut short. The tests compare with it.
"""

import io
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...errors import InputError
from ...terms.arrays import Floats, Indices
from ..text import existing_file, read_text
from .metadata import AGREEMENT, StatedSize
from .symmetry import LAUE_CLASSES

MOST_MEGABYTES, MOST_PIXELS = 200, 4_000_000
#: EDAX's codes for the Laue classes. A .ctf file counts them from 1, in this order.
_EDAX_CODES = dict(zip("1 2 22 4 42 3 32 6 62 23 43".split(), LAUE_CLASSES, strict=True))  # noqa: SIM905
_EDAX_CODES |= {"20": "2/m", "222": "mmm", "422": "4/mmm", "622": "6/mmm", "432": "m-3m"}
_NUMBER = r"[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?"


class Phase(NamedTuple):
    name: str
    #: None if the file does not give one that we know.
    laue_class: str | None
    #: In degrees: α, β and γ of its lattice.
    angles: tuple[float, ...]


@dataclass(frozen=True)
class EbsdMap:
    """Points, each in a pixel of its own."""

    #: `[y, x]`: the point in each pixel, or -1.
    points: Indices
    #: For each point: a unit quaternion, scalar last, that turns the sample's axes into a, b, c.
    quaternions: Floats
    #: For each point: its key in `phases`, or 0 if it is not indexed.
    phase: Indices
    phases: dict[int, Phase]
    #: For each point, if the file has EDAX's confidence index.
    confidence: Floats | None
    stated: StatedSize | None
    remarks: list[str]


class _Contents(NamedTuple):
    """What either format holds."""

    #: `[point, (x, y)]`
    places: Floats
    radians: Floats
    phase: Indices
    phases: dict[int, Phase]
    confidence: Floats | None
    #: From the header, or NaN: the steps in x and y, and the count of columns and of rows.
    steps: Floats
    counts: Floats
    #: "" if it is not known.
    unit: str


def read_ebsd(path: Path) -> EbsdMap:
    existing_file(path, MOST_MEGABYTES)
    read = _read_ang if path.suffix.lower() == ".ang" else _read_ctf
    found = read(path, read_text(path))
    if not (found.phase > 0).any():
        raise InputError(f"'{path}' has no indexed point; check the export")
    if unknown := set(np.unique(found.phase).tolist()) - {0, *found.phases}:
        raise InputError(
            f"'{path}' has points of phase {min(unknown)}, which its header does not describe; "
            "export it again"
        )
    points, steps, hexagonal = _pixels(path, found)
    grid = "hexagonal grid, whose rows are moved by half a step" if hexagonal else "square grid"
    remarks = [f"{len(found.phase):,} points, {points.shape[1]} by {len(points)}, on a {grid}"]
    unit, differs = found.unit, np.abs(found.steps / steps - 1.0) > AGREEMENT
    # Some headers give the distance between a hexagonal grid's points for both steps.
    if differs[0] or (differs[1] and not (hexagonal and found.steps[0] == found.steps[1])):
        unit = ""
        remarks.append(
            f"warning: the header's steps are {found.steps[0]:g} and {found.steps[1]:g}, but the "
            f"points lie {steps[0]:g} and {steps[1]:g} apart"
        )
    radians = np.where((found.phase > 0)[:, None], found.radians, 0.0)
    return EbsdMap(
        points,
        Rotation.from_euler("ZXZ", radians).as_quat(),
        found.phase,
        found.phases,
        found.confidence,
        StatedSize.of([*steps, math.nan], [unit] * 3),
        remarks,
    )


def _read_ang(path: Path, text: str) -> _Contents:
    first = re.search(rf"(?mi)^[ \t]*(?:(?:{_NUMBER}|nan)[ \t]+){{4}}{_NUMBER}", text)
    if first is None:
        raise InputError(f"'{path}' has no rows of three angles, x and y; export it as .ang again")
    header = text[: first.start()]
    rows = _rows(path, text, first.start(), None)
    if rows.shape[1] < 7:
        raise InputError(
            f"'{path}' has {rows.shape[1]} columns, and so no confidence index; export it in a "
            "newer version of .ang"
        )
    phases = _ang_phases(header)
    radians, confidence = rows[:, :3], rows[:, 6]
    # EDAX marks a failed point by angles of 4π or a confidence of -1, and others by zeros.
    indexed = (np.abs(radians - 4.0 * np.pi) > 0.01).all(axis=1) & (confidence >= 0.0)
    indexed &= radians.any(axis=1) | (confidence > 0.0)
    if (largest := np.abs(radians[indexed]).max(initial=0.0)) > 2.01 * np.pi:
        raise InputError(
            f"'{path}' has an angle of {largest:.4g}, but those of an .ang file are in radians; "
            "export it again"
        )
    stated = rows[:, min(7, rows.shape[1] - 1)]
    if len(phases) == 1:
        # EDAX numbers an only phase 0. Others number it 1, and keep 0 for what is not indexed.
        from_one = np.isin(stated, (-1, 0, 1)).all() and rows.shape[1] > 7 and stated.max() == 1
        phases = {max(number, 1): own for number, own in phases.items()}
        phase = np.where(stated < from_one, 0, min(phases))
    elif 0 in phases:
        raise InputError(f"'{path}' counts its phases from 0; export it with phases from 1")
    elif rows.shape[1] < 8 or (stated % 1.0 != 0.0).any():
        raise InputError(f"'{path}' has several phases, but not in its 8th column; export it again")
    else:
        phase = np.maximum(stated, 0).astype(int)
    return _Contents(
        rows[:, 3:5],
        radians,
        phase * indexed,
        phases,
        confidence,
        _values(header, "XSTEP", "YSTEP"),
        _values(header, "NCOLS_ODD", "NROWS"),
        # NanoMEGAS's ASTAR does not keep to micrometres.
        "" if "ACOM" in header else "um",
    )


def _ang_phases(header: str) -> dict[int, Phase]:
    numbers = [int(n) for n in re.findall(r"(?mi)^[# \t]*Phase[: \t]+(\d{1,4})[ \t]*$", header)]
    blocks = re.split(r"(?mi)^[# \t]*MaterialName:?", header)[1:] or [f"\n{header}"]
    if len(set(numbers)) != len(numbers) or len(numbers) != len(blocks):
        numbers = list(range(1, len(blocks) + 1))
    phases = {}
    for number, block in zip(numbers, blocks, strict=True):
        code = re.search(r"(?mi)^[# \t]*Symmetry[: \t]+(\S+)", block)
        lattice = re.search(r"(?i)LatticeConstants(.*)", block)
        laue_class = code and (code[1] if code[1] in LAUE_CLASSES else _EDAX_CODES.get(code[1]))
        angles = _numbers(lattice[1])[3:6] if lattice else ()
        phases[number] = Phase(block.partition("\n")[0].strip()[:40], laue_class, angles)
    return phases


def _read_ctf(path: Path, text: str) -> _Contents:
    heading = re.search(r"(?mi)^[ \t]*Phase[ \t]+X[ \t]+Y[ \t].*\n", text)
    names = re.sub(r"euler ", "euler", heading[0].lower()).split() if heading else []
    wanted = ["phase", "x", "y", "euler1", "euler2", "euler3"]
    if heading is None or not set(wanted) <= set(names):
        raise InputError(
            f"'{path}' has no columns Phase, X, Y and Euler1 to Euler3; export it as .ctf again"
        )
    header = text[: heading.start()]
    rows = _rows(path, text, heading.end(), [names.index(name) for name in wanted])
    phase = np.where(np.isfinite(rows).all(axis=1), np.maximum(rows[:, 0], 0), 0).astype(int)
    degrees = rows[:, 3:]
    if 0.0 < (largest := np.abs(degrees[phase > 0]).max(initial=0.0)) < 2.01 * np.pi:
        raise InputError(
            f"'{path}' has no angle above {largest:.3g}, as if they were radians, but those of a "
            ".ctf file are in degrees; export it again"
        )
    phases = {}
    lattices = re.findall(r"(?m)^[^;\t\n]+;[^;\t\n]+;[^;\t\n]+\t([^\t\n]*;.*)", header)
    for number, line in enumerate(lattices, start=1):
        angles, name, code = [*line.split("\t"), "", ""][:3]
        laue_class = {str(n): own for n, own in enumerate(LAUE_CLASSES, start=1)}.get(code.strip())
        phases[number] = Phase(name.strip()[:40], laue_class, _numbers(angles))
        if laue_class in ("-3", "-3m", "6/m", "6/mmm"):
            # Oxford's crystal has its x along a*, which lies 30° past a.
            degrees[phase == number, 2] -= 30.0
    steps, counts = _values(header, "XStep", "YStep"), _values(header, "XCells", "YCells")
    return _Contents(rows[:, 1:3], np.radians(degrees), phase, phases, None, steps, counts, "um")


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(float(word.replace(",", ".")) for word in re.findall(_NUMBER, text, re.I))


def _values(header: str, *keys: str) -> Floats:
    found = (re.search(rf"(?mi)^[# \t]*{key}[: \t]+({_NUMBER})", header) for key in keys)
    return np.array([abs(_numbers(own[1])[0]) or math.nan if own else math.nan for own in found])


def _rows(path: Path, text: str, start: int, columns: list[int] | None) -> Floats:
    """The numbers from `start` on. Without `columns`, the first eight."""
    if text.count("\n", start) > MOST_PIXELS:
        raise InputError(f"'{path}' has over {MOST_PIXELS:,} points; crop it")
    data = text[start:].encode("ascii", "replace").replace(b",", b".")
    if not (first := data[:10_000].lstrip().partition(b"\n")[0].split()):
        raise InputError(f"'{path}' has a header but no points; export it again")
    columns = columns or list(range(min(8, len(first))))
    try:
        return np.loadtxt(io.BytesIO(data), usecols=columns, ndmin=2)
    except ValueError as error:
        raise InputError(
            f"'{path}' has a row that is cut short or is not numbers ({str(error)[:90]}, below "
            "the header); export it again"
        ) from None


def _along(path: Path, places: Floats) -> tuple[Indices, float]:
    """The number of each of the evenly spaced `places`, and their step."""
    distinct, number = np.unique(places, return_inverse=True)
    if len(distinct) < 5 or not np.isfinite(distinct).all():
        raise InputError(f"'{path}' is no map of at least 5 by 5 points, each with its x and y")
    gaps = np.diff(distinct)
    # One place may be rounded in two ways.
    usual = np.median(gaps[gaps > 0.05 * np.quantile(gaps, 0.9)])
    counts = np.append(0.0, np.rint(gaps / usual).cumsum())
    step = float(np.ptp(distinct) / counts[-1])
    if np.abs(distinct - distinct[0] - step * counts).max() > 0.3 * step:
        raise InputError(f"the points of '{path}' lie on no even grid; export the map unrotated")
    return np.minimum(counts, MOST_PIXELS).astype(np.int64)[number], step


def _pixels(path: Path, found: _Contents) -> tuple[Indices, Floats, bool]:
    """The point in each pixel, the steps in x and y, and whether the grid is hexagonal."""
    (column, x_step), (row, y_step) = (_along(path, places) for places in found.places.T)
    hexagonal = bool(np.ptp((column + row) % 2) == 0)
    if hexagonal:
        column, x_step = column // 2, 2.0 * x_step
    height, width = int(row.max()) + 1, int(column.max()) + 1
    if height * width > MOST_PIXELS:
        raise InputError(f"'{path}' spans over {MOST_PIXELS:,} pixels; crop it")
    points = np.full((height, width), -1)
    points[row, column] = np.arange(len(row))
    if (points >= 0).sum() < len(row):
        raise InputError(f"'{path}' has several points at one x and y; export one slice of it")
    # A hexagonal grid's even rows may be a point shorter.
    full = np.all(points[:, : width - hexagonal] >= 0, axis=1).reshape(-1)
    unfinished = height < found.counts[1] or (height == found.counts[1] and not full[-1])
    if unfinished and full[:-1].all() and width == found.counts[0]:
        raise InputError(
            f"'{path}' has {full.sum()} whole rows of the {found.counts[1]:.0f} that its header "
            "states, so it is cut short; copy it again, or correct the header"
        )
    return points, np.array([x_step, y_step]), hexagonal
