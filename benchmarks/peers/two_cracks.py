"""Whether two opposite cracks stay equal: sharp cracks in scikit-fem, with none of our terms.

A disc in plane strain shrinks as r², as under a steady current. Equal cracks stay equal only if
the one that gets ahead has the lower energy release rate G.
"""

import numpy as np
import skfem
from skfem.helpers import div
from skfem.models.elasticity import lame_parameters, linear_elasticity
from support.harness import print_row
from support.options import command_line, few, sized

from sfepy_fatigue.meshing.generate.mesher import Curve, triangles

STEP = sized(0.005, 0.01)
#: The upper half, with evenly spaced nodes on the line of the cracks.
HALF = triangles(
    [(-1.0, 0.0), (1.0, 0.0), (0.0, 1.0), (0.0, 0.0)],
    [Curve(0, 1, n_nodes=round(2 / STEP) + 1), Curve(1, 2, 3), Curve(2, 0, 3)],
    f"Min(0.08, {STEP} + 0.3 * y)",
    1.0,
)
BASIS = skfem.Basis(
    skfem.MeshTri(*map(np.ascontiguousarray, (HALF.points.T, HALF.cells.T))),
    skfem.ElementVector(skfem.ElementTriP2()),
)
STIFFNESS = linear_elasticity(*lame_parameters(1.0, 0.3)).assemble(BASIS)
LOAD = skfem.LinearForm(lambda v, w: (0.5 - (w.x**2).sum(axis=0)) * div(v)).assemble(BASIS)


def released(right, left):
    """The energy, but for a constant, with cracks of these depths."""
    x, y = BASIS.doflocs
    on_line, vertical = np.abs(y) < 1e-9, np.arange(len(x)) % 2 == 1
    joined = vertical & (x < 1.0 - right + 1e-9) & (x > left - 1.0 - 1e-9)
    held = np.flatnonzero(on_line & (joined | (np.abs(x) < 1e-9)))
    return 0.5 * LOAD @ skfem.solve(*skfem.condense(STIFFNESS, LOAD, D=held))


def release_rate(own, other):
    return (released(own + STEP, other) - released(own - STEP, other)) / (2 * STEP)


if __name__ == "__main__":
    command_line()
    print_row("depth / R", "G ahead / G behind, 0.02 R apart")
    for depth in few((0.05, 0.1, 0.2, 0.3, 0.5, 0.7)):
        ahead, behind = depth + 0.01, depth - 0.01
        print_row(depth, f"{release_rate(ahead, behind) / release_rate(behind, ahead):.3f}")
    for other in few((0.5, 0.75)):
        share = release_rate(0.08, other) / release_rate(0.08, 0.08)
        print(f"opposite a crack of {other} R, one of 0.08 R has {share:.2f} of its G")
