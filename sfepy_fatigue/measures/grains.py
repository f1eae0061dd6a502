"""How far a polycrystal has cracked, between its grains and through them."""

import math

import numpy as np
from scipy.spatial import KDTree

from ..meshing.boundaries import GrainBoundaries
from ..meshing.cells import SimplexMesh
from ..parallel.subdomain import WHOLE, Subdomain
from ..terms.arrays import Floats, Indices
from ..terms.laws.fracture import CRACKED

#: In l: how far a boundary is probed along its normal, since a crack may run off its band's middle.
REACH = 0.6
#: In l: a crack nearer to a boundary than this lies between grains.
BETWEEN = 1.5


class GrainGauge:
    def __init__(
        self,
        mesh: SimplexMesh,
        boundaries: GrainBoundaries,
        length_scale: float,
        subdomain: Subdomain = WHOLE,
    ) -> None:
        self._areas, self._subdomain = boundaries.areas, subdomain
        if (points := subdomain.whole_nodal(mesh.points)) is not None:
            # A crack is one row of cells wide, and must not pass between two probes.
            reach = REACH * length_scale
            gaps = 4 * math.ceil(0.5 * reach / (boundaries.cell_size or reach))
            offsets = np.linspace(-reach, reach, gaps + 1)[:, None, None] * boundaries.normals
            self._probes = KDTree(points).query(boundaries.points + offsets)[1]
        centres = mesh.points[mesh.cells].mean(axis=1)
        self._between: Indices = boundaries.distance(centres) < BETWEEN * length_scale

    def cracked_fraction(self, d: Floats) -> float:
        at_nodes = self._subdomain.whole_nodal(d > CRACKED)

        def fraction() -> float:
            cracked = at_nodes[self._probes].any(axis=0)
            return float(self._areas @ cracked / self._areas.sum()) if len(cracked) else 0.0

        return self._subdomain.by_first(fraction)

    def measures(self, d: Floats, cells: Indices, areas: Floats) -> dict[str, float]:
        """Given the `areas` of crack faces in `cells`."""
        between, through = (
            max(0.0, self._subdomain.sum(areas[side].sum()))
            for side in (self._between[cells], ~self._between[cells])
        )
        return {
            "cracked_boundary_fraction": self.cracked_fraction(d),
            "intergranular_area_m2": between,
            "transgranular_area_m2": through,
        }
