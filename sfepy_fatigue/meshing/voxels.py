"""Tetrahedra for a particle of a scan."""

import numpy as np

from ..inputs.scans.particles import Grain
from ..terms.arrays import Floats
from .cells import SimplexMesh
from .surfaces import smooth_surface
from .volume import CELLS_PER_CUBE, check_cell_count, fill_surface


def mesh_voxels(grain: Grain, spacing: Floats, edge: float, smoothing: float) -> SimplexMesh:
    """Tetrahedra of mean `edge`, placed as in the image, with x across a slice."""
    check_cell_count(CELLS_PER_CUBE * grain.count * spacing.prod() / edge**3)
    origin = np.array([side.start for side in grain.box]) * spacing
    surface = smooth_surface(grain.voxels.T, spacing[::-1], origin[::-1], smoothing)
    return fill_surface(surface, edge, sharp=False)
