"""mesh_correction: takes the cells' excess toughness off, but only round the cracks."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..measures.resolution import excess_toughness
from ..meshing.cells import SimplexMesh
from ..terms.laws.fracture import CRACKED

#: In l, beyond one cell. Nearly all of a crack's energy lies nearer to it than this.
REACH = 2.0
#: In l. Coarser cells carry no crack that a factor could mend.
LARGEST_CELL = 1.5


class MeshCorrection:
    """It follows from the accepted phase field alone, so checkpoints need not hold it."""

    def __init__(self, mesh: SimplexMesh, phase_field: Any, length_scale: float) -> None:
        self._phase_field, self._points = phase_field, mesh.points
        self._centres = mesh.points[mesh.cells].mean(axis=1)
        sizes = np.minimum(mesh.local_sizes() / length_scale, LARGEST_CELL)
        self._reach = (REACH + sizes) * length_scale
        excess = excess_toughness(1.0, mesh.dim == 2, phase_field.law().at1) * sizes
        self._factors = 1.0 / (1.0 + excess)
        self._cracked = np.zeros(0, dtype=int)

    def follow_cracks(self) -> None:
        cracked = np.flatnonzero(self._phase_field.by_role["d"]() > CRACKED)
        if not np.array_equal(cracked, self._cracked):
            self._cracked, tree = cracked, KDTree(self._points[cracked])
            distance = tree.query(self._centres, distance_upper_bound=self._reach.max())[0]
            self._phase_field.weaken(np.where(distance < self._reach, self._factors, 1.0))
