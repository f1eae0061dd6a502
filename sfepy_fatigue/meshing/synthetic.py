"""A made-up particle of the published one's size: an ellipsoid with three dents."""

import numpy as np

from .cells import SimplexMesh
from .surfaces import level_surface

SEMI_AXES = np.array([15e-6, 10e-6, 10e-6])
#: Each dent's direction from the centre, its depth as a share of the radius, and its angular width.
DENTS = (
    ((0.35, 0.7, 0.62), 0.2, 0.3),
    ((-0.3, -0.75, 0.6), 0.22, 0.28),
    ((0.1, 0.2, -1.0), 0.15, 0.35),
)


def synthetic_surface() -> SimplexMesh:
    spacing = np.full(3, 0.4e-6)
    axes = [np.arange(-axis - 1e-6, axis + 1e-6, spacing[0]) for axis in SEMI_AXES]
    scaled = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1) / SEMI_AXES
    radius = np.maximum(np.linalg.norm(scaled, axis=-1), 1e-9)
    reach = np.ones_like(radius)
    for direction, depth, width in DENTS:
        cosine = scaled @ direction / (radius * np.linalg.norm(direction))
        reach -= depth * np.exp((cosine - 1.0) / width**2 * 2.0)
    return level_surface(reach - radius, 0.0, spacing, np.array([axis[0] for axis in axes]))
