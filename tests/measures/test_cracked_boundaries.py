"""The cracked share of the boundaries, against cracks that are drawn in."""

import numpy as np
import pytest
import skfem

from sfepy_fatigue.measures.grains import GrainGauge
from sfepy_fatigue.meshing.boundaries import GrainBoundaries
from sfepy_fatigue.meshing.cells import SimplexMesh


@pytest.mark.parametrize("cells_to_l", [2, 5, 10, 20])
def test_a_crack_of_one_row_is_found_wherever_it_lies_in_the_band(cells_to_l):
    """Lengths are in l. The boundary is y = 0, and the crack covers its left half."""
    lines = np.linspace(-2, 2, 4 * cells_to_l + 1)
    grid = skfem.MeshTri.init_tensor(lines, lines)
    points, cells = grid.p.T, grid.t.T
    mesh = SimplexMesh(points, cells, (points[cells, 1].mean(axis=1) > 0).astype(int))
    gauge = GrainGauge(mesh, GrainBoundaries(mesh, 0.25), 1.0)
    for row in lines[np.abs(lines) < 0.51]:
        ends = np.isclose(points[:, 1], row) | np.isclose(points[:, 1], row + 1 / cells_to_l)
        d = 1.0 * (ends & (points[:, 0] < 1e-9))
        assert gauge.cracked_fraction(d) == pytest.approx(0.5, abs=0.26 / cells_to_l), row
    assert gauge.cracked_fraction(1.0 * (np.abs(points[:, 1]) > 0.9)) == 0.0
