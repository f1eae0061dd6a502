"""The material axes that an Abaqus input file gives to its sections."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...terms.arrays import Floats
from .abaqus_text import sections


def axes_of_sets(text: str) -> dict[str, Floats]:
    """By a set's name in lower case: the rows a, b and c, or NaN if we cannot read them."""
    systems, chosen = {}, {}
    for keyword, options, data in sections(text):
        if keyword == "orientation":
            plain = options.get("system", "rectangular").lower() == "rectangular"
            plain &= options.get("definition", "coordinates").lower() == "coordinates"
            systems[options.get("name", "").lower()] = data if plain else ""
        elif keyword.endswith("section") and options.get("orientation"):
            chosen[options.get("elset", "").lower()] = options["orientation"].lower()
    return {name: _axes(systems.get(system, "")) for name, system in chosen.items()}


def _axes(data: str) -> Floats:
    """From a point on the first axis, one in the first plane, an origin, and a further turn."""
    try:
        rows = [np.array(line.replace(",", " ").split(), float) for line in data.splitlines()]
        points, *turns = (row for row in rows if len(row))
        first, second, origin = np.append(points, [0.0] * 3 * (len(points) == 6)).reshape(3, 3)
        normal = np.cross(first - origin, second - origin)
        axes = np.array([first - origin, np.cross(normal, first - origin), normal])
        with np.errstate(all="ignore"):
            axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        if turns and len(turns[0]) > 1:
            about, degrees = axes[[1.0, 2.0, 3.0].index(turns[0][0])], turns[0][1]
            axes = Rotation.from_rotvec(degrees * about, degrees=True).apply(axes)
    except ValueError:
        return np.full((3, 3), np.nan)
    return axes
