"""Orientations that a crystal's symmetry makes equal. Quaternions have their scalar last."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...terms.arrays import Floats

#: Each Laue class's rotations, by SciPy's name, with c along z and a along x.
LAUE_CLASSES = {
    "-1": "C1",
    "2/m": "C2",
    "mmm": "D2",
    "4/m": "C4",
    "4/mmm": "D4",
    "-3": "C3",
    "-3m": "D3",
    "6/m": "C6",
    "6/mmm": "D6",
    "m-3": "T",
    "m-3m": "O",
}
#: Names that are easier to type.
SYSTEMS = {"trigonal": "-3m", "hexagonal": "6/mmm", "cubic": "m-3m"}


def rotations_of(laue_class: str, lattice_angles: tuple[float, ...] = ()) -> Floats:
    """A monoclinic crystal's axis is that whose lattice angle is not 90°, or else b."""
    axis = "Z"
    if laue_class == "2/m":
        oblique = [n for n, angle in zip("XYZ", lattice_angles, strict=False) if angle != 90.0]
        axis = oblique[0] if len(oblique) == 1 else "Y"
    return np.atleast_2d(Rotation.create_group(LAUE_CLASSES[laue_class], axis).as_quat())


def _product(p: Floats, q: Floats) -> Floats:
    vector = p[:, 3:] * q[:, :3] + q[:, 3:] * p[:, :3] + np.cross(p[:, :3], q[:, :3])
    return np.column_stack([vector, p[:, 3] * q[:, 3] - (p[:, :3] * q[:, :3]).sum(axis=1)])


def nearest_equivalents(quaternions: Floats, targets: Floats, rotations: Floats) -> Floats:
    """Of the ways to write each orientation, the one nearest to its target."""
    wanted = _product(quaternions * [-1.0, -1.0, -1.0, 1.0], targets)
    best, chosen = np.zeros(len(wanted)), np.zeros(len(wanted), dtype=int)
    for number, rotation in enumerate(rotations):
        better = np.abs(cosine := wanted @ rotation) > np.abs(best)
        best[better], chosen[better] = cosine[better], number
    return _product(quaternions, rotations[chosen] * np.where(best < 0.0, -1.0, 1.0)[:, None])


def misorientations(first: Floats, second: Floats, rotations: Floats) -> Floats:
    """In degrees: the least turn from each of the `first` to its `second`."""
    cosines = (nearest_equivalents(first, second, rotations) * second).sum(axis=1)
    return np.degrees(2.0 * np.arccos(np.minimum(cosines, 1.0)))
