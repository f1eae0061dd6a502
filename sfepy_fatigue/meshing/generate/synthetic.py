"""Made-up particles: a ball, and a dented ellipsoid of the published one's size."""

import numpy as np
from scipy.spatial import ConvexHull

from ..cells import SimplexMesh
from ..shells import subdivided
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


def sphere_surface(radius: float) -> SimplexMesh:
    corners = np.vstack([np.eye(3), -np.eye(3)])
    faces = ConvexHull(corners).simplices
    inward = np.linalg.det(corners[faces]) < 0.0
    faces[inward] = faces[inward, ::-1]
    surface = SimplexMesh(corners, faces)
    for _ in range(5):
        finer = subdivided(surface)
        lengths = np.linalg.norm(finer.points, axis=1, keepdims=True)
        surface = SimplexMesh(finer.points / lengths, finer.cells)
    return SimplexMesh(radius * surface.points, surface.cells)
