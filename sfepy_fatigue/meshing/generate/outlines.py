"""Fills closed curves with triangles."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from ...errors import InputError
from ...terms.arrays import Floats
from ..cells import SimplexMesh
from ..shells import body_volume, shells
from .disc import GROWTH, LARGEST_CELL, SURFACE_CELL
from .mesher import TO_OUTLINE, Curve, triangles
from .volume import check_cell_count

#: The fewest edges round a pore. With fewer it would have corners.
FEWEST_EDGES = 16


def fill_outline(outline: SimplexMesh, size: float | None) -> SimplexMesh:
    """With triangles of `size`, or else with just those that the shape and diffusion need.

    The `outline` has each loop's edges in order, about a pixel long. Further loops are pores.
    """
    found = shells(outline)
    area, pixel = body_volume(found), 1.25 * float(outline.cell_sizes().mean())
    radius, centre = math.sqrt(area / math.pi), outline.points.mean(axis=0)
    edge = min(SURFACE_CELL * radius, 2.0 * pixel, size or math.inf)
    largest = min(LARGEST_CELL * radius, size or math.inf)
    check_cell_count(area / (0.433 * largest**2), "triangles")
    points: list[tuple[float, float]] = []
    curves = []
    for loop in found:
        own = (_evenly(loop.points[loop.cells[:, 0]], pixel, edge) - centre) / radius
        numbers = len(points) + np.arange(len(own))
        curves += [
            Curve(int(a), int(b), n_nodes=2)
            for a, b in zip(numbers, np.roll(numbers, -1), strict=True)
        ]
        points += map(tuple, own.tolist())
    formula = f"Min({largest / radius:.12f}, {edge / radius:.12f} + {GROWTH} * {TO_OUTLINE})"
    mesh = triangles(points, curves, formula, radius)
    if abs(mesh.signed_volumes().sum() / area - 1.0) > 0.02:
        raise InputError("the outline cannot be meshed well; try more smoothing")
    return SimplexMesh(mesh.points + centre, mesh.cells)


def _evenly(loop: Floats, pixel: float, edge: float) -> Floats:
    """Points `edge` apart on a spline through the loop, which takes out its pixels' kinks."""
    closed = np.concatenate([loop, loop[:1]])
    along = np.append(0.0, np.linalg.norm(np.diff(closed, axis=0), axis=1).cumsum())
    knots = np.linspace(0.0, along[-1], 1 + max(8, round(along[-1] / (1.5 * pixel))))
    corners = np.column_stack([np.interp(knots, along, x) for x in closed.T])
    count = max(FEWEST_EDGES, math.ceil(along[-1] / edge))
    return CubicSpline(knots, corners, bc_type="periodic")(along[-1] * np.arange(count) / count)
