"""The ways to write an orientation as numbers, under Neper's names from its version 4.10."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...errors import InputError
from ...terms.arrays import Floats

ARGUMENT = "orientation_convention"
EULER = ("bunge", "kocks", "roe")
#: How many numbers each descriptor takes.
WIDTHS = {
    **dict.fromkeys((*EULER, "rodrigues"), 3),
    **dict.fromkeys(("quaternion", "quaternion-xyzw", "axis-angle"), 4),
    "matrix": 9,
}
_OTHER_NAMES = {"matthies": "roe", "rotmat": "matrix"}
#: Numbers that were rounded to three decimals stay within this of a rotation.
ROUNDING = 5e-3


class Convention(NamedTuple):
    descriptor: str
    #: 'passive' is Bunge's sense, 'active' is the inverse, and '' says neither.
    sense: str = ""

    def __str__(self) -> str:
        return ":".join(filter(None, self))

    @property
    def angles(self) -> list[int]:
        """Which of its numbers are angles."""
        return [0, 1, 2] if self.descriptor in EULER else [3] * (self.descriptor == "axis-angle")


def parsed(text: str) -> Convention | None:
    descriptor, _, sense = text.strip().lower().removeprefix("euler-").partition(":")
    descriptor = _OTHER_NAMES.get(descriptor, descriptor)
    known = descriptor in WIDTHS and sense in ("", "active", "passive")
    return Convention(descriptor, sense) if known else None


class ConventionName:
    """The kind of the argument."""

    def check(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or (found := parsed(value)) is None:
            raise InputError(
                f"{name}={value!r:.40} must be one of {', '.join(map(repr, WIDTHS))}, which "
                "':active' may follow"
            )
        return str(found)


def agreed(source: str, stated: Convention, given: Convention | None) -> Convention:
    """What a file says, completed by what the user says."""
    if given is None:
        return stated
    if given.descriptor != stated.descriptor or {given.sense, stated.sense} == {
        "active",
        "passive",
    }:
        raise InputError(f"{source} holds '{stated}' and not '{given}'; leave {ARGUMENT} out")
    return Convention(stated.descriptor, stated.sense or given.sense)


def crystal_axes(values: Floats, convention: Convention | None = None) -> Floats:
    """`[grain, crystal axis, body axis]`, from rows in degrees: Bunge's without a `convention`."""
    descriptor, sense = convention or Convention("bunge")
    turn = _body_to_crystal(np.asarray(values, dtype=float), descriptor).as_matrix()
    return np.asarray(turn if sense == "active" else turn.swapaxes(1, 2))


def _body_to_crystal(values: Floats, descriptor: str) -> Rotation:
    """The turn that takes x, y and z to a, b and c."""
    match descriptor:
        case "bunge":
            return Rotation.from_euler("ZXZ", values, degrees=True)
        case "roe":
            return Rotation.from_euler("ZYZ", values, degrees=True)
        case "kocks":
            return _body_to_crystal(values * [1.0, 1.0, -1.0] + [0.0, 0.0, 180.0], "roe")
        case "rodrigues":
            rows = np.column_stack([values, np.ones(len(values))])
            return Rotation.from_quat(rows / np.abs(rows).max(axis=1, keepdims=True))
        case "quaternion":
            return Rotation.from_quat(np.roll(values, -1, axis=1))
        case "quaternion-xyzw":
            return Rotation.from_quat(values)
        case "axis-angle":
            lengths = np.linalg.norm(values[:, :3], axis=1, keepdims=True)
            axes = values[:, :3] / np.where(lengths > 0.0, lengths, 1.0)
            return Rotation.from_rotvec(axes * values[:, 3:], degrees=True)
    return Rotation.from_matrix(values.reshape(-1, 3, 3).swapaxes(1, 2))


def are_rotations(values: Floats, descriptor: str) -> Any:
    """A mask of the rows. Any three finite numbers are one."""
    with np.errstate(all="ignore"):
        if descriptor == "matrix":
            rows = values.reshape(-1, 3, 3)
            gaps = np.abs(rows @ rows.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2))
            return (gaps < ROUNDING) & (np.linalg.det(rows) > 0.0)
        if descriptor == "axis-angle":
            unit = np.abs(np.linalg.norm(values[:, :3], axis=1) - 1.0) < ROUNDING
            return (unit & np.isfinite(values[:, 3])) | ~values.any(axis=1)
        if descriptor.startswith("quaternion"):
            return np.abs(np.linalg.norm(values, axis=1) - 1.0) < ROUNDING
    return np.isfinite(values).all(axis=1)
