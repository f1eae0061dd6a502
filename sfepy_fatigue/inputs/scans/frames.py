"""How the sample's axes, to which an EBSD map's angles refer, lie in the map."""

import numpy as np

from ...terms.arrays import Floats

#: By name: the directions of the angles' x and y, in a map whose x runs right and y down.
FRAMES = {
    "map": ("right", "down"),
    "x180": ("right", "up"),
    "y180": ("left", "down"),
    "z180": ("left", "up"),
    "edax1": ("down", "right"),
    "edax2": ("up", "left"),
    "edax3": ("right", "up"),
    "edax4": ("left", "down"),
}
#: By the file's ending. Neither format states its frame.
USUAL_FRAMES = {".ang": "edax2", ".ctf": "y180"}
_DIRECTIONS = {"right": (1, 0, 0), "left": (-1, 0, 0), "down": (0, 1, 0), "up": (0, -1, 0)}


def sample_axes(frame: str) -> Floats:
    """`[sample axis, map axis]`"""
    x, y = (np.array(_DIRECTIONS[name], dtype=float) for name in FRAMES[frame])
    return np.array([x, y, np.cross(x, y)])


def describe(frame: str) -> str:
    x, y = FRAMES[frame]
    return f"--frame {frame}: the angles' x points {x} and their y {y} in the preview"


def radial_order(c_axes: Floats, outwards: Floats, areas: Floats) -> tuple[float, float]:
    """From 1 if the grains' c axes point outwards in the plane to -1 if they run round the centre.

    With it comes its standard deviation for random orientations.
    """
    turn = np.arctan2(c_axes[:, 1], c_axes[:, 0]) - np.arctan2(outwards[:, 1], outwards[:, 0])
    weights = areas * (c_axes[:, :2] ** 2).sum(axis=1) + 1e-12 * areas
    weights /= weights.sum()
    return float(weights @ np.cos(2.0 * turn)), float(np.sqrt(weights @ weights / 2.0))
