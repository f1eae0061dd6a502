"""From the rows of any file to the axes of a mesh's groups."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...terms.arrays import Floats, Indices
from .conventions import ARGUMENT, Convention, are_rotations, crystal_axes

#: In degrees.
UNITS = {"deg": 1.0, "rad": 180.0 / np.pi}
#: So many grains do not all lie within six degrees of zero by chance.
SUSPICIOUS_FROM = 3


class Request(NamedTuple):
    #: The mesh's, sorted.
    groups: Indices
    #: These two are None unless the user has named them.
    unit: str | None = None
    convention: Convention | None = None


class Orientations(NamedTuple):
    #: `[group, crystal axis, body axis]`
    axes: Floats
    #: How the file was read.
    note: str
    warnings: Sequence[str]


@dataclasses.dataclass(frozen=True)
class Listing:
    #: The file, for messages.
    name: str
    values: Floats
    convention: Convention
    #: Each row's grain, if the file numbers them.
    grains: Floats | None = None
    #: In degrees: the unit of angles that the file states, and that which its program has.
    stated_unit: float | None = None
    usual_unit: float | None = None
    #: Each row's line in the file.
    lines: Sequence[int] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def error(self, row: int, cause: str) -> InputError:
        place = f"line {self.lines[row]}" if len(self.lines) else f"orientation {row + 1}"
        return InputError(f"{self.name}, {place}: {cause}")

    def oriented(self, request: Request) -> Orientations:
        rows = self._rows(request.groups)
        values, convention = self.values[rows], self.convention
        if not (sound := are_rotations(values, convention.descriptor)).all():
            raise self.error(
                rows[int(sound.argmin())],
                f"the numbers are no rotation as '{convention.descriptor}'; check them, and "
                f"{ARGUMENT}",
            )
        how = f"'{convention}'"
        if convention.angles:
            factor = self._unit(request.unit)
            values[:, convention.angles] *= factor
            how += " in degrees" * (factor == 1.0) + " in radians" * bool(factor > 57.0)
        elif request.unit:
            raise InputError(f"angle_unit has no effect on {how}; leave it out")
        notes = [f"the orientations of {self.name} are read as {how}", *self.notes]
        if spare := len(self.values) - len(rows):
            notes.append(f"the mesh has no group for {spare} of its {len(self.values)} grains")
        warnings = [f"{self.name} {text}" for text in self.warnings]
        return Orientations(crystal_axes(values, convention), "; ".join(notes), warnings)

    def _rows(self, groups: Indices) -> list[int]:
        if self.grains is None:
            if len(self.values) != len(groups):
                raise InputError(
                    f"{self.name} has {len(self.values)} orientations for {len(groups)} cell "
                    "groups; give one to a group, or add a first column with the groups' numbers"
                )
            return list(range(len(groups)))
        rows: dict[float, int] = {}
        for row, grain in enumerate(self.grains.tolist()):
            if rows.setdefault(grain, row) != row:
                raise self.error(row, f"grain {grain:.12g} is there twice; give one row to a grain")
        if missing := [str(group) for group in groups.tolist() if group not in rows]:
            raise InputError(
                f"{self.name} has no orientation for group {', '.join(missing[:8])}; add it, or "
                f"number its grains as the mesh does, from {groups[0]} to {groups[-1]}"
            )
        return [rows[group] for group in groups.tolist()]

    def _unit(self, named: str | None) -> float:
        given, stated = UNITS.get(named or ""), self.stated_unit
        if given and stated and not np.isclose(given, stated):
            raise InputError(f"{self.name} has angles in another unit than angle_unit; keep one")
        factor = given or stated or self.usual_unit or 1.0
        largest = float(np.abs(self.values[:, self.convention.angles]).max())
        if factor * largest > 360.5:
            raise InputError(
                f"{self.name} has an angle of {factor * largest:.4g}°; check the unit, which "
                "angle_unit names"
            )
        trusted = given or self.usual_unit or (stated and len(self.values) < SUSPICIOUS_FROM)
        if factor == 1.0 and 0.0 < largest < 2.001 * np.pi and not trusted:
            raise InputError(
                f"{self.name} has no angle above {largest:.3g}, as if they were radians and not "
                "degrees; give angle_unit='rad' or 'deg', and correct its heading"
            )
        return factor
