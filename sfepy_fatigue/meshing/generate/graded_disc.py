"""The quarter disc with thin rows of cells along the crack's path, and small ones at its tip.

A crack opens only when a whole row of cells is broken, and that row adds its height over l to the
toughness. Cells need be short along the path only where the crack starts.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...terms.arrays import Floats
from ..cells import SimplexMesh
from .disc import DEPTH, LARGEST_CELL, SURFACE_CELL
from .mesher import Curve, triangles

#: In units of l, at refinement 1: the first row, and the columns at the initial tip and far off.
FIRST_ROW, TIP_COLUMN, PATH_COLUMN = 1 / 64, 1 / 48, 0.7
ROWS = 4
#: The initial crack is about this wide, in l, and cells stay smallest so far from its tip.
TIP_RADIUS = 0.3
#: Columns lengthen by this times the root of the distance ahead of the tip, both in l. They slow a
#: crack, which matters less the longer it is.
ALONG_PATH = 0.04
#: How fast cells grow with the distance from the tip, and from the path or the surface.
FROM_TIP, FROM_EDGE = 0.12, 0.5


@dataclass(frozen=True)
class _Sizes:
    """In units of the radius."""

    width: float
    tip: float
    refinement: float

    def column(self, x: Floats | float) -> Floats:
        ahead = np.maximum(self.tip - TIP_RADIUS * self.width - x, 0.0)
        away = ALONG_PATH * np.sqrt(ahead * self.width) + FROM_TIP * np.maximum(x - self.tip, 0.0)
        longest = min(PATH_COLUMN * self.width, SURFACE_CELL)
        return np.minimum(TIP_COLUMN * self.width + away, longest) / self.refinement

    def stops(self, start: float, end: float) -> Floats:
        """The columns' edges, from `start` up to `end`."""
        x = np.linspace(start, end, math.ceil(4.0 * (end - start) / self.column(self.tip)) + 2)
        count = np.cumsum(np.append(0.0, np.diff(x) / self.column(0.5 * (x[1:] + x[:-1]))))
        return np.interp(np.linspace(0.0, count[-1], math.ceil(count[-1]) + 1), count, x)


def graded_disc(radius: float, crack: float, length_scale: float, refinement: float) -> SimplexMesh:
    """`refinement` divides the size of every cell."""
    sizes = _Sizes(length_scale / radius, 1.0 - crack / radius, refinement)
    grid = _strip(sizes)
    rest = _above(grid[-1], sizes)
    number = len(rest.points) + np.arange(grid[..., 0].size).reshape(grid.shape[:2])
    number[-1] = KDTree(rest.points).query(grid[-1])[1]
    corners = number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]
    quadrangles = np.stack(corners, axis=-1).reshape(-1, 4)
    cells = [rest.cells, quadrangles[:, [0, 1, 2]], quadrangles[:, [0, 2, 3]]]
    points = np.concatenate([rest.points, grid.reshape(-1, 2)])
    return SimplexMesh(radius * points, np.concatenate(cells)).tidied()


def _strip(sizes: _Sizes) -> Floats:
    """`[row, column, axis]`. Rows thicken in a geometric series, until the cells are square."""
    x = np.concatenate([sizes.stops(0.0, sizes.tip)[:-1], sizes.stops(sizes.tip, 1.0)])
    last = sizes.column(x)
    first = np.minimum(FIRST_ROW * sizes.width / sizes.refinement, 0.5 * last)
    y = np.cumsum([0.0 * x, *np.geomspace(first, last, 1 + math.ceil(ROWS * sizes.refinement))], 0)
    return np.stack([x * np.sqrt(1.0 - y[:, -1:] ** 2), y], axis=-1)


def _above(edge: Floats, sizes: _Sizes) -> SimplexMesh:
    """The rest of the quarter disc, with no nodes on the strip's `edge` but its own."""
    width, tip = sizes.width, sizes.tip
    from_tip = f"Max(0, Sqrt((x - {tip:.12f})^2 + y*y) - {TIP_RADIUS * width:.12f})"
    limits = [
        f"{LARGEST_CELL}",
        f"{SURFACE_CELL} + {FROM_EDGE} * {DEPTH}",
        f"{PATH_COLUMN * width:.12f} + {FROM_EDGE} * Max(0, y - {width:.12f})",
        f"{TIP_COLUMN * width:.12f} + {FROM_TIP} * {from_tip}",
    ]
    smallest = functools.reduce(lambda a, b: f"Min({a}, {b})", limits)
    centre, pole = len(edge), len(edge) + 1
    outline = [Curve(at, at + 1, n_nodes=2) for at in range(centre - 1)]
    outline += [Curve(centre - 1, pole, centre), Curve(pole, 0)]
    points = [*((x, y) for x, y in edge.tolist()), (0.0, 0.0), (0.0, 1.0)]
    return triangles(points, outline, f"{smallest} / {sizes.refinement:.12f}", 1.0)
